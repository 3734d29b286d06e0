"""Each kind of alert: raised once for its cause, and cleared. Events and time are handed to the rules directly."""

import re

import pytest

from tests.support.drifting import steady, summary
from tests.support.influx_records import result, void
from tests.support.line import make_settings
from triax.base.errors import TriaxError
from triax.bus import codec
from triax.bus.outbox import Outbox
from triax.messages.alerts import Acknowledge
from triax.messages.batches import BatchChanged, DueSample
from triax.messages.drift import ResetBaseline
from triax.messages.roster import ProcessState
from triax_services.alerter import memory
from triax_services.alerter.book import AlertBook
from triax_services.alerter.health import HealthRules
from triax_services.alerter.service import Alerter
from triax_services.analysis.drift import DriftWatch


class OrchestratorStore:
    """The alerter without its loop, and the drift charts that feed it."""

    def __init__(self, folder):
        self.settings = make_settings(
            folder, stations=[{"name": "bench-1"}], drift={"baseline_batches": 20}
        )
        self.alerter, self.changes = Alerter(self.settings), []
        self.charts = DriftWatch(Outbox().state, self.settings.drift, self.hear)

    def hear(self, *messages):
        """Each comes twice, as it may on the bus. Gives the changes as (kind, state)."""
        for message in messages:
            self.alerter.handle(message)
            self.alerter.handle(message)
        return self._news()

    def acknowledge(self, alert, by="supervisor"):
        answer = self.alerter.handle(Acknowledge(by=by, alert_id=alert.alert_id, comment="sorted"))
        self._news()
        return answer

    def tick(self, behind=0):
        self.alerter.client.roster = {"alerter": member("alerter", behind=behind)}
        self.alerter.tick()
        return self._news()

    def restart(self):
        self.alerter.client.outbox.drop_acknowledged()
        self.alerter.close()
        self.alerter = Alerter(self.settings)

    def batches(self, margins_db, first=1):
        before = len(self.changes)
        for number, margin_db in enumerate(margins_db, first):
            self.charts.on_summary(summary(number, margin_db, rises_db={2: 10 - margin_db}))
        return states(self.changes[before:])

    def _news(self):
        outbox = self.alerter.client.outbox
        events = outbox.unsent()
        if events:
            outbox.acknowledge(events[-1].seq)
        news = [codec.decode(event.body) for event in events]
        self.changes += news
        return states(news)


@pytest.fixture
def desk(tmp_path):
    desk = OrchestratorStore(tmp_path)
    yield desk
    desk.alerter.close()


def states(changes):
    return [(each.kind, each.state) for each in changes]


def member(name, alive=True, behind=0, **status):
    return ProcessState(name=name, alive=alive, silent_s=0, behind=behind, status=status)


def marginal(name, **labels):
    passed = result(name, 1, **labels)
    return passed.model_copy(
        update={"judgement": passed.judgement.model_copy(update={"verdict": "marginal"})}
    )


def progress(revision, *overdue_at_s, state="open"):
    return BatchChanged(
        id=f"progress-{revision}", at_s=1000, batch_id="b1", batch="B1", product="fakra", line="line-1",
        revision=revision, state=state, parts=0, repeats=5, samples_required=3, samples=(),
        due=[DueSample(cause="after 500 parts", due_at_s=each - 1800, overdue_at_s=each) for each in overdue_at_s],
    )  # fmt: skip


def test_a_failed_batch_has_one_alert_which_follows_its_worst_margin(desk):
    desk.hear(
        result("a", -1), result("b", -4, sample="2"), result("c", -2), result("d", 5), marginal("e")
    )
    assert len({each.alert_id for each in desk.changes}) == 1
    alert = desk.changes[-1]
    assert (alert.kind, alert.severity, alert.state) == ("limit", "critical", "open")
    assert (alert.product, alert.batch, alert.margin_db, alert.frequency_hz) == (
        "fakra",
        "B1",
        -4,
        5e8,
    )
    assert alert.link == f"{desk.settings.console.url}/batches/b1"
    assert desk.hear(result("f", -1, batch_id="b2", batch="B2")) == [("limit", "open")]
    assert desk.changes[-1].alert_id != alert.alert_id


def test_only_a_person_closes_a_failed_batch(desk):
    desk.hear(result("a", -1))
    desk.restart()
    assert (
        desk.hear(*(summary(number, 10) for number in range(2, 9)), result("a", 5, revision=2))
        == []
    )
    assert desk.acknowledge(desk.changes[0]) == "acknowledged and closed"
    closed = desk.changes[-1]
    assert (closed.state, closed.by, closed.comment, closed.revision) == (
        "cleared",
        "supervisor",
        "sorted",
        2,
    )
    assert desk.hear(result("a", -1), result("b", -9)) == []
    with pytest.raises(TriaxError, match="no alert with the id"):
        desk.acknowledge(closed)


def test_a_voided_fail_still_needs_acknowledging_and_a_real_one_then_calls_again(desk):
    assert desk.hear(result("a", -1), void("a", "loose nut")) == [("limit", "open")] * 2
    assert "1 of the 1 failed results voided, the last by op: loose nut" in desk.changes[-1].text
    desk.acknowledge(desk.changes[-1])
    assert desk.hear(result("b", -0.5)) == [("limit", "open")]
    assert (desk.changes[-1].revision, desk.changes[-1].margin_db) == (1, -0.5)


def test_imported_history_raises_nothing(desk):
    imported = [
        result(str(number), margin_db, source="import")
        for number, margin_db in enumerate([-9, *[None] * 4])
    ]
    assert (
        desk.hear(
            *imported, marginal("m", source="import"), result("r", -9, revision=2, source="import")
        )
        == []
    )
    assert desk.hear(result("w", -9, source="watch")) == [("limit", "open")]


def rejudged(number, margin_db, name="a", revision=2):
    found = result(
        f"{name}{number}", margin_db, revision=revision, batch_id=f"b{number}", batch=f"B{number}"
    )
    return found.model_copy(update={"revised_by": "QE", "revision_reason": "new drawing"})


def test_a_rejudging_that_fails_many_batches_has_one_alert_which_counts_them(desk):
    assert desk.hear(rejudged(1, 4), rejudged(2, -1)) == [("limit", "open")]
    assert desk.changes[0].title == "Batch B2 of fakra is below the limit after rejudging"
    desk.restart()
    desk.hear(
        rejudged(2, -2, "b"),
        *(rejudged(number, -1) for number in range(3, 27)),
        rejudged(26, -7, "b"),
    )
    assert len({each.alert_id for each in desk.changes}) == 1
    alert = desk.changes[-1]
    assert (alert.title[:19], alert.batch, alert.margin_db) == ("25 batches of fakra", "B26", -7)
    assert re.match("QE .*: new drawing. Newly failed: B2, B3, .* B21 and 5 more", alert.text)
    assert desk.acknowledge(alert) == "acknowledged and closed"
    assert desk.hear(rejudged(26, -9, "c")) == []
    assert desk.hear(rejudged(27, -1)) == [("limit", "open")]
    assert "Newly failed: B27." in desk.changes[-1].text


def test_a_rejudging_calls_for_a_failed_batch_only_if_it_had_been_accepted_meanwhile(desk):
    desk.hear(result("a1", -1))
    desk.acknowledge(desk.changes[0])
    assert desk.hear(rejudged(1, -2), summary(1, -2, revision=2, failed_samples=1)) == []
    assert desk.hear(rejudged(1, 9, revision=3), summary(1, 9, revision=3)) == []
    assert desk.hear(rejudged(1, -1, revision=4)) == [("limit", "open")]


def test_a_product_near_its_limit_has_one_alert_until_three_batches_in_a_row_are_clear_of_it(desk):
    assert desk.hear(marginal("a"), marginal("b"), marginal("c", batch_id="b2")) == [
        ("warning-band", "open")
    ]
    assert (
        desk.hear(
            summary(3, 9), summary(4, 9), marginal("d", batch_id="b5"), summary(6, 9), summary(7, 9)
        )
        == []
    )
    assert desk.hear(summary(8, 9, verdicts={"invalid": 5}), summary(9, 9, product="sma")) == []
    assert desk.hear(summary(10, 9)) == [("warning-band", "cleared")]
    assert desk.hear(marginal("e", batch_id="b11")) == [("warning-band", "open")]


def test_an_acknowledged_condition_stands_until_it_ends(desk):
    desk.hear(marginal("a"))
    assert "clears when its cause ends" in desk.acknowledge(desk.changes[0])
    assert (
        desk.acknowledge(desk.changes[0], by="another") == "supervisor has already acknowledged it"
    )
    desk.hear(marginal("b", batch_id="b2"), *(summary(number, 9) for number in (3, 4, 5)))
    assert [each.state for each in desk.changes] == ["open", "acknowledged", "cleared"]


def test_a_wearing_tool_gives_one_drift_alert_then_one_forecast_and_a_new_tool_clears_both(desk):
    assert desk.batches(steady(25)) == []
    desk.batches([10 - 0.25 * number for number in range(1, 31)], 26)
    drift, forecast = (each for each in desk.changes if each.revision == 1)
    assert states([drift, forecast]) == [("drift", "open"), ("forecast", "open")]
    assert re.search("began to fall at about batch B2[5-7], mostly from 2 GHz to 3 GHz", drift.text)
    assert (drift.frequency_hz, drift.link.rpartition("/")[2]) == (
        2.5e9,
        "drift?product=fakra&line=line-1",
    )
    # At 0.25 dB a batch, 20 batches are left from about 5 dB.
    assert forecast.margin_db in (5, 4.75)
    assert "(95 %: " in forecast.text
    latest = desk.changes[-1]
    assert (latest.alert_id, latest.margin_db) == (forecast.alert_id, 2.5)
    assert latest.title == "fakra on line-1 will reach its limit in 10 batches"
    assert desk.batches(steady(30), 56)[-2:] == [("forecast", "cleared"), ("drift", "cleared")]


def test_a_baseline_reset_clears_the_drift(desk):
    assert desk.batches([*steady(25), *steady(5, 6)]) == [("drift", "open")]
    desk.charts.reset(
        ResetBaseline(by="engineer", product="fakra", line="line-1", reason="new cable"), 1.0
    )
    assert desk.batches(steady(25, 6), 31) == []
    assert states(desk.changes) == [("drift", "open"), ("drift", "cleared")]


def test_a_run_of_invalid_sweeps_counts_at_each_station(desk):
    def sweeps(names, margin_db, **labels):
        return desk.hear(*(result(name, margin_db, **labels) for name in names))

    assert (
        sweeps("ab", None)
        + sweeps("c", 5)
        + sweeps("de", None)
        + sweeps("f", None, station="other")
        == []
    )
    desk.restart()
    assert sweeps("ghijk", None) == [("invalid-run", "open")]
    assert "only noise" in desk.changes[0].text
    assert sweeps("lm", 5) + sweeps("n", None) + sweeps("op", 5) == []
    assert sweeps("q", 5) == [("invalid-run", "cleared")]


def test_an_overdue_sample_alerts_until_none_is_overdue(desk):
    never_s = 1e11
    assert desk.hear(progress(1, never_s)) + desk.tick() == []
    assert desk.hear(progress(2, 500, 900, never_s)) + desk.tick() + desk.tick() == [
        ("overdue", "open")
    ]
    assert "(after 500 parts) more than 30 minutes ago" in desk.changes[0].text
    assert desk.hear(progress(3, 900, never_s)) + desk.tick() == []
    assert desk.hear(progress(4, never_s), progress(2, 500)) + desk.tick() == [
        ("overdue", "cleared")
    ]


def test_a_deadline_that_was_met_while_the_alerter_was_away_raises_nothing(desk):
    assert desk.hear(progress(1, 500)) + desk.tick(behind=1) == []
    assert desk.hear(progress(2, state="closed")) + desk.tick() == []


def test_the_memory_of_old_batches_is_bounded(desk, monkeypatch):
    monkeypatch.setattr(memory, "KEPT", 10)
    sizes = []
    for number in range(40):
        desk.hear(result(f"f{number}", -1, batch_id=f"f{number}"))
        desk.acknowledge(desk.changes[-1])
        sizes.append(desk.alerter.client.outbox.database.value("SELECT count(*) FROM state"))
    assert sizes[-1] == sizes[10]


class Watch:
    """The rules on the line's health, with the default patience of 30 s and 300 s."""

    def __init__(self, folder):
        self.settings, self.changes = make_settings(folder, stations=[{"name": "far"}]), []
        state = Outbox().state
        book = AlertBook(
            state, "", lambda: float(len(self.changes)), self.changes.append, lambda alert: None
        )
        self.rules = HealthRules(state, book, self.settings)

    def spend(self, seconds, *members, bus=True):
        before = len(self.changes)
        roster = {each.name: each for each in (member("bus"), member("instrument-far"), *members)}
        for _ in range(seconds):
            self.rules.watch(roster if bus else None, 1.0)
        return states(self.changes[before:])


@pytest.fixture
def watch(tmp_path):
    return Watch(tmp_path)


def disk(name, free_gb, total_gb=500):
    return member(name, disk_free_bytes=free_gb * 1e9, disk_total_bytes=total_gb * 1e9)


def test_a_restart_is_no_silence_and_a_service_that_comes_and_goes_is_one_alert(watch):
    down, up = member("analysis", alive=False), member("analysis")
    assert watch.spend(29, down) + watch.spend(30, up) + watch.spend(29, down) == []
    assert watch.spend(1, down) == [("silent-service", "open")]
    assert watch.spend(10, up) + watch.spend(100, down) + watch.spend(29, up) == []
    assert watch.spend(1, up) == [("silent-service", "cleared")]


def test_a_silent_bus_is_the_only_service_named(watch):
    watch.spend(1, member("analysis"))
    assert watch.spend(100, bus=False) + watch.spend(30, member("analysis")) == [
        ("silent-service", "open"),
        ("silent-service", "cleared"),
    ]
    assert watch.changes[0].title == "The bus service is silent"


def test_a_bench_that_never_came_is_silent_and_a_retired_consumer_is_not(watch):
    for _ in range(30):
        watch.rules.watch({"old": member("old", alive=False)}, 1.0)
    assert [each.station for each in watch.changes] == ["far", ""]
    assert watch.spend(30) == [("silent-service", "cleared")] * 2


def test_a_backlog_alerts_when_it_grows_and_not_while_a_rebuild_works_it_off(watch):
    def backlog(counts):
        return [
            news
            for count in counts
            for news in watch.spend(1, member("archiver", influx_backlog=count))
        ]

    assert backlog(range(900_000, 0, -1000)) + backlog([0] * 30) == []
    assert backlog(range(1000, 9000, 10)) + backlog(range(9000, 100, -10)) == [
        ("influx-backlog", "open")
    ]
    assert backlog([5] * 30) == [("influx-backlog", "cleared")]


def test_a_small_backlog_alerts_while_influxdb_is_away(watch):
    away = member("archiver", influx_backlog=3, influx_problem="InfluxDB refused the token")
    assert watch.spend(299, away) == []
    assert watch.spend(1, away) == [("influx-backlog", "open")]
    assert "refused the token" in watch.changes[0].text


def test_parked_events_are_one_alert_for_each_service(watch):
    news = watch.spend(1, member("analysis", parked=1)) + watch.spend(
        60, member("analysis", parked=40)
    )
    assert news == [("parked", "open")]
    assert watch.spend(30, member("analysis", parked=0)) == [("parked", "cleared")]


def test_a_full_disk_is_one_alert_for_each_machine(watch):
    assert watch.spend(5, disk("bus", 5.1), disk("instrument-far", 0.9, total_gb=8)) == []
    server = [disk("bus", 4.9), disk("archiver", 4.9), member("console", pid=1)]
    assert watch.spend(5, *server) == [("disk", "open")]
    assert watch.spend(60, disk("bus", 5.1), disk("instrument-far", 1)) == [("disk", "open")]
    assert [each.title.split()[3:-3] for each in watch.changes] == [
        ["the", "line", "server"],
        ["instrument-far"],
    ]
    assert watch.spend(30, disk("bus", 7), disk("instrument-far", 7)) == [("disk", "cleared")] * 2
