import numpy as np
import pytest

from tests.support.traces import LAH_HZ, leakage, noise, sweep
from triax.recipes.load import load_recipe
from triax.rf.curves import curves
from triax.rf.evaluation import Bench, judge

RECIPE = load_recipe()


def stored(floor):
    for values in (floor.frequency_hz, *floor.parameters.values()):
        values.flags.writeable = False
    return Bench(noise_floor=floor)


def test_a_remembered_floor_serves_no_other_floor_and_no_other_frequencies():
    quiet, loud = (stored(sweep(noise(level_db), LAH_HZ.copy())) for level_db in (-110, -58))
    short = stored(sweep(noise(-110, 1601), np.linspace(30e6, 6e9 - 1e7, 1601)))
    coarse_hz = np.linspace(30e6, 6e9, 801)
    for bench, verdict in ((quiet, "pass"), (loud, "invalid"), (short, "invalid"), (quiet, "pass")):
        assert judge(sweep(leakage()), RECIPE, bench).verdict == verdict
        assert judge(sweep(leakage(coarse_hz), coarse_hz), RECIPE, bench).verdict == verdict


def test_a_callers_floor_may_change_between_calls():
    bench = Bench(noise_floor=sweep(noise(-110)))
    assert judge(sweep(leakage()), RECIPE, bench).verdict == "pass"
    bench.noise_floor.parameters["S21"][:] = noise(-58)
    assert judge(sweep(leakage()), RECIPE, bench).verdict == "invalid"


def test_what_is_prepared_for_one_sweep_serves_no_other_frequencies_leads_or_ports():
    at_hz, through = LAH_HZ.copy(), sweep(np.full(1601, 10 ** (-1 / 20)))
    taken, bench = sweep(leakage(), at_hz), Bench(through=through)
    assert judge(taken, RECIPE, bench).margin_db == pytest.approx(5)
    through.parameters["S21"][:] = 10 ** (-2 / 20)
    assert judge(taken, RECIPE, bench).margin_db == pytest.approx(4)
    assert judge(taken, RECIPE).margin_db == pytest.approx(6)
    assert judge(sweep(leakage(), reference_ohm=75), RECIPE).verdict == "invalid"
    curves(taken, RECIPE).frequency_hz[:] = 0
    at_hz[-1] -= 1e6
    assert "does not cover" in judge(taken, RECIPE).reasons[0]
    assert judge(sweep(leakage()), RECIPE).margin_db == pytest.approx(6)
