{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "callq.name" . }}
  labels: {{- include "callq.labels" . | fromYaml | merge (deepCopy .Values.serviceMonitor.labels) | toYaml | nindent 4 }}
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {{- include "callq.selector" . | nindent 6 }}
  endpoints:
    - port: http
      interval: 15s
      {{- if not .Values.access.disabled }}
      scheme: https
      authorization: {credentials: {name: {{ quote .Values.serviceMonitor.tokenSecret }}, key: token}}
      # Every set-up's certificate has this name.
      tlsConfig: {serverName: localhost, ca: {secret: {name: {{ quote .Values.access.secret }}, key: ca.pem}}}
      {{- end }}
{{- end }}
