import numpy as np
import pytest

from triax.messages.drift import BandDrift, BaselineReset, DriftAssessed, SpectrumChange, Suspect
from triax_services.console.charts.control import control_chart
from triax_services.console.charts.model import MAX_POINTS, series
from triax_services.console.charts.spectrum import spectrum_change_chart


def assessed(number, margin_db, **figures):
    band = {
        "start_hz": 1,
        "stop_hz": 2,
        "quantity": "level",
        "limit_db": -60,
        "baseline_batches": 50,
        "frozen": True,
    }
    names = {"batch_id": f"b{number}", "batch": f"B-{number}", "product": "p", "line": "l"}
    return DriftAssessed(
        id="x", at_s=number, **names, bands=[BandDrift(margin_db=margin_db, **band | figures)]
    )


def by_role(chart):
    return {each.role: each for each in chart.series}


def test_a_long_trace_is_thinned_without_losing_its_one_bad_point():
    level_db = np.full(100_001, -80.0)
    level_db[54_321], level_db[7] = -59.5, np.nan
    thinned = series("Trace", "trace", np.arange(level_db.size), level_db)
    assert len(thinned.x) <= MAX_POINTS
    assert thinned.y[thinned.x.index(54_321)] == -59.5


@pytest.mark.parametrize(("batches", "end"), [(4, (33, 0)), (20, (39, 3))])
def test_the_forecast_runs_to_zero_or_to_the_edge_of_the_chart(batches, end):
    ahead = {"batches_to_zero": batches, "batches_to_zero_low": 2, "batches_to_zero_high": 40}
    history = [
        *(assessed(n, 9) for n in range(29)),
        assessed(29, 6, alarm=True, began_batch="B-20", **ahead),
    ]
    chart = control_chart(history, 0, [])
    forecast = by_role(chart)["forecast"]
    assert list(zip(forecast.x, forecast.y, strict=True)) == [(29, 6), end]
    assert [(span.name, span.start) for span in chart.spans] == [("drift began", 20)]
    reset = BaselineReset(id="r", at_s=30, product="p", line="l", reason="new die", by="Petr")
    assert "forecast" not in by_role(control_chart(history, 0, [reset]))


def test_a_product_with_no_limit_gets_no_limit_line():
    chart = control_chart([assessed(0, 70, quantity="peak")], 0, [])
    assert (chart.y_title, list(by_role(chart))) == ("Mean attenuation, dB", ["points"])


def test_the_wide_limits_of_the_first_batches_do_not_squeeze_the_chart():
    history = [assessed(0, 10, step_limit_db=-30), assessed(1, 12, step_limit_db=8)]
    low_db, high_db = control_chart(history, 0, []).y_range
    assert -2 < low_db < 0
    assert 12 < high_db < 14


@pytest.mark.parametrize(
    ("low", "high", "shaded"), [(2, 4, [(31, 33)]), (3, 90, [(32, 39)]), (40, 90, [])]
)
def test_the_first_failure_is_shaded_as_far_as_the_chart_reaches(low, high, shaded):
    ahead = {"batches_to_first_fail_low": low, "batches_to_first_fail_high": high}
    history = [*(assessed(n, 9) for n in range(29)), assessed(29, 6, **ahead)]
    assert [(span.start, span.stop) for span in control_chart(history, 0, []).spans] == shaded


@pytest.mark.parametrize(
    ("suspect", "mean_db"), [(None, 3), (Suspect(context="tool", value="T2"), 4)]
)
def test_the_spectrums_change_is_that_of_the_suspects_batches(suspect, mean_db):
    history = []
    for number, (tool, rise_db) in enumerate([("T2", 3), ("T2", 5), ("T1", 1)]):
        change = (
            SpectrumChange(start_hz=1e9, stop_hz=2e9, rise_db=0),
            SpectrumChange(start_hz=2e9, stop_hz=3e9, rise_db=rise_db),
        )
        made = {"context": {"tool": tool}, "spectrum_change": change}
        history.append(assessed(number, 9, suspect=suspect).model_copy(update=made))
    lines = by_role(spectrum_change_chart(history))
    assert lines["trace"].x == [1, 2, 2, 3]
    assert lines["trace"].y == [0, 0, 1, 1]
    assert lines["envelope"].y == [0, 0, mean_db, mean_db]
