{{- range $name, $instance := .Values.instances }}
{{- $this := dict "root" $ "name" $name }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "meter2mqtt.name" $this }}
  labels:
    {{- include "meter2mqtt.labels" $this | nindent 4 }}
spec:
  clusterIP: None
  # The metrics matter most while the broker is away.
  publishNotReadyAddresses: true
  selector:
    {{- include "meter2mqtt.selector" $this | nindent 4 }}
  ports:
    - name: http
      port: 9480
      targetPort: http
{{- end }}
