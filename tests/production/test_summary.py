from uuid import uuid4

import pytest

from tests.support.line import recipe_text
from triax.archive.writer import ArchiveWriter
from triax.messages.batches import BatchClosed, BatchOpened, BatchSummary
from triax.messages.measuring import Labels, Result
from triax.production.samples import deciding_result
from triax.rf.judgement import BandMargin, Judgement

BATCH = {"batch_id": "b", "batch": "A", "product": "p", "line": "l"}


def result(sample, verdict, margin_db=None):
    bands = (
        ()
        if margin_db is None
        else (BandMargin(start_hz=1, stop_hz=2, limit_db=-60, margin_db=margin_db),)
    )
    return Result(
        id=uuid4().hex,
        at_s=0,
        measurement_id=uuid4().hex,
        measured_at_s=0,
        source="bench",
        sweep_ids=(),
        recipe_version="v",
        limit="LAH",
        software="0",
        labels=Labels(**BATCH, station="s", sample=sample, repeat=1, operator="o"),
        judgement=Judgement(verdict=verdict, margin_db=margin_db, margin_hz=1.5, bands=bands),
    )


def summary(*results, samples=1):
    recipe = recipe_text(f"samples={samples}", "repeats=2") if samples else ""
    opened = [BatchOpened(id="o", at_s=0, **BATCH, recipe=recipe, by="op")] if samples else []
    closed = BatchClosed(id="c", at_s=0, **BATCH, samples_required=samples, repeats_required=2)
    with ArchiveWriter(None) as archive:
        with archive.transaction():
            for message in (*opened, *results, closed):
                archive.append(message)
        return archive.last_message(BatchSummary, "b")


def test_means_leave_invalid_results_out():
    found = summary(
        result("1", "pass", 4),
        result("1", "invalid", 40),
        result("1", "marginal", 0),
        result("1", "pass", 8),
    )
    assert (found.disposition, found.worst_margin_db) == ("accepted", 0)
    assert (found.bands[0].mean_margin_db, found.bands[0].deviation_db) == (4, 4)


@pytest.mark.parametrize(
    "results",
    [
        [],
        [("1", "pass", 9)],
        [("1", "pass", 9), ("1", "invalid")],
        [("1", "pass", 9), ("2", "pass", 9)],
        [("1", "pass", 9), ("1", "pass", 9), ("extra", "fail", -0.01)],
    ],
)
def test_a_batch_that_is_short_or_has_any_failure_is_held(results):
    assert summary(*(result(*each) for each in results)).disposition == "held"


def test_an_empty_batch_is_held_even_where_no_sample_was_required():
    assert summary(samples=0).disposition == "held"


def test_a_batch_needs_each_of_its_samples():
    first = [result("1", "pass", 9) for _ in range(4)]
    assert summary(*first, samples=2).reasons == ("1 of 2 samples have 2 valid repeats",)


def test_one_result_without_a_limit_keeps_a_batch_from_being_accepted():
    assert summary(result("1", "pass", 9), result("1", "no-limit")).disposition == "no-limit"


@pytest.mark.parametrize(
    ("repeats", "margin_db"),
    [
        ([("pass", 9)], None),
        ([("pass", 9), ("invalid",)], None),
        ([("fail", -1)], -1),
        ([("pass", 9), ("pass", 5)], 5),
        ([("marginal", 1), ("pass", 5), ("fail", -2), ("fail", -1)], -2),
    ],
)
def test_one_failure_decides_a_sample_and_a_pass_takes_all_its_repeats(repeats, margin_db):
    deciding = deciding_result([result("1", *each) for each in repeats], 2)
    assert (deciding and deciding.judgement.margin_db) == margin_db
