# Written by `triax grafana export`. JSON is YAML too.
{
 "apiVersion": 1,
 "datasources": [
  {
   "name": "Triax",
   "uid": "triax-influxdb",
   "type": "influxdb",
   "access": "proxy",
   "url": "${TRIAX_INFLUX_URL}",
   "jsonData": {
    "version": "InfluxQL",
    "dbName": "${TRIAX_INFLUX_DATABASE}",
    "httpMode": "POST",
    "timeInterval": "1s",
    "httpHeaderName1": "Authorization"
   },
   "secureJsonData": {
    "httpHeaderValue1": "Token ${TRIAX_INFLUX_TOKEN}"
   }
  }
 ]
}
