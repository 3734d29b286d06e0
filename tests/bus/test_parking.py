"""What cannot be handled is parked and reported, and blocks nothing."""

import pytest

from tests.reports.history import held_by
from tests.support.events import note
from tests.support.line import SimulatedLine, recipe_text
from tests.support.waiting import wait_for
from triax.archive.batches import find_batch
from triax.bus.client import Client
from triax.bus.outbox import Outbox
from triax.messages import codec
from triax.messages.measuring import SweepTaken, Voided
from triax.messages.parking import Parked
from triax.production.results import Measurement

ONE = recipe_text("samples=1", "repeats=1")


@pytest.fixture
def line(tmp_path):
    with SimulatedLine(tmp_path) as line, held_by(line):
        yield line


@pytest.fixture
def command(triax, line):
    return lambda *words: triax(*words, "--data-dir", line.settings.data_dir)


def batch(line, name):
    with line.archive() as archive:
        return find_batch(archive, name)


def parked(line, name):
    return line.remote.members()[name].status.parked


def test_an_event_that_the_archive_cannot_take_is_kept_whole(line, command, tmp_path, monkeypatch):
    with Outbox(tmp_path / "outbox.sqlite").database as database:
        database.execute("INSERT INTO outbox VALUES (NULL, 'junk', 'void', x'c1')")
    outbox, decode = Outbox(tmp_path / "outbox.sqlite"), codec.decode
    for each in (note(1), note(2, "trip"), note(3)):
        outbox.add(each)
    with (
        monkeypatch.context() as patch,
        outbox.database,
        Client(line.settings, "pc", (), outbox) as pc,
    ):
        patch.setattr(
            codec, "decode", lambda body: {}["a bug"] if b"trip" in body[:150] else decode(body)
        )
        assert pc.work(30, lambda: not outbox.waiting())
    reports = command("journal", "parked", "--json").rows
    assert [(row["event_id"], row["error"].partition(":")[0]) for row in reports] == [
        ("junk", "TriaxError"),
        ("note-2", "KeyError"),
    ]
    assert parked(line, "archiver") == 2
    assert "triax journal" in command("status").out
    assert command("journal", "unpark", "archiver").status == 0
    assert parked(line, "archiver") == 1
    assert command("journal", "unpark", "archiver", "--dismiss").out == "1 dismissed\n"
    assert parked(line, "archiver") == 0
    with line.archive() as archive:
        assert [each.id for each in archive.messages(Voided)] == ["note-1", "note-3", "note-2"]
        assert next(archive.messages(Parked)).body == b"\xc1"


@pytest.mark.parametrize("retried", [True, False])
def test_a_sweep_that_cannot_be_judged_frees_its_station_and_holds_its_batch(
    line, command, monkeypatch, retried
):
    bench = line.bench
    bench.calibrate()
    bench.start("A", 1, ONE)
    with monkeypatch.context() as patch:
        patch.setattr(Measurement, "result", lambda _: {}["a bug"])
        view = bench.sweep(leak_db=25)
    assert (view.phase, view.step, view.notice_is_problem) == ("ready", 1, True)
    bench.sweep()
    bench.press()
    unjudged = ("a sweep could not be judged, and may hide a failure",)
    assert (batch(line, "A").reasons, parked(line, "analysis")) == (unjudged, 1)
    assert command("journal", "unpark", "analysis", *([] if retried else ["--dismiss"])).status == 0
    reasons = ("below the limit: sample 1",) if retried else unjudged
    assert (batch(line, "A").reasons, parked(line, "analysis")) == (reasons, 0)


def test_a_closed_batch_does_not_ship_while_one_of_its_sweeps_has_no_verdict(line):
    line.bench.calibrate()
    line.bench.measure("A", 1, ONE)
    assert batch(line, "A").releasable
    line.stop("analysis")
    with line.archive() as archive:
        (taken,) = archive.messages(SweepTaken)
    slot = taken.slot.model_copy(update={"measurement_id": "late"})
    line.remote.publish([taken.model_copy(update={"id": "late", "slot": slot})])
    waiting = batch(line, "A")
    assert (waiting.releasable, waiting.releasable_reason) == (
        False,
        "one of its sweeps has no verdict yet",
    )
    line.start("analysis")
    wait_for(lambda: batch(line, "A").awaits_check)  # nothing shows that it came before the check
    line.bench.check()
    assert batch(line, "A").releasable
