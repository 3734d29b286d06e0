"""How batches stand, and which of them are suspect."""

import numpy as np
import pytest

from tests.support.batch_records import Record
from triax.archive import batches
from triax.archive.batches import BatchFilter, find_batch, find_batches, waiting_batches
from triax.archive.reader import Archive
from triax.archive.suspects import suspects_of_batch, suspects_of_station
from triax.archive.writer import ArchiveWriter
from triax.messages.calibration import CalibrationRecorded, CalibrationValidity, CheckRecorded
from triax.rf.analyser import AnalyserState, SweepSettings
from triax.rf.sweep import Sweep

NOW_S = 10_000


class Plant:
    def __init__(self, path):
        self.writer = ArchiveWriter(path, lambda: NOW_S)
        self.writer.database.execute("PRAGMA synchronous = OFF")
        self.archive = Archive(path)

    def open(self, name, at_s, **context):
        return Record(name, at_s, self.writer, **context)

    def make(self, name, at_s, verdict="pass", station="bench-1", check=True, **context):
        batch = self.open(name, at_s, **context)
        batch.result(verdict, station=station)
        batch.close(check=check)
        return batch

    def check(self, at_s, passed):
        sweep = Sweep(frequency_hz=np.array([1.0, 2.0]), parameters={"S21": np.ones(2, complex)})
        figures = {"deviation_db": 0, "tolerance_db": 1, "text": "", "sweep": sweep}
        outcome = {"calibration_id": "", "is_reference": False, "passed": passed}
        self._write(CheckRecorded(**self._at_station(at_s), **outcome, **figures))

    def calibrate(self, at_s, passed):
        state = AnalyserState(identity="x", settings=SweepSettings(), correction="applied")
        how = {"method": "auto", "analyser": state}
        seal = CalibrationValidity(calibration_id="c", made_at_s=0, valid_until_s=0, **how)
        outcome = {"seal": seal if passed else None, "verifications": ()}
        self._write(CalibrationRecorded(**self._at_station(at_s), **how, **outcome))

    def _write(self, message):
        with self.writer.transaction():
            self.writer.append(message)

    def _at_station(self, at_s):
        return {
            "id": f"at-{at_s}",
            "at_s": at_s,
            "station": "bench-1",
            "line": "l",
            "operator": "o",
        }


@pytest.fixture
def plant(tmp_path):
    plant = Plant(tmp_path / "archive.sqlite")
    with plant.writer.database, plant.archive:
        yield plant


def names(found):
    return [each.batch for each in found]


def suspected(found):
    return names(each.batch for each in found.batches)


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ({}, "DCBA"),
        ({"state": "open"}, "D"),
        ({"state": "closed"}, "CBA"),
        ({"disposition": "held"}, "CB"),
        ({"releasable": True}, "CA"),
        ({"since_s": 2, "before_s": 4}, "CB"),
        ({"context": {"tool": "T1"}}, "DBA"),
        ({"context": {"tool": "T1", "shift": "late"}}, "B"),
        ({"context": {"tool": "T%"}}, ""),
        ({"product": "other"}, ""),
    ],
)
def test_batches_are_found_newest_first(plant, monkeypatch, wanted, expected):
    monkeypatch.setattr(batches, "_BATCHES_AT_ONCE", 2)
    plant.make("A", 1, tool="T1")
    plant.make("B", 2, "fail", tool="T1", shift="late")
    plant.make("C", 3, "fail", tool="T2", shift="late").decide("release")
    plant.open("D", 4, tool="T1")
    assert names(find_batches(plant.archive, BatchFilter(**wanted), 10)) == list(expected)


def test_the_list_of_waiting_batches_agrees_with_the_rule(plant):
    plant.make("newer", 9, "fail")
    plant.make("older", 1, "fail")
    plant.make("accepted", 2)
    plant.make("released", 3, "fail").decide("release")
    for at_s, kind in enumerate(("release", "scrap"), 4):
        batch = plant.open(f"mended after {kind}", at_s)
        failure = batch.result("fail")
        batch.result()
        batch.close()
        batch.decide(kind)
        batch.void(failure)
    again = plant.make("held again", 6, "fail")
    again.decide("release")
    again.hold()
    waiting = names(waiting_batches(plant.archive))
    assert waiting == ["older", "mended after release", "held again", "newer"]
    everything = find_batches(plant.archive, BatchFilter(), 10)
    assert set(names(one for one in everything if one.waiting_since_s)) == set(waiting)


@pytest.mark.parametrize("verdict", ["pass", "fail"])
def test_a_failure_stops_shipping_at_once(plant, verdict):
    batch = plant.make("A", 1, verdict)
    batch.decide("release")
    assert find_batch(plant.archive, "A").releasable
    batch.result("fail", sample="2")
    assert not find_batch(plant.archive, "A").releasable


def test_a_hold_stops_shipping_at_once(plant):
    plant.make("A", 1).hold()
    assert not find_batch(plant.archive, "A").releasable


def test_an_edited_table_of_batches_lets_no_held_batch_ship(plant):
    held, database = plant.make("A", 1), plant.writer.database
    accepted = database.value("SELECT body FROM batches")
    held.hold()
    sql = "UPDATE batches SET body = ?, disposition = 'accepted', releasable = 1"
    database.execute(sql, (accepted,))
    assert not find_batch(plant.archive, "A").releasable
    assert find_batches(plant.archive, BatchFilter(releasable=True)) == []


def test_a_retest_that_passes_does_not_ship_until_its_first_batch_may(plant):
    first, retest, reworked = plant.make("A", 1, "fail"), plant.make("B", 2), plant.make("C", 3)
    retest.follow(first, "retest")
    reworked.follow(first, "rework")

    def shipping():
        return names(find_batches(plant.archive, BatchFilter(releasable=True), 10))

    assert shipping() == []
    first.decide("rework")
    assert shipping() == ["C"]
    first.decide("release")
    assert shipping() == ["C", "B", "A"]
    assert [link.batch for link in find_batch(plant.archive, "A").followed_by] == [
        "B",
        "C",
    ]
    retest.decide("release")
    first.decide("scrap")
    assert shipping() == []


def test_suspects_share_the_tool_or_lot_since_the_last_good_batch(plant):
    plant.make("before the good one", 1, "fail", tool="T1")
    plant.make("last good", 2, tool="T1")
    plant.make("held", 3, "fail", tool="T1")
    plant.make("released", 4, "fail", cable_lot="L7").decide("release")
    plant.make("other tool", 5, tool="T2", shift="late")
    failed = plant.make("failed", 6, "fail", tool="T1", cable_lot="L7", shift="late")
    plant.make("accepted after", 7, tool="T1", cable_lot="L7")
    plant.open("open", 8, tool="T1")
    failed.at_s = 9
    failed.decide("scrap")
    plant.make("after the decision", 10, tool="T1")
    found = suspects_of_batch(plant.archive, "failed")
    assert suspected(found) == ["released", "accepted after", "held", "open"]
    assert found.batches[1].why == "same tool T1 and cable_lot L7"
    plant.make("bare", 11, "fail")
    assert "has no tool and no cable_lot" in suspects_of_batch(plant.archive, "bare").cause


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("check+ check+ check+", ""),
        ("check+ check+ check-", "2"),
        ("check+ check- check-", "12"),
        ("check+ check- check+", "1"),
        ("calibrate+ calibrate+ check-", "012"),
        ("check+ calibrate+ check-", "12"),
        ("check+ calibrate+ calibrate-", "2"),
        ("calibrate+ check+ calibrate-", "2"),
        ("check+ check- calibrate-", "12"),
    ],
)
def test_suspects_of_a_station_were_measured_since_its_last_good_check(plant, events, expected):
    """The batch 0 is measured before the first event, 1 after it, and so on."""
    for number, event in enumerate(events.split()):
        plant.make(str(number), 10 * number + 1, check=False)
        plant.make(f"elsewhere {number}", 10 * number + 2, station="bench-2")
        getattr(plant, event[:-1])(10 * number + 5, passed=event.endswith("+"))
    assert suspected(suspects_of_station(plant.archive, "bench-1")) == list(expected)
