#!/bin/sh
# Run once by InfluxDB's image. Whoever can see a board can send any query, so Grafana's login may only read.
set -eu
influx v1 auth create --org "$DOCKER_INFLUXDB_INIT_ORG" --read-bucket "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
  --username grafana --password "$READER_PASSWORD"
