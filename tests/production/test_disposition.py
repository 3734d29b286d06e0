"""A disposition follows from the whole record, and shipping from the disposition and decision."""

import pytest

from tests.support.batch_records import Record
from tests.support.line import recipe_text
from triax.archive.batches import awaiting_check, derived_batch
from triax.messages.batches import ProductCorrected
from triax.messages.commands import CloseBatch, ReportParts
from triax.messages.decisions import Concession


def closed(*verdicts, **keys):
    batch = Record(**keys)
    for verdict in verdicts:
        batch.result(verdict)
    batch.close()
    return batch


def test_a_failure_of_a_further_sample_holds_the_batch():
    batch = Record()
    batch.result("fail", sample="7")
    batch.result()
    assert batch.close().reasons == ("below the limit: sample 7",)


def test_a_late_failure_makes_a_revision_that_tells_of_the_turn():
    batch = closed("pass")
    assert batch.summary.disposition == "accepted"
    batch.result("fail")
    later = batch.summary
    assert (later.revision, later.previous_disposition, later.disposition) == (
        2,
        "accepted",
        "held",
    )
    assert (later.changed_by, later.change) == (
        "Triax",
        "a failure has arrived since it was closed",
    )


@pytest.mark.parametrize(
    ("verdict", "needs_confirmation", "expected"),
    [
        ("fail", True, ("held", 1, 1)),
        ("fail", False, ("accepted", 1, 0)),
        ("invalid", True, ("accepted", 0, 0)),
        ("marginal", True, ("accepted", 0, 0)),
    ],
)
def test_only_an_operators_void_of_a_failure_holds_the_batch(verdict, needs_confirmation, expected):
    batch = Record()
    batch.void(batch.result(verdict), needs_confirmation=needs_confirmation)
    batch.result()
    found = batch.close()
    assert (found.disposition, found.voided_failures, found.unconfirmed_voids) == expected


def test_each_void_takes_its_own_confirmation_and_the_wait_counts_from_the_first_hold():
    batch = Record(at_s=1000)
    failures = [batch.result("fail"), batch.result("fail")]
    for failure in failures:
        batch.void(failure, needs_confirmation=True)
    batch.result()
    batch.close()
    batch.at_s = 2000
    batch.confirm(failures[0])
    assert (batch.batch.revision, batch.batch.waiting_since_s) == (2, 1000)
    batch.confirm(failures[1])
    found = batch.summary
    assert (found.disposition, found.voided_failures, found.held_since_s) == ("accepted", 2, None)


def test_a_second_closing_cannot_lift_an_abort():
    batch = Record()
    batch.result()
    batch.close(aborted="the tool broke")
    assert batch.close().reasons == ("aborted: the tool broke",)


def test_the_latest_revision_of_a_result_counts_in_whatever_order_they_come():
    batch = Record()
    passed = batch.result()
    batch.close()
    judgement = passed.judgement.model_copy(update={"verdict": "fail"})
    batch.add(passed.model_copy(update={"id": "third", "revision": 3, "judgement": judgement}))
    batch.add(passed.model_copy(update={"id": "second", "revision": 2}))
    assert batch.batch.disposition == "held"


@pytest.mark.parametrize(
    ("verdict", "kind", "releasable", "waits"),
    [
        ("pass", None, True, False),
        ("no-limit", None, False, True),
        ("no-limit", "release", True, False),
        ("fail", None, False, True),
        ("fail", "release", True, False),
        ("fail", "scrap", False, False),
        ("fail", "rework", False, False),
    ],
)
def test_who_may_ship(verdict, kind, releasable, waits):
    assert not Record().batch.releasable
    batch = closed(verdict)
    if kind:
        batch.decide(kind)
    assert (batch.batch.releasable, batch.batch.waiting_since_s is not None) == (releasable, waits)


def test_a_concession_ends_with_its_last_day_for_a_retest_too():
    batch = closed("fail")
    terms = Concession(number="C-7", quantity=500, last_day="2030-01-31")
    batch.decide("concession", concession=terms, until_s=5000)
    retest = closed("pass", name="B", archive=batch.archive)
    retest.follow(batch, "retest")
    for batch.at_s, releasable in ((4999, True), (5000, False)):
        assert batch.batch.releasable == retest.batch.releasable == releasable


def test_a_later_revision_puts_a_release_in_question():
    batch = closed("fail")
    batch.decide("release")
    batch.at_s = 2000
    batch.result("fail", sample="2")
    now = batch.batch
    assert (now.releasable, now.decision, now.waiting_since_s) == (False, None, 2000)


def test_better_results_do_not_bring_scrapped_parts_back():
    batch = Record()
    failure = batch.result("fail")
    batch.result()
    batch.close()
    batch.decide("scrap")
    batch.void(failure)
    batch.confirm(failure)
    assert (batch.batch.disposition, batch.batch.releasable) == ("accepted", False)


def test_a_station_owes_no_check_for_sweeps_that_are_all_void():
    batch = Record()
    only = batch.result()
    batch.close(check=False)
    assert awaiting_check(batch.archive, "bench-1")
    batch.void(only)
    assert not awaiting_check(batch.archive, "bench-1")


@pytest.mark.parametrize(
    ("kind", "verdict", "is_held"),
    [("retest", "fail", True), ("retest", "pass", False), ("rework", "fail", False)],
)
def test_a_failed_retest_holds_its_first_batch(kind, verdict, is_held):
    first = closed("pass", name="first")
    second = Record("second", archive=first.archive)
    second.follow(first, kind)
    second.result(verdict)
    assert first.batch.disposition == ("held" if is_held else "accepted")


def test_a_hold_makes_a_revision():
    batch = closed("pass")
    batch.hold("a complaint")
    assert batch.summary.reasons == ("put on hold by QE: a complaint",)


def test_an_abort_outlasts_every_revision():
    batch = Record()
    batch.result()
    batch.close(aborted="the tool broke")
    batch.result(sample="2")
    assert batch.summary.reasons == ("aborted: the tool broke",)


def test_samples_that_fell_due_on_top_of_the_recipes_stay_due():
    batch = Record()
    batch.result()
    batch.ask(ReportParts, parts=1000)
    assert batch.close().reasons == ("1 of 2 samples have 1 valid repeats",)


def test_results_of_two_recipes_need_the_larger_plan():
    batch = Record()
    passed = batch.result()
    batch.result(sample="2")
    batch.close()
    recipe = recipe_text("samples=3", "repeats=2")
    batch.add(passed.model_copy(update={"id": "again", "revision": 2, "recipe": recipe}))
    assert (batch.batch.samples_required, batch.batch.repeats) == (3, 2)


def damage(batch, result):
    batch.archive.database.execute("UPDATE records SET body = x'c1' WHERE id = ?", (result.id,))
    batch.archive.batches.forget(batch.opened.batch_id)  # as after a restart


def test_a_damaged_record_does_not_keep_a_late_failure_from_stopping_its_batch():
    batch = Record()
    passed = batch.result()
    batch.close()
    damage(batch, passed)
    batch.result("fail", sample="2")
    assert not batch.batch.releasable
    assert "run `triax verify`" in batch.batch.releasable_reason


def test_an_open_batch_with_a_damaged_record_gets_no_disposition_and_stops_no_other():
    batch = Record(recipe=recipe_text("samples=1", "repeats=1", "sampling.every_minutes=10"))
    damage(batch, batch.result("fail"))
    batch.at_s += 600
    batch.archive.pass_time()
    for sample in "23":
        batch.result(sample=sample)
    assert batch.ask(CloseBatch).ok
    assert (batch.batch.disposition, batch.batch.releasable) == (None, False)
    assert batch.batch == derived_batch(batch.archive, batch.opened.batch_id)
    assert closed("pass", name="B", archive=batch.archive).batch.releasable


@pytest.mark.parametrize(
    ("second_try", "reasons"), [("invalid", ("no sweep could be judged: sample 1",)), ("pass", ())]
)
def test_a_part_is_not_swapped_after_one_of_its_ways_gave_only_invalid_sweeps(second_try, reasons):
    batch = Record(recipe=recipe_text("samples=1", "repeats=1", 'ways=["A", "B"]'))
    for verdict, way in (("pass", "A"), ("invalid", "B"), (second_try, "B")):
        batch.result(verdict, sample="1", way=way)
    for way in "AB":
        batch.result(sample="2", way=way)
    assert batch.summary.reasons == reasons


@pytest.mark.parametrize("is_closed", [True, False])
@pytest.mark.parametrize(
    ("plan", "parts", "required"),
    [("every_parts=100", 350, 4), ("every_minutes=30", 350, 3), ("every_parts=1", 10**9, 10_001)],
)
def test_a_corrected_batch_owes_what_its_right_product_asks_for(plan, parts, required, is_closed):
    batch = Record(recipe=recipe_text("samples=1", "repeats=1", "sampling.every_minutes=600"))
    assert batch.ask(ReportParts, parts=parts).ok
    batch.at_s += 70 * 60
    batch.ask(CloseBatch)
    if is_closed:
        batch.result()
        batch.check()
        assert batch.batch.releasable
    batch.at_s += 3600
    recipe = recipe_text("samples=1", "repeats=1", f"sampling.{plan}")
    correction = {"recipe": recipe, "former_product": "p", "by": "QE", "reason": "wrong label"}
    batch.add(ProductCorrected.about(batch.opened, batch.at_s, **correction))
    assert (batch.batch.samples_required, batch.batch.releasable) == (required, False)
