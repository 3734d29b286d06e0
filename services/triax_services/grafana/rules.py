"""Grafana's alert rules.

They stand beside the line's own alerter, and still fire when the whole line is down.
"""

from dataclasses import dataclass
from typing import Any, Literal

from grafana_foundation_sdk.builders import alerting, expr
from grafana_foundation_sdk.models.alerting import RelativeTimeRange

from triax_services.grafana.boards import drift, line
from triax_services.grafana.queries import COUNTS, DATASOURCE_UID, Target, plain_data

FOLDER_UID, FOLDER_TITLE, GROUP = "triax", "Triax", "triax"
INTERVAL_S = 60
_HOUR_S = 3600
_EXPRESSION = "__expr__"


@dataclass(frozen=True)
class _Rule:
    uid: str
    title: str
    query: str
    window_s: int
    fires: Literal["lt", "gt"]
    summary: str
    """Without a dollar sign, which some versions of Grafana would take for a variable of the
    environment.
    """
    board: str
    panel: int
    severity: str = "critical"
    threshold: float = 0.0
    no_data: Literal["OK", "Alerting"] = "OK"


_RULES = (
    _Rule(
        "triax-limit",
        "Margin below the limit",
        f"""SELECT min("margin_db") FROM "result" WHERE {COUNTS} AND "source" != 'import' AND
            $timeFilter GROUP BY "site", "line", "product" """,
        window_s=8 * _HOUR_S,
        fires="lt",
        summary="{{ .Labels.product }} on {{ .Labels.line }} at {{ .Labels.site }} "
        "has failed, with a margin of "
        '{{ printf "%.2f" .Values.B.Value }} dB.',
        board="triax-line",
        panel=line.MARGIN_PANEL,
    ),
    _Rule(
        "triax-drift",
        "Drift towards the limit",
        f"""SELECT last("alarm") FROM "drift" WHERE {COUNTS} AND $timeFilter GROUP BY "site",
            "line", "product", "band" """,
        window_s=7 * 24 * _HOUR_S,
        fires="gt",
        summary="{{ .Labels.product }} on {{ .Labels.line }} at {{ .Labels.site }} "
        "is getting worse in the band {{ .Labels.band }}.",
        board="triax-drift",
        panel=drift.CONTROL_PANEL,
        severity="warning",
    ),
    _Rule(
        "triax-silent",
        "Silent line",
        # Counted over a day with zeros filled in: a site with no point in the window would just
        # drop out of the answer. The newest minute has only begun, hence the mean of five.
        """SELECT moving_average(count("alive"), 5) FROM "process" WHERE "process" = 'archiver' AND
            $timeFilter GROUP BY time(1m), "site" fill(0)""",
        window_s=24 * _HOUR_S,
        fires="lt",
        threshold=0.1,
        no_data="Alerting",
        summary="Nothing has come from the line {{ with .Labels.site }}at {{ . }} {{ end }}"
        "for four minutes: its "
        "server, its archiver or its link to InfluxDB is down.",
        board="triax-line",
        panel=line.STATE_PANEL,
    ),
)


def rule_group(org_id: int = 1, contact_point: str | None = None) -> dict[str, Any]:
    """As Grafana's HTTP API takes it."""
    group = alerting.RuleGroup(GROUP).folder_uid(FOLDER_UID).interval(INTERVAL_S)
    for rule in _RULES:
        built = _build(rule).org_id(org_id)
        if contact_point:
            built.notification_settings(alerting.NotificationSettings().receiver(contact_point))
        group.with_rule(built)
    return plain_data(group)


def _build(rule: _Rule) -> alerting.Rule:
    evaluator = (
        expr.ExprTypeThresholdConditionsEvaluator().type(rule.fires).params([rule.threshold])
    )
    condition = expr.ExprTypeThresholdConditions().evaluator(evaluator)
    steps = (
        ("A", DATASOURCE_UID, Target(rule.query)),
        ("B", _EXPRESSION, expr.TypeReduce().ref_id("B").expression("A").reducer("last")),
        (
            "C",
            _EXPRESSION,
            expr.TypeThreshold().ref_id("C").expression("B").conditions([condition]),
        ),
    )
    window = RelativeTimeRange(from_val=rule.window_s, to=0)
    return (
        alerting.Rule(rule.title)
        .uid(rule.uid)
        .folder_uid(FOLDER_UID)
        .rule_group(GROUP)
        .queries(
            [
                alerting.Query(n).datasource_uid(uid).model(m).relative_time_range(window)
                for n, uid, m in steps
            ]
        )
        .condition("C")
        .for_val("0s")
        .no_data_state(rule.no_data)
        .exec_err_state("Error")
        .labels({"app": "triax", "severity": rule.severity})
        .annotations(
            {
                "summary": rule.summary,
                "__dashboardUid__": rule.board,
                "__panelId__": str(rule.panel),
            }
        )
    )
