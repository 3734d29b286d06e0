import pytest

from tests.support.line import make_settings, recipe_text
from triax.base.errors import TriaxError
from triax.bus.outbox import Outbox
from triax.messages.batches import BatchOpened, bench_batch_id
from triax.messages.commands import CloseBatch
from triax_services.orchestrator import sampling
from triax_services.orchestrator.decisions import Decisions
from triax_services.orchestrator.records import Batch
from triax_services.orchestrator.store import OrchestratorStore


def opened(*overrides):
    recipe = recipe_text("samples=1", "repeats=1", *overrides)
    names = {"batch_id": bench_batch_id("A"), "batch": "A", "product": "p", "line": "l"}
    message = BatchOpened(id="1", at_s=1000, **names, recipe=recipe, by="me")
    return sampling.at_opening(Batch(opened=message))


def test_each_interval_makes_a_sample_due_also_one_that_passed_while_the_line_was_down():
    batch = opened("sampling.every_minutes=10", "sampling.overdue_minutes=5")
    assert sampling.after_time(batch, 1599) is batch
    batch = sampling.after_time(batch, 2300)
    assert [(due.due_at_s, due.overdue_at_s) for due in batch.owed] == [
        (1000, 1300),
        (1600, 1900),
        (2200, 2500),
    ]
    assert sampling.after_time(batch, 500) is batch
    assert sampling.after_time(batch, 2799) is batch


def test_a_closing_that_comes_before_the_first_tick_still_owes_the_intervals_that_passed(tmp_path):
    outbox, told = Outbox(), []
    desk = OrchestratorStore(make_settings(tmp_path), outbox.state, told.append, lambda: 2300)
    desk.save_batch(
        sampling.settle(opened("sampling.every_minutes=10").with_sample("1", counted={"m": 1}), "1")
    )
    Decisions(desk, dict).handle(CloseBatch(batch="A", by="me"))
    outbox.database.close()
    assert (told[-1].state, [due.due_at_s for due in told[-1].due]) == ("closing", [1600, 2200])


def test_parts_are_a_total_so_a_repeated_report_counts_once():
    batch = opened("sampling.every_parts=100")
    for parts in (99, 250, 250, 300):
        batch = sampling.after_parts(batch, parts, 2000)
    assert [due.cause for due in batch.owed[1:]] == [
        "after 100 parts",
        "after 200 parts",
        "after 300 parts",
    ]
    with pytest.raises(TriaxError, match="cannot fall"):
        sampling.after_parts(batch, 10, 2000)
    with pytest.raises(TriaxError, match="check the count"):
        sampling.after_parts(batch, 10**9, 2000)


def test_a_void_that_leaves_a_sample_short_makes_it_due_again():
    batch = sampling.settle(opened().with_sample("1", counted={"m": 1}), "1")
    assert batch.complete
    assert not sampling.settle(batch.with_sample("1", counted={}), "1").complete
