{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "callq.name" . }}
  labels: {{- include "callq.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "callq.selector" . | nindent 6 }}
  # What goes out is left open, since phones and location servers are anywhere that the plan says.
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 6222}]
      from:
        - podSelector:
            matchLabels: {{- include "callq.selector" . | nindent 14 }}
    - ports: [{port: 4222}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: callq, app.kubernetes.io/instance: {{ .Release.Name | quote }}}
        {{- toYaml .Values.networkPolicy.nats | nindent 8 }}
    - ports: [{port: 8911}]
      from: {{ toJson .Values.networkPolicy.console }}
    {{- if .Values.sip.enabled }}
    - ports:
        {{- range include "callq.sipPorts" . | fromYamlArray }}
        - {port: {{ .port }}, protocol: {{ .protocol }}}
        {{- end }}
      from: {{ toJson .Values.networkPolicy.sip }}
    {{- end }}
{{- end }}
