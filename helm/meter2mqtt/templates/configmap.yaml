{{- range $name, $instance := .Values.instances }}
{{- $this := dict "root" $ "name" $name }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "meter2mqtt.name" $this }}
  labels:
    {{- include "meter2mqtt.labels" $this | nindent 4 }}
data:
  {{- include "meter2mqtt.files" $this | nindent 2 }}
{{- end }}
