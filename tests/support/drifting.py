"""Histories of batches with round figures, for the tests of drift and alerts."""

from itertools import cycle, islice, pairwise

from triax.messages.batches import BandSummary, BatchSummary
from triax.rf.judgement import SpectrumBin

LOW, HIGH = (30e6, 4e9), (4e9, 6e9)
BINS = list(pairwise((30e6, 1e9, 2e9, 3e9, 4e9, 5e9, 6e9)))


def steady(count, centre_db=10.0):
    """Scatters by about 0.5 dB, with no run and no trend."""
    return [centre_db + each for each in islice(cycle((0.31, -0.62, 0.11, 0.68, -0.48)), count)]


def summary(number, margin_db, rises_db=None, **fields):
    """The low band has the margin, and the high one stays at 20 dB. `rises_db` lifts slices of the
    spectrum.
    """
    level = {"quantity": "level", "limit_db": -60, "deviation_db": 1}
    bands = [
        BandSummary(
            start_hz=start, stop_hz=stop, mean_margin_db=each, worst_margin_db=each, **level
        )
        for (start, stop), each in ((LOW, margin_db), (HIGH, 20))
    ]
    spectrum = [
        SpectrumBin(
            start_hz=start,
            stop_hz=stop,
            level_db=-70 + (rises_db or {}).get(place, 0),
            margin_db=None,
        )
        for place, (start, stop) in enumerate(BINS)
    ]
    return BatchSummary.model_validate(
        {
            "id": f"summary-{number}",
            "at_s": number,
            "batch_id": f"b{number}",
            "batch": f"B{number}",
            "revision": 1,
        }
        | {"product": "fakra", "line": "line-1", "stations": ["bench-1"], "limit": "LAH"}
        | {
            "disposition": "accepted",
            "reasons": [],
            "samples": 1,
            "failed_samples": 0,
            "verdicts": {"pass": 5},
        }
        | {"voided": 0, "mean_peak_db": -70, "worst_margin_db": margin_db, "worst_hz": 2e9}
        | {"bands": bands, "spectrum": spectrum}
        | fields
    )
