import pytest

from tests.reports.history import HOSTILE, SMALL, held_by
from tests.support.line import SimulatedLine, recipe_text
from triax.archive.reader import Archive
from triax.messages.batches import BatchSummary


def sweep_id(triax, data, batch, verdict):
    rows = triax(
        "results", "--batch", batch, "--verdict", verdict, "--data-dir", data, "--json"
    ).rows
    return next(row["sweep_id"] for row in rows if not row["void_reason"])


def test_voiding_the_failed_repeat_does_not_accept_the_batch(triax, data):
    failed = sweep_id(triax, data, HOSTILE, "fail")
    run = triax("void", failed, "--reason", "loose clamp", "--by", "QE", "--data-dir", data)
    assert run.status == 0
    assert "revision 2, held: 1 of 2 samples have 2 valid repeats" in run.out
    again = triax("void", failed, "--reason", "again", "--data-dir", data)
    assert again.status == 2
    assert "void already: loose clamp (QE)" in again.err
    with Archive(data / "archive.sqlite") as archive:
        kept = archive.result(failed)
        summaries = list(archive.messages(BatchSummary, subject=kept.result.in_batch))
    assert (kept.result.judgement.verdict, kept.void.by) == ("fail", "QE")
    assert [(one.revision, one.failed_samples, one.voided) for one in summaries] == [
        (1, 1, 1),
        (2, 0, 2),
    ]


def test_in_an_open_batch_the_bench_asks_for_the_repeat_again(triax, tmp_path):
    with SimulatedLine(tmp_path) as line, held_by(line) as settings:
        line.bench.calibrate()
        line.bench.start("A", 1, recipe_text(*SMALL))
        result = line.bench.sweep().result
        line.archive().database.close()
        run = triax(
            "void", result.measurement_id, "--reason", "wrong sample", "--settings", settings
        )
        assert "asks for this repeat again" in run.out
        assert line.remote.wait(lambda: line.bench.view.step == 1, 60)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--reason", "x"), "no result with the sweep id 'abc'"),
        (("--reason", " "), "give a reason"),
    ],
)
def test_a_mistake_is_named(triax, data, words, cause):
    run = triax("void", "abc", *words, "--data-dir", data)
    assert run.status == 2
    assert cause in run.err
