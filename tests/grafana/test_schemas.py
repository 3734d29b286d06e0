"""Boards, rules and API bodies against Grafana's published schemas."""

import functools
import json
import re

import pytest
from jsonschema import Draft4Validator, Draft7Validator

from tests.support.files import outside
from tests.support.influx import influxd_path
from triax_services.grafana.boards import boards
from triax_services.grafana.rules import rule_group
from triax_services.launcher.private_influx import PrivateInflux

SCHEMAS = outside("grafana-schemas")


@functools.cache
def load(name):
    schema = json.loads((SCHEMAS / name).read_text(encoding="utf-8"))
    if name == "grafana-http-api.swagger.json":
        # Typed as a number there. Grafana reads only a text such as "0s", which the rules' own
        # schema asks for too.
        rule = schema["definitions"]["ProvisionedAlertRule"]["properties"]
        rule["for"] = {"type": "string"}
        # Missing there, though the server takes it (grafana-foundation-sdk, issue 812).
        rule["execErrState"]["enum"].append("KeepLast")
    return schema


def faults(content, name, definition):
    schema = {
        "$ref": f"#/definitions/{definition}",
        "definitions": load(f"{name}.jsonschema.json")["definitions"],
    }
    return [
        f"{error.json_path}: {error.message:.200}"
        for error in Draft7Validator(schema).iter_errors(content)
    ]


@pytest.mark.parametrize("board", boards(), ids=lambda board: board["uid"])
def test_a_board_and_its_panels_options_are_valid(board):
    assert faults(board, "dashboard", "Dashboard") == []
    for panel in board["panels"]:
        if (kind := panel["type"]) != "state-timeline":  # for which there is no schema
            assert faults(panel.get("options", {}), kind, "Options") == [], panel["title"]
            if custom := panel["fieldConfig"]["defaults"].get("custom"):
                assert faults(custom, kind, "FieldConfig") == [], panel["title"]


def test_the_rules_and_their_expressions_are_valid():
    group = rule_group(contact_point="shift leaders")
    assert faults(group, "alerting", "RuleGroup") == []
    for rule in group["rules"]:
        _, reduce, threshold = (step["model"] for step in rule["data"])
        assert (
            faults(reduce, "expr", "TypeReduce") + faults(threshold, "expr", "TypeThreshold") == []
        )


def test_the_schemas_do_catch_a_mistake():
    board, group = boards()[0], rule_group()
    board["panels"][0]["gridPos"]["w"] = "wide"
    del group["rules"][0]["condition"]
    assert faults(board, "dashboard", "Dashboard") and faults(group, "alerting", "RuleGroup")


def test_every_request_has_a_published_route_and_a_valid_body(command, grafana, tmp_path):
    with PrivateInflux(influxd_path(), tmp_path / "influx") as influx:
        for action in ("push", "push", "smoke"):
            assert command("grafana", action, influx={"url": influx.url}).status == 0
    assert command("grafana", "viewer", "anna").status == 0
    api = load("grafana-http-api.swagger.json")
    routes = {re.sub(r"\{\w+\}", "[^/]+", path): methods for path, methods in api["paths"].items()}
    bodies = set()
    for request in grafana.requests:
        path = request.path.removeprefix("/grafana/api")
        if path == "/health":  # documented, but not part of the specification
            continue
        methods = routes.get(path) or next(
            each for route, each in routes.items() if re.fullmatch(route, path)
        )
        for parameter in methods[request.method.lower()].get("parameters", []):
            if parameter["in"] == "body":
                Draft4Validator(parameter["schema"] | {"definitions": api["definitions"]}).validate(
                    request.json
                )
                bodies.add(parameter["schema"]["$ref"])
    assert len(bodies) == 9
