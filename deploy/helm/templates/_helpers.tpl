{{- define "callq.name" -}}
{{ contains "callq" .Release.Name | ternary .Release.Name (printf "%s-callq" .Release.Name) | trunc 50 | trimSuffix "-" }}
{{- end }}

{{- define "callq.selector" -}}
app.kubernetes.io/name: callq
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: node
{{- end }}

{{- define "callq.labels" -}}
app.kubernetes.io/name: callq
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* What follows a pod's name in its address. */}}
{{- define "callq.domain" -}}
{{ include "callq.name" . }}-nodes.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end }}

{{/* Every node's address, at a port. It takes the root and the port. */}}
{{- define "callq.addresses" -}}
{{- $root := first . }}{{ $port := last . }}{{ $all := list }}
{{- range until (int $root.Values.nodes) }}
{{- $all = append $all (printf "%s-%d.%s:%d" (include "callq.name" $root) . (include "callq.domain" $root) $port) }}
{{- end }}
{{- join "," $all }}
{{- end }}

{{- define "callq.sipPorts" -}}
{{- $ports := list }}
{{- if or (not .Values.access.disabled) .Values.sip.tlsSecret }}
{{- $ports = append $ports (dict "name" "sip-tls" "port" 5061 "protocol" "TCP") }}
{{- end }}
{{- if or .Values.access.disabled .Values.sip.inTheClear }}
{{- $ports = concat $ports (list (dict "name" "sip-tcp" "port" 5060 "protocol" "TCP") (dict "name" "sip-udp" "port" 5060 "protocol" "UDP")) }}
{{- end }}
{{- toYaml $ports }}
{{- end }}

{{- define "callq.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ . | quote }}
  {{- end }}
{{- end }}
priorityClassName: {{ .Values.priorityClassName | quote }}
nodeSelector: {{ toJson .Values.nodeSelector }}
tolerations: {{ toJson .Values.tolerations }}
{{- end }}

{{- define "callq.container" -}}
image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}
