{{- /* These take (dict "root" $ "name" <instance>). */}}

{{- define "meter2mqtt.name" -}}
{{- $name := printf "%s-%s" .root.Release.Name .name -}}
{{- if gt (len $name) 52 -}}
{{- fail (printf "%q is too long for a StatefulSet; shorten the name of the release or the instance to 52 characters in all" $name) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{- define "meter2mqtt.selector" -}}
app.kubernetes.io/name: meter2mqtt
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
{{- with .name }}
app.kubernetes.io/component: {{ quote . }}
{{- end }}
{{- end }}

{{- define "meter2mqtt.labels" -}}
{{ include "meter2mqtt.selector" . }}
app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .root.Release.Service }}
{{- end }}
