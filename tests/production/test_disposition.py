"""A disposition follows from the whole record, and shipping from the disposition and decision."""

import pytest

from tests.support.batch_records import Record
from tests.support.line import recipe_text
from triax.messages.decisions import Concession
from triax.production.closing import Plan, close_batch
from triax.production.disposition import disposition
from triax.production.facts import BatchFacts
from triax.production.release import hold_after_failed_retest, release_of


def test_a_failure_that_the_closing_does_not_list_holds_the_batch():
    batch = Record()
    batch.result("fail", sample="7")
    assert batch.close(batch.result()).reasons == ("below the limit: sample 7",)


def test_a_late_failure_outdates_the_summary_and_the_next_tells_of_the_turn():
    batch = Record()
    assert batch.close(batch.result()).disposition == "accepted"
    assert not batch.facts.is_outdated
    batch.result("fail")
    assert batch.facts.is_outdated
    later = batch.revise()
    assert (later.revision, later.previous_disposition, later.disposition) == (
        2,
        "accepted",
        "held",
    )
    assert (later.changed_by, later.change) == ("QE", "a test")
    assert not batch.facts.is_outdated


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
    found = batch.close(batch.result())
    assert (found.disposition, found.voided_failures, found.unconfirmed_voids) == expected


def test_each_void_takes_its_own_confirmation_and_the_wait_counts_from_the_first_hold():
    batch = Record(at_s=1000)
    failures = [batch.result("fail"), batch.result("fail")]
    for failure in failures:
        batch.void(failure, needs_confirmation=True)
    batch.close(batch.result())
    batch.at_s = 2000
    batch.confirm(failures[0])
    assert batch.facts.is_outdated
    assert release_of(batch.revise(), None, 3000).waiting_since_s == 1000
    batch.confirm(failures[1])
    found = batch.revise()
    assert (found.disposition, found.voided_failures, found.held_since_s) == ("accepted", 2, None)


def test_a_second_closing_with_the_same_revision_cannot_lift_an_abort():
    batch = Record()
    batch.close(aborted="the tool broke")
    batch.add(close_batch(batch.opened, [batch.result()], Plan(1, 1), at_s=2000, by="op"))
    assert disposition(batch.facts) == ("held", ("aborted: the tool broke",))


def test_the_latest_revision_of_a_result_counts_in_whatever_order_they_come():
    batch = Record()
    passed = batch.result()
    batch.close(passed)
    judgement = passed.judgement.model_copy(update={"verdict": "fail"})
    failed = passed.model_copy(update={"id": "again", "revision": 2, "judgement": judgement})
    for messages in ([failed, batch.facts.closed], [batch.facts.closed, failed]):
        assert disposition(BatchFacts(messages))[0] == "held"


@pytest.mark.parametrize(
    ("change", "is_outdated"),
    [
        (lambda batch, listed: None, False),
        (lambda batch, listed: batch.result("invalid"), False),
        (lambda batch, listed: batch.result("fail"), True),
        (lambda batch, listed: batch.void(listed), True),
        (lambda batch, listed: batch.hold(), True),
    ],
)
def test_a_summary_of_format_1_rests_on_what_its_closing_lists(change, is_outdated):
    batch = Record()
    listed = batch.result()
    batch.facts.summary = batch.close(listed).model_copy(update={"basis": ""})
    change(batch, listed)
    assert batch.facts.is_outdated == is_outdated


@pytest.mark.parametrize(
    ("verdict", "kind", "releasable", "waits"),
    [
        ("pass", None, True, False),
        ("no-limit", None, False, False),
        ("no-limit", "release", True, False),
        ("fail", None, False, True),
        ("fail", "release", True, False),
        ("fail", "scrap", False, False),
        ("fail", "rework", False, False),
    ],
)
def test_who_may_ship(verdict, kind, releasable, waits):
    batch = Record()
    summary = batch.close(batch.result(verdict))
    release = release_of(summary, kind and batch.decide(kind), 2000)
    assert (release.releasable, release.waiting_since_s is not None) == (releasable, waits)
    assert not release_of(None, None, 2000).releasable


def test_a_concession_ends_with_its_last_day():
    batch = Record()
    summary = batch.close(batch.result("fail"))
    terms = Concession(number="C-7", quantity=500, last_day="2030-01-31")
    decision = batch.decide("concession", concession=terms, until_s=5000)
    assert [release_of(summary, decision, now_s).releasable for now_s in (4999, 5000)] == [
        True,
        False,
    ]


def test_a_later_revision_puts_a_release_in_question():
    batch = Record()
    batch.close(batch.result("fail"))
    decision = batch.decide("release")
    batch.at_s = 2000
    batch.result("fail", sample="2")
    assert not release_of(batch.facts.summary, decision, 3000, uncounted="a failure").releasable
    release = release_of(batch.revise(), decision, 3000)
    assert (release.releasable, release.decision, release.waiting_since_s) == (False, None, 2000)


def test_better_results_do_not_bring_scrapped_parts_back():
    batch = Record()
    failure = batch.result("fail")
    batch.close(failure, batch.result())
    decision = batch.decide("scrap")
    batch.void(failure)
    summary = batch.revise()
    assert summary.disposition == "accepted"
    assert not release_of(summary, decision, 2000).releasable


@pytest.mark.parametrize(
    ("kind", "verdict", "is_held"),
    [("retest", "fail", True), ("retest", "pass", False), ("rework", "fail", False)],
)
def test_a_failed_retest_holds_its_first_batch(kind, verdict, is_held):
    first, second = Record("first"), Record("second")
    second.follow(first, kind)
    second.result(verdict)
    hold = hold_after_failed_retest(second.facts, 2000)
    assert (hold and hold.batch) == ("first" if is_held else None)


def test_a_hold_outdates_the_summary():
    batch = Record()
    batch.close(batch.result())
    batch.hold("a complaint")
    assert batch.facts.is_outdated
    assert batch.revise().reasons == ("put on hold by QE: a complaint",)


def test_an_abort_outlasts_every_revision():
    batch = Record()
    batch.close(batch.result(), aborted="the tool broke")
    batch.result(sample="2")
    assert batch.revise().reasons == ("aborted: the tool broke",)


def test_an_abort_that_another_process_has_put_in_the_same_revision_is_noticed():
    batch = Record()
    passed = batch.result()
    summary = batch.close(passed)
    winner = close_batch(batch.opened, [passed], Plan(1, 1), aborted="a copy", at_s=0, by="op")
    assert BatchFacts([winner, summary]).is_outdated


def test_samples_that_fell_due_on_top_of_the_recipes_stay_due():
    batch = Record()
    batch.add(close_batch(batch.opened, [batch.result()], Plan(2, 1), at_s=0, by="op"))
    assert disposition(batch.facts)[1] == ("1 of 2 samples have 1 valid repeats",)


def test_results_of_two_recipes_need_the_larger_plan():
    batch = Record()
    passed = batch.result()
    batch.close(passed, batch.result(sample="2"))
    recipe = recipe_text("samples=3", "repeats=2")
    batch.add(passed.model_copy(update={"id": "again", "revision": 2, "recipe": recipe}))
    assert batch.facts.plan == Plan(3, 2)
