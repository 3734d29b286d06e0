"""A pass needs evidence of the cable and the tube, wherever the set-up can give it."""

import json

import numpy as np
import pytest

from tests.support.files import ROOT, outside
from tests.support.judgements import GOOD, LAH, VOUCHED, assert_invalid, lah
from tests.support.traces import LAH_HZ, delayed, leakage, noise, sweep
from triax import Bench, Sweep, judge, load_recipe, read_sweep
from triax.recipes.model import recipe_from_text

ALONE = sweep(GOOD, phase=False)


def keeping(source, *names):
    terms = {name: source.parameters[name] for name in names}
    return Sweep(frequency_hz=source.frequency_hz, parameters=terms)


@pytest.mark.parametrize(
    ("held", "wanted"), [((), ["S11", "S22"]), (("S11",), ["S22"]), (("S22",), ["S11"])]
)
def test_it_keeps_its_margins_and_names_the_traces_to_export(held, wanted):
    judgement = judge(keeping(sweep(GOOD), "S21", *held), LAH)
    assert (judgement.verdict, judgement.margin_db) == ("unproven", pytest.approx(6))
    assert all(one.margin_db >= 5.99 for one in judgement.bands + judgement.spectrum)
    assert [text.partition("export ")[2][:3] for text in judgement.reasons] == wanted


@pytest.mark.parametrize(("margin_db", "verdict"), [(1, "unproven"), (-1, "fail")])
def test_only_a_failure_needs_no_evidence(margin_db, verdict):
    assert judge(sweep(leakage(margin_db=margin_db), phase=False), LAH).verdict == verdict


@pytest.mark.parametrize("name", ["S11", "S22"])
def test_an_uncorrected_reflection_is_no_evidence(name):
    assert judge(sweep(GOOD, uncorrected=(name,)), LAH).verdict == "unproven"


def test_a_laboratory_vouches_for_each_and_the_result_says_so():
    assert judge(ALONE, lah(VOUCHED[0])).verdict == "unproven"
    assert judge(ALONE, lah(VOUCHED[1])).verdict == "unproven"
    judgement = judge(ALONE, lah(*VOUCHED))
    assert judgement.verdict == "pass"
    assert [one.code for one in judgement.findings] == ["cable-vouched", "tube-vouched"]


@pytest.mark.parametrize(
    ("overrides", "reflections"),
    [
        (["fixture.pad_db=20"], {"s22": 0.0098}),
        (["fixture.pad_db=20", "fixture.receiver_pad_db=0"], {"s11": 0.0005}),
        (["fixture.through=2"], {"s22": delayed(10 ** (-2 / 20), delay_s=12e-9)}),
    ],
    ids=["pad at port 2", "pad at port 1", "uncorrected leads"],
)
def test_a_set_up_that_hides_the_evidence_passes_only_with_its_reflections(overrides, reflections):
    taken = sweep(leakage(margin_db=26), **reflections)
    judgement = judge(taken, lah(*overrides))
    assert judgement.verdict == "pass"
    assert {"cable", "tube"} & set(judgement.unproven)
    assert judge(keeping(taken, "S21"), lah(*overrides)).verdict == "unproven"


def test_a_method_without_a_tube_needs_only_the_cable():
    recipe = load_recipe(ROOT / "examples/recipes/clamp.toml")
    ends = {end: read_sweep(ROOT / f"examples/clamp/sample1_{end}.s2p") for end in ("near", "far")}
    assert judge({end: keeping(ends[end], "S11", "S21") for end in ends}, recipe).verdict == "pass"
    assert judge(ends | {"far": keeping(ends["far"], "S21")}, recipe).verdict == "unproven"


def test_a_pair_is_told_its_own_ports():
    recipe = load_recipe("balanced", ["limit={bands=[{start_hz=3e7, stop_hz=2e9, limit_db=40}]}"])
    pair = read_sweep(ROOT / "examples/cable/pair.s3p")
    assert judge(pair, recipe).verdict == "pass"
    cable, tube = judge(keeping(pair, "S31", "S32"), recipe).reasons
    assert "export S11, S12, S21, S22 too" in cable
    assert "export S33 too" in tube


def behind(taken, outer, through, inner):
    """Puts a two-port into port 2's lead. `outer` is its reflection towards the analyser."""
    terms = taken.parameters
    bounces = 1 - inner * terms["S22"]
    changed = {
        "S21": terms["S21"] * through / bounces,
        "S22": outer + through**2 * terms["S22"] / bounces,
    }
    return Sweep(frequency_hz=taken.frequency_hz, parameters=terms | changed)


@pytest.mark.parametrize("pad_db", [3, 6, 10, 13, 20])
@pytest.mark.parametrize("turn", [1, -1, 1j, delayed(1, delay_s=0.2e-9) * LAH_HZ / 6e9])
def test_a_declared_pad_may_have_a_vswr_of_1_2(pad_db, turn):
    own, recipe = turn * 0.2 / 2.2, lah(f"fixture.pad_db={pad_db}")
    judgement = judge(behind(sweep(GOOD), own, 10 ** (-pad_db / 20), own), recipe)
    assert (judgement.verdict, judgement.margin_db) == ("pass", pytest.approx(6, abs=0.9))


@pytest.mark.parametrize("more_db", [3, 6, 10])
def test_a_pads_own_reflection_hides_no_further_loss(more_db):
    failing, own = sweep(leakage(margin_db=-1)), 0.2 / 2.2
    padded = behind(failing, own, 10 ** (-(10 + more_db) / 20), own)
    assert judge(padded, lah("fixture.pad_db=10")).verdict == "invalid"


def test_a_real_pad_is_sound():
    real = read_sweep(outside("exports") / "unnamed_attenuator_1601pt_db.s2p")
    terms = [
        np.interp(LAH_HZ, real.frequency_hz, real.parameters[n]) for n in ("S22", "S21", "S11")
    ]
    assert judge(behind(sweep(GOOD), *terms), lah("fixture.pad_db=6")).verdict == "pass"


@pytest.mark.parametrize("recipe", [LAH, load_recipe("cable")], ids=["limit", "none"])
def test_a_point_above_0_db_is_no_failure(recipe):
    garbled = GOOD.copy()
    garbled[800] = 2
    assert_invalid(judge(sweep(garbled), recipe), "above 0 dB from 3.015 GHz")


def as_released(recipe):
    """The text without the keys that a release left out while they had their defaults."""
    data = json.loads(recipe.to_text())
    del data["context"], data["uncertainty"], data["fixture"]["receiver_pad_db"]
    for key in ("receiver_loss_db", "require_cable", "require_tube", "shape_tests"):
        if data["checks"][key]:
            del data["checks"][key]
    return json.dumps(data)


def test_a_released_recipe_judges_as_it_did():
    stored = recipe_from_text(as_released(LAH))
    assert recipe_from_text(stored.to_text()) == stored
    assert judge(ALONE, stored).verdict == "pass"
    assert_invalid(judge(sweep(GOOD, s11=0.001), stored), "a load and no cable")
    assert_invalid(judge(sweep(GOOD, length_m=3), stored), "a tube of about 3 m")
    relaxed = recipe_from_text(as_released(lah("checks.require_tube=false")))
    assert judge(sweep(GOOD, length_m=3), relaxed).verdict == "pass"


def test_what_a_release_called_noise_stays_noise():
    smoothed = sweep(np.convolve(abs(noise(-100, 1633)), np.ones(33) / 33, "valid"), phase=False)
    judgement = judge(smoothed, recipe_from_text(as_released(LAH)), Bench(was_noise=True))
    assert_invalid(judgement, "only noise")
    assert judgement.is_only_noise
