# A line server with InfluxDB 2 and Grafana. First fill in .env from env.example, and make the two
# external volumes at the end of this file; see docs/how-to/running.md.
x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  triax:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    # On the host's network, triax.toml alone decides what listens where, and the default stays loopback.
    network_mode: host
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    # An analyser may first finish its sweep, and the archive then catches up.
    stop_grace_period: 2m
    environment:
      TZ: ${TZ:-UTC}
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      GRAFANA_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in .env}
    volumes:
      - ./container:/etc/triax:ro
      - triax-data:/var/lib/triax
      - triax-backups:/var/backups/triax
    # No depends_on: the line measures without InfluxDB, and catches it up later. The health check is the image's.

  influxdb:
    <<: *service
    # Not `latest`, which is version 3 and cannot carry the boards.
    image: &influxdb influxdb:2.9.1
    ports: ["127.0.0.1:${INFLUX_PORT:-8086}:8086"]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: triax
      DOCKER_INFLUXDB_INIT_BUCKET: triax
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?set it in .env}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - influxdb-data:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 10s
      timeout: 5s
      start_period: 60s

  # Whoever can see a board can send any query, so Grafana's login may only read. It is made at each start: the image's
  # own hook runs once, and skips a script that has lost its run bit.
  influxdb-reader:
    <<: *service
    image: *influxdb
    restart: "no"
    depends_on:
      influxdb:
        condition: service_healthy
    environment:
      INFLUX_HOST: http://influxdb:8086
      INFLUX_ORG: triax
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      READER_PASSWORD: ${INFLUX_READER_PASSWORD:?set it in .env}
    # Or Docker would leave a nameless volume behind for each.
    tmpfs: [/var/lib/influxdb2, /etc/influxdb2]
    entrypoint:
      - /bin/sh
      - -ec
      - |
        influx v1 auth set-password --username grafana --password "$$READER_PASSWORD" 2>/dev/null && exit
        bucket=$$(influx bucket list --name triax --hide-headers)
        influx v1 auth create --username grafana --password "$$READER_PASSWORD" --read-bucket "$$(echo "$$bucket" | cut -f 1)"

  grafana:
    <<: *service
    image: grafana/grafana:13.2.3
    # Over https, each health check leaves a process to be reaped.
    init: true
    ports: ["${GRAFANA_LISTEN:-127.0.0.1}:${GRAFANA_PORT:-3000}:3000"]
    extra_hosts: ["host.docker.internal:host-gateway"]
    depends_on:
      influxdb-reader:
        condition: service_completed_successfully
    # Grafana takes an empty variable for none.
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in .env}
      GF_SERVER_ROOT_URL: ${GRAFANA_URL:-http://127.0.0.1:3000}
      GF_SERVER_PROTOCOL: ${GRAFANA_PROTOCOL:-http}
      GF_SERVER_CERT_FILE: /etc/grafana/tls/grafana.pem
      GF_SERVER_CERT_KEY: /etc/grafana/tls/grafana.key
      GF_AUTH_ANONYMOUS_ENABLED: ${GRAFANA_ANONYMOUS:-false}
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      # Or a board's figures could be published on a server outside the plant.
      GF_SNAPSHOTS_EXTERNAL_ENABLED: "false"
      # /metrics answers without a login.
      GF_METRICS_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/triax/triax-line.json
      # An update that fails, as it does in a plant with no internet, can unload the InfluxDB data source.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_SMTP_ENABLED: "true"
      GF_SMTP_HOST: ${GRAFANA_SMTP_HOST:-}
      GF_SMTP_USER: ${GRAFANA_SMTP_USER:-}
      GF_SMTP_PASSWORD: ${GRAFANA_SMTP_PASSWORD:-}
      GF_SMTP_STARTTLS_POLICY: ${GRAFANA_SMTP_TLS:-OpportunisticStartTLS}
      # Grafana has no setting for the relay's authority, and trusts what Go finds in these folders.
      SSL_CERT_DIR: /etc/ssl/certs:/etc/grafana/tls/authorities
      # Grafana does not start without a dot in the sender's domain, nor without a recipient.
      GF_SMTP_FROM_ADDRESS: ${GRAFANA_SMTP_FROM:-grafana@triax.invalid}
      TRIAX_ALERT_EMAIL: ${GRAFANA_ALERT_EMAIL:-nobody@triax.invalid}
      TRIAX_INFLUX_URL: http://influxdb:8086
      TRIAX_INFLUX_DATABASE: triax
      TRIAX_INFLUX_TOKEN: grafana:${INFLUX_READER_PASSWORD:?set it in .env}
    volumes:
      - ./grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/alerting/triax.yaml:/etc/grafana/provisioning/alerting/triax.yaml:ro
      - ./container/grafana-notifications.yaml:/etc/grafana/provisioning/alerting/notifications.yaml:ro
      - ./grafana-tls:/etc/grafana/tls:ro
      - grafana-data:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, --no-check-certificate, -O, /dev/null, "${GRAFANA_PROTOCOL:-http}://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      start_period: 60s

# Named outright, so that moving or renaming this folder does not start the line on empty ones.
volumes:
  # External, so that `docker compose down --volumes` leaves the record and its backups alone.
  triax-data: { name: triax-data, external: true }
  triax-backups: { name: triax-backups, external: true }
  influxdb-data: { name: triax-influxdb-data }
  influxdb-config: { name: triax-influxdb-config }
  grafana-data: { name: triax-grafana-data }
