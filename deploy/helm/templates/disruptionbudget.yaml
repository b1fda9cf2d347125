{{- if gt (int .Values.nodes) 1 }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "callq.name" . }}
  labels: {{- include "callq.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "callq.selector" . | nindent 6 }}
{{- end }}
