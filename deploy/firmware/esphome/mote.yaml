# A Motewatch mote for ESPHome on an ESP32: wake, report, and sleep for as long as told.
# Copy secrets.example.yaml to secrets.yaml, edit both, then: esphome run mote.yaml
substitutions:
  site: warehouse
  mote: m1
  deadline: 15s        # from boot to sleep, whatever happens
  patience: 600ms      # for each of two tries; keep it over twice the site's reply_window
  fallback: 60s        # the sleep when no reply comes

esphome:
  name: mote-${mote}
  on_boot:
    # Before Wi-Fi and MQTT are set up, so the deadline holds even if neither ever connects.
    - priority: 600
      then:
        - delay: ${deadline}
        - deep_sleep.enter: sleeper
    - priority: -100
      then:
        - script.execute: report

esp32:
  board: esp32dev
  framework:
    type: esp-idf

logger:
  level: WARN

wifi:
  ssid: !secret wifi_name
  password: !secret wifi_password
  fast_connect: true

deep_sleep:
  id: sleeper
  sleep_duration: ${fallback}

# The sensor: here a motion detector on pin 4. `report` below sends its state as 1 or 0.
binary_sensor:
  - platform: gpio
    id: motion
    pin: GPIO4

globals:
  - id: seq
    type: uint32_t
  - id: told_ms
    type: uint32_t
  - id: reading
    type: float

mqtt:
  broker: !secret broker
  username: !secret broker_username
  password: !secret broker_password
  client_id: ${site}-${mote}
  clean_session: true
  keepalive: 60s
  # Nothing but the reading is published: no discovery, logs, or will that calls a sleeper dead.
  topic_prefix: null
  discovery: false
  discover_ip: false
  on_json_message:
    topic: motewatch/${site}/mote/${mote}/sleep
    then:
      - if:
          condition:
            lambda: return x["seq"].as<uint32_t>() == id(seq) && x["sleep_ms"].as<uint32_t>() > 0;
          then:
            - lambda: id(told_ms) = x["sleep_ms"].as<uint32_t>();
            - deep_sleep.enter:
                id: sleeper
                sleep_duration: !lambda return id(told_ms);

script:
  - id: report
    then:
      - lambda: |-
          // RTC memory outlasts deep sleep; `restore_value` would write to flash on every wake.
          static RTC_DATA_ATTR uint32_t wakes = 0;
          id(seq) = ++wakes;
      - wait_until:
          mqtt.connected:
      - lambda: 'id(reading) = id(motion).state ? 1 : 0;'
      - repeat:
          count: 2
          then:
            - mqtt.publish_json:
                topic: motewatch/${site}/mote/${mote}/reading
                retain: false
                payload: |-
                  root["seq"] = id(seq);
                  root["value"] = id(reading);
            - delay: ${patience}
      - deep_sleep.enter: sleeper
