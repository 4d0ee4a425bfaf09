# The controller with a broker, a database and monitoring. docs/deployment.md has the steps.
# Passwords come from .env beside this file, and none has a default.

x-service: &service
  restart: unless-stopped
  logging:
    driver: local  # Unlike the default, it rotates.

x-motewatch: &motewatch
  <<: *service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  controller:
    <<: *motewatch
    command: [motewatch, serve, "${SITE:-warehouse}"]
    environment:
      MOTEWATCH_TOKEN: ${MOTEWATCH_TOKEN:?set it in deploy/.env}
      MOTEWATCH_BROKER: mqtt://mosquitto:1883
      MOTEWATCH_BROKER_USERNAME: controller
      MOTEWATCH_BROKER_PASSWORD: ${MQTT_PASSWORD:?set it in deploy/.env}
      MOTEWATCH_DB: postgresql://motewatch@postgres/motewatch
      MOTEWATCH_DB_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
      MOTEWATCH_HOME_ASSISTANT: ${MOTEWATCH_HOME_ASSISTANT:-false}
      MOTEWATCH_RETENTION: ${MOTEWATCH_RETENTION:-off}
    volumes:
      - ./sites:/etc/motewatch:ro
      - controller:/var/lib/motewatch
    ports: ["${HTTP_ADDRESS:-127.0.0.1:8000}:8000"]
    stop_grace_period: 30s
    depends_on:
      mosquitto: {condition: service_started}
      postgres: {condition: service_healthy}

  # Simulated motes: docker compose --profile fleet up
  fleet:
    <<: *motewatch
    profiles: [fleet]
    command: [motewatch-sim, fleet, "${SITE:-warehouse}", --broker, "mqtt://mosquitto:1883"]
    environment:
      MOTEWATCH_BROKER_USERNAME: fleet
      MOTEWATCH_BROKER_PASSWORD: ${FLEET_PASSWORD:-}
    volumes:
      - ./sites:/etc/motewatch:ro
    healthcheck: {disable: true}
    depends_on:
      controller: {condition: service_healthy}

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    # The motes' passwords stay in the volume. The fleet may speak for any mote, so its user
    # exists only while it has a password.
    command:
      - sh
      - -ec
      - |
        cd /mosquitto/config
        touch passwords
        chmod 600 passwords
        mosquitto_passwd -b passwords controller "$$MQTT_PASSWORD"
        sed -i '/^fleet:/d' passwords
        [ -z "$$FLEET_PASSWORD" ] || mosquitto_passwd -b passwords fleet "$$FLEET_PASSWORD"
        chown mosquitto: passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in deploy/.env}
      FLEET_PASSWORD: ${FLEET_PASSWORD:-}
    volumes:
      - mosquitto-config:/mosquitto/config
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto/acl:/mosquitto/config/acl:ro
    ports: ["${MQTT_ADDRESS:-127.0.0.1:1883}:1883"]

  postgres:
    <<: *service
    image: postgres:17
    environment:
      POSTGRES_USER: motewatch
      POSTGRES_DB: motewatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the server that first sets up the volume does not listen on.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=motewatch]
      interval: 5s
      retries: 24

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    # Prometheus takes a token from a file, but not from a variable.
    entrypoint:
      - sh
      - -ec
      - |
        (umask 077 && printf %s "$$MOTEWATCH_TOKEN" > /tmp/motewatch-token)
        exec prometheus --config.file=/etc/prometheus/prometheus.yml \
          --storage.tsdb.path=/prometheus --web.listen-address=0.0.0.0:9090
    environment:
      MOTEWATCH_TOKEN: ${MOTEWATCH_TOKEN:?set it in deploy/.env}
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]  # It asks for no password, so it stays on loopback.

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/motewatch.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["${GRAFANA_ADDRESS:-127.0.0.1:3000}:3000"]
    depends_on: [prometheus]

volumes:
  controller:
  grafana:
  mosquitto-config:
  postgres:
  prometheus:
