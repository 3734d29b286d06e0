import pytest

from tests.support.batch_records import Record
from tests.support.line import recipe_text
from triax.archive.batches import derived_batch
from triax.messages.commands import CloseBatch, ReportParts
from triax.messages.measuring import StationChanged


def opened(*overrides):
    return Record(at_s=1000, recipe=recipe_text("samples=1", "repeats=1", *overrides))


def test_each_interval_makes_a_sample_due_also_one_that_passed_while_the_line_was_down():
    batch = opened("sampling.every_minutes=10", "sampling.overdue_minutes=5")
    for batch.at_s, owed in ((1599, 1), (2300, 3), (500, 3), (2799, 3)):
        assert batch.batch.samples_owed == owed
        batch.archive.pass_time()
    due = batch.batch.due
    assert [(each.due_at_s, each.overdue_at_s) for each in due] == [
        (1000, 1300),
        (1600, 1900),
        (2200, 2500),
    ]
    assert [each.urgency(1900) for each in due] == ["overdue", "overdue", "due"]


def test_a_closing_that_comes_before_the_first_tick_still_owes_the_intervals_that_passed():
    batch = opened("sampling.every_minutes=10")
    batch.result()
    batch.at_s = 2300
    batch.ask(CloseBatch)
    assert (batch.batch.state, [due.due_at_s for due in batch.batch.due]) == (
        "closing",
        [1600, 2200],
    )


def test_a_closing_requires_the_samples_that_fell_due_on_top_of_the_recipes():
    batch = opened("samples=2", "sampling.every_minutes=10")
    batch.at_s = 2300
    batch.ask(CloseBatch, abort_reason="wrong reel")
    assert (batch.batch.state, batch.batch.samples_required) == ("closed", 4)


def test_parts_are_a_total_so_a_repeated_report_counts_once():
    batch = opened("sampling.every_parts=100")
    for parts in (99, 250, 250, 300):
        assert batch.ask(ReportParts, parts=parts).ok
    assert [due.cause for due in batch.batch.due[1:]] == [
        "after 100 parts",
        "after 200 parts",
        "after 300 parts",
    ]
    assert "cannot fall" in batch.ask(ReportParts, parts=10).text
    assert "check the count" in batch.ask(ReportParts, parts=10**9).text


def test_a_void_that_leaves_a_sample_short_makes_it_due_again():
    batch = opened("samples=2")
    result = batch.result()
    assert batch.batch.samples_owed == 1
    batch.void(result)
    assert batch.batch.samples_owed == 2


def test_a_sample_answers_one_demand_and_only_with_all_its_repeats():
    batch = opened("samples=2", "repeats=2")
    for owed in (2, 1, 1, 1):
        batch.result()
        assert batch.batch.samples_owed == owed


def test_a_batch_stays_open_while_a_sample_is_mounted():
    batch = opened()
    idle = StationChanged(id="s", at_s=1000, station="bench-2", line="l", revision=1)
    batch.add(idle.model_copy(update={"batch_id": batch.opened.batch_id}))
    batch.result()
    assert batch.batch.state == "open"
    batch.add(idle)
    assert batch.batch.state == "closed"


@pytest.mark.parametrize(("closing", "owed"), [(False, 3), (True, 2)])
def test_after_a_restart_a_batch_owes_what_it_did(closing, owed):
    batch = opened("sampling.every_minutes=10")
    batch.at_s = 1000 + 11 * 60
    if closing:
        batch.ask(CloseBatch)
    batch.at_s = 1000 + 21 * 60
    batch.archive.pass_time()
    assert batch.batch.samples_owed == owed
    assert derived_batch(batch.archive, batch.opened.batch_id) == batch.batch
