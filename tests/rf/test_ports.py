"""Open cables, throughs, uncorrected leads and other port impedances."""

import numpy as np
import pytest

from tests.support.judgements import (
    CABLE,
    GOOD,
    LAH,
    assert_invalid,
    lah,
)
from tests.support.traces import LAH_HZ, delayed, leakage, noise, sweep
from triax import Bench, Sweep, judge


@pytest.mark.parametrize(
    "s11",
    [0.97, -0.97, 0.5, 0.97 * 10 ** (-np.sqrt(LAH_HZ / 6e9)), np.where(LAH_HZ > 5e9, 0.9, 0.05)],
    ids=["open", "short", "attenuated", "lossy leads", "comes off"],
)
def test_an_open_or_shorted_cable_is_invalid(s11):
    for recipe in (LAH, CABLE):
        assert_invalid(judge(sweep(GOOD, s11=s11), recipe), "open or shorted")


@pytest.mark.parametrize("s11", [0.3, 0.05 + 0.5 * LAH_HZ / 6e9], ids=["poor", "rising"])
def test_a_poor_match_is_no_open_cable(s11):
    assert judge(sweep(GOOD, s11=s11), LAH).verdict == "pass"


def test_a_reflection_of_exactly_one_is_an_open_unless_s12_is_a_filler_too():
    ones = np.ones(1601)
    assert (
        judge(Sweep(frequency_hz=LAH_HZ, parameters={"S21": GOOD, "S11": ones}), LAH).verdict
        == "invalid"
    )
    assert (
        judge(
            Sweep(frequency_hz=LAH_HZ, parameters={"S21": GOOD, "S11": ones, "S12": ones}), LAH
        ).verdict
        == "unproven"
    )


def test_an_open_shows_through_a_pad():
    assert_invalid(judge(sweep(GOOD / 2, s11=0.26), lah("fixture.pad_db=5.7")), "open")


def test_a_through_is_no_failed_sample():
    assert_invalid(judge(sweep(delayed(0.9)), LAH), "through connection")
    assert judge(sweep(delayed(0.9)), CABLE).verdict == "no-limit"


def test_an_uncorrected_sweep_needs_a_through_normalisation():
    raw = sweep(GOOD * 10 ** (-4 / 20), uncorrected=("S21",))
    assert_invalid(judge(raw, LAH), "uncorrected")
    assert "uncorrected" in judge(raw, CABLE).warnings[0]
    through = sweep(delayed(10 ** (-4 / 20)))
    assert judge(raw, LAH, Bench(through=through)).margin_db == pytest.approx(6)
    assert judge(raw, lah("fixture.through=4")).margin_db == pytest.approx(6)
    for unusable in (sweep(delayed(0.6)[:800], LAH_HZ[:800]), sweep(noise(-100))):
        assert_invalid(judge(raw, LAH, Bench(through=unusable)), "through sweep")


def test_other_port_impedances():
    assert_invalid(judge(sweep(GOOD, reference_ohm=75), LAH), "75 Ω ports")
    coax_75 = lah("cable.impedance_ohm=75")
    judgement = judge(sweep(GOOD, reference_ohm=75), coax_75)
    assert (judgement.verdict, judgement.margin_db) == (
        "pass",
        pytest.approx(6 - 7.7815 + 6.0206, abs=1e-4),
    )
    assert_invalid(
        judge(sweep(leakage(margin_db=3), reference_ohm=75), coax_75), "more than the margin"
    )


@pytest.mark.parametrize(
    ("s12", "warnings"),
    [(GOOD * 1.1, 0), (GOOD * 0, 0), (GOOD * 0 + 1, 0), (np.where(LAH_HZ < 4e9, 10, 1) * GOOD, 1)],
)
def test_an_s12_above_s21_gets_a_warning(s12, warnings):
    judgement = judge(Sweep(frequency_hz=LAH_HZ, parameters={"S21": GOOD, "S12": s12}), LAH)
    assert judgement.margin_db == pytest.approx(6)
    assert (
        sum("S12 peaks 20.0 dB above S21 from 30 MHz" in text for text in judgement.warnings)
        == warnings
    )
    assert sum("S12" in text for text in judgement.warnings) == warnings


def test_an_open_cable_fails_where_the_trace_breaks_the_limit_anyway():
    judgement = judge(sweep(leakage(margin_db=-5), s11=0.97), LAH)
    assert judgement.verdict == "fail"
    assert "open or shorted" in judgement.reasons[-1]
