"""`triax grafana push` and `smoke`, against a stand-in: no real Grafana is run."""

import base64
import copy
import logging

import pytest

from tests.grafana.stand_in import TOKEN
from tests.support.http_stub import http_stub
from tests.support.influx import influxd_path, query
from tests.support.influx_records import archive, result
from tests.support.line import free_port
from triax.base.errors import TriaxError
from triax.settings.line import load_settings
from triax_services.grafana.check import check_grafana
from triax_services.launcher.private_influx import PrivateInflux

PUSH, SMOKE = ("grafana", "push"), ("grafana", "smoke")
PASSWORD = {"token": None, "username": "Čeněk", "password": {"env": "INFLUX_SECRET"}}
BASIC = base64.b64encode("Čeněk:influx-hunter3".encode()).decode()


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with PrivateInflux(influxd_path(), tmp_path_factory.mktemp("influx")) as server:
        yield {"url": server.url, "token": None}


def test_a_second_push_changes_nothing(command, grafana):
    first = command(*PUSH)
    assert first.status == 0 and f"{grafana.url}/d/triax-drift" in first.out
    assert [len(things) for things in grafana.state] == [1, 1, 4, 3]
    assert {rule["orgID"] for rule in grafana.rules.values()} == {3}
    before = copy.deepcopy(grafana.state)
    assert (command(*PUSH), grafana.state) == (first, before)


def test_a_push_renews_the_boards_and_leaves_a_paused_rule_paused(command, grafana):
    command(*PUSH)
    grafana.dashboards["triax-line"]["panels"] = []
    grafana.rules["triax-drift"]["isPaused"] = True
    assert command(*PUSH, grafana={"contact_point": "shift leaders"}).status == 0
    assert grafana.dashboards["triax-line"]["panels"]
    assert [uid for uid, rule in grafana.rules.items() if rule.get("isPaused")] == ["triax-drift"]
    assert {rule["notification_settings"]["receiver"] for rule in grafana.rules.values()} == {
        "shift leaders"
    }


def test_a_push_that_was_cut_off_is_finished_by_the_next(command, grafana):
    grafana.overrides["dashboards/db"] = lambda request: (502, b"<html>message: bad gateway</html>")
    cut_off = command(*PUSH)
    assert cut_off.status == 2 and "HTTP 502" in cut_off.err
    grafana.overrides.clear()
    assert command(*PUSH).status == 0
    assert [len(things) for things in grafana.state] == [1, 1, 4, 3]


@pytest.mark.parametrize(
    ("login", "secure"),
    [
        ({}, {"httpHeaderValue1": "Token influx-hunter3"}),
        (PASSWORD, {"password": "influx-hunter3"}),
    ],
)
def test_influxdbs_login_goes_only_where_grafana_keeps_secrets(command, grafana, login, secure):
    command(*PUSH, influx=login)
    (source,) = grafana.datasources.values()
    assert (source.pop("secureJsonData"), source.get("user")) == (secure, login.get("username"))
    assert "hunter" not in repr(grafana.state)


def test_grafana_can_have_its_own_way_to_influxdb(command, grafana, tmp_path):
    (tmp_path / "ca.pem").write_text("certificate", encoding="utf-8")
    own = {"url": f"https://localhost:{free_port()}", "ca_file": "ca.pem"}
    command(*PUSH, grafana={"influx": own, "org_id": 3}, influx={"database": "plant"})
    (source,) = grafana.datasources.values()
    assert (source["url"], source["jsonData"]["dbName"]) == (own["url"], "plant")
    assert source["secureJsonData"] == {"tlsCACert": "certificate"}
    assert {request.headers["X-Grafana-Org-Id"] for request in grafana.requests} == {"3"}


def test_a_grafana_that_is_set_up_from_files_is_left_alone(command, grafana):
    grafana.datasources["triax-influxdb"] = {"readOnly": True}
    assert "triax grafana export" in command(*PUSH).err
    assert {request.method for request in grafana.requests} == {"GET"}


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ((200, b"<html>"), "is not Grafana"),
        ((200, {"status": "fine"}), "is not Grafana"),
        ((200, []), "is not Grafana"),
        ((204, b""), "is not Grafana"),
        ((302, b"", {"Location": "/login"}), "redirects"),
        ((503, {"database": "failing"}), "HTTP 503"),
    ],
)
def test_another_server_is_named_as_such_and_sent_nothing(command, grafana, answer, said):
    grafana.overrides["health"] = lambda request: answer
    run = command(*PUSH)
    assert (run.status, len(grafana.requests)) == (2, 1) and said in run.err


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"grafana": None}, "add a section [grafana]"),
        ({"influx": None}, "add a section [influx]"),
        ({"grafana": {"token": {"env": "INFLUX_SECRET"}}}, "must be valid and have the role Admin"),
        ({"grafana": {"token": TOKEN}}, "a secret does not belong in this file"),
        ({"grafana": {"ca_file": "lost.pem"}}, "lost.pem"),
        ({"grafana": {"url": f"http://127.0.0.1:{free_port()}"}}, "cannot reach Grafana"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named_without_repeating_a_secret(command, changes, said):
    run = command(*PUSH, **changes)
    assert run.status == 2 and said in run.err and "hunter" not in run.err


@pytest.mark.parametrize(
    ("arguments", "path", "status"),
    [
        (PUSH, "datasources/uid/triax-influxdb", 400),
        (SMOKE, "datasources/uid/triax-influxdb/health", 200),
        (SMOKE, "ds/query", 207),
    ],
)
def test_no_secret_that_grafana_quotes_is_shown_or_logged(
    command, grafana, influx, caplog, arguments, path, status
):
    login = influx | PASSWORD
    command(*PUSH, influx=login)
    echo = f"no: {TOKEN}, influx-hunter3, Basic {BASIC}"
    grafana.overrides[path] = lambda request: (
        status,
        {"message": echo, "results": {"A": {"error": echo}}},
    )
    with caplog.at_level(logging.DEBUG):
        run = command(*arguments, influx=login)
    assert run.status == 2 and "no: ***, ***, Basic ***" in run.err
    assert not any(secret in run.out + run.err + caplog.text for secret in ("hunter", BASIC))


def test_a_name_and_password_are_sent_as_utf_8(command, grafana):
    command(*PUSH, grafana=PASSWORD)
    assert grafana.requests[0].headers["Authorization"] == f"Basic {BASIC}"


def test_a_proxy_in_the_environment_is_not_used_on_loopback(command, monkeypatch):
    for name in ("http_proxy", "HTTP_PROXY"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert command(*PUSH).status == 0


def test_the_doctors_check_names_what_is_missing(command, grafana, tmp_path):
    command(*PUSH)
    settings = load_settings(tmp_path / "triax.toml")
    assert check_grafana(settings).startswith("Grafana 13.2.3")
    del grafana.dashboards["triax-drift"], grafana.rules["triax-silent"]
    with pytest.raises(
        TriaxError, match="lacks the board Drift, the rule 'Silent line': run `triax grafana push`"
    ):
        check_grafana(settings)


def test_the_smoke_test_runs_every_query_and_leaves_no_point_behind(
    command, grafana, influx, tmp_path
):
    command(*PUSH, influx=influx)
    archive(load_settings(tmp_path / "triax.toml"), result("a", batch='2026/07 "A", č.1'))
    command("influx", "sync", influx=influx)
    run = command(*SMOKE, influx=influx)
    assert run.status == 0 and run.out.endswith("The smoke test passed.\n")
    # The batch is not closed, nothing is void, and its product has a limit.
    assert "board Batch: 11 queries ran, and 7 of them found data" in run.out
    assert run.out.count("its query and condition ran") == 3
    assert query(influx["url"], "triax", "SELECT * FROM probe") == []


def test_the_smoke_test_notices_another_database_and_a_query_that_fails(command, grafana, influx):
    command(*PUSH, influx=influx)
    assert (
        "Grafana reads another database"
        in command(*SMOKE, influx=influx | {"database": "other"}).err
    )
    run_query = grafana._query
    grafana._query = lambda each, body: (
        {"error": "unsupported"} if '"result_band"' in each["query"] else run_query(each, body)
    )
    run = command(*SMOKE, influx=influx)
    assert run.status == 2 and "'Bands' on the board Batch failed: unsupported" in run.err


def test_influxdb_can_be_tried_without_a_grafana(command, influx):
    run = command("influx", "smoke", influx=influx, grafana=None)
    assert run.status == 0 and "takes a point, and its revision" in run.out
    assert "cannot reach InfluxDB" in command("influx", "smoke").err


@pytest.mark.parametrize("arguments", [PUSH, SMOKE, ("influx", "smoke"), ("doctor",)], ids=" ".join)
def test_influxdb_3_is_refused_for_the_boards_with_the_version_to_use(command, grafana, arguments):
    bus = {"address": f"tcp://127.0.0.1:{free_port()}"}
    with http_stub(lambda request: (200, {}, {"X-Influxdb-Version": "3.11.2"})) as url:
        run = command(*arguments, influx={"url": url}, bus=bus)
    said = " ".join((run.out + run.err).split())
    assert run.status == 2 and "a void result could still count. Use InfluxDB 2" in said
    assert not any(grafana.state)


def test_a_push_says_so_when_it_cannot_learn_influxdbs_version(command, influx):
    assert "version is unchecked" in command(*PUSH).out
    assert "unchecked" not in command(*PUSH, influx=influx).out


def test_a_viewer_gets_a_password_of_their_own_and_no_higher_role(command, grafana):
    shown = [command("grafana", "viewer", name).out.split()[-1] for name in ("Čeněk", "anna")]
    assert [(each["login"], each["password"], each["role"]) for each in grafana.users] == [
        ("Čeněk", shown[0], "Viewer"),
        ("anna", shown[1], "Viewer"),
    ]
    assert shown[0] != shown[1]
    again = command("grafana", "viewer", "anna")
    assert again.status == 2 and "already exists" in again.err
    grafana.overrides["admin/users"] = lambda request: (403, {"message": "Permission denied"})
    assert "username and password, not a token" in command("grafana", "viewer", "bert").err
