import pytest

from tests.support.line import make_settings, recipe_text
from triax.base.errors import TriaxError
from triax.bus.outbox import Outbox
from triax.messages.batches import BatchClosed, BatchOpened, bench_batch_id
from triax.messages.commands import CloseBatch
from triax.production.sampling import BenchBatch, urgency
from triax_services.orchestrator.dispatch import Dispatcher
from triax_services.orchestrator.store import OrchestratorStore


def opened(*overrides):
    recipe = recipe_text("samples=1", "repeats=1", *overrides)
    names = {"batch_id": bench_batch_id("A"), "batch": "A", "product": "p", "line": "l"}
    return BenchBatch.at_opening(BatchOpened(id="1", at_s=1000, **names, recipe=recipe, by="me"))


def with_sample(batch, name="1", repeats=1):
    batch.sample(name).counted = {f"{name}-{n}": n for n in range(1, repeats + 1)}
    batch.settle(name)
    return batch


def told_on_closing(tmp_path, batch, **fields):
    outbox, told = Outbox(), []
    store = OrchestratorStore(make_settings(tmp_path), outbox.state, told.append, lambda: 2300)
    store.save_batch(batch)
    Dispatcher(store, dict).handle(CloseBatch(batch="A", by="me", **fields))
    outbox.database.close()
    return told


def test_each_interval_makes_a_sample_due_also_one_that_passed_while_the_line_was_down():
    batch = opened("sampling.every_minutes=10", "sampling.overdue_minutes=5")
    assert not batch.pass_time(1599)
    assert batch.pass_time(2300)
    assert not batch.pass_time(500)
    assert not batch.pass_time(2799)
    assert [(due.due_at_s, due.overdue_at_s) for due in batch.owed] == [
        (1000, 1300),
        (1600, 1900),
        (2200, 2500),
    ]
    assert [urgency(due, 1900) for due in batch.owed] == ["overdue", "overdue", "due"]


def test_a_closing_that_comes_before_the_first_tick_still_owes_the_intervals_that_passed(tmp_path):
    last = told_on_closing(tmp_path, with_sample(opened("sampling.every_minutes=10")))[-1]
    assert (last.state, [due.due_at_s for due in last.due]) == ("closing", [1600, 2200])


def test_a_closing_requires_the_samples_that_fell_due_on_top_of_the_recipes(tmp_path):
    batch = opened("samples=2", "sampling.every_minutes=10")
    told = told_on_closing(tmp_path, batch, abort_reason="wrong reel")
    assert [each.samples_required for each in told if isinstance(each, BatchClosed)] == [4]


def test_parts_are_a_total_so_a_repeated_report_counts_once():
    batch = opened("sampling.every_parts=100")
    for parts in (99, 250, 250, 300):
        batch.report_parts(parts, 2000)
    assert [due.cause for due in batch.owed[1:]] == [
        "after 100 parts",
        "after 200 parts",
        "after 300 parts",
    ]
    with pytest.raises(TriaxError, match="cannot fall"):
        batch.report_parts(10, 2000)
    with pytest.raises(TriaxError, match="check the count"):
        batch.report_parts(10**9, 2000)


def test_a_void_that_leaves_a_sample_short_makes_it_due_again():
    batch = with_sample(opened())
    assert batch.can_close
    assert not with_sample(batch, repeats=0).can_close


def test_a_sample_answers_one_demand_and_only_with_all_its_repeats():
    batch = opened("samples=2", "repeats=2")
    assert len(with_sample(batch, repeats=1).due) == 2
    assert len(with_sample(batch, repeats=2).due) == 1
    assert len(with_sample(batch, repeats=4).due) == 1


def test_a_batch_stays_open_while_a_sample_is_mounted():
    batch = with_sample(opened())
    batch.sample("extra").station = "bench-2"
    assert not batch.can_close


@pytest.mark.parametrize(("closing", "owed"), [(False, 3), (True, 2)])
def test_a_resumed_batch_owes_what_it_did(closing, owed):
    batch = opened("sampling.every_minutes=10")
    batch.pass_time(1000 + 11 * 60)
    batch.closing = closing
    resumed = opened("sampling.every_minutes=10")
    resumed.resume(batch.progress(1000 + 21 * 60))
    assert (resumed.closing, resumed.plan.samples) == (closing, owed)
