# A line server with InfluxDB 2 and Grafana. Copy env.example to .env and fill it in first; see docs/how-to/running.md.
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
    image: influxdb:2.9.1
    ports: ["127.0.0.1:8086:8086"]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: triax
      DOCKER_INFLUXDB_INIT_BUCKET: triax
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?set it in .env}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      READER_PASSWORD: ${INFLUX_READER_PASSWORD:?set it in .env}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - ./container/influxdb-reader.sh:/docker-entrypoint-initdb.d/reader.sh:ro
      - influxdb-data:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 10s
      timeout: 5s
      start_period: 60s

  grafana:
    <<: *service
    image: grafana/grafana:13.2.3
    ports: ["127.0.0.1:3000:3000"]
    extra_hosts: ["host.docker.internal:host-gateway"]
    depends_on:
      influxdb:
        condition: service_healthy
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in .env}
      GF_SERVER_ROOT_URL: ${GRAFANA_URL:-http://127.0.0.1:3000}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/triax/triax-line.json
      # An update that fails, as it does in a plant with no internet, can unload the InfluxDB data source.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_SMTP_ENABLED: "true"
      GF_SMTP_HOST: ${GRAFANA_SMTP_HOST:-host.docker.internal:25}
      GF_SMTP_FROM_ADDRESS: ${GRAFANA_SMTP_FROM:-grafana@localhost}
      TRIAX_ALERT_EMAIL: ${GRAFANA_ALERT_EMAIL:-root@localhost}
      TRIAX_INFLUX_URL: http://influxdb:8086
      TRIAX_INFLUX_DATABASE: triax
      TRIAX_INFLUX_TOKEN: grafana:${INFLUX_READER_PASSWORD:?set it in .env}
    volumes:
      - ./grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/alerting/triax.yaml:/etc/grafana/provisioning/alerting/triax.yaml:ro
      - ./container/grafana-notifications.yaml:/etc/grafana/provisioning/alerting/notifications.yaml:ro
      - grafana-data:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      start_period: 60s

# Named outright, so that moving or renaming this folder does not start the line on empty ones.
volumes:
  triax-data: { name: triax-data }
  triax-backups: { name: triax-backups }
  influxdb-data: { name: triax-influxdb-data }
  influxdb-config: { name: triax-influxdb-config }
  grafana-data: { name: triax-grafana-data }
