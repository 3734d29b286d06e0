import numpy as np
import pytest

from tests.support.traces import LAH_HZ, delayed, leakage, noise, sweep
from triax import Bench, Sweep, TriaxError, judge, load_recipe, time_domain
from triax.rf.diagnostics.tdr import compare_tension, echoes
from triax.rf.diagnostics.verification import compare_standard, verify

C = 299_792_458
GOOD = leakage()


def size(level_db):
    return 10 ** (np.asarray(level_db) / 20)


@pytest.mark.parametrize(
    ("step", "measured", "tolerance_db", "passed", "worst_db"),
    [
        ("match", sweep(GOOD, s11=size(-40), s22=size(-36)), -35, True, -36),
        ("match", sweep(GOOD, s11=size(-40), s22=size(-34)), -35, False, -34),
        ("through", sweep(delayed(size(np.linspace(-0.0025, -0.0425, 1601)))), 0.1, True, -0.0425),
        ("through", sweep(delayed(size(np.linspace(-0.05, 0.11, 1601)))), 0.1, False, 0.11),
        ("isolation", sweep(delayed(size(-91))), -90, True, -91),
        ("isolation", sweep(np.r_[noise(-120)[1:], size(-89)]), -90, False, -89),
    ],
)
def test_the_three_steps(step, measured, tolerance_db, passed, worst_db):
    finding = verify(step, measured, tolerance_db)
    assert (finding.passed, finding.worst_db) == (passed, pytest.approx(worst_db))


@pytest.mark.parametrize("filler", [0, 1, 1e-10, 1e-6, np.nan])
@pytest.mark.parametrize(
    ("step", "tolerance_db"), [("match", -35), ("through", 0.1), ("isolation", -90)]
)
def test_fillers_verify_nothing(step, tolerance_db, filler):
    filled = Sweep(
        frequency_hz=LAH_HZ,
        parameters={name: np.full(1601, filler) for name in ("S11", "S21", "S22")},
    )
    finding = verify(step, filled, tolerance_db)
    assert (finding.passed, finding.worst_db) == (False, None)


def test_a_normalisation_takes_the_leads_out():
    leads = sweep(delayed(size(-3)))
    assert verify("through", sweep(delayed(size(-3.05))), 0.1, normalisation=leads).passed
    assert not verify("isolation", sweep(delayed(size(-92))), -90, normalisation=leads).passed
    assert not verify(
        "through", leads, 0.1, normalisation=sweep(delayed(size(-3))[:9], LAH_HZ[:9])
    ).passed


def test_a_check_standard_shows_drift_and_not_moved_nulls():
    assert compare_standard(sweep(leakage(length_m=1.001) + noise(-115)), sweep(GOOD), 1).passed
    drifted = compare_standard(sweep(GOOD * size(np.where(LAH_HZ > 5e9, -2, 0))), sweep(GOOD), 1)
    assert (drifted.passed, drifted.worst_db) == (False, pytest.approx(-2))
    assert drifted.worst_hz > 5e9
    assert not compare_standard(sweep(GOOD[:800], LAH_HZ[:800]), sweep(GOOD), 1).passed


def looking_into(tube_ohm, s21=GOOD):
    seen_ohm = 1j * tube_ohm * np.tan(2 * np.pi * LAH_HZ / C)
    return Sweep(
        frequency_hz=LAH_HZ, parameters={"S21": s21, "S22": (seen_ohm - 50) / (seen_ohm + 50)}
    )


def test_the_time_domain_finds_the_mouth_of_the_tube_and_its_short():
    profile = time_domain(looking_into(150))
    found = echoes(profile, 1.5)
    assert profile.distance_m[found] == pytest.approx([0, 1], abs=0.003)
    assert profile.reflection[found] == pytest.approx([0.5, 1 - 0.5**2], abs=0.003)


def test_the_tension_check_sees_the_tubes_impedance_change():
    tension = compare_tension(looking_into(130), looking_into(150), 0.02, length_m=1)
    assert (tension.passed, tension.difference) == (False, pytest.approx(80 / 180 - 0.5, abs=0.001))
    assert compare_tension(looking_into(149), looking_into(150), 0.02, length_m=1).passed


@pytest.mark.parametrize(
    ("unfit", "words"),
    [
        (sweep(GOOD, np.geomspace(30e6, 6e9, 1601)), "linear sweep"),
        (sweep(GOOD, s22=0), "no measured S22"),
        (sweep(GOOD, magnitude_only=("S22",)), "phase"),
        (sweep(GOOD[:800], LAH_HZ[:800]), "different frequencies"),
        (sweep(GOOD[::80], LAH_HZ[::80]), "too wide"),
    ],
)
def test_sweeps_that_the_time_domain_cannot_use(unfit, words):
    with pytest.raises(TriaxError, match=words):
        compare_tension(unfit, looking_into(150), 0.02, length_m=1)


@pytest.mark.parametrize(
    ("shift_db", "tube_ohm", "words"),
    [(4, 150, None), (10, 150, "10.0 dB above"), (-10, 150, "below"), (0, 120, "taut")],
)
def test_the_reference_advises_and_changes_no_figure(shift_db, tube_ohm, words):
    measured, recipe = looking_into(tube_ohm, GOOD * size(shift_db)), load_recipe()
    judgement = judge(measured, recipe, Bench(reference=looking_into(150)))
    assert words in judgement.reseat if words else judgement.reseat is None
    assert judgement.model_copy(update={"reseat": None}) == judge(measured, recipe)


def test_a_leak_at_one_frequency_is_not_blamed_on_the_mounting():
    leaky = GOOD * size(np.where(LAH_HZ > 5e9, 20, 0))
    assert (
        judge(looking_into(150, leaky), load_recipe(), Bench(reference=looking_into(150))).reseat
        is None
    )
