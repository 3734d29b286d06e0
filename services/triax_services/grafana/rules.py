"""Grafana's alert rules.

They stand beside the line's own alerter, and need none of its processes.
"""

from dataclasses import dataclass
from typing import Any, Literal

from grafana_foundation_sdk.builders import alerting, expr
from grafana_foundation_sdk.models.alerting import RelativeTimeRange

from triax_services.grafana.boards import line
from triax_services.grafana.boards.shared import CHART_FILTERS
from triax_services.grafana.queries import (
    CHARTED_OR_RESET,
    COUNTS,
    DATASOURCE_UID,
    NOT_IMPORTED,
    Target,
    plain_data,
    site_states,
)

FOLDER_UID, FOLDER_TITLE, GROUP = "triax", "Triax", "triax"
INTERVAL_S = 60
_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S
_EXPRESSION = "__expr__"


@dataclass(frozen=True)
class _Rule:
    """A query, and the bound beyond which its last value in each series raises an alert.

    Its texts have no dollar sign, which some versions of Grafana take for the environment's.
    """

    uid: str
    title: str
    query: str
    window_s: int
    fires: Literal["lt", "gt"]
    """Whether it fires below or above zero."""
    summary: str
    panel: int
    """The panel of the Line board that shows the cause. Grafana's own link can set no filter."""
    link: str
    """The board to open, with the filters of the series that fired."""
    severity: str = "critical"
    no_data: Literal["OK", "Alerting"] = "OK"
    on_error: Literal["KeepLast", "Alerting"] = "KeepLast"
    """Never Error, which mails the rule's summary: a restart of InfluxDB would read as a failed
    part.
    """


def _link(board: str, *labels: str) -> str:
    filters = "&".join(f"var-{name}={{{{ urlquery .Labels.{name} }}}}" for name in labels)
    return f"{{{{ externalURL }}}}d/triax-{board}?{filters}"


_PRODUCT = "{{ .Labels.product }} on {{ .Labels.line }} at {{ .Labels.site }}"
_RULES = (
    _Rule(
        "triax-limit",
        "Margin below the limit",
        f"""SELECT min("margin_db") FROM "result" WHERE {COUNTS} AND {NOT_IMPORTED}
            AND $timeFilter GROUP BY "site", "line", "product" """,
        window_s=8 * _HOUR_S,
        fires="lt",
        summary=_PRODUCT + ' has failed, with a margin of {{ printf "%.2f" .Values.B.Value }} dB.',
        panel=line.MARGIN_PANEL,
        link=_link("line", *CHART_FILTERS),
    ),
    _Rule(
        "triax-drift",
        "Drift towards the limit",
        f"""SELECT last("alarm") FROM "drift" WHERE {CHARTED_OR_RESET} AND $timeFilter
            GROUP BY "site", "line", "product", "band" """,
        window_s=7 * _DAY_S,
        fires="gt",
        summary=_PRODUCT + " is getting worse in the band {{ .Labels.band }}.",
        panel=line.DRIFT_PANEL,
        link=_link("drift", *CHART_FILTERS),
        severity="warning",
    ),
    _Rule(
        "triax-silent",
        "Silent line",
        site_states(ever="$timeFilter", lately="time > now() - 4m AND time <= now()"),
        window_s=30 * _DAY_S,
        fires="lt",
        no_data="Alerting",
        on_error="Alerting",
        summary="Nothing has come from the line {{ with .Labels.site }}at {{ . }} {{ end }}"
        "for four minutes, or Grafana cannot read InfluxDB. Check the line server and InfluxDB.",
        panel=line.STATE_PANEL,
        link="{{ externalURL }}d/triax-line",
    ),
)


def rule_group(org_id: int = 1, contact_point: str | None = None) -> dict[str, Any]:
    """Returns the rules as Grafana's HTTP API takes them."""
    group = alerting.RuleGroup(GROUP).folder_uid(FOLDER_UID).interval(INTERVAL_S)
    for rule in _RULES:
        built = _build(rule).org_id(org_id)
        if contact_point:
            built.notification_settings(alerting.NotificationSettings().receiver(contact_point))
        group.with_rule(built)
    return plain_data(group)


def _build(rule: _Rule) -> alerting.Rule:
    evaluator = expr.ExprTypeThresholdConditionsEvaluator().type(rule.fires).params([0.0])
    condition = expr.ExprTypeThresholdConditions().evaluator(evaluator)
    last_value = expr.TypeReduce().ref_id("B").expression("A").reducer("last")
    beyond_bound = expr.TypeThreshold().ref_id("C").expression("B").conditions([condition])
    window = RelativeTimeRange(from_val=rule.window_s, to=0)
    steps = [
        alerting.Query("A").datasource_uid(DATASOURCE_UID).model(Target(rule.query)),
        alerting.Query("B").datasource_uid(_EXPRESSION).model(last_value),
        alerting.Query("C").datasource_uid(_EXPRESSION).model(beyond_bound),
    ]
    annotations = {
        "summary": rule.summary,
        "link": rule.link,
        "__dashboardUid__": "triax-line",
        "__panelId__": str(rule.panel),
    }
    return (
        alerting.Rule(rule.title)
        .uid(rule.uid)
        .folder_uid(FOLDER_UID)
        .rule_group(GROUP)
        .queries([step.relative_time_range(window) for step in steps])
        .condition("C")
        .for_val("0s")
        .no_data_state(rule.no_data)
        .exec_err_state(rule.on_error)
        .labels({"app": "triax", "severity": rule.severity})
        .annotations(annotations)
    )
