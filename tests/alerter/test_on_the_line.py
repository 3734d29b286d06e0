"""Alerts from what really happens on a simulated line, as people get and handle them."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
import tomli_w

from tests.importer.sweep_files import touchstone, write
from tests.support.drifting import steady
from tests.support.http_stub import http_stub
from tests.support.influx_records import result
from tests.support.line import SimulatedLine, recipe_text
from tests.support.receivers import MailServer, destinations
from tests.support.waiting import wait_for
from triax.archive.reader import Archive
from triax.messages.archiving import GapRecorded
from triax.messages.batches import BatchClosed
from triax.messages.commands import CloseBatch, OpenBatch, VoidResult
from triax.messages.products import ApproveRevision
from triax.storage.locks import exclusive_lock

HOSTILE = '=<b>"2026/07"</b> ../č.1'
SHORT = ("samples=1", "repeats=1")


class Supervisor:
    def __init__(self, line, mail):
        self.line, self.mail = line, mail

    def alerts(self, kind=None):
        with Archive(self.line.settings.archive_path) as archive:
            return [alert.model_dump() for alert in archive.alerts() if kind in (None, alert.kind)]

    def sees(self, kind, state):
        """The one alert of that kind, once it is in that state."""
        wait_for(
            lambda: state in [row["state"] for row in self.alerts(kind)],
            f"a '{kind}' alert that is {state}",
        )
        (alert,) = self.alerts(kind)
        return alert

    def mails(self, count):
        wait_for(lambda: len(self.mail.raw) >= count, f"{count} mails")
        return self.mail.notifications


@pytest.fixture
def plant(tmp_path, monkeypatch):
    @contextmanager
    def start(alerts=None, also=(), **keys):
        with MailServer() as mail:
            alerts = {
                "destinations": destinations(tmp_path, mail=mail.url),
                "disk_free_gb": 0,
                **(alerts or {}),
            }
            line = SimulatedLine(tmp_path, also=["alerter", *also], alerts=alerts, **keys)
            # With the lock of `triax up` held, commands use this line and start none of their own.
            with line, exclusive_lock(line.settings.data_dir, "line"):
                text = tomli_w.dumps(line.settings.model_dump(mode="json", exclude_none=True))
                (tmp_path / "triax.toml").write_text(text, encoding="utf-8")
                yield Supervisor(line, mail)

    monkeypatch.chdir(tmp_path)
    return start


def test_a_failed_batch_is_mailed_and_acknowledged_and_an_imported_one_is_not(plant, triax):
    with plant() as supervisor:
        line = supervisor.line
        triax(
            "import",
            write(Path("old.s2p"), touchstone(-3, "2019-03-25 10:00:00")),
            "--batch",
            "old",
        )
        line.bench.calibrate()
        line.bench.measure(
            HOSTILE, 1, recipe_text("name=jack", "samples=1", "repeats=2"), leak_db=25
        )
        with line.archive() as archive:
            assert [each.result.labels.batch for each in archive.results(verdict="fail")] == [
                "old",
                HOSTILE,
                HOSTILE,
            ]
        for options, rows in ((["--imported"], 2), ([], 4)):
            assert (
                f"{rows} rows written" in triax("baseline", "history", "history.csv", *options).out
            )
        assert (
            min(
                chart["yield_percent"]
                for chart in triax("drift", "history.csv", "--json").rows[0]["charts"]
            )
            == 0
        )
        alert = supervisor.sees("limit", "open")
        assert f"Batch: {HOSTILE}" in supervisor.mails(1)[0]["message"].splitlines()
        assert HOSTILE in triax("alerts", "list").out
        assert "too short" in triax("alerts", "ack", alert["alert_id"][:2]).err
        assert "no alert has the id" in triax("alerts", "ack", "zzzzzz").err
        run = triax(
            "alerts", "ack", alert["alert_id"][:8], "--by", "engineer", "--comment", "scrapped"
        )
        assert "acknowledged and closed" in run.out
        supervisor.sees("limit", "cleared")
        (closed,) = triax("alerts", "list", "--all", "--json").rows
        assert (closed["by"], closed["comment"]) == ("engineer", "scrapped")
        assert triax("alerts", "list").out == "No alert stands.\n"
        assert len(supervisor.alerts()) == len(supervisor.mail.raw) == 1


def test_an_alert_is_acknowledged_on_a_stopped_line_and_never_comes_back(plant, triax):
    with plant() as supervisor:
        supervisor.line.remote.publish([result("a", -1)])
        alert = supervisor.sees("limit", "open")
        supervisor.mails(1)
    assert "acknowledged and closed" in triax("alerts", "ack", alert["alert_id"], "--by", "QE").out
    with plant() as supervisor:
        supervisor.line.remote.publish([result("b", -2), result("c", -1, batch_id="2", batch="C")])
        assert "Batch C" in supervisor.mails(1)[0]["title"]
        assert [each["state"] for each in supervisor.alerts("limit")] == ["cleared", "open"]


def test_the_benchs_conditions_are_raised_once_and_clear_by_themselves(plant):
    with plant() as supervisor:
        line, bench = supervisor.line, supervisor.line.bench

        line.ask(
            OpenBatch,
            batch="late",
            recipe=recipe_text("name=late", "sampling.overdue_minutes=1e-6"),
        )
        bench.calibrate(recipe_text("calibration.valid_hours=1e-9"))
        supervisor.sees("overdue", "open")
        supervisor.sees("calibration", "open")
        line.ask(CloseBatch, batch="late", abort_reason="no parts")
        bench.calibrate()

        bench.check(renew=True)
        bench.hands.drift_bench(2.0)
        bench.check()
        bench.check()
        supervisor.sees("check-standard", "open")
        bench.calibrate()
        bench.check()

        bench.start("A", 1, recipe_text("samples=1", "repeats=3"))
        for _ in range(4):
            bench.hands.mount(1, 1)
            bench.hands.unplug(1)
            bench.press()
        supervisor.sees("invalid-run", "open")
        bench.measure("A", 1)

        bench.measure("near", 1, recipe_text("name=jack", *SHORT, "warning_margin_db=30"))
        supervisor.sees("warning-band", "open")
        line.ask(ApproveRevision, recipe=recipe_text("name=jack", *SHORT), reason="the usual band")
        for batch in "BCD":
            bench.measure(batch, 1, recipe_text("name=jack", *SHORT))

        kinds = ("overdue", "calibration", "check-standard", "invalid-run", "warning-band")
        for kind in kinds:
            supervisor.sees(kind, "cleared")
        assert len(supervisor.alerts()) == len(kinds)
        assert sum(
            "Cleared: " in each["title"] for each in supervisor.mails(2 * len(kinds))
        ) == len(kinds)


def test_the_lines_own_faults_are_raised_and_clear_by_themselves(plant, triax, monkeypatch):
    answers, usage = [503], shutil.disk_usage(".")
    free_bytes = [1000]
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=free_bytes[0]))

    def influx(request):
        if request.path == "/query":
            return answers[0] or 200, {"results": [{"statement_id": 0}]}
        return answers[0] or 204, b"", {"X-Influxdb-Version": "1.8.10"}

    def break_down(*_):
        raise RuntimeError("a bug")

    patience = {"silent_s": 1.5, "backlog_s": 0.5, "disk_free_gb": 0.001}
    with http_stub(influx) as url, plant(patience, ["console"], influx={"url": url}) as supervisor:
        line = supervisor.line
        with monkeypatch.context() as broken:
            broken.setattr("triax.operations.judging.Judge._result", break_down)
            triax("import", write(Path("a.s2p"), touchstone(9)), "--batch", "A")
            assert "RuntimeError: a bug" in supervisor.sees("parked", "open")["text"]
        line.stop("instrument-bench-1")
        wait_for(
            lambda: "bench-1 cannot measure" in str(supervisor.alerts("silent-service")),
            "the silence",
        )
        supervisor.sees("disk", "open")
        supervisor.sees("influx-backlog", "open")

        answers[0], free_bytes[0] = None, 10**9
        line.start("instrument-bench-1")
        assert triax("journal", "unpark", "analysis").status == 0
        wait_for(
            lambda: {row["state"] for row in supervisor.alerts()} == {"cleared"}, "all to clear"
        )


def test_a_drift_is_shown_exported_and_ended_by_a_reset(plant, triax):
    def closed(number, margin_db):
        batch = {
            "batch_id": f"b{number}",
            "batch": f"B{number}",
            "product": "fakra",
            "line": "line-1",
        }
        results = [result(f"r{number}", margin_db, **batch)]
        yield from results
        yield BatchClosed(
            id=f"c{number}",
            at_s=number,
            **batch,
            results=results,
            samples_required=1,
            repeats_required=1,
        )

    with plant() as supervisor:
        assert "no chart yet" in triax("baseline", "show").out
        for each in enumerate([*steady(30), *steady(3, 5)], 1):
            supervisor.line.remote.publish(closed(*each))
            if each[0] == 31:  # batches that close at one moment are charted in one go
                supervisor.sees("drift", "open")
        assert "Batch: B31" in supervisor.mails(1)[0]["message"]
        assert "drifting since B31" in triax("baseline", "show").out
        with supervisor.line.archive():
            assert (
                triax("baseline", "history", "history.csv").out
                == "66 rows written to history.csv\n"
            )
        assert triax("drift", "history.csv", "--json").rows[0]["first_alarm_batch"] == "B31"

        assert "give a reason" in triax("baseline", "reset", "fakra", "--reason", " ").err
        assert (
            "the charts are: fakra on line-1"
            in triax("baseline", "reset", "sma", "--reason", "new").err
        )
        assert (
            triax(
                "baseline", "reset", "fakra", "--reason", "new crimp tool", "--by", "engineer"
            ).status
            == 0
        )
        supervisor.sees("drift", "cleared")
        assert "reset by engineer: new crimp tool" in triax("baseline", "show").out


def test_people_hear_of_all_that_follows_a_failure(plant, triax, monkeypatch):
    monkeypatch.setattr("triax_services.alerter.rules.turns._QUIET_S", 0.5)
    monkeypatch.setattr("triax.bus.service.TICK_S", 0.1)

    def run(*arguments):
        ran = triax(*arguments, "--reason", "see the log book", "--by", "engineer")
        assert ran.status == 0, ran.err

    def titles(kind, count):
        wait_for(lambda: len(supervisor.alerts(kind)) >= count, f"{count} '{kind}' alerts")
        return [
            alert["title"].replace(" of fakra-n909934", "") for alert in supervisor.alerts(kind)
        ]

    with plant({"held_hours": 1e-9}) as supervisor:
        line, bench = supervisor.line, supervisor.line.bench
        bench.calibrate()
        for name in "ABCD":
            line.ask(OpenBatch, batch=name, recipe=recipe_text(*SHORT), context={"tool": "T2"})
        for name in "ACD":
            bench.measure(name, 1)
        with line.archive() as archive:
            *_, good = (each.result for each in archive.results())
        bench.measure("B", 1, leak_db=25)
        assert "Not held: C, D" in supervisor.sees("suspects", "open")["text"]
        assert supervisor.sees("undecided", "open")["batch"] == "B"

        line.stop("alerter")
        line.start("alerter")
        run("batch", "decide", "B", "release")
        supervisor.sees("undecided", "cleared")

        labels = good.labels.model_dump(exclude={"operator"}) | {"sample": "2"}
        line.remote.publish([result("late", -2, **labels)])
        assert titles("reopened", 1) == ["Batch D was accepted, and is now held"]
        assert triax("void", "late", "--reason", "a lead was off").status == 0
        run("batch", "confirm-voids", "D")
        assert titles("hold-lifted", 1) == ["Batch D was held, and is now accepted"]

        bench.start("E", 1, recipe_text("samples=1", "repeats=2"))
        failure = bench.sweep(leak_db=25).result
        line.ask(VoidResult, batch="E", measurement_id=failure.measurement_id, reason=".")
        wait_for(lambda: "operator 1 has voided" in str(supervisor.alerts("void")), "the void")
        run("batch", "confirm-voids", "E")
        wait_for(lambda: {each["state"] for each in supervisor.alerts("void")} == {"cleared"})

        run("batch", "hold", "B")
        assert titles("reopened", 2)[1] == "Batch B has changed since engineer decided on release"
        run("batch", "decide", "B", "scrap")
        wait_for(lambda: supervisor.alerts("reopened")[1]["state"] == "cleared")
        wait_for(lambda: "now accepted" in str(supervisor.mail.notifications), "the mail")


def test_a_failed_check_names_the_batches_measured_since_the_last_good_one(plant):
    with plant() as supervisor:
        bench = supervisor.line.bench
        bench.calibrate()
        for name, drift_db in (("before", 0), ("between", 2)):
            bench.measure(name, 1, recipe_text(*SHORT), check=False)
            bench.hands.drift_bench(drift_db)
            bench.check()
        assert supervisor.sees("reopened", "open")["batch"] == "between"
        check = supervisor.sees("check-standard", "open")
    assert check["title"] == "The check of the leads has failed at bench-1"


def test_a_gap_is_a_problem_of_the_line_until_it_is_reviewed(plant, triax):
    with plant() as supervisor:
        gap = GapRecorded(id="gap", at_s=2, since_s=1, cause="a restore", by="QE")
        supervisor.line.remote.publish([gap])
        assert "triax gap review" in supervisor.mails(1)[0]["message"]
        wait_for(lambda: "(a restore)" in triax("status", "--json").out, "the gap")
        assert triax("gap", "review", "--reason", "all repeated").status == 0
        supervisor.sees("gap", "cleared")
        wait_for(lambda: "(a restore)" not in triax("status", "--json").out, "the gap's end")
