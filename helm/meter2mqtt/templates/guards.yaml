{{- /* Renders nothing. A line has one master, and a base topic one bridge. */}}
{{- $owners := dict }}
{{- range $name, $instance := .Values.instances }}
  {{- $config := include "meter2mqtt.config" (dict "root" $ "name" $name) | fromJson }}
  {{- $claims := list (printf "the base topic %s on %s" $config.mqtt.base_topic $config.mqtt.url) }}
  {{- range $config.bus }}
    {{- if hasPrefix "rtu:///host/dev/" .url }}
      {{- if not $instance.nodeSelector }}
        {{- fail (printf "instance %q has a serial bus; give it a nodeSelector for the node with that port" $name) }}
      {{- end }}
      {{- $claims = append $claims (printf "the port %s on the node %s" (trimPrefix "rtu:///host" .url) (toJson $instance.nodeSelector)) }}
    {{- else if not (hasPrefix "rtu://" .url) }}
      {{- $address := regexReplaceAll "^.*://|(:502)?/*$" (lower .url) "" }}
      {{- $claims = append $claims (printf "the line at %s" $address) }}
    {{- end }}
  {{- end }}
  {{- range uniq $claims }}
    {{- if hasKey $owners . }}
      {{- fail (printf "instances %q and %q both use %s; only one may" (get $owners .) $name .) }}
    {{- end }}
    {{- $_ := set $owners . $name }}
  {{- end }}
{{- end }}
