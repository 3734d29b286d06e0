import numpy as np
import pytest

from tests.support.simulated import LAH, SHORT
from triax.recipes.load import load_recipe
from triax.rf.analyser import SweepSettings
from triax.rf.diagnostics.verification import compare_standard
from triax.rf.evaluation import Bench, judge
from triax.rf.setup import Balanced, Setup
from triax.rf.sweep import to_db
from triax_services.simulator.plant import Plant

RECIPE = load_recipe("fakra-n909934")
MOUNTINGS = [(sample, count) for sample in (1, 2, 3) for count in range(1, 6)]


def rms_db(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2))


def test_the_default_plant_is_steady_for_52_batches_and_first_fails_in_the_seventies(rig):
    bench = rig().calibrated(LAH)
    judged = {
        batch: [judge(bench.mounted(batch, sample), RECIPE) for sample, _ in MOUNTINGS]
        for batch in (1, 25, 52, *range(67, 79))
    }
    steady = [one for batch in (1, 25, 52) for one in judged[batch]]
    assert {one.verdict for one in steady} == {"pass"}
    assert np.mean([one.margin_db for one in steady]) == pytest.approx(12, abs=1)
    assert np.std([one.margin_db for one in steady]) == pytest.approx(1.6, abs=0.4)
    assert (
        70
        <= min(
            batch for batch, all_ in judged.items() if any(one.verdict == "fail" for one in all_)
        )
        <= 78
    )


def test_mountings_scatter_more_than_samples_and_batches():
    plant = Plant(seed=7, wear_db_per_batch=0)
    leak_db = np.array(
        [[plant.mounting(batch, *one).leak_db for one in MOUNTINGS] for batch in range(1, 101)]
    )
    leak_db = leak_db.reshape(100, 3, 5)
    assert np.sqrt(leak_db.var(axis=2, ddof=1).mean()) == pytest.approx(1.5, abs=0.1)
    assert leak_db.mean(axis=(1, 2)).std() == pytest.approx(
        np.sqrt(0.3**2 + 0.5**2 / 3 + 1.5**2 / 15), abs=0.1
    )


def test_the_wear_starts_and_grows_as_told():
    plant = Plant(wear_from_batch=5, wear_db_per_batch=2)
    assert [plant.wear_db(batch) for batch in (1, 4, 5, 7, 1000)] == [0, 0, 2, 6, 30]


def test_a_sweep_depends_on_seed_batch_sample_and_count_alone(rig):
    first, second, other = (rig(seed=seed).calibrated() for seed in (1, 1, 2))
    second.mounted(9, 1)
    second.measure("through")
    s21 = [bench.mounted(3, 2).parameters["S21"] for bench in (first, second, other, first)]
    assert s21[0] == pytest.approx(s21[1], rel=1e-6)
    assert not (s21[0] == s21[1]).any(), "a restarted simulator must not repeat its traces"
    assert abs(rms_db(s21[2]) - rms_db(s21[0])) > 0.01
    assert abs(rms_db(s21[3]) - rms_db(s21[0])) > 0.01


@pytest.mark.parametrize(
    ("change", "rise_db"),
    [({"if_bandwidth_hz": 10e3}, 20), ({"power_dbm": -10}, 10), ({"averages": 100}, -20)],
)
def test_the_noise_follows_bandwidth_power_and_averaging(rig, change, rise_db):
    bench = rig().calibrated(LAH)
    before_db = rms_db(bench.measure("loads").parameters["S21"])
    bench.driver.prepare(SweepSettings(**change), ["S21"])
    assert rms_db(bench.sweep().parameters["S21"]) - before_db == pytest.approx(rise_db, abs=0.5)


@pytest.mark.parametrize("port", [1, 2])
def test_an_unplugged_port_reflects_all_and_passes_only_noise(rig, port):
    bench = rig().calibrated(LAH)
    floor_db = rms_db(bench.measure("loads").parameters["S21"])
    bench.hands.mount(1, 1)
    bench.hands.unplug(port)
    sweep = bench.sweep()
    assert np.abs(sweep.parameters[f"S{port}{port}"]) == pytest.approx(1, abs=0.02)
    assert rms_db(sweep.parameters["S21"]) == pytest.approx(floor_db, abs=1)
    assert (to_db(sweep.parameters["S11"]).max() < -15) == (port == 2)
    assert judge(sweep, RECIPE).verdict == "invalid"
    assert judge(bench.mounted(), RECIPE).verdict == "pass"


def test_bad_seating_and_sagging_are_seen_and_good_mountings_are_not(rig):
    bench = rig().calibrated(LAH)
    reference = bench.mounted()
    known = Bench(reference=reference)
    assert [judge(bench.mounted(2, sample), RECIPE, known).reseat for sample, _ in MOUNTINGS] == [
        None
    ] * 15
    bad, sagging = bench.mounted(seating="bad"), bench.mounted(seating="sagging")
    assert np.median(
        to_db(bad.parameters["S21"]) - to_db(reference.parameters["S21"])
    ) == pytest.approx(11, abs=3)
    assert judge(bad, RECIPE, known).reseat
    assert judge(sagging, RECIPE, known).reseat
    # The cable starts to hang a third of a metre into the tube.
    echo = np.abs(
        np.fft.ifft((sagging.parameters["S22"] - reference.parameters["S22"]) * np.hanning(1601))
    )
    assert np.flatnonzero(echo > 0.01)[0] / 5.97e9 == pytest.approx(2 / 3 / 3e8, abs=0.3e-9)


def test_a_leaky_sample_leaks_that_much_more(rig):
    good, leaky = (
        judge(rig().calibrated(LAH).mounted(leak_db=leak_db), RECIPE) for leak_db in (0, 20)
    )
    assert good.margin_db - leaky.margin_db == pytest.approx(20, abs=0.1)


def test_the_check_standard_shows_a_drifted_bench_until_it_is_calibrated(rig):
    bench = rig().calibrated(LAH)
    first = bench.measure("check-standard")
    assert compare_standard(bench.measure("check-standard"), first, 0.2).passed
    bench.hands.drift_bench(-1.5)
    assert compare_standard(bench.measure("check-standard"), first, 0.2).worst_db == pytest.approx(
        -1.5, abs=0.1
    )
    bench.hands.calibrate()
    assert compare_standard(bench.measure("check-standard"), first, 0.2).passed


@pytest.mark.parametrize(
    ("method", "setup"),
    [
        ("triaxial", Setup(method="triaxial")),
        ("line-injection", Setup(method="line-injection")),
        (
            "absorbing-clamp",
            Setup(
                method="absorbing-clamp",
                clamp={"calibration": {"loss_db": [17]}, "absorber": {"loss_db": [15]}},
                fixture={"coupling_length_m": 6},
            ),
        ),
        ("balanced", Setup(method="triaxial", balanced=Balanced(feed="mixed-mode"))),
        (
            "unbalance",
            Setup(balanced=Balanced(feed="mixed-mode", measure="unbalance", far_pair_ports=(3, 4))),
        ),
    ],
)
def test_every_method_gives_sweeps_that_can_be_judged(rig, method, setup):
    bench = rig().calibrated(
        SHORT.model_copy(update={"stop_hz": 1e9, "points": 801}), setup.parameters, (1, 2, 3, 4)
    )
    sweeps = {
        one: bench.mounted(parameters=setup.parameters, method=method, position=one)
        for one in setup.positions
    }
    judgement = judge(sweeps, setup)
    assert (judgement.verdict, judgement.warnings) == ("no-limit", ())
    assert -100 < judgement.peak_db < -35
