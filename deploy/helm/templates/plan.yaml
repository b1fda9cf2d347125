{{- if .Values.plan.files }}
{{- $secured := not .Values.access.disabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "callq.name" . }}-plan
  labels: {{- include "callq.labels" . | nindent 4 }}
data: {{- toYaml .Values.plan.files | nindent 2 }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "callq.name" . }}-plan
  labels: {{- include "callq.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: post-install,post-upgrade,post-rollback
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 6
  template:
    metadata:
      labels: {{- include "callq.labels" . | nindent 8 }}
    spec:
      {{- include "callq.pod" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: apply
          {{- include "callq.container" . | nindent 10 }}
          args:
            - apply
            - /config/plan.yaml
            - --timeout=2m
            - --region={{ .Values.region }}
            - {{ print "--server=" (.Values.outsideNATS.url | default (include "callq.addresses" (list . 4222))) | quote }}
            {{- if $secured }}
            - --creds=/secrets/editor/creds
            {{- end }}
          volumeMounts:
            - {name: plan, mountPath: /config, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            {{- if $secured }}
            - {name: editor, mountPath: /secrets/editor, readOnly: true}
            {{- end }}
      volumes:
        - {name: plan, configMap: {name: {{ include "callq.name" . }}-plan}}
        - {name: tmp, emptyDir: {}}
        {{- if $secured }}
        - {name: editor, secret: {secretName: {{ quote .Values.plan.credentialsSecret }}, defaultMode: 0440}}
        {{- end }}
{{- end }}
