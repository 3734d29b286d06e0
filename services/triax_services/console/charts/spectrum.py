"""Charts where in the spectrum a product has changed from its baseline."""

from collections import defaultdict
from statistics import fmean

import numpy as np

from triax.messages.drift import DriftAssessed
from triax_services.console.charts.model import Figure, Series, series
from triax_services.console.charts.traces import over_frequency

BATCHES_AVERAGED = 10
"""One batch scatters too much to show where a slow drift lies."""


def spectrum_change_chart(history: list[DriftAssessed]) -> Figure:
    """Charts the last batch and the mean of these batches, each against the baseline.

    Where there is a suspect, the mean is of its batches alone, since the others would dilute it.
    """
    latest = history[-1]
    compared = [batch for batch in history if batch.spectrum_change]
    mean_name = f"Mean of the last {len(compared)}"
    if suspect := latest.leading.suspect:
        its_own = [each for each in compared if each.context.get(suspect.context) == suspect.value]
        if its_own:
            compared = its_own
            mean_name = f"Mean of the last {len(its_own)} with {suspect.context} {suspect.value}"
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
    if compared != [latest]:
        means_db = [fmean(rises_db[each] or [np.nan]) for each in slices_hz]
        lines.append(steps(mean_name, "envelope", means_db))
    lines.append(steps("Baseline", "centre", [0.0] * len(slices_hz)))
    return over_frequency(np.unique(edges_hz), "Rise of the leakage, dB", lines)
