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
     "execErrState": "KeepLast",
     "for": "0s",
     "noDataState": "OK",
     "title": "Margin below the limit",
     "annotations": {
      "summary": "{{ .Labels.product }} on {{ .Labels.line }} at {{ .Labels.site }} has failed, with a margin of {{ printf \"%.2f\" .Values.B.Value }} dB.",
      "link": "{{ externalURL }}d/triax-line?var-site={{ urlquery .Labels.site }}&var-line={{ urlquery .Labels.line }}&var-product={{ urlquery .Labels.product }}",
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
        "query": "SELECT last(\"alarm\") FROM \"drift\" WHERE (\"counts\" = true OR \"reset\" = true) AND $timeFilter GROUP BY \"site\", \"line\", \"product\", \"band\"",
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
     "execErrState": "KeepLast",
     "for": "0s",
     "noDataState": "OK",
     "title": "Drift towards the limit",
     "annotations": {
      "summary": "{{ .Labels.product }} on {{ .Labels.line }} at {{ .Labels.site }} is getting worse in the band {{ .Labels.band }}.",
      "link": "{{ externalURL }}d/triax-drift?var-site={{ urlquery .Labels.site }}&var-line={{ urlquery .Labels.line }}&var-product={{ urlquery .Labels.product }}",
      "__dashboardUid__": "triax-line",
      "__panelId__": "11"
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
        "query": "SELECT max(\"state\") AS \"state\" FROM (SELECT 0 * last(\"alive\") - 1 AS \"state\" FROM \"process\" WHERE \"process\" = 'archiver' AND $timeFilter GROUP BY \"site\" ), (SELECT min(\"alive\") AS \"state\" FROM (SELECT last(\"alive\") AS \"alive\" FROM \"process\" WHERE time > now() - 4m AND time <= now() GROUP BY \"site\", \"process\" ) GROUP BY \"site\") GROUP BY \"site\"",
        "resultFormat": "time_series"
       },
       "refId": "A",
       "relativeTimeRange": {
        "from": 2592000,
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
        "from": 2592000,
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
        "from": 2592000,
        "to": 0
       }
      }
     ],
     "execErrState": "Alerting",
     "for": "0s",
     "noDataState": "Alerting",
     "title": "Silent line",
     "annotations": {
      "summary": "Nothing has come from the line {{ with .Labels.site }}at {{ . }} {{ end }}for four minutes, or Grafana cannot read InfluxDB. Check the line server and InfluxDB.",
      "link": "{{ externalURL }}d/triax-line",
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
