"""InfluxDB as a view of the archive."""
