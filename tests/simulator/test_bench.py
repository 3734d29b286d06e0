"""The simulated bench gives the evidence that a pass needs, and goes wrong as a real one does."""

import pytest

from tests.support.line import SimulatedLine, recipe_text
from triax.messages.commands import Abort, StartCheck
from triax.recipes.builtin import RECIPES
from triax.recipes.load import load_recipe
from triax.rf.bench import Bench
from triax.rf.evaluation import judge
from triax_services.simulator.samples import method_of

LEAK_OF_A_FAILING_PART_DB = 18.0
AS_BUILT_IN = [(name,) for name in RECIPES if name != "absorbing-clamp"]
BUILT_OTHERWISE = [
    ("absorbing-clamp", "clamp.calibration=17", "clamp.absorber=20"),
    ("fakra-n909934", "fixture.coupling_length_m=0.5"),
    ("fakra-n909934", "fixture.coupling_length_m=3"),
    ("fakra-n909934", "fixture.pad_db=6", "fixture.receiver_pad_db=6"),
    ("fakra-n909934", "fixture.damping_ohm=100"),
    ("fakra-n909934", "fixture.impedance_ohm=90", "fixture.permittivity=1.2"),
    ("cable", "cable.impedance_ohm=75"),
    ("cable", "cable.impedance_ohm=75", "fixture.pad_db=5.7"),
    ("balanced", "balanced.feed=balun", "fixture.pad_db=3"),
]


@pytest.mark.parametrize("words", [*AS_BUILT_IN, *BUILT_OTHERWISE], ids=" ".join)
def test_a_sound_bench_that_is_built_to_a_recipe_shows_all_the_evidence(rig, words):
    recipe = load_recipe(words[0], words[1:])
    ports = recipe.balanced.ports if recipe.is_mixed_mode else (1, 2)
    bench = rig(setup=recipe).calibrated(recipe.sweep, recipe.parameters, ports)
    bench.hands.connect("loads")
    floor = bench.sweep(recipe.parameters)
    method = method_of(recipe)
    sweeps = {
        position: bench.mounted(parameters=recipe.parameters, method=method, position=position)
        for position in recipe.positions
    }
    known = Bench(noise_floor=floor, calibrated=True, analyser_is_known=True)
    judgement = judge(sweeps, recipe, known)
    assert judgement.verdict in ("pass", "no-limit"), judgement.reasons
    if recipe.in_tube:
        # A sweep that ends at 100 MHz cannot part the echoes of a metre of cable from a load's.
        assert judgement.unproven == (("cable",) if recipe.sweep.stop_hz <= 100e6 else ())


def test_no_mishap_on_the_line_lets_a_failing_part_pass(tmp_path):
    with SimulatedLine(tmp_path, station={"check_standard_hours": 8}) as line:
        bench, hands = line.bench, line.bench.hands
        hands.crosstalk(-100)
        bench.calibrate()

        def check_problem():
            bench.link.ask(StartCheck)
            hands.connect("check-standard")
            return bench.press().check_problem

        def judged(name, mishap=lambda: None, leak_db=LEAK_OF_A_FAILING_PART_DB, **how):
            bench.start(name, 1, recipe_text())
            hands.mount(1, 1, leak_db=leak_db, **how)
            mishap()
            judgement = bench.press().result.judgement
            bench.link.ask(Abort)
            hands.attenuate(2, 0)
            return judgement

        def refused(name, mishap=lambda: None, **how):
            judgement = judged(name, mishap, **how)
            assert judgement.verdict == "invalid", name
            return {finding.code for finding in judgement.findings}

        assert not check_problem()
        sound = judged("sound", leak_db=0)
        assert (sound.verdict, sound.unproven) == ("pass", ())
        assert judged("leaky").verdict == "fail"

        # This much crosstalk is smooth and far above the noise, like a good screen's leak.
        hands.crosstalk(-80)
        assert "receiver-loss" in refused("attenuator", lambda: hands.attenuate(2, 10))
        assert "cable-open" in refused("lead 1 off", lambda: hands.unplug(1))
        assert "tube-absent" in refused("lead 2 off", lambda: hands.unplug(2))
        assert "tube-absent" in refused("empty", seating="empty")
        assert "cable-absent" in refused("loads", lambda: hands.connect("loads"))
        assert "cable-open" in refused("no load", seating="no-load", leak_db=0)

        hands.crosstalk(-100)
        hands.attenuate(1, 3)
        assert check_problem()
