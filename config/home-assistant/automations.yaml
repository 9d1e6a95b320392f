# Add these to Home Assistant's automations.yaml, and put in your own device keys for "main" and "quality".

# For a meter with allow = ["tariff"]: low tariff from 22:00 to 06:00, and at weekends.
- id: meter2mqtt_tariff_schedule
  alias: Tariff schedule
  mode: queued
  triggers:
    - trigger: time
      at: ["00:00:00", "06:00:00", "22:00:00"]
    # A change that was missed while the meter or the bridge was away is made up for.
    - trigger: state
      entity_id: select.main_tariff
      from: unavailable
    - trigger: homeassistant
      event: start
  conditions:
    - condition: template
      value_template: "{{ states.select.main_tariff is not none and not is_state('select.main_tariff', 'unavailable') }}"
  actions:
    - action: select.select_option
      target:
        entity_id: select.main_tariff
      data:
        option: "{{ '1' if now().isoweekday() <= 5 and 6 <= now().hour < 22 else '2' }}"

# For a PEM735. The end of a dip carries its depth and length.
- id: meter2mqtt_voltage_dip
  alias: Voltage dip notice
  mode: queued
  max: 50
  triggers:
    - trigger: state
      entity_id: event.quality_power_quality
      # An event entity that returns from an outage shows its last event again.
      not_from: unavailable
  conditions:
    - condition: template
      value_template: >-
        {{ trigger.from_state is not none and trigger.to_state is not none
           and trigger.to_state.attributes.get('event_type') == 'dip_end' }}
  actions:
    - variables:
        dip: "{{ trigger.to_state.attributes }}"
    - action: persistent_notification.create
      data:
        # A record that is delivered twice has the same id, and so makes one notice.
        notification_id: "{{ dip.id }}"
        title: Voltage dip
        message: >-
          The voltage fell to {{ dip.magnitude }} % for {{ dip.duration }} s,
          {{ 'at an unknown time' if dip.time is none else 'on ' ~ (dip.time | as_datetime | as_local).strftime('%Y-%m-%d at %X') }}.
