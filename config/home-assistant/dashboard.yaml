# Paste this into a new dashboard's raw configuration editor, and put in your own device key for "main".
# Every built-in meter has these entities when it is wired with a neutral, and they are enabled by default.
title: Power
views:
  - title: Main feed
    path: main
    icon: mdi:flash
    cards:
      - type: glance
        title: Now
        entities:
          - { entity: sensor.main_active_power, name: Power }
          - { entity: sensor.main_frequency, name: Frequency }
          - { entity: sensor.main_reactive_power, name: Reactive power }

      - type: history-graph
        title: Power by phase
        hours_to_show: 24
        entities:
          - { entity: sensor.main_active_power_l1, name: L1 }
          - { entity: sensor.main_active_power_l2, name: L2 }
          - { entity: sensor.main_active_power_l3, name: L3 }

      - type: glance
        title: Voltage and current
        columns: 3
        entities:
          - { entity: sensor.main_voltage_l1_n, name: L1 }
          - { entity: sensor.main_voltage_l2_n, name: L2 }
          - { entity: sensor.main_voltage_l3_n, name: L3 }
          - { entity: sensor.main_current_l1, name: L1 }
          - { entity: sensor.main_current_l2, name: L2 }
          - { entity: sensor.main_current_l3, name: L3 }

      - type: statistics-graph
        title: Energy by day
        chart_type: bar
        period: day
        days_to_show: 30
        stat_types: [change]
        entities:
          - { entity: sensor.main_active_energy_import, name: Import }
          - { entity: sensor.main_active_energy_export, name: Export }

      - type: entities
        title: Bridge
        entities:
          - { entity: binary_sensor.meter2mqtt_bridge_connection, name: Connection }
          - { entity: sensor.meter2mqtt_bridge_devices_offline, name: Meters offline }
          - { entity: sensor.meter2mqtt_bridge_load, name: Bus load }
          - { entity: sensor.meter2mqtt_bridge_undelivered_records, name: Undelivered records }
          - { entity: event.main_event, name: Last event }
