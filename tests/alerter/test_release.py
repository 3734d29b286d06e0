"""People hear, once, of all that stops parts from shipping."""

import time
from contextlib import closing

import pytest

from tests.alerter.rig import AlerterRig
from tests.importer.sweep_files import touchstone, write
from tests.support.batch_records import Record
from triax.messages.archiving import GapRecorded, GapReviewed
from triax.messages.decisions import Concession
from triax.messages.files import FileRead
from triax.settings.alerts import Destination
from triax_services.analysis.check_standards import CheckStandards

SHIFT_S, DAY_S = 8 * 3600, 86_400


def batch(rig, name):
    return Record(name, rig.now_s, rig.archive)


def held(rig, name):
    record = batch(rig, name)
    record.result()
    record.close("no parts")
    return record


def told(rig, seconds=3):
    """The alerts that are raised in that time."""
    before = len(rig.changes)
    rig.tick(seconds)
    return [each for each in rig.changes[before:] if each.revision == 1]


def test_a_hold_is_told_whether_or_not_the_parts_could_ship(rig):
    for record, has_shipped in (
        (batch(rig, "shipping").shipping(), True),
        (batch(rig, "open"), False),
        (held(rig, "held"), False),
    ):
        record.at_s = rig.now_s
        record.hold("the tool broke")
        (alert,) = told(rig)
        assert (alert.kind, alert.batch) == ("reopened", record.opened.batch)
        assert "from QE: it was put on hold: the tool broke" in alert.text
        assert ("may have shipped" in alert.text) == has_shipped


def test_the_end_of_a_concession_is_told_and_then_waits_with_its_reason(rig):
    terms = Concession(number="C-7", quantity=10, last_day="1970-01-01")
    for name in "AB":
        held(rig, name).decide("concession", concession=terms, until_s=rig.now_s + 100)
    assert told(rig) == []
    (alert,) = told(rig, 100) + told(rig)
    assert (alert.kind, alert.title) == ("reopened", "2 batches of p may not ship")
    assert "the concession C-7 ended" in alert.text
    assert [each.text.count("C-7 ended") for each in told(rig, DAY_S)] == [1, 1]


def test_a_batch_that_another_one_stops_is_told(rig):
    first = batch(rig, "A").shipping()
    batch(rig, "R").follow(first, "retest")
    (alert,) = told(rig)
    assert alert.title == "Batch A of p may no longer ship"
    assert "the same parts are in the batch R" in alert.text


@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        ("scrap", "release", 1),
        ("rework", "release", 1),
        ("release", "scrap", 1),
        ("scrap",) * 2 + (0,),
    ],
)
def test_a_reversal_is_told_and_stands(rig, first, second, count):
    record = held(rig, "A")
    record.decide(first)
    assert told(rig) == []
    record.at_s = rig.now_s
    record.decide(second)
    assert rig.tick(3) == [("reopened", "open")] * count
    assert all(f"from {first} by QE to {second}" in each.title for each in rig.changes)


def test_a_failed_check_tells_of_all_its_batches_at_once(rig):
    for name in "ABC":
        record = batch(rig, name)
        record.result()
        record.close(check=False)
    record.check(passed=False)
    assert {each.kind: each.title for each in told(rig)} == {
        "check-standard": "The check of the leads has failed at bench-1",
        "reopened": "3 batches of p may not ship",
    }


def test_a_check_that_is_put_off_for_a_shift_is_one_alert_until_it_is_made(rig):
    for name in "AB":
        record = batch(rig, name)
        record.result()
        record.close(check=False)
    assert told(rig, SHIFT_S - 1) == []
    (alert,) = told(rig)
    assert alert.kind == "undecided"
    assert "bench-1 has not been checked within a shift" in alert.text
    record.check()
    assert rig.tick() == [("undecided", "cleared")]


def test_a_through_is_no_reading_of_the_check_standard(rig):
    record = batch(rig, "A")
    record.check()
    record.at_s += 100
    record.check(passed=False)
    assert CheckStandards(rig.archive).rise_db("bench-1", 1050, 1050) is None


def test_a_product_without_a_limit_has_one_alert_for_all_that_wait(rig):
    records = [batch(rig, name) for name in "AB"]
    for record in records:
        record.result("no-limit")
        record.close()
    (alert,) = told(rig, DAY_S + 1)
    assert "judged against no limit" in alert.text
    records[0].decide("release")
    assert rig.tick() == []
    records[1].decide("release")
    assert rig.tick() == [("undecided", "cleared")]


def test_a_gap_is_one_alert_which_stands_until_the_review(rig):
    for name in "ABC":
        batch(rig, name).shipping()
    rig.add(GapRecorded(id="gap", at_s=rig.now_s, since_s=1, cause="a restore", by="QE"))
    (alert,) = told(rig)
    assert (alert.kind, alert.severity) == ("gap", "critical")
    assert Destination(name="quality", url={"env": "URL"}, kinds=["reopened"]).takes(alert.kind)
    assert "clears when its cause ends" in rig.acknowledge(alert)
    review = GapReviewed(id="review", at_s=rig.now_s, reason="repeated", by="QE")
    assert rig.hear(review) + rig.tick(3) == [("gap", "cleared")]


def test_a_watched_file_that_repeats_a_failure_is_told(rig):
    copy_of = [batch(rig, "A").result("fail", margin_db=-1, margin_hz=1e9).measurement_id]
    told(rig)
    names = {"batch_id": batch(rig, "B").opened.batch_id, "watched_at": "share", "path": "b.s2p"}
    rig.add(FileRead(id="file", at_s=rig.now_s, copy_of=copy_of, **names))
    assert [(each.kind, each.batch) for each in told(rig)] == [("limit", "B")]


def test_each_import_of_failing_production_is_one_alert_and_history_is_none(triax, tmp_path):
    def take_in(folders, date="", *options):
        share = tmp_path / folders
        for name in folders:
            write(share / name / "sample1_repeat1.s2p", touchstone(-ord(name) / 50, date))
        one = ("--set", "samples=1", "--set", "repeats=1")
        run = triax("import", share, *one, *options, "--data-dir", data_dir)
        assert run.status == 1, run.err
        with closing(AlerterRig(tmp_path)) as rig:
            rig.now_s = time.time()
            rig.tick()
            return [each.title.split(" of ")[0] for each in rig.archive.alerts()]

    with closing(AlerterRig(tmp_path)) as rig:
        data_dir = rig.settings.data_dir
    old = "2019-03-25 10:00:00"
    assert take_in("ABC", old) == []
    assert take_in("DEF") == ["3 batches"]
    assert take_in("G") == ["3 batches", "Batch G"]
    assert take_in("H", old, "--retest-of", "A")[2] == "Batch H"
