"""InfluxQL targets, variables and annotations, for which the SDK has no builders of its own."""

import json
from typing import Any

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef
from grafana_foundation_sdk.models.dashboard import (
    VariableHide,
    VariableOption,
    VariableRefresh,
    VariableSort,
)

DATASOURCE_UID = "triax-influxdb"
DATASOURCE = DataSourceRef(type_val="influxdb", uid=DATASOURCE_UID)

COUNTS = '"counts" = true'
NOT_IMPORTED = "\"source\" != 'import'"
CHARTED_OR_RESET = f'({COUNTS} OR "reset" = true)'
"""The latest of these points says how a chart stands, since a reset ends its alarm."""
LATEST = "ORDER BY time DESC LIMIT 1"
# Twice the longest pause between health reports. The upper end hides what was written before a
# clock jumped back.
NOW = "time > now() - 2m AND time <= now()"


class Target(Builder[Dataquery]):
    """One query of a panel or a rule."""

    def __init__(
        self, query: str, result_format: str = "time_series", ref_id: str = "A", **more: object
    ) -> None:
        self._keys = {
            "refId": ref_id,
            "datasource": DATASOURCE,
            "rawQuery": True,
            "query": " ".join(query.split()),
            "resultFormat": result_format,
            **more,
        }

    def build(self) -> Dataquery:
        return UnknownDataquery(self._keys)


def chosen(*names: str) -> str:
    """Returns the condition for these filters of the board.

    Without `:regex`, a name such as 2026/07 would break the query.
    """
    return " AND ".join(f'"{name}" =~ /^${{{name}:regex}}$/' for name in names)


def chosen_or_none(*names: str) -> str:
    """Returns a condition that also admits points without the tag: a full disk concerns all."""
    return " AND ".join(f"({chosen(name)} OR \"{name}\" = '')" for name in names)


def site_states(ever: str, lately: str) -> str:
    """Returns a query for each site's state: 1 running, 0 a process down, or -1 silent.

    `ever` picks the reports by which a site is known, and `lately` those that count. A site with
    no point would drop out of the answer, so each known one is given a -1 first.
    """
    known = f"""SELECT 0 * last("alive") - 1 AS "state" FROM "process"
        WHERE "process" = 'archiver' AND {ever} GROUP BY "site" """
    processes = f"""SELECT last("alive") AS "alive" FROM "process" WHERE {lately}
        GROUP BY "site", "process" """
    reported = f'SELECT min("alive") AS "state" FROM ({processes}) GROUP BY "site"'
    return f'SELECT max("state") AS "state" FROM ({known}), ({reported}) GROUP BY "site"'


def variable(name: str, query: str, *, many: bool) -> dashboard.QueryVariable:
    """Builds a filter whose choices come from a query. With `many`, it starts on All."""
    built = (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(DATASOURCE)
        .query(query)
        .definition(query)
        .refresh(VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(VariableSort.DISABLED)
    )
    if many:
        built.multi(True).include_all(True).all_value(".*")
        built.current(VariableOption(text=["All"], value=["$__all"]))
    return built


def hidden_variable(name: str, query: str) -> dashboard.QueryVariable:
    """Builds a variable that the board looks up for itself, again with each refresh."""
    built = variable(name, query, many=False).hide(VariableHide.HIDE_VARIABLE)
    return built.refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)


def tag_variable(
    name: str, measurements: str, *within: str, many: bool = True
) -> dashboard.QueryVariable:
    """Builds a filter that offers the values of a tag which the filters `within` leave."""
    # Not every Grafana gives a variable the board's time range, and without any InfluxDB 3 looks
    # back only a day.
    where = " AND ".join([*map(chosen, within), "time > 0"])
    query = f'SHOW TAG VALUES FROM {measurements} WITH KEY = "{name}" WHERE {where}'
    return variable(name, query, many=many).sort(VariableSort.NATURAL_ASC)


def marks(
    name: str, colour: str, measurement: str, title_field: str, *filters: str
) -> dashboard.AnnotationQuery:
    """Builds the marks that a measurement's points leave on a board's charts.

    Grafana renders both columns as HTML, so `title_field` must not hold what a person typed.
    """
    query = f"""SELECT "{title_field}" AS "title", "html" AS "text" FROM "{measurement}"
        WHERE {chosen(*filters)} AND $timeFilter"""
    target = Target(
        query, fromAnnotations=True, titleColumn=f"{measurement}.title", textColumn="text"
    )
    return (
        dashboard.AnnotationQuery()
        .name(name)
        .datasource(DATASOURCE)
        .enable(True)
        .icon_color(colour)
        .target(target)
    )


def plain_data(builder: Builder[Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(builder.build(), cls=JSONEncoder)))
