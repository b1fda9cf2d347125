{{- $secured := not .Values.access.disabled }}
{{- $scheme := $secured | ternary "HTTPS" "HTTP" }}
{{- $outside := .Values.outsideNATS.url }}
{{- $oidc := .Values.console.oidc }}
{{- $secrets := dict "access" ($secured | ternary .Values.access.secret "") "sip" .Values.sip.tlsSecret "oidc" $oidc.secret }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "callq.name" . }}
  labels: {{- include "callq.labels" . | nindent 4 }}
spec:
  serviceName: {{ include "callq.name" . }}-nodes
  replicas: {{ .Values.nodes }}
  # No node is ready until it has met the others.
  podManagementPolicy: Parallel
  # An upgrade stops the next node only when the last has been back for a while.
  minReadySeconds: 15
  selector:
    matchLabels: {{- include "callq.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "callq.selector" . | nindent 8 }}
    spec:
      {{- include "callq.pod" . | nindent 6 }}
      # On SIGTERM a node stores what it has accepted, and hands its streams and its charge over.
      terminationGracePeriodSeconds: 60
      topologySpreadConstraints:
        {{- range $key, $otherwise := dict "topology.kubernetes.io/zone" .Values.zoneSpread "kubernetes.io/hostname" "ScheduleAnyway" }}
        - topologyKey: {{ $key }}
          maxSkew: 1
          whenUnsatisfiable: {{ $otherwise }}
          labelSelector:
            matchLabels: {{- include "callq.selector" $ | nindent 14 }}
        {{- end }}
      containers:
        - name: callq
          {{- include "callq.container" . | nindent 10 }}
          args:
            - serve
            - --json
            - --name=$(POD_NAME)
            - --region={{ .Values.region }}
            - --data-dir=/data/callq
            - --http-listen=0.0.0.0:8911
            - {{ $secured | ternary "--access=/secrets/access" "--no-access-control" }}
            - --sip-domain={{ .Values.sip.domain }}
            {{- if $outside }}
            - {{ print "--nats-url=" $outside | quote }}
            - {{ print "--nats-monitor-url=" .Values.outsideNATS.monitorURL | quote }}
            {{- else }}
            - --nats-listen=0.0.0.0:4222
            {{- if gt (int .Values.nodes) 1 }}
            - --cluster-listen=0.0.0.0:6222
            - --cluster-advertise=$(POD_NAME).{{ include "callq.domain" . }}:6222
            - --peers={{ include "callq.addresses" (list . 6222) }}
            {{- end }}
            {{- end }}
            {{- if not .Values.sip.enabled }}
            - --sip-listen=
            {{- else }}
            - {{ print "--sip-advertise=" .Values.sip.advertise | quote }}
            - --sip-listen={{ or .Values.sip.inTheClear (not $secured) | ternary "0.0.0.0" "127.0.0.1" }}:5060
            {{- if and $secured .Values.sip.inTheClear }}
            - --sip-in-the-clear
            {{- end }}
            {{- if or $secured .Values.sip.tlsSecret }}
            - --sip-tls-listen=0.0.0.0:5061
            {{- end }}
            {{- if .Values.sip.tlsSecret }}
            - --sip-cert=/secrets/sip/tls.crt
            - --sip-key=/secrets/sip/tls.key
            {{- end }}
            {{- end }}
            {{- if $oidc.issuer }}
            - {{ print "--oidc-issuer=" $oidc.issuer | quote }}
            - {{ print "--oidc-client-id=" $oidc.clientID | quote }}
            {{- end }}
            {{- if $oidc.secret }}
            - --oidc-secret-file=/secrets/oidc/secret
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
            {{- range .Values.extraEnv }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - {name: http, containerPort: 8911}
            {{- if not $outside }}
            - {name: nats, containerPort: 4222}
            - {name: cluster, containerPort: 6222}
            {{- end }}
            {{- if .Values.sip.enabled }}
            {{- range include "callq.sipPorts" . | fromYamlArray }}
            - {name: {{ .name }}, containerPort: {{ .port }}, protocol: {{ .protocol }}}
            {{- end }}
            {{- end }}
          # A node with no quorum is not ready, and is not restarted: it still delivers calls directly.
          startupProbe: {httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}, periodSeconds: 2, failureThreshold: 300}
          livenessProbe: {httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}, timeoutSeconds: 5, failureThreshold: 6}
          readinessProbe: {httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}, periodSeconds: 2, timeoutSeconds: 2}
          resources: {{ toJson .Values.resources }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            {{- range $name, $secret := $secrets }}
            {{- if $secret }}
            - {name: {{ $name }}, mountPath: /secrets/{{ $name }}, readOnly: true}
            {{- end }}
            {{- end }}
      volumes:
        - {name: tmp, emptyDir: {}}
        {{- if $outside }}
        - {name: data, emptyDir: {}}
        {{- end }}
        {{- range $name, $secret := $secrets }}
        {{- if $secret }}
        - {name: {{ $name }}, secret: {secretName: {{ quote $secret }}, defaultMode: 0440}}
        {{- end }}
        {{- end }}
  {{- if not $outside }}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources: {requests: {storage: {{ quote .Values.storage.size }}}}
  {{- end }}
