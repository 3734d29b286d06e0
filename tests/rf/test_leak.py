"""Why a sample leaks: on a circuit model of the tests' own, and on ngspice's sweeps."""

from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks.leaks import Flaw, diagnose, draw, outcome, trial
from tests.support.files import DATA, ROOT
from triax import Bench, Sweep, judge, load_recipe, read_sweep
from triax.formats.touchstone.writer import touchstone_text
from triax.rf.diagnostics.leak import Leak, describe_growth, find_leak

SWEEPS = ROOT / "examples" / "sweeps"
FAKRA = load_recipe("fakra-n909934")


def found(sweep, recipe=FAKRA, bench=None):
    return find_leak(sweep, recipe, judge(sweep, recipe, bench), bench)


def rig_with(*flaws):
    """A 1 m tube in the tube, with no pad."""
    rigs = (draw(np.random.default_rng(seed), []) for seed in range(100))
    rig = next(one for one in rigs if one.recipe.fixture == FAKRA.fixture and not one.is_braid)
    return replace(rig, flaws=flaws)


@pytest.mark.parametrize("magnitude_only", [False, True])
def test_nine_leaks_in_ten_get_their_kind_place_and_size(magnitude_only):
    outcomes = trial(range(100), magnitude_only=magnitude_only)
    assert outcomes["right"] >= 90
    assert outcomes["wrong"] <= 2


@pytest.mark.parametrize("magnitude_only", [False, True])
def test_crosstalk_and_noise_are_no_leak(magnitude_only):
    assert trial(range(50), flaws=0, magnitude_only=magnitude_only) == {"silent": 50}


def test_two_like_leaks_fit_no_model():
    first, second = (Flaw("aperture", at_m, 1e-3, 20e-12, 0) for at_m in (0.2, 0.7))
    random = np.random.default_rng(0)
    assert outcome(diagnose(random, rig_with(first)), rig_with(first)) == "right"
    assert diagnose(random, rig_with(first, second)) is None


def test_ngspices_connector_and_braid_need_neither_s22_nor_their_tube_in_the_recipe():
    connector, braid = (
        found(read_sweep(DATA / "circuit" / f"{name}_1m.s2p")) for name in ("connector", "braid")
    )
    assert (connector.kind, braid.kind, braid.from_receiver_m) == ("aperture", "distributed", None)
    assert connector.from_receiver_m == pytest.approx(0.025, abs=0.005)
    assert (connector.inductance_h, braid.inductance_h) == pytest.approx((6e-12, 1e-9), 0.05, 0)


def test_leads_that_a_through_sweep_corrects_leave_the_size_as_it_is():
    sweep = read_sweep(DATA / "circuit" / "connector_1m.s2p")
    at_hz = sweep.frequency_hz
    leads = 10 ** (-(3 + 2 * np.sqrt(at_hz / 1e9)) / 20) * np.exp(-2j * np.pi * at_hz * 9e-9)
    raw, through = (
        Sweep(frequency_hz=at_hz, parameters={"S21": leads * s21})
        for s21 in (sweep.parameters["S21"], 1)
    )
    leak = found(raw, load_recipe("connector"), Bench(through=through))
    assert leak.inductance_h == pytest.approx(6e-12, 0.05, 0)


@pytest.mark.parametrize(
    ("path", "recipe"),
    [
        (DATA / "traps" / "one_point_over.s2p", "fakra-n909934"),
        (DATA / "traps" / "eleven_points.s2p", "connector"),
        (DATA / "circuit" / "braid_1m_low.s2p", "cable"),
        (SWEEPS / "unplugged.s2p", "fakra-n909934"),
        (SWEEPS / "leaky.s2p", "line-injection"),
    ],
)
def test_nothing_is_said_of_a_spike_a_sparse_or_invalid_sweep_or_another_method(path, recipe):
    assert found(read_sweep(path), load_recipe(recipe)) is None


def test_a_leak_far_from_the_connector_points_to_the_mounting(triax, tmp_path):
    for name, at_m in (("crimp", 0.04), ("joint", 0.6)):
        sweep = rig_with(Flaw("contact", at_m, 0.4, 1e-12, 0)).sweep(np.random.default_rng(0))
        (tmp_path / f"{name}.s2p").write_text(touchstone_text(sweep))
    leaks = [row["leak"] for row in triax("analyze", tmp_path, "--json").rows]
    assert [one["from_receiver_m"] for one in leaks] == pytest.approx([0.04, 0.6], abs=0.02)
    assert [one["resistance_ohm"] for one in leaks] == pytest.approx([0.4, 0.4], 0.15)
    for name, is_mounting in (("crimp", False), ("joint", True)):
        text = triax("analyze", tmp_path / f"{name}.s2p").out
        assert ("a poor contact" in text, "check the mounting" in text) == (True, is_mounting)
    assert "mounting" not in triax("analyze", tmp_path, "--set", "method=triaxial").out

    look = "tdr", tmp_path / "joint.s2p", "--parameter", "S21"
    (echo,) = triax(*look, "--json", "--plot", tmp_path / "tdr.svg").rows[0]["echoes"]
    assert echo["distance_m"] == pytest.approx(0.6, abs=0.02)
    assert "Delay (ns)" in (tmp_path / "tdr.svg").read_text(encoding="utf-8")
    assert triax(*look, "--reference", tmp_path / "crimp.s2p").status == 2


@pytest.mark.parametrize(
    ("milliohm", "picohenry", "text"),
    [
        (4, 6, "An aperture has grown from 3 to 6 pH."),
        (40, 3.5, "A poor contact has grown from 3 to 40 mΩ."),
        (25, 6, "A poor contact has grown from 3 to 25 mΩ. An aperture has grown from 3 to 6 pH."),
        (3.1, 3.1, ""),
        (2, 2, ""),
    ],
)
def test_only_a_kind_that_has_clearly_grown_is_named(milliohm, picohenry, text):
    before, now = (
        Leak(kind="mixed", from_receiver_m=0, resistance_ohm=ohm, inductance_h=henry)
        for ohm, henry in ((3e-3, 3e-12), (milliohm * 1e-3, picohenry * 1e-12))
    )
    assert describe_growth([before], [now]) == text
