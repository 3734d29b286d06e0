"""Checks that Grafana answers, is set up, and can run our queries. Nothing here changes it."""

import re
import time
from collections.abc import Iterator
from typing import Any

from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax_services.grafana.api import Grafana, GrafanaError, query_errors
from triax_services.grafana.boards import boards
from triax_services.grafana.queries import DATASOURCE_UID, Target, plain_data
from triax_services.grafana.rules import rule_group

_SECONDS = {"h": 3600, "d": 86400}
_PUSH = "run `triax grafana push`"


def check_grafana(settings: Settings) -> str:
    """Says that Grafana has the boards and rules and reaches InfluxDB, or raises what is wrong."""
    with Grafana(settings) as grafana:
        version = grafana.version()
        source = f"/datasources/uid/{DATASOURCE_UID}"
        parts = {"the data source": source}
        parts |= {
            f"the board {each['title']}": f"/dashboards/uid/{each['uid']}" for each in boards()
        }
        rules = rule_group()["rules"]
        parts |= {
            f"the rule {each['title']!r}": f"/v1/provisioning/alert-rules/{each['uid']}"
            for each in rules
        }
        missing = [name for name, path in parts.items() if grafana.find(path) is None]
        if missing:
            raise TriaxError(
                f"Grafana at {grafana.settings.url} lacks {', '.join(missing)}: {_PUSH}"
            )
        try:
            health = grafana.call("GET", f"{source}/health")
        except GrafanaError as error:
            health = {"message": str(error)}
        if health.get("status") != "OK":
            said = grafana.without_secrets(str(health.get("message")))
            raise TriaxError(
                f"Grafana cannot read InfluxDB ({said}): give the address and login as Grafana's "
                f"machine needs them under [grafana.influx], and {_PUSH}"
            )
        return (
            f"Grafana {version} at {grafana.settings.url} has the boards and rules, "
            "and reaches InfluxDB"
        )


def try_queries(settings: Settings, probe_query: str, probe_text: str) -> Iterator[str]:
    """Has Grafana read the point of `influx.probe`, and then run every query of ours."""
    yield check_grafana(settings)
    with Grafana(settings) as grafana:
        if _first_text(_run(grafana, "the probe", [plain_data(Target(probe_query))])) != probe_text:
            raise TriaxError(
                "Grafana reads another database than the line writes: check [grafana.influx] and "
                f"{_PUSH}"
            )
        yield "Grafana reads the database that the line writes"
        for board in boards():
            yield f"board {board['title']}: {_try_board(grafana, board)}"
        for rule in rule_group()["rules"]:
            steps = [
                step["model"] | {"datasource": {"uid": step["datasourceUid"]}}
                for step in rule["data"]
            ]
            _run(
                grafana,
                f"the rule {rule['title']!r}",
                steps,
                rule["data"][0]["relativeTimeRange"]["from"],
            )
            yield f"rule {rule['title']}: its query and condition ran"


def _try_board(grafana: Grafana, board: dict[str, Any]) -> str:
    """Runs a board's queries, with the filters and the time range that it opens with."""
    patterns: dict[str, str] = {}
    since = board["time"]["from"]
    window_s = int(since.removeprefix("now-")[:-1]) * _SECONDS[since[-1]]

    def run(name: str, target: dict[str, Any]) -> Any:
        query = re.sub(r"\$\{(\w+):regex\}", lambda found: patterns[found[1]], target["query"])
        return _run(
            grafana,
            f"{name!r} on the board {board['title']}",
            [target | {"query": query}],
            window_s,
        )

    for variable in board["templating"]["list"]:
        first = _first_text(run(variable["name"], plain_data(Target(variable["query"]))))
        patterns[variable["name"]] = variable.get("allValue") or re.sub(
            r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", first
        )
    targets = [(panel["title"], target) for panel in board["panels"] for target in panel["targets"]]
    targets += [(marks["name"], marks["target"]) for marks in board["annotations"].get("list", [])]
    filled = sum(bool(_values(run(name, target))) for name, target in targets)
    return f"{len(targets)} queries ran, and {filled} of them found data"


def _run(
    grafana: Grafana, name: str, targets: list[dict[str, Any]], window_s: int = _SECONDS["h"]
) -> Any:
    now_ms = int(time.time() * 1000)
    queries = [{"intervalMs": 60_000, "maxDataPoints": 1500, **target} for target in targets]
    body = {"from": str(now_ms - 1000 * window_s), "to": str(now_ms), "queries": queries}
    try:
        answer = grafana.call("POST", "/ds/query", body)
        problems = query_errors(answer)
    except GrafanaError as error:
        problems = [str(error)]
    if problems:
        raise TriaxError(f"the query of {name} failed: {grafana.without_secrets(problems[0])}")
    return answer


def _values(answer: Any) -> list[Any]:
    frames = [
        frame for result in answer.get("results", {}).values() for frame in result.get("frames", [])
    ]
    return [
        value
        for frame in frames
        for column in frame.get("data", {}).get("values", [])
        for value in column
    ]


def _first_text(answer: Any) -> str:
    return next((value for value in _values(answer) if isinstance(value, str)), "")
