# Written by `triax grafana export`. JSON is YAML too.
{
 "apiVersion": 1,
 "providers": [
  {
   "name": "triax",
   "type": "file",
   "folder": "Triax",
   "allowUiUpdates": false,
   "options": {
    "path": "/etc/grafana/provisioning/dashboards/triax"
   }
  }
 ]
}
