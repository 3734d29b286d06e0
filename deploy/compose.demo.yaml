# What `make boards` lays over compose.yaml, so that simulated results never touch a plant's volumes.
services:
  influxdb:
    restart: "no"
  grafana:
    restart: "no"

volumes:
  triax-data: { name: triax-demo-data, external: false }
  triax-backups: { name: triax-demo-backups, external: false }
  influxdb-data: { name: triax-demo-influxdb-data }
  influxdb-config: { name: triax-demo-influxdb-config }
  grafana-data: { name: triax-demo-grafana-data }
