blueprint:
  name: vitalradar, wake a phone
  description: >-
    Sends a critical notification, which sounds through silent mode, while a bed has a high alert.
    It also tells a medium alert and a bridge that has gone. vitalradar is not a medical device.
  domain: automation
  input:
    priority:
      name: The bed's Alert priority sensor
      selector:
        entity:
          filter: { integration: mqtt, domain: sensor }
    alerts:
      name: The bed's Alerts sensor
      selector:
        entity:
          filter: { integration: mqtt, domain: sensor }
    phone:
      name: The phone's action
      description: Such as notify.mobile_app_my_phone
      selector:
        text:

mode: restart
variables:
  priority: !input priority
  alerts: !input alerts
triggers:
  - trigger: state
    entity_id: !input priority
    to: high
  # A restart of the bridge or of the daemon is over within this time.
  - trigger: state
    entity_id: !input priority
    to: [medium, unavailable]
    for: { seconds: 10 }
actions:
  - repeat:
      sequence:
        - variables:
            high: "{{ is_state(priority, 'high') }}"
        - action: !input phone
          data:
            title: "{{ device_attr(priority, 'name') }}"
            message: >-
              {{ states(alerts) | replace('_', ' ') if has_value(priority) else 'the monitor is not reachable' }}
            data:
              tag: "{{ priority }}"
              ttl: 0
              priority: high
              channel: "{{ 'alarm_stream' if high else 'vitalradar' }}"
              push:
                sound: { name: default, critical: "{{ 1 if high else 0 }}", volume: 1.0 }
        - delay: { seconds: 30 }
      until: "{{ not is_state(priority, 'high') }}"
