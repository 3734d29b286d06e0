"""Charts where in the spectrum a product has changed from its baseline."""

import numpy as np

from triax.messages.drift import DriftAssessed
from triax_services.console.charts.model import Figure, series
from triax_services.console.charts.traces import over_frequency


def spectrum_change_chart(latest: DriftAssessed) -> Figure:
    """Charts the last batch and the mean of the latest ones, each against the baseline."""
    slices, fallen = latest.spectrum_change, latest.leading.fallen
    whose = f" with {fallen.name}" if fallen else ""
    last = f"Last batch ({latest.batch})" if latest.averaged_batches else f"Last batch{whose}"
    mean = f"Mean of the last {latest.averaged_batches}{' low' * latest.leading.alarm}{whose}"
    steps = [
        (last, "trace", [each.rise_db for each in slices]),
        (mean, "envelope", [each.mean_rise_db for each in slices]),
        ("Baseline", "centre", [0.0] * len(slices)),
    ]
    edges_hz = np.ravel([(each.start_hz, each.stop_hz) for each in slices])
    lines = [series(name, role, edges_hz, np.array(db).repeat(2)) for name, role, db in steps]
    return over_frequency(np.unique(edges_hz), "Rise of the leakage, dB", lines)
