"""Charts where in the spectrum a product has changed from its baseline."""

from collections import defaultdict
from statistics import fmean

import numpy as np

from triax.messages.drift import DriftAssessed
from triax_services.console.charts.model import Chart, Series, series
from triax_services.console.charts.traces import over_frequency

BATCHES_AVERAGED = 10
"""One batch scatters too much to show where a slow drift lies."""


def spectrum_change_chart(history: list[DriftAssessed]) -> Chart:
    """Charts the last batch and the mean of all these batches, each against the baseline."""
    latest = history[-1]
    compared = [batch for batch in history if batch.spectrum_change]
    rises_db = defaultdict(list)
    for batch in compared:
        for part in batch.spectrum_change:
            rises_db[part.start_hz, part.stop_hz].append(part.rise_db)
    slices_hz = [(part.start_hz, part.stop_hz) for part in latest.spectrum_change]
    edges_hz = np.array(slices_hz).ravel()

    def steps(name: str, role: str, values_db: list[float]) -> Series:
        return series(name, role, edges_hz, np.repeat(values_db, 2))

    last_db = [part.rise_db for part in latest.spectrum_change]
    lines = [steps("Last batch", "trace", last_db)]
    if len(compared) > 1:
        means_db = [fmean(rises_db[each]) for each in slices_hz]
        lines.append(steps(f"Mean of the last {len(compared)}", "envelope", means_db))
    lines.append(steps("Baseline", "centre", [0.0] * len(slices_hz)))
    return over_frequency(np.unique(edges_hz), "Leakier than the baseline, dB", lines)
