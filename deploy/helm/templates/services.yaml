apiVersion: v1
kind: Service
metadata:
  name: {{ include "callq.name" . }}-nodes
  labels: {{- include "callq.labels" . | nindent 4 }}
    app.kubernetes.io/component: node
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "callq.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8911}

{{- $services := dict "console" (list (dict "name" "http" "port" 8911)) }}
{{- if not .Values.outsideNATS.url }}
{{- $_ := set $services "nats" (list (dict "name" "nats" "port" 4222)) }}
{{- end }}
{{- if .Values.sip.enabled }}
{{- $_ := set $services "sip" (include "callq.sipPorts" . | fromYamlArray) }}
{{- end }}
{{- range $name, $ports := $services }}
{{- $service := (get $.Values $name).service }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "callq.name" $ }}-{{ $name }}
  labels: {{- include "callq.labels" $ | nindent 4 }}
  annotations: {{ toJson $service.annotations }}
spec:
  type: {{ $service.type }}
  {{- if ne $service.type "ClusterIP" }}
  # Peers are known by their addresses.
  externalTrafficPolicy: Local
  {{- end }}
  {{- if ne $name "nats" }}
  # A browser's position, and a caller's transaction, live in one node.
  sessionAffinity: ClientIP
  {{- end }}
  # While the store is down no node is ready, and calls must still get through.
  publishNotReadyAddresses: true
  selector: {{- include "callq.selector" $ | nindent 4 }}
  ports: {{ toJson $ports }}
{{- end }}
