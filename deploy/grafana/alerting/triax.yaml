# Written by `triax grafana export`. JSON is YAML too.
{
 "apiVersion": 1,
 "groups": [
  {
   "orgId": 1,
   "name": "triax",
   "folder": "Triax",
   "interval": "60s",
   "rules": [
    {
     "condition": "C",
     "data": [
      {
       "datasourceUid": "triax-influxdb",
       "model": {
        "refId": "A",
        "datasource": {
         "type": "influxdb",
         "uid": "triax-influxdb"
        },
        "rawQuery": true,
        "query": "SELECT min(\"margin_db\") FROM \"result\" WHERE \"counts\" = true AND \"source\" != 'import' AND $timeFilter GROUP BY \"site\", \"line\", \"product\"",
        "resultFormat": "time_series"
       },
       "refId": "A",
       "relativeTimeRange": {
        "from": 28800,
        "to": 0
       }
      },
      {
       "datasourceUid": "__expr__",
       "model": {
        "expression": "A",
        "reducer": "last",
        "type": "reduce",
        "refId": "B"
       },
       "refId": "B",
       "relativeTimeRange": {
        "from": 28800,
        "to": 0
       }
      },
      {
       "datasourceUid": "__expr__",
       "model": {
        "conditions": [
         {
          "evaluator": {
           "params": [
            0.0
           ],
           "type": "lt"
          }
         }
        ],
        "expression": "B",
        "type": "threshold",
        "refId": "C"
       },
       "refId": "C",
       "relativeTimeRange": {
        "from": 28800,
        "to": 0
       }
      }
     ],
     "execErrState": "Error",
     "for": "0s",
     "noDataState": "OK",
     "title": "Margin below the limit",
     "annotations": {
      "summary": "{{ .Labels.product }} on {{ .Labels.line }} at {{ .Labels.site }} has failed, with a margin of {{ printf \"%.2f\" .Values.B.Value }} dB.",
      "__dashboardUid__": "triax-line",
      "__panelId__": "7"
     },
     "labels": {
      "app": "triax",
      "severity": "critical"
     },
     "uid": "triax-limit"
    },
    {
     "condition": "C",
     "data": [
      {
       "datasourceUid": "triax-influxdb",
       "model": {
        "refId": "A",
        "datasource": {
         "type": "influxdb",
         "uid": "triax-influxdb"
        },
        "rawQuery": true,
        "query": "SELECT last(\"alarm\") FROM \"drift\" WHERE \"counts\" = true AND $timeFilter GROUP BY \"site\", \"line\", \"product\", \"band\"",
        "resultFormat": "time_series"
       },
       "refId": "A",
       "relativeTimeRange": {
        "from": 604800,
        "to": 0
       }
      },
      {
       "datasourceUid": "__expr__",
       "model": {
        "expression": "A",
        "reducer": "last",
        "type": "reduce",
        "refId": "B"
       },
       "refId": "B",
       "relativeTimeRange": {
        "from": 604800,
        "to": 0
       }
      },
      {
       "datasourceUid": "__expr__",
       "model": {
        "conditions": [
         {
          "evaluator": {
           "params": [
            0.0
           ],
           "type": "gt"
          }
         }
        ],
        "expression": "B",
        "type": "threshold",
        "refId": "C"
       },
       "refId": "C",
       "relativeTimeRange": {
        "from": 604800,
        "to": 0
       }
      }
     ],
     "execErrState": "Error",
     "for": "0s",
     "noDataState": "OK",
     "title": "Drift towards the limit",
     "annotations": {
      "summary": "{{ .Labels.product }} on {{ .Labels.line }} at {{ .Labels.site }} is getting worse in the band {{ .Labels.band }}.",
      "__dashboardUid__": "triax-drift",
      "__panelId__": "5"
     },
     "labels": {
      "app": "triax",
      "severity": "warning"
     },
     "uid": "triax-drift"
    },
    {
     "condition": "C",
     "data": [
      {
       "datasourceUid": "triax-influxdb",
       "model": {
        "refId": "A",
        "datasource": {
         "type": "influxdb",
         "uid": "triax-influxdb"
        },
        "rawQuery": true,
        "query": "SELECT moving_average(count(\"alive\"), 5) FROM \"process\" WHERE \"process\" = 'archiver' AND $timeFilter GROUP BY time(1m), \"site\" fill(0)",
        "resultFormat": "time_series"
       },
       "refId": "A",
       "relativeTimeRange": {
        "from": 86400,
        "to": 0
       }
      },
      {
       "datasourceUid": "__expr__",
       "model": {
        "expression": "A",
        "reducer": "last",
        "type": "reduce",
        "refId": "B"
       },
       "refId": "B",
       "relativeTimeRange": {
        "from": 86400,
        "to": 0
       }
      },
      {
       "datasourceUid": "__expr__",
       "model": {
        "conditions": [
         {
          "evaluator": {
           "params": [
            0.1
           ],
           "type": "lt"
          }
         }
        ],
        "expression": "B",
        "type": "threshold",
        "refId": "C"
       },
       "refId": "C",
       "relativeTimeRange": {
        "from": 86400,
        "to": 0
       }
      }
     ],
     "execErrState": "Error",
     "for": "0s",
     "noDataState": "Alerting",
     "title": "Silent line",
     "annotations": {
      "summary": "Nothing has come from the line {{ with .Labels.site }}at {{ . }} {{ end }}for four minutes: its server, its archiver or its link to InfluxDB is down.",
      "__dashboardUid__": "triax-line",
      "__panelId__": "1"
     },
     "labels": {
      "app": "triax",
      "severity": "critical"
     },
     "uid": "triax-silent"
    }
   ]
  }
 ]
}
