"""Records of a product's history, with figures that a test chooses."""

from triax.archive.writer import ArchiveWriter
from triax.messages.batches import BandSummary, BatchSummary
from triax.messages.measuring import Labels, Result
from triax.rf.judgement import Judgement

START_S = 1.7e9
BANDS = ((30e6, 4e9, -60), (4e9, 6e9, -50))


def summary(number, margin_db, product="single", name=None, at_s=None):
    bands = tuple(
        BandSummary(
            start_hz=start_hz,
            stop_hz=stop_hz,
            quantity="level",
            limit_db=limit_db,
            mean_margin_db=margin_db,
            worst_margin_db=margin_db,
            deviation_db=0.5,
        )
        for start_hz, stop_hz, limit_db in BANDS
    )
    return BatchSummary(
        id=f"summary-{number}",
        at_s=at_s or START_S + 3600 * number,
        batch_id=f"b{number}",
        batch=name or f"B-{number}",
        product=product,
        line="line-1",
        revision=1,
        disposition="accepted",
        reasons=(),
        stations=("bench-1",),
        samples=3,
        failed_samples=0,
        verdicts={"pass": 3},
        voided=0,
        limit="LAH.V03.825/N.909.934",
        mean_peak_db=-60,
        worst_margin_db=margin_db,
        worst_hz=1e9,
        bands=bands,
        spectrum=(),
    )


def _verdict(margin_db):
    if margin_db is None:
        return "invalid"
    if margin_db < 0:
        return "fail"
    return "marginal" if margin_db < 3 else "pass"


def result(margin_db, repeat=1, sample="1", number=0, product="single", **judged):
    """Makes a result, which is invalid if it has no margin."""
    key = f"r{number}-{sample}-{repeat}"
    batch = {"batch_id": f"b{number}", "batch": f"B-{number}", "product": product, "line": "line-1"}
    return Result(
        id=f"result-{key}",
        at_s=START_S,
        measurement_id=key,
        measured_at_s=START_S + 3600 * number,
        labels=Labels(**batch, station="bench-1", sample=sample, repeat=repeat, operator="Eva"),
        source="bench",
        judgement=Judgement(verdict=_verdict(margin_db), margin_db=margin_db, **judged),
        sweep_ids=(key,),
        recipe_version="",
        limit="",
        software="",
    )


def write(path, messages):
    with ArchiveWriter(path) as writer, writer.transaction():
        for message in messages:
            writer.append(message)
    return path
