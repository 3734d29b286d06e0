import io
import json
import os
import re
import shutil

import pytest

from tests.console.history import summary, write
from tests.console.served import console_alone
from tests.support.line import free_port, make_settings
from triax_services.console.app import API_ROUTERS, PAGE_ROUTERS
from triax_services.console.auth.users import Users

PASSWORD = "příliš žluťoučký"


@pytest.fixture
def settings(tmp_path):
    settings = make_settings(
        tmp_path, console={"port": free_port(), "login": True}, stations=[{"name": "bench-1"}]
    )
    Users(settings).add_login("Eva", "operator", PASSWORD)
    return settings


def log_in(http, password=PASSWORD):
    return http.post("/login", json={"name": "Eva", "password": password})


def routes_of(routers):
    return [
        (method, re.sub(r"{\w+}", "x", route.path))
        for router in routers
        for route in router.routes
        for method in route.methods
    ]


def test_a_viewer_only_reads_and_a_plant_system_only_opens_counts_and_closes(settings):
    users = Users(settings)
    viewer, plant = (
        {"authorization": f"Bearer {users.add_token(role, role)}"} for role in ("viewer", "plant")
    )
    assert {method for method, _ in routes_of(PAGE_ROUTERS)} == {"GET"}
    commands = [route for route in routes_of(API_ROUTERS) if route[0] != "GET"]
    plants = {f"/api/v1/batches{rest}" for rest in ("", "/x/parts", "/x/close", "/x/context")}
    controls = [route for route in commands if route[1] not in plants]
    assert ("POST", "/api/v1/results/x/void") in controls
    with console_alone(settings) as http:
        for token, refused in ((viewer, commands), (plant, controls)):
            assert http.get("/api/v1/batches", headers=token).json() == []
            for method, path in refused:
                answer = http.request(method, path, headers=token, json={})
                assert (answer.status_code, "has the role" in answer.text) == (403, True), path


def test_every_route_demands_a_login(settings):
    routes = routes_of((*API_ROUTERS, *PAGE_ROUTERS))
    assert len(routes) > 35
    with console_alone(settings) as http:
        for method, path in [*routes, ("GET", "/changes")]:
            assert http.request(method, path).status_code == 401, path
        page = http.get("/drift?product=a+b", headers={"accept": "text/html"})
        assert page.headers["location"] == "/login?then=%2Fdrift%3Fproduct%3Da%2Bb"
        for elsewhere in (
            "//other.example",
            "/\\other.example",
            "/\t/other.example",
            "https://other.example",
        ):
            assert 'data-then="/home"' in http.get("/login", params={"then": elsewhere}).text


def test_a_session_outlives_a_restart_and_ends_with_logout_or_a_new_password(settings):
    with console_alone(settings) as http:
        assert log_in(http).status_code == 200
        cookies = dict(http.cookies)
    with console_alone(settings, cookies=cookies) as http:
        assert "Eva · operator" in http.get("/").text
        http.post("/logout")
        http.cookies = cookies
        assert http.get("/").status_code == 401
        http.cookies = {}
        log_in(http)
        assert http.get("/").status_code == 200
        Users(settings).change_login("Eva", password="another one")
        assert http.get("/").status_code == 401


def test_a_session_expires(tmp_path):
    settings = make_settings(
        tmp_path, console={"port": free_port(), "login": True, "session_hours": 1e-12}
    )
    Users(settings).add_login("Eva", "operator", PASSWORD)
    with console_alone(settings) as http:
        cookie = log_in(http).headers["set-cookie"].partition(";")[0]
        assert http.get("/", headers={"cookie": cookie}).status_code == 401


def test_guessing_is_slowed_and_no_answer_or_log_holds_a_password(settings, caplog):
    with console_alone(settings) as http:
        assert [log_in(http, f"guess {n}").status_code for n in range(6)] == [403] * 5 + [429]
        assert "guess" not in http.post("/login", json={"password": "guess"}).text
    assert "refused a login" in caplog.text
    assert "guess" not in caplog.text


def test_a_token_holds_until_it_is_removed(settings):
    token = Users(settings).add_token("MES", "operator")
    with console_alone(settings, headers={"authorization": f"Bearer {token}"}) as http:
        assert http.get("/api/v1/recipes").status_code == 200
        assert (
            http.get(
                "/api/v1/recipes", headers={"authorization": f"Bearer {token[:-1]}"}
            ).status_code
            == 401
        )
        Users(settings).remove("MES")
        assert http.get("/api/v1/recipes").status_code == 401


def test_no_restored_login_or_token_works_until_the_gap_is_reviewed(triax, tmp_path, settings):
    def status(token):
        return http.get("/api/v1/recipes", headers={"authorization": f"Bearer {token}"}).status_code

    def back_up_and_restore(name):
        assert triax("backup", tmp_path / name, *here).status == 0
        shutil.rmtree(settings.data_dir)
        assert triax("restore", tmp_path / name, *here).status == 0

    users, here = Users(settings), ("--data-dir", settings.data_dir)
    write(settings.archive_path, [summary(1, 5)])
    back_up_and_restore("first")
    restored = users.add_token("MES", "plant")
    back_up_and_restore("second")
    with console_alone(settings) as http:
        refusal = log_in(http)
        assert (refusal.status_code, "triax gap review" in refusal.text) == (403, True)
        assert (status(restored), status(users.add_token("ERP", "plant"))) == (401, 200)
        users.change_login("Eva", role="supervisor")
        assert log_in(http).status_code == 403
        users.change_login("Eva", password="another one")
        log_in(http, "another one")
        assert "Review the gap" in http.get("/supervisor").text
        assert triax("gap", "review", "--reason", "nothing happened", *here).status == 0
        assert status(restored) == 200


def test_users_are_managed_from_the_terminal_and_stored_as_hashes(triax, tmp_path, monkeypatch):
    def users(*arguments, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{typed}\r\n"))
        return triax("users", *arguments, "--data-dir", tmp_path / "data")

    assert "8 to 200 characters" in users("add", "Jiří", typed="short").err
    assert users("add", "Jiří", typed=PASSWORD).status == 0
    assert "already" in users("token", "Jiří").err
    token = users("token", "MES").out.strip()
    assert users("role", "Jiří", "supervisor").status == 0
    assert users("list", "--json").rows == [
        {"name": "Jiří", "kind": "login", "role": "supervisor"},
        {"name": "MES", "kind": "token", "role": "operator"},
    ]
    store = Users(make_settings(tmp_path))
    assert store.check_password("Jiří", PASSWORD).role == "supervisor"
    assert store.check_token(token)[0] == "MES"
    text = store.path.read_text(encoding="utf-8")
    assert PASSWORD not in text
    assert token not in text
    assert os.name != "posix" or store.path.stat().st_mode & 0o077 == 0
    assert "no login or token" in users("remove", "Nobody").err

    for content, message in (
        (json.dumps({"format": 2}), "newer Triax"),
        ("[1", "not a Triax users file"),
    ):
        store.path.write_text(content, encoding="utf-8")
        assert message in users("token", "ERP").err
        assert store.path.read_text(encoding="utf-8") == content
