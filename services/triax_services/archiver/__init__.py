"""The process that writes the archive and feeds InfluxDB from it."""
