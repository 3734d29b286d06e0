"""InfluxDB 1.8, 2 and 3, against a stub that answers as their documentation says.

No real server of these is run. The test that takes `settings` runs on the real 1.6.
"""

import base64
import time

import pytest

from tests.support.http_stub import http_stub
from tests.support.influx import query
from triax.base.errors import TriaxError
from triax.settings.influx import InfluxSettings
from triax_services.influx.rows import Row
from triax_services.influx.server import InfluxError, InfluxServer

TOKEN = {"token": {"env": "SECRET"}}
ROWS = [
    Row.at("result", n, {"site": "Plzeň 1"}).with_fields(margin_db=3.0, repeat=n)
    for n in range(1, 9)
]


@pytest.fixture(autouse=True)
def secret(monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")


class Influx:
    """It has no database until one is made, and takes a request whole or not at all."""

    def __init__(self, version, refusal=lambda lines: None, exists=False):
        self.version, self.refusal, self.exists = version, refusal, exists
        self.requests, self.lines = [], []

    def __call__(self, request):
        self.requests.append(request)
        match request.path:
            case "/ping":
                return (
                    200 if self.version.startswith("3") else 204,
                    b"",
                    {"X-Influxdb-Version": self.version},
                )
            case "/api/v2/write":
                lines = request.body.decode().split("\n")
                if not self.exists:
                    return 404, {"code": "not found", "message": 'bucket "triax" not found'}
                if refused := self.refusal(lines):
                    return refused
                self.lines += lines
                return 204, b""
            case "/api/v2/orgs":
                return 200, {"orgs": [{"id": "0abc", "name": request.query["org"]}]}
        self.exists = True
        return 200, {"results": [{"statement_id": 0}]}


@pytest.mark.parametrize(
    ("version", "login", "header", "route", "body"),
    [
        (
            "1.8.10",
            {"username": "line", "password": {"env": "SECRET"}},
            "Basic " + base64.b64encode(b"line:hunter2").decode(),
            "/query",
            b"q=CREATE+DATABASE+%22triax%22",
        ),
        ("1.12.4", {}, None, "/query", b"q=CREATE+DATABASE+%22triax%22"),
        (
            "v2.9.1",
            TOKEN | {"org": "plant"},
            "Token hunter2",
            "/api/v2/buckets",
            b'{"orgID": "0abc", "name": "triax", "retentionRules": []}',
        ),
        ("3.10.1", TOKEN, "Token hunter2", "/api/v3/configure/database", b'{"db": "triax"}'),
    ],
)
def test_each_version_gets_its_database_and_is_written_by_the_native_route(
    version, login, header, route, body
):
    influx = Influx(version)
    with http_stub(influx) as url, InfluxServer(InfluxSettings(url=url, **login)) as server:
        assert server.write(ROWS[:1]) == []
    assert influx.lines == ["result,site=Plzeň\\ 1 margin_db=3,repeat=1i 1"]
    *_, creation, write = influx.requests
    assert (creation.method, creation.path, creation.body) == ("POST", route, body)
    assert write.query == {"org": login.get("org", "-"), "bucket": "triax", "precision": "ns"}
    assert {request.headers["Authorization"] for request in influx.requests} == {header}


@pytest.mark.parametrize("status", [400, 422])
def test_where_one_row_spoils_the_request_the_others_still_arrive(status):
    influx = Influx(
        "3.10.1",
        lambda lines: any("=6i" in line for line in lines) and (status, {"error": "bad"}),
        True,
    )
    with http_stub(influx) as url, InfluxServer(InfluxSettings(url=url)) as server:
        assert server.write(ROWS) == ["bad"]
    assert [int(line[-1]) for line in influx.lines] == [1, 2, 3, 4, 5, 7, 8]


CONFLICT = 'field type conflict: input field "repeat" is type integer, already exists as type float'
PLACE = " for database: triax for retention policy: autogen"


@pytest.mark.parametrize(
    ("version", "status", "wording", "is_refusal"),
    [
        # The texts of tsdb/shard.go and coordinator/points_writer.go.
        ("1.8.10", 400, CONFLICT + " dropped={n}", True),
        ("1.12.4", 400, CONFLICT + " dropped={n}" + PLACE, True),
        ("v2.9.1", 422, CONFLICT + " dropped={n}" + PLACE, True),
        (
            "1.12.4",
            400,
            "dropped 0 points outside retention policy and {n} points outside write window: a to b"
            " dropped={n}" + PLACE,
            True,
        ),
        ("1.8.10", 400, "points beyond retention policy dropped={n}", False),
        (
            "v2.9.1",
            422,
            "dropped {n} points outside retention policy of duration 24h0m0s dropped={n}" + PLACE,
            False,
        ),
    ],
)
def test_of_the_rows_that_a_partial_write_drops_only_expired_ones_go_unreported(
    version, status, wording, is_refusal
):
    def refusal(lines):
        n = sum(line[-1] in "237" for line in lines)
        return n and (status, {"error": "partial write: " + wording.format(n=n)})

    with (
        http_stub(Influx(version, refusal, True)) as url,
        InfluxServer(InfluxSettings(url=url, org="plant")) as server,
    ):
        assert len(server.write(ROWS)) == 3 * is_refusal


def test_neither_an_expired_row_nor_another_shard_hides_a_refusal(settings):
    def row(days_ago, value):
        return Row.at("m", now_ns - days_ago * 86400 * 10**9, {}).with_fields(value=value)

    now_ns, influx = time.time_ns(), settings.influx
    query(influx.url, "", f'CREATE DATABASE "{influx.database}" WITH DURATION 30d')
    with InfluxServer(influx) as server:
        assert server.write([row(1, 1), row(10, 1)]) == []
        (too_large,) = server.write([row(99, 1), row(2, 2**70), row(3, 3)])
        assert "unable to parse" in too_large
        assert len(server.write([row(1, "text"), row(10, "text"), row(4, 4)])) == 2
    stored = query(influx.url, influx.database, "SELECT value FROM m")
    assert [point["value"] for point in stored] == [1, 4, 3, 1]


def test_a_request_that_is_too_large_is_split():
    influx = Influx("3.10.1", lambda lines: len(lines) > 3 and (413, b"too large"), True)
    with http_stub(influx) as url, InfluxServer(InfluxSettings(url=url)) as server:
        assert server.write(ROWS) == []
        assert not server.erase(ROWS)
    assert len(influx.lines) == len(ROWS)


@pytest.mark.parametrize("status", [401, 429, 500, 503])
def test_a_server_in_trouble_loses_no_row_and_its_echo_of_the_token_is_hidden(status):
    influx = Influx("v2.9.1", lambda lines: (status, {"message": "no, hunter2"}), True)
    with (
        http_stub(influx) as url,
        InfluxServer(InfluxSettings(url=url, org="plant", **TOKEN)) as server,
    ):
        with pytest.raises(InfluxError, match=rf"no, \*\*\*.*{status}"):
            server.write(ROWS)
        assert len(influx.requests) == 2


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (Influx("v2.9.1"), "needs org"),
        (lambda request: (200, b"<html>"), "is not InfluxDB"),
        (lambda request: (302, b"", {"Location": "/login"}), "HTTP 302"),
    ],
)
def test_a_server_that_cannot_be_used_is_refused_with_the_reason(answer, said):
    with http_stub(answer) as url, pytest.raises(InfluxError, match=said):
        InfluxServer(InfluxSettings(url=url, **TOKEN))


def test_a_token_with_a_line_break_is_refused_unshown(monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2\nsecond line")
    with (
        http_stub(Influx("1.8.10")) as url,
        pytest.raises(TriaxError, match="line break") as refusal,
    ):
        InfluxServer(InfluxSettings(url=url, **TOKEN))
    assert "hunter2" not in str(refusal.value)
