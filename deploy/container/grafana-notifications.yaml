# Who hears of Grafana's alert rules under compose. The addresses come from .env.
# `triax grafana export` leaves this out, since a policy in a file replaces all of a Grafana's own.
apiVersion: 1
contactPoints:
  - orgId: 1
    name: Triax supervisors
    receivers:
      - uid: triax-supervisors
        type: email
        settings:
          addresses: ${TRIAX_ALERT_EMAIL}
policies:
  - orgId: 1
    receiver: Triax supervisors
    group_by: [alertname, site, line, product]
    repeat_interval: 8h
