import numpy as np

from tests.support.traces import LAH_HZ, leakage, noise, sweep
from triax.recipes.load import load_recipe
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
