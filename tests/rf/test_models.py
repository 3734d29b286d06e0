import json
import re

import numpy as np
import pytest

import triax
from tests.support.files import DATA
from tests.support.traces import LAH_HZ, db
from triax.rf.models.shield import shield_class
from triax.rf.models.tube import tube_maxima

C = 299_792_458
CIRCUITS = ["braid_1m", "braid_1m_low", "connector_1m"]
WORKED = ["cable.permittivity=2.3", "fixture.permittivity=1.1"]
MEDIA = {"cable_permittivity": 2.3, "outer_permittivity": 1.1}


def circuit(name):
    facts = json.loads((DATA / "circuit" / f"{name}.json").read_text(encoding="utf-8"))
    sweep = triax.read_sweep(DATA / "circuit" / f"{name}.s2p")
    j_omega = 2j * np.pi * sweep.frequency_hz
    if "connector_at_m" in facts:
        return facts, sweep, facts["connector_r_ohm"] + j_omega * facts["connector_m_h"]
    return facts, sweep, facts["r_t_ohm_per_m"] + j_omega * facts["m_t_h_per_m"]


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_tube_agrees_with_the_circuit_simulation(name):
    facts, sweep, impedance = circuit(name)
    screen = (
        {"leaks": [(facts["connector_at_m"], impedance)]}
        if "connector" in name
        else {"zt_ohm_per_m": impedance}
    )
    s21 = triax.tube_s21(
        sweep.frequency_hz,
        length_m=facts["coupling_length_m"],
        cable_permittivity=facts["er_cable"],
        tube_permittivity=facts["er_tube"],
        tube_ohm=facts["z_tube_ohm"],
        **screen,
    )
    simulated_db = db(sweep.parameters["S21"])
    strong = simulated_db > simulated_db.max() - 30
    assert np.abs(db(s21) - simulated_db)[strong].max() < 0.15


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_model_corrected_curve_recovers_the_simulated_screen(name):
    facts, sweep, impedance = circuit(name)
    keys = {
        "cable.permittivity": "er_cable",
        "fixture.permittivity": "er_tube",
        "fixture.impedance_ohm": "z_tube_ohm",
    }
    recipe = triax.load_recipe(
        "connector" if "connector" in name else "cable",
        [f"{k}={facts[v]}" for k, v in keys.items()],
    )
    error_db = db(triax.curves(sweep, recipe).zt_model_ohm_per_m / impedance)
    assert np.nanmax(np.abs(error_db)) < 0.11
    assert np.isfinite(error_db).mean() > 0.85


def test_the_plain_formula_reads_low_as_worked_out_and_says_so():
    _, sweep, impedance = circuit("braid_1m_low")
    recipe = triax.load_recipe("cable", WORKED)
    plain = triax.curves(sweep, recipe).zt_ohm_per_m
    holds = np.isfinite(plain)
    assert (holds == (sweep.frequency_hz <= 31.46e6)).all()
    # A tenth of the bound, and about a third.
    low_db = np.interp([3.146e6, 10e6], sweep.frequency_hz[holds], -db(plain / impedance)[holds])
    assert low_db == pytest.approx([0.2, 1.5], abs=0.06)
    assert -db(plain / impedance)[holds][-1] == pytest.approx(7, abs=0.5)
    # The tube alone gives 10·lg(1 + 8·sin²βL) = 1 dB at 8.2 MHz,
    # and the grid has steps of 0.45 MHz there.
    from_mhz = re.search(
        r"more than 1 dB low from ([\d.]+) MHz", " ".join(triax.judge(sweep, recipe).warnings)
    )[1]
    assert float(from_mhz) == pytest.approx(8.2, abs=0.45)


def test_the_worked_bounds():
    sizes = ["fixture.tube_diameter_mm=40", "cable.screen_diameter_mm=3.2"]
    found = triax.bounds(triax.load_recipe("cable", WORKED + sizes))
    megahertz = (
        np.array(
            [found.transfer_impedance_hz, found.screening_hz, found.near_end_hz, found.far_end_hz]
        )
        / 1e6
    )
    assert megahertz == pytest.approx([31.46, 320.45, 37.20, 204.01], abs=0.005)
    assert found.higher_modes_hz == pytest.approx(4.212e9, abs=0.5e6)


def test_the_tube_is_its_integral_also_with_losses_and_capacitive_coupling():
    at_hz, z = 700e6, np.linspace(0, 0.8, 20001)
    cable, tube = 0.1 + 2j * np.pi * at_hz * 1.5 / C, 0.03 + 2j * np.pi * at_hz / C
    integral = np.trapezoid(
        np.exp(-cable * z) * (2j * np.cosh(tube * z) - 0.5j * np.sinh(tube * z)), z
    )
    s21 = triax.tube_s21(
        at_hz,
        length_m=0.8,
        cable_permittivity=2.25,
        tube_permittivity=1,
        zt_ohm_per_m=2j,
        zf_ohm_per_m=0.5j,
        cable_loss_np_per_m=0.1,
        tube_loss_np_per_m=0.03,
    )
    assert s21 == pytest.approx(
        integral / (50 * (np.cosh(tube * 0.8) + 3 * np.sinh(tube * 0.8))), rel=1e-5
    )


def test_the_repeating_maxima_are_those_of_the_simulated_braid():
    _, sweep, impedance = circuit("braid_1m")
    maxima = tube_maxima(
        LAH_HZ, cable_permittivity=2.3, tube_permittivity=1.1, zt_ohm_per_m=impedance
    )
    assert db(maxima[-1]) == pytest.approx(db(sweep.parameters["S21"]).max(), abs=0.1)


@pytest.mark.parametrize(
    ("end", "sign", "turns_long_hz"), [("near", -1, 37.20e6), ("far", 1, 204.01e6)]
)
def test_matched_lines_follow_the_summing_function(end, sign, turns_long_hz):
    short, long = triax.matched_coupling(
        [1, turns_long_hz], [triax.Part(1, 0.01, 0.002)], end=end, **MEDIA
    )
    assert short.real == pytest.approx((sign * 0.01 - 0.002) / np.sqrt(50 * 150) / 2)
    assert abs(long / short) == pytest.approx(np.sin(1), abs=1e-4)


@pytest.mark.parametrize("end", ["near", "far"])
def test_a_cable_cut_into_parts_is_the_same_cable(end):
    parts = [triax.Part(length_m, 0.01, 0.003) for length_m in (0.2, 0.5, 0.3)]
    whole = triax.matched_coupling(LAH_HZ, [triax.Part(1, 0.01, 0.003)], end=end, **MEDIA)
    assert triax.matched_coupling(LAH_HZ, parts, end=end, **MEDIA) == pytest.approx(whole)


def test_two_equal_leaks_cancel_at_the_near_end_half_a_turn_apart():
    parts = [triax.Part(0.01, 1), triax.Part(0.99, 0), triax.Part(0.01, 1)]
    at_hz = C / (2 * (np.sqrt(2.3) + np.sqrt(1.1)))
    assert abs(triax.matched_coupling(at_hz, parts, end="near", **MEDIA)) < 1e-15


def test_equal_permittivities_are_valid():
    far = triax.matched_coupling(
        LAH_HZ, [triax.Part(2, 1)], end="far", cable_permittivity=1, outer_permittivity=1
    )
    assert np.abs(far) == pytest.approx(1 / np.sqrt(50 * 150))
    assert np.isfinite(
        triax.tube_s21(
            LAH_HZ, length_m=1, cable_permittivity=1, tube_permittivity=1, zt_ohm_per_m=1
        )
    ).all()


def test_the_worked_plane_shield():
    found = triax.plane_shield([1e3, 1e12], thickness_m=1e-3, conductivity_s_per_m=35e6)
    terms = [found.reflection_db[0], found.absorption_db[0], found.multiple_reflection_db[0]]
    assert terms == pytest.approx([135.95, 3.23, -2.79], abs=0.005)
    assert np.isfinite(found.effectiveness_db[1])
    classes = [shield_class(value) for value in (9, 10, 59, 61, 120)]
    assert classes == ["inadequate", "minimal", "ordinary", "very good", "excellent"]
