import pytest

from tests.console.history import result
from tests.support.batch_records import Record
from triax.archive.reader import StoredResult
from triax.messages.measuring import StationChanged, Voided
from triax.production.problems import Problem
from triax_services.console.pages.banner import banner

LOOSE = {"reseat": "Seat it again."}


def accepted():
    record = Record()
    with record.archive:
        record.result()
        record.close()
        return record.batch


def shown(results, voided=(), problems=(), closed=None, first_position="", **fields):
    defaults = {
        "task": "sample",
        "phase": "ready",
        "sample": "1",
        "step": 2,
        "steps": 2,
        "calibration_problem": "",
        "result": results[-1],
    }
    view = StationChanged(id="x", at_s=0, station="s", line="l", revision=1, **defaults | fields)
    void = Voided(id="v", at_s=0, measurement_id="", batch_id="", reason="x", by="x")
    stored = [
        StoredResult(each, void if place in voided else None) for place, each in enumerate(results)
    ]
    return banner(view, list(problems), stored, closed, first_position)


@pytest.mark.parametrize(
    ("situation", "word"),
    [
        ({}, "PASS"),
        ({"phase": "busy"}, "MEASURING"),
        ({"task": "", "phase": "idle"}, "SCAN"),
        ({"task": "", "phase": "idle", "closed": accepted()}, "ACCEPTED"),
        ({"notice": "Nothing was measured.", "notice_is_problem": True}, "TRY AGAIN"),
        ({"position": "far", "first_position": "near"}, "MOUNT"),
        ({"position": "near", "first_position": "near"}, "PASS"),
        ({"calibration_problem": "the calibration has expired"}, "CALIBRATE"),
        ({"problems": [Problem("Down", "", blocks=True)]}, "WAIT"),
        ({"problems": [Problem("Slow", "", blocks=False)]}, "PASS"),
        ({"phase": "finished"}, "DONE"),
    ],
)
def test_a_pass_shows_only_while_it_can_be_taken_for_nothing_else(situation, word):
    assert shown([result(9)], **situation).word == word


@pytest.mark.parametrize(
    ("results", "voided", "word", "margin_db"),
    [
        ([result(-1), result(9, 2)], (), "FAIL", -1),
        ([result(2), result(9, 2)], (), "MARGINAL", 2),
        ([result(-1, 3), result(None, 4), result(8), result(9, 2)], (0,), "PASS", 8),
        ([result(8), result(5, 2, **LOOSE)], (), "SEAT AGAIN", None),
        ([result(8), result(-2, 2, **LOOSE)], (), "FAIL", -2),
        ([result(-1), result(5, 2, **LOOSE)], (), "FAIL", -1),
    ],
)
def test_a_finished_sample_is_as_good_as_its_worst_repeat(results, voided, word, margin_db):
    finished = shown(results, voided, phase="finished")
    assert (finished.word, finished.margin_db) == (word, margin_db)


def test_a_failed_sample_never_turns_green_between_its_repeats():
    after_a_pass = shown([result(-1), result(9, 2)], steps=3)
    assert (after_a_pass.word, after_a_pass.margin_db) == ("FAIL", -1)
    assert "reads PASS" in after_a_pass.details[0]
    assert shown([result(-1), result(9, 2)], voided=(0,), steps=3).word == "PASS"


@pytest.mark.parametrize(
    ("later", "situation"),
    [
        ([], {"result": None}),
        ([result(9, 2)], {"voided": (1,), "result": None, "notice": "Repeat 2 is void."}),
        ([], {"notice": "Nothing was measured.", "notice_is_problem": True}),
        ([result(None, 2)], {"notice_is_problem": True}),
        ([result(9, 2, **LOOSE)], {}),
        ([], {"position": "far", "first_position": "near"}),
    ],
    ids=["resumed", "void", "lost", "invalid", "loose", "next position"],
)
def test_a_failed_sample_says_fail_whatever_follows(later, situation):
    failed = shown([result(-1), *later], steps=3, **situation)
    assert (failed.word, failed.tone, failed.margin_db) == ("FAIL", "fail", -1)


def test_a_part_that_has_failed_elsewhere_is_never_green():
    again = shown([result(9)], caution="1 has already failed in batch A.")
    assert (again.word, again.tone) == ("PASS", "attention")
    assert again.details == ("1 has already failed in batch A.",)


def test_a_position_is_given_in_words():
    assert shown([result(9)], position="far-90", first_position="near-0").caption.endswith(
        ": far end, wire at 90°"
    )


def test_a_failed_check_standard_hides_the_last_batchs_acceptance():
    idle = {"task": "", "phase": "idle", "check_problem": "the check standard has failed"}
    assert shown([result(9)], closed=accepted(), **idle).word == "CHECK"
