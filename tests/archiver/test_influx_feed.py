"""The archiver against a real InfluxDB."""

import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest

from tests.support.influx import influxd_path, query
from tests.support.influx_records import AT_S, archive, result, void
from tests.support.line import make_settings, running
from tests.support.margins import MARCH_S, Plant
from tests.support.waiting import wait_for
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.messages.influx import InfluxCursor
from triax.messages.measuring import StationChanged
from triax.messages.roster import ProcessState
from triax.settings.influx import InfluxSettings
from triax_services.archiver.service import Archiver
from triax_services.influx import feeder, transfer
from triax_services.influx.check import check_influx, compare
from triax_services.influx.feeder import Feeder
from triax_services.influx.rows import Row
from triax_services.influx.sync import sync
from triax_services.launcher.private_influx import PrivateInflux


@contextmanager
def feeding(settings):
    thread = Feeder(settings, lambda state: archive(settings, state))
    thread.start()
    try:
        yield thread
    finally:
        thread.stop()


def feed(settings, *messages):
    """An archiver's whole life: it starts, and flushes as it stops."""
    archive(settings, *messages)
    with feeding(settings) as thread:
        pass
    return thread


def ids(ask):
    return sorted(row["sweep_id"] for row in ask("SELECT sweep_id FROM result"))


def put(settings, row):
    with transfer.connect(settings) as server:
        assert server.write([row]) == []


def test_the_archiver_outlives_an_outage_and_says_so_in_its_status(influx, settings, ask):
    station = StationChanged(
        id="s", at_s=1, station="bench-1", line="line-1", revision=1, phase="busy", batch="B1"
    )

    def status():
        return remote.members()["archiver"].status

    with (
        running(Archiver(settings)),
        LineConnection(settings) as remote,
    ):
        remote.publish([result("a"), station])
        wait_for(lambda: ids(ask) == ["a"] and ask("SELECT * FROM process"))
        with Archive(settings.archive_path) as stored:  # until its round has ended, "a" still waits
            wait_for(lambda: getattr(stored.state(InfluxCursor, ""), "record_n", 0))
        influx.stop()
        try:
            remote.publish([result("b"), result("c")])
            wait_for(lambda: status().influx_backlog == 2 and status().influx_problem)
            assert "cannot reach InfluxDB" in status().influx_problem
        finally:
            influx.start()
        wait_for(lambda: (status().influx_backlog, status().influx_problem) == (0, ""))
    assert ids(ask) == ["a", "b", "c"]
    assert {(row["process"], row["alive"]) for row in ask("SELECT * FROM process")} >= {
        ("archiver", 1),
    }
    assert (
        ask("SELECT station, phase, batch FROM station")[-1].items()
        >= {"phase": "busy", "batch": "B1"}.items()
    )


def test_a_clean_stop_writes_what_has_gathered(settings, ask, monkeypatch):
    monkeypatch.setattr(feeder, "GATHER_S", 600)
    archive(settings, result("a"))
    with feeding(settings) as thread:
        wait_for(lambda: thread.record_n == 1)
        archive(settings, result("b"))
    assert ids(ask) == ["a", "b"]


def test_a_restart_goes_on_from_the_cursor(settings, ask):
    feed(settings, result("a"))
    ask("DROP MEASUREMENT result")
    feed(settings, result("b"))
    assert ids(ask) == ["b"]


@pytest.mark.parametrize("mishap", ["lost", "of schema 1"])
def test_all_is_written_again_if_the_cursor_is_lost_or_of_an_earlier_schema(settings, ask, mishap):
    feed(settings, result("a"))
    ask("DROP MEASUREMENT result")
    with ArchiveWriter(settings.archive_path) as writer, writer.transaction():
        cursor = writer.state(InfluxCursor, "")
        writer.database.execute("DELETE FROM states")
        if mishap != "lost":
            writer.append(cursor.model_copy(update={"schema_version": 1}))
    feed(settings, result("b"))
    assert ids(ask) == ["a", "b"]


def test_a_refused_row_of_the_health_is_reported(settings):
    put(settings, Row.at("process", time.time_ns(), {"site": "x"}).with_fields(alive="text"))
    archive(settings, result("a"))
    with feeding(settings) as thread:
        thread.tick(1, lambda: [ProcessState(name="archiver", alive=True)])
        assert "field type conflict" in wait_for(lambda: thread.status().influx_problem)


@pytest.mark.parametrize("recreated", [False, True])
def test_a_database_wiped_under_an_idle_line_is_filled_again(settings, ask, recreated):
    archive(settings, result("a"), result("b"))
    name = settings.influx.database
    with feeding(settings) as thread:
        wait_for(lambda: thread.record_n == 2)
        ask(f'DROP DATABASE "{name}"' + (f'; CREATE DATABASE "{name}"' if recreated else ""))
        thread.tick(2, lambda: [ProcessState(name="archiver", alive=True)])
        wait_for(lambda: ids(ask) == ["a", "b"])


def test_another_database_or_site_gets_the_whole_archive(settings, ask):
    feed(settings, result("a"))
    feed(settings.model_copy(update={"site": "Brno"}))
    assert sorted(row["site"] for row in ask("SELECT site, sweep_id FROM result")) == [
        "Brno",
        "plant",
    ]
    feed(
        settings.model_copy(
            update={"influx": InfluxSettings(url=settings.influx.url, database="other")}
        )
    )
    assert len(query(settings.influx.url, "other", "SELECT * FROM result")) == 1


def test_another_archive_for_the_same_database_is_written_whole(settings, ask):
    feed(settings, result("a"))
    shutil.rmtree(settings.data_dir)
    feed(settings, result("x", at_s=1.7e9), result("y", at_s=1.7e9))
    assert ids(ask) == ["a", "x", "y"]


def test_a_refused_row_blocks_nothing_and_is_reported_until_a_sync_mends_it(settings, ask):
    put(
        settings,
        Row.at("result_band", int(AT_S) * 10**9, {"site": "x"}).with_fields(margin_db="text"),
    )
    thread = feed(settings, result("a"), result("b", None), result("c"))
    assert ids(ask) == ["a", "b", "c"]
    assert (
        thread.problem.startswith("4 rows were left out")
        and "field type conflict" in thread.problem
    )
    assert feed(settings).problem == thread.problem
    assert sync(settings).refused == 4
    ask("DROP MEASUREMENT result_band")
    assert sync(settings).refused == 0
    assert feed(settings).problem == ""
    assert compare(settings).agrees


def test_a_date_that_influxdb_cannot_hold_and_a_damaged_record_cost_only_their_own_rows(
    settings, ask
):
    archive(
        settings,
        result("a"),
        result("far", at_s=1e12, bands=()),
        result("huge", at_s=1e308),
        result("damaged"),
    )
    with closing(sqlite3.connect(settings.archive_path)) as connection:
        connection.execute("UPDATE records SET body = x'c1' WHERE subject = 'damaged'")
        connection.commit()
    assert feed(settings, result("b")).problem.startswith("3 rows were left out")
    assert ids(ask) == ["a", "b"]


def test_points_older_than_the_retention_policy_are_no_problem(settings, ask):
    ask(f'CREATE DATABASE "{settings.influx.database}" WITH DURATION 1d')
    thread = feed(settings, result("old", at_s=1e9), result("new", at_s=time.time()))
    assert (ids(ask), thread.problem) == (["new"], "")


def test_a_database_from_a_newer_triax_is_left_untouched(settings, ask):
    put(settings, Row.at("feed", 10**18, {"site": "plant"}).with_fields(schema_version=99))
    assert "upgrade Triax" in feed(settings, result("a")).problem
    assert ids(ask) == []


def test_logins_with_few_rights_work_and_a_wrong_password_is_never_shown(
    tmp_path, monkeypatch, caplog
):
    def line(user, password):
        monkeypatch.setenv("PASSWORD", password)
        influx = {"url": server.url, "username": user, "password": {"env": "PASSWORD"}}
        return make_settings(tmp_path, influx=influx)

    def ask(text):
        return query(server.url, "triax", text, u="root", p="root")

    with PrivateInflux(influxd_path(), tmp_path / "influx", login=True) as server:
        ask("CREATE USER root WITH PASSWORD 'root' WITH ALL PRIVILEGES")
        ask(
            "CREATE USER line WITH PASSWORD 'hěslo:1'; CREATE DATABASE triax; GRANT WRITE ON "
            "triax TO line"
        )
        problem = feed(line("line", "wrong-secret"), result("a")).problem
        assert "check the login" in problem and "wrong-secret" not in problem + caplog.text
        assert "allow the login to read" in feed(line("line", "hěslo:1")).problem
        assert ids(ask) == ["a"]
        ask("GRANT ALL ON triax TO line")
        assert feed(line("line", "hěslo:1"), void("a")).problem == ""
        assert ask("SELECT void FROM result")[0]["void"] is True


def test_a_proxy_in_the_environment_is_not_used(settings, ask, monkeypatch):
    for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(name, settings.console.url)  # a free port
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    feed(settings, result("a"))
    assert ids(ask) == ["a"]


def test_the_doctors_check_tells_an_empty_database_from_a_fed_one(settings):
    with pytest.raises(TriaxError, match="triax influx sync"):
        check_influx(settings)
    feed(settings)
    assert check_influx(settings).startswith("InfluxDB 1.")


def test_without_influxdb_its_client_is_not_imported(tmp_path):
    program = (
        "import sys; from triax.settings.line import Settings; from "
        "triax_services.archiver.service import Archiver;"
        "Archiver(Settings()); sys.exit('influxdb_client' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=False).returncode == 0
    )


def test_a_months_figures_follow_its_samples_to_another_limit(settings, ask):
    def months():
        assert not feed(settings).problem
        rows = ask("SELECT * FROM quality WHERE counts = true")
        return [(x["limit_version"], x["samples"], x["first_pass_yield"], x["ppk"]) for x in rows]

    with Plant(None, settings) as plant:
        batch = plant.batch("A")
        results = [plant.result(batch, str(db), db) for db in (-1, 1)]
        assert months() == [("strict", 2, 0.5, "0.00")]
        for old in results:
            plant.rejudge(batch, old, 10, "loose")
        assert months() == [("loose", 2, 1, "")]


@pytest.mark.parametrize(
    ("limit", "fields", "outcome"),
    [
        ("strict", {"cpk": "29.04"}, "different"),
        ("strict", {"counts": False}, "missing"),
        ("loose", {"counts": True}, "extra"),
    ],
)
def test_the_check_covers_the_months_figures(settings, ask, limit, fields, outcome):
    with Plant(None, settings) as plant:
        plant.batch("A", 7, 9)
    sync(settings)
    assert (compare(settings)["quality", "same"], compare(settings).agrees) == (1, True)
    tags = {"site": settings.site, "product": "p", "limit_version": limit}
    put(settings, Row.at("quality", int(MARCH_S) * 10**9, tags).with_fields(**fields))
    assert (compare(settings)["quality", outcome], compare(settings).agrees) == (1, False)
    sync(settings)
    assert compare(settings).agrees


def test_no_months_point_mixes_limits_or_ways(settings, ask):
    with Plant(None, settings) as plant:
        plant.two_limits_and_ways()
    sync(settings)
    points = ask("SELECT * FROM quality WHERE counts = true")
    assert {x["limit_version"]: x["cpk"] for x in points} == {"strict": "0.38", "loose": "2.26"}
