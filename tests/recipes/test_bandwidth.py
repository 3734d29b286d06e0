"""The advice on the IF bandwidth, against figures worked by hand."""

import pytest

from tests.support.traces import LAH_HZ, delayed, sweep
from triax import load_recipe
from triax.recipes.bandwidth import advise_bandwidth


def floor(top_db, at_hz=LAH_HZ):
    return sweep(delayed(10 ** (top_db / 20), at_hz), at_hz)


@pytest.mark.parametrize(
    ("top_db", "overrides", "widest_hz"),
    [
        # 13 dB under the verification's bound, less 2 dB of reserve: 12.6 times as wide.
        (-103, [], 1000),
        # The limit allows -52.2 dB, and 25 dB under that leaves 25.8 - 2 dB: 240 times.
        (-103, ["calibration.isolation_db=-70"], 20_000),
        (-103, ["calibration.isolation_db=-70", "fixture.pad_db=10"], 2000),
        (-103, ["calibration.isolation_db=-70", "checks.noise_margin_db=35"], 2000),
        (-91, [], 100),
        # 2.8 dB under the limit, where 6 dB are needed: 0.3 times.
        (-55, [], 30),
    ],
)
def test_the_widest_bandwidth(top_db, overrides, widest_hz):
    advice = advise_bandwidth(load_recipe("fakra-n909934", overrides), floor(top_db))
    assert advice.widest_hz == widest_hz


def test_the_time_saved():
    advice = advise_bandwidth(load_recipe(), floor(-103), sweep_time_s=16.0)
    assert (advice.sweep_s, advice.saved_per_batch_s) == pytest.approx((1.6, 15 * 14.4))
    assert "1 kHz" in advice.text
    assert "216 s a batch" in advice.text
    assert advise_bandwidth(load_recipe(), floor(-103)).present_sweep_s == pytest.approx(16.01)


def test_a_normalisations_loss_raises_the_floor():
    through = sweep(delayed(10 ** (-6 / 20)))
    assert advise_bandwidth(load_recipe(), floor(-103), through=through).widest_hz == 300


def test_there_is_no_advice_without_a_limit_or_a_floor_that_covers_it():
    assert advise_bandwidth(load_recipe("cable"), floor(-103)) is None
    assert advise_bandwidth(load_recipe(), floor(-103, LAH_HZ[:800])) is None
    assert advise_bandwidth(load_recipe(), sweep(0 * LAH_HZ)) is None
