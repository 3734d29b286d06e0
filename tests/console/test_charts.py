import numpy as np
import pytest

from tests.analysis.test_drift import Charts
from tests.support.drifting import steady, summary
from triax.messages.drift import BandDrift, BaselineReset, DriftAssessed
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


def first_fail(batches, low, high):
    keys = (f"batches_to_first_fail{end}" for end in ("", "_low", "_high"))
    return dict(zip(keys, (batches, low, high), strict=True))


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
    ahead |= first_fail(3, 1, 5)
    history = [
        *(assessed(n, 9) for n in range(29)),
        assessed(29, 6, alarm=True, began_at_s=20, **ahead),
    ]
    chart = control_chart(history, 0, [])
    forecast = by_role(chart)["forecast"]
    assert list(zip(forecast.x, forecast.y, strict=True)) == [(29, 6), end]
    assert (chart.spans[0].name, chart.spans[0].start) == ("drift began", 20)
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
    ("forecast", "shaded"),
    [
        ((3, 2, 4), [("first failure (90 %)", 31, 33)]),
        ((60, 40, 90), [("first failure (90 %)", 69, 119)]),
        ((9, 3, 300), [("first failure (90 %), and beyond this chart", 32, 62)]),
        ((0, 0, 0), []),
    ],
)
def test_the_first_failure_is_shaded_as_far_as_its_text_says(forecast, shaded):
    history = [*(assessed(n, 9) for n in range(29)), assessed(29, 6, **first_fail(*forecast))]
    spans = control_chart(history, 0, []).spans
    assert [(span.name, span.start, span.stop) for span in spans] == shaded


def test_the_mean_is_not_forecast_beside_a_vague_first_failure():
    ahead = {"batches_to_zero": 20, "batches_to_zero_low": 15, "batches_to_zero_high": 40}
    chart = control_chart([assessed(0, 6, **ahead, **first_fail(20, 3, 300))], 0, [])
    assert "forecast" not in by_role(chart)


@pytest.mark.parametrize(
    ("made", "name"),
    [
        (lambda n: {"context": {"tool": f"T{n}"}}, "tool T1"),
        (lambda n: {"context": {"cable_lot": f"L{n}", "tool": f"T{n}"}}, "cable lot L1"),
        (lambda n: {"stations": [f"bench-{n}"]}, "station bench-1"),
    ],
    ids=["a tool", "two names for the same batches", "a station"],
)
def test_sound_batches_beside_a_suspect_are_drawn_as_sound(made, name):
    charts, worn = Charts(), range(31, 51, 3)
    for number, margin_db in enumerate(steady(50), 1):
        fall_db = 5 * (number in worn)
        charts.take(summary(number, margin_db - fall_db, {2: fall_db}, **made(number % 3)))
    lines = by_role(control_chart(charts.published, 0, []))
    assert [x + 1 for x, y in enumerate(lines["alarm"].y) if y is not None] == list(worn)
    assert (lines["suspect"].name, lines["suspect"].x) == (f"Made with {name}", [*range(0, 50, 3)])
    last, mean, _ = spectrum_change_chart(charts.published[-1]).series
    assert (last.name, max(last.y)) == ("Last batch (B50)", 0)
    assert (mean.name, mean.y[::2]) == (f"Mean of the last 7 low with {name}", [0, 0, 5, 0, 0, 0])


def test_the_spectrum_that_the_last_release_stored_is_named_as_the_suspects():
    stored = dict(assessed(0, 9, suspect={"context": "tool", "value": "T2"}))
    stored["spectrum_change"] = [{"start_hz": 1e9, "stop_hz": 2e9, "rise_db": 13}]
    lines = spectrum_change_chart(DriftAssessed(**stored)).series
    assert [each.name for each in lines] == ["Last batch with tool T2", "Baseline"]
