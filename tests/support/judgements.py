"""The recipes, traces and assertions that the tests of judging share."""

import pytest

from tests.support.traces import LAH_HZ, leakage, sweep
from triax import load_recipe

LAH, CABLE = load_recipe(), load_recipe("cable")
VOUCHED = ("checks.require_cable=false", "checks.require_tube=false")
"""What a laboratory sets whose files hold S21 alone."""
GOOD = leakage()
with_and_without_phase = pytest.mark.parametrize("phase", [True, False])


def lah(*overrides):
    return load_recipe("fakra-n909934", overrides)


def between(low_hz, high_hz):
    return (low_hz <= LAH_HZ) & (high_hz >= LAH_HZ)


def assert_invalid(judgement, words):
    assert judgement.verdict == "invalid"
    assert words in " ".join(judgement.reasons)
    assert {
        judgement.margin_db,
        *(one.margin_db for one in judgement.bands + judgement.spectrum),
    } == {None}


def in_db(s21_db, at_hz=LAH_HZ):
    return sweep(10 ** (s21_db / 20), at_hz, phase=False)
