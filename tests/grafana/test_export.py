"""The provisioning files, and how the boards' parts refer to each other."""

import re

import yaml

from tests.support.files import ROOT
from triax_services.grafana.boards import boards
from triax_services.grafana.rules import rule_group

SHIPPED = ROOT / "deploy" / "grafana"


def contents(folder):
    return {
        path.relative_to(folder): path.read_text(encoding="utf-8")
        for path in folder.rglob("*")
        if path.is_file()
    }


def provisioned(folder, kind):
    return yaml.safe_load((folder / kind / "triax.yaml").read_text(encoding="utf-8"))


def test_the_files_in_deploy_are_not_stale(triax, tmp_path):
    assert triax("grafana", "export", tmp_path).status == 0
    fresh, shipped = contents(tmp_path), contents(SHIPPED)
    stale = [str(name) for name in {*fresh, *shipped} if fresh.get(name) != shipped.get(name)]
    assert not stale, "run `triax grafana export`"


def test_the_files_name_the_boards_folder_as_grafana_sees_it(triax, tmp_path):
    triax("grafana", "export", tmp_path, "--seen-as", "/srv/$plant/")
    (provider,) = provisioned(tmp_path, "dashboards")["providers"]
    assert provider["options"]["path"] == "/srv/$$plant/dashboards/triax"
    assert len(list((tmp_path / "dashboards" / "triax").glob("*.json"))) == 4


def test_the_files_hold_the_rules_that_a_push_sends_in_the_boards_folder():
    (group,) = provisioned(SHIPPED, "alerting")["groups"]
    assert all(
        rule.items() <= pushed.items()
        for rule, pushed in zip(group["rules"], rule_group()["rules"], strict=True)
    )
    assert group["folder"] == provisioned(SHIPPED, "dashboards")["providers"][0]["folder"]


def test_everything_asks_the_one_data_source():
    (source,) = provisioned(SHIPPED, "datasources")["datasources"]
    text = "".join(contents(SHIPPED).values())
    assert set(re.findall(r'"(?:datasourceUid|influxdb",\s*"uid)": "([^"]*)"', text)) == {
        source["uid"],
        "__expr__",
    }


def test_each_rule_links_to_a_panel_that_exists():
    panels = [(board["uid"], str(panel["id"])) for board in boards() for panel in board["panels"]]
    assert len(set(panels)) == len(panels)
    for rule in rule_group()["rules"]:
        assert (
            rule["annotations"]["__dashboardUid__"],
            rule["annotations"]["__panelId__"],
        ) in panels


def test_an_influxdb_that_is_down_is_mailed_as_silence_and_never_as_a_failed_part():
    """In the state Error, Grafana sends the rule's own summary (ngalert/state/compat.go)."""
    (group,) = provisioned(SHIPPED, "alerting")["groups"]
    assert {rule["uid"]: rule["execErrState"] for rule in group["rules"]} == {
        "triax-limit": "KeepLast",
        "triax-drift": "KeepLast",
        "triax-silent": "Alerting",
    }
