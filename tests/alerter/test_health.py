"""The alerts on the line's own health."""

import pytest

from tests.alerter.rig import member, states
from tests.support.line import make_settings
from triax.base.processes import SERVER_PROCESSES
from triax.production.health import assess
from triax_services.alerter.health import HealthRule
from triax_services.alerter.ledger import Ledger


class Watch:
    """The rules on the line's health, with the default patience of 30 s and 300 s."""

    def __init__(self, folder):
        self.settings = make_settings(folder, stations=[{"name": "far"}])
        self._ledger = Ledger("")
        self._rule = HealthRule(self.settings, self._ledger, lambda consumer: None)
        self.changes = self._ledger.unstored

    def look(self, roster):
        now_s = float(len(self.changes))
        self._ledger.reconcile(self._rule.watch(assess(self.settings, roster), 1.0, now_s), now_s)

    def spend(self, seconds, *members, bus=True):
        before = len(self.changes)
        sound = map(member, (*SERVER_PROCESSES, "instrument-far"))
        roster = {each.name: each for each in (*sound, *members)}
        for _ in range(seconds):
            self.look(roster if bus else None)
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


def test_a_silent_archiver_is_the_only_service_named(watch):
    watch.spend(1, member("analysis"))
    assert watch.spend(100, bus=False) + watch.spend(30, member("analysis")) == [
        ("silent-service", "open"),
        ("silent-service", "cleared"),
    ]
    assert watch.changes[0].title == "The archiver service is silent"


def test_a_bench_that_never_came_is_silent_and_a_retired_consumer_is_not(watch):
    roster = {name: member(name) for name in SERVER_PROCESSES} | {"old": member("old", alive=False)}
    for _ in range(30):
        watch.look(roster)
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
    assert watch.spend(5, disk("analysis", 5.1), disk("instrument-far", 0.9, total_gb=8)) == []
    server = [disk("analysis", 4.9), disk("archiver", 4.9), member("console", pid=1)]
    assert watch.spend(5, *server) == [("disk", "open")]
    assert watch.spend(60, disk("analysis", 5.1), disk("instrument-far", 1)) == [("disk", "open")]
    assert [each.title.split()[3:-3] for each in watch.changes] == [
        ["the", "line", "server"],
        ["instrument-far"],
    ]
    assert (
        watch.spend(30, disk("analysis", 7), disk("instrument-far", 7)) == [("disk", "cleared")] * 2
    )


def test_an_analyser_that_falls_silent_alerts_in_mid_sample_and_until_it_answers(watch):
    silent = member("instrument-far", analyser="", problem="no answer within 5 s")
    measuring = member("orchestrator", stations_in_sample=("near", "far"))
    assert watch.spend(100, silent) == []
    assert watch.spend(30, silent, measuring) == [("silent-service", "open")]
    assert (watch.changes[0].station, "within 5 s" in watch.changes[0].text) == ("far", True)
    assert watch.spend(100, silent) == []
    answers = member("instrument-far", analyser="ZNB")
    assert watch.spend(30, answers) == [("silent-service", "cleared")]


@pytest.mark.parametrize(
    ("status", "kind", "words"),
    [
        ({"store_problem": "the archive is damaged: repair it"}, "disk", "repair it"),
        ({"work_problem": "the folder is gone"}, "silent-service", "folder is gone"),
        ({"backup_problem": "the share is full"}, "backup", "share is full"),
        ({"backup_age_s": 37 * 3600}, "backup", "over 36 hours"),
        ({"volume_problem": "volume 3 is away"}, "volume", "3 is away"),
    ],
)
def test_what_a_process_reports_is_told_and_does_not_end_by_its_death(watch, status, kind, words):
    assert watch.spend(300, member("archiver", **status)) == [(kind, "open")]
    assert words in watch.changes[0].text
    assert (kind, "cleared") not in watch.spend(100, member("archiver", alive=False))
    assert (kind, "cleared") not in watch.spend(100, bus=False)
    assert (kind, "cleared") in watch.spend(30, member("archiver", backup_age_s=35 * 3600))


def test_a_store_that_fails_every_process_of_a_machine_is_one_alert(watch):
    failing = [member(name, store_problem="the disk is full") for name in SERVER_PROCESSES]
    assert watch.spend(60, *failing) == [("disk", "open")]
