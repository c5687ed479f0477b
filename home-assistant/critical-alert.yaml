blueprint:
  name: vitalradar, wake a phone
  description: >-
    Sends a critical notification, which sounds through silent mode, while a bed has a high alert.
    It sends one for a medium alert and for a bridge that has gone, and a plain one for a bed exit.
    vitalradar is not a medical device.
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
            # Everybody gets up each morning. But an exit that follows a high alert may be a stop.
            critical: "{{ not is_state(alerts, 'bed_exit') or trigger.from_state.state == 'high' }}"
        - action: !input phone
          # Or else one message that fails would end the repeats.
          continue_on_error: true
          data:
            title: "{{ device_attr(priority, 'name') }}"
            message: >-
              {{ states(alerts) | replace('_', ' ') if has_value(priority) else 'the monitor is not reachable' }}
            data:
              tag: "{{ priority }}"
              ttl: 0
              priority: high
              channel: "{{ 'alarm_stream' if critical else 'vitalradar' }}"
              push:
                sound: { name: default, critical: "{{ 1 if critical else 0 }}", volume: 1.0 }
        - delay: { seconds: 30 }
      until: "{{ not is_state(priority, 'high') }}"
