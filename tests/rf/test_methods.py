"""Each method's formula against a figure worked by hand."""

import numpy as np
import pytest

from tests.support.traces import delayed, noise, sweep
from triax import Sweep, curves, judge, load_recipe, tube_s21

LOW_HZ = np.geomspace(10e3, 100e6, 201)
BAND_HZ = np.linspace(30e6, 1e9, 401)


def limit(start_hz, stop_hz, **value):
    ((key, figure),) = value.items()
    return f"limit={{bands=[{{start_hz={start_hz}, stop_hz={stop_hz}, {key}={figure}}}]}}"


def flat(level_db, at_hz=BAND_HZ, **fields):
    return sweep(delayed(10 ** (level_db / 20), at_hz), at_hz, **fields)


def tubeless(level_db, at_hz=BAND_HZ):
    return flat(level_db, at_hz, s22=0.1)


@pytest.mark.parametrize(
    ("overrides", "level_db"),
    [
        ([], -67.7815),
        (
            ["cable.impedance_ohm=75", "fixture.pad_db=5.7", "fixture.through=1.5"],
            -60 + 7.2 - 6.0206,
        ),
    ],
)
def test_the_normalised_level(overrides, level_db):
    assert judge(flat(-60), load_recipe("cable", overrides)).peak_db == pytest.approx(
        level_db, abs=1e-4
    )


@pytest.mark.parametrize(
    ("recipe", "overrides", "ohm"),
    [
        ("cable", ["fixture.coupling_length_m=0.5"], 100 / 1 * 1e-4),
        ("connector", ["fixture.coupling_length_m=0.5"], 100 / 2 * 1e-4),
        ("cable", ["cable.impedance_ohm=75"], 125 / 2 * 1e-4),
        ("cable", ["fixture.through=20"], 100 / 2 * 1e-3),
        ("cable", ["fixture.damping_ohm=100"], 50 * 150 / 50 * 1e-4),
        (
            "cable",
            ["cable.impedance_ohm=75", "fixture.pad_db=5.7"],
            75 * 10 ** (-(80 - 5.7 + 1.76091) / 20),
        ),
    ],
)
def test_the_plain_transfer_impedance_and_the_model_agree_at_dc(recipe, overrides, ohm):
    found = curves(flat(-80, LOW_HZ), load_recipe(recipe, overrides))
    assert [found.zt_ohm_per_m[0], found.zt_model_ohm_per_m[0]] == pytest.approx(
        [ohm, ohm], rel=1e-4
    )


def braid(at_hz):
    screen = 0.014 + 2j * np.pi * at_hz * 1e-9
    return sweep(
        tube_s21(
            at_hz, length_m=1, cable_permittivity=1.6, tube_permittivity=1, zt_ohm_per_m=screen
        ),
        at_hz,
    )


@pytest.mark.parametrize(
    ("limit_ohm", "verdict"), [(0.1, "fail"), (0.2, "marginal"), (0.4, "pass")]
)
def test_a_transfer_impedance_limit_is_not_flattered_by_the_plain_formula(limit_ohm, verdict):
    at_hz = np.geomspace(10e3, 30e6, 101)
    judgement = judge(braid(at_hz), load_recipe("cable", [limit(1e4, 30e6, limit_ohm=limit_ohm)]))
    assert judgement.verdict == verdict
    assert judgement.margin_db == pytest.approx(20 * np.log10(limit_ohm / 0.18901), abs=0.001)
    assert judgement.bands[0].quantity == "transfer-impedance"


def test_a_violation_near_a_zero_of_the_model_still_fails():
    at_hz = np.linspace(30e6, 3e9, 801)
    recipe, measured = load_recipe("cable", [limit(30e6, 3e9, limit_ohm=30)]), braid(at_hz)
    assert judge(measured, recipe).verdict == "pass"
    masked = np.flatnonzero(np.isnan(curves(measured, recipe).zt_model_ohm_per_m))[-1]
    measured.parameters["S21"][masked] = 0.1
    assert judge(measured, recipe).verdict == "fail"


def test_set_up_rules_warn():
    recipe = load_recipe("cable", ["fixture.coupling_length_m=0.2", "cable.sample_length_m=0.8"])
    warnings = " ".join(judge(flat(-60), recipe).warnings)
    assert all(words in warnings for words in ("under 0.3 m", "0.5 m longer", "50 %"))
    assert not judge(
        braid(BAND_HZ + 1e9), load_recipe("cable", ["cable.sample_length_m=1.5"])
    ).warnings


def pair(**changes):
    """An unbalance of 0.01, a screen of 0.001 for the common mode, and so a coupling of 0.00001."""
    common = 0.001 / np.sqrt(2)
    terms = {
        "S11": 0.06,
        "S22": 0.04,
        "S12": 0.02,
        "S21": 0.02,
        "S31": common * 1.01,
        "S32": common * 0.99,
    } | changes
    return Sweep(
        frequency_hz=BAND_HZ,
        parameters={k: delayed(v, BAND_HZ) for k, v in terms.items() if v is not None},
    )


def test_coupling_and_unbalance_from_mixed_mode_terms():
    found = curves(pair(), load_recipe("balanced"))
    assert found.level_db == pytest.approx(-100 - 4.7712, abs=1e-4)
    assert found.unbalance_db == pytest.approx(-40)
    assert found.screening_db == pytest.approx(-60 - 4.7712, abs=1e-4)
    assert np.isnan(found.zt_ohm_per_m).all()
    unbalance = load_recipe(
        "balanced", ["balanced.measure=unbalance", limit(30e6, 1e9, limit_db=35)]
    )
    assert judge(pair(), unbalance).margin_db == pytest.approx(5)
    assert unbalance.parameters == ("S11", "S21", "S12", "S22")


def test_unbalance_at_the_far_end():
    recipe = load_recipe(
        "balanced", ["balanced.measure=unbalance", "balanced.far_pair_ports=[3,4]"]
    )
    assert judge(pair(S31=0.901, S42=0.899, S32=0.02, S41=0.02), recipe).peak_db == pytest.approx(
        -60
    )


def test_the_analysers_own_mixed_mode_term_is_taken():
    given = Sweep(frequency_hz=BAND_HZ, parameters={"SSD21": delayed(1e-5, BAND_HZ)})
    assert judge(given, load_recipe("balanced")).peak_db == pytest.approx(-104.7712, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"S32": None}, "S31, S32"), ({"S32": 0}, "filler"), ({"S22": 0.98}, "open")],
)
def test_a_pair_with_a_leg_missing_is_invalid(changes, words):
    judgement = judge(pair(**changes), load_recipe("balanced"))
    assert judgement.verdict == "invalid"
    assert words in judgement.reasons[0]


def test_a_baluns_loss_is_put_back():
    balun = ["balanced.feed=balun", "fixture.pad_db=3"]
    assert judge(flat(-80), load_recipe("balanced", balun)).peak_db == pytest.approx(
        -81.7712, abs=1e-4
    )
    assert judge(
        flat(-43), load_recipe("balanced", [*balun, "balanced.measure=unbalance"])
    ).peak_db == pytest.approx(-40)


def injection(*overrides):
    recipe = load_recipe(
        "line-injection", [limit(1e4, 50e6, limit_ohm=0.1), "fixture.through=2", *overrides]
    )
    return {
        position: tubeless(-90 - index, LOW_HZ) for index, position in enumerate(recipe.positions)
    }, recipe


def test_line_injection_takes_the_maximum_at_each_frequency():
    sweeps, recipe = injection("injection.network_gain=0.8")
    assert recipe.positions[:3] == ("near-0", "far-0", "near-90")
    sweeps["far-270"].parameters["S21"][100:] *= 10 ** (15 / 20)
    expected = 2 * 50 / (0.5 * 0.8) * 10 ** (np.array([-88, -80]) / 20)
    assert curves(sweeps, recipe).zt_ohm_per_m[[0, -1]] == pytest.approx(expected)
    judgement = judge(sweeps, recipe)
    assert (judgement.verdict, judgement.margin_db) == (
        "pass",
        pytest.approx(20 * np.log10(0.1 / 0.025)),
    )


@pytest.mark.parametrize(
    ("replacement", "overrides", "words"),
    [
        (None, [], "lacks the sweep of far-90"),
        (sweep(noise(-120, 201), LOW_HZ), [], "far-90: S21 is only noise"),
        (flat(-90, LOW_HZ * 1.01), [], "different frequencies"),
        (tubeless(-99, LOW_HZ), ["fixture.coupling_length_m=0.2"], "under 0.3 m"),
        (
            tubeless(-99, LOW_HZ),
            ["fixture.coupling_length_m=1", "cable.permittivity=9"],
            "above 47.71 MHz",
        ),
    ],
)
def test_the_checks_of_line_injection(replacement, overrides, words):
    sweeps, recipe = injection(*overrides)
    del sweeps["far-90"]
    judgement = judge(sweeps | ({"far-90": replacement} if replacement else {}), recipe)
    assert judgement.verdict == "invalid"
    assert words in " ".join(judgement.reasons)


CLAMP = ["clamp.calibration=17", "clamp.absorber=12", limit(30e6, 1e9, limit_db=50)]
ENDS = {"near": tubeless(-80), "far": tubeless(-75)}


def test_the_clamp_takes_the_stronger_end():
    assert judge(ENDS, load_recipe("absorbing-clamp", CLAMP)).margin_db == pytest.approx(
        75 - 17 - 50
    )
    assert judge(
        ENDS, load_recipe("absorbing-clamp", [*CLAMP, "clamp.cable_loss_db=1"])
    ).peak_db == pytest.approx(-59)
    assert judge({"near": ENDS["near"]}, load_recipe("absorbing-clamp", CLAMP)).verdict == "invalid"
    assert (
        judge(
            ENDS, load_recipe("absorbing-clamp", [*CLAMP, "fixture.coupling_length_m=6.1"])
        ).verdict
        == "pass"
    )


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("clamp.absorber=10", "more than 10 dB"),
        ("clamp.absorber=none", "clamp.absorber"),
        ("clamp.calibration=none", "clamp.calibration"),
        ("fixture.coupling_length_m=5.8", "6 m ± 0.1 m"),
        (limit(30e6, 2e9, limit_db=50), "above 1 GHz"),
    ],
)
def test_the_checks_of_the_clamp(override, words):
    judgement = judge(ENDS, load_recipe("absorbing-clamp", [*CLAMP, override]))
    assert judgement.verdict == "invalid"
    assert words in judgement.reasons[0]
