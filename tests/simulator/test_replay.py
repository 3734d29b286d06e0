import numpy as np
import pytest

from tests.support.files import DATA, outside
from tests.support.simulated import LAH
from triax.formats.read import read_sweep
from triax.rf.analyser import SweepSettings
from triax.rf.sweep import Sweep, to_db

FILES = [DATA / "traps" / "good.s2p", DATA / "traps" / "marginal.s2p"]
"""The two are the same up to 4 GHz, which the line would refuse in an exact replay."""


def test_samples_give_the_files_in_turn_and_standards_do_not(rig):
    bench = rig(replay=FILES).calibrated(LAH)
    for path in [*FILES, FILES[0]]:
        assert to_db(bench.measure("through").parameters["S21"]) == pytest.approx(0, abs=0.1)
        sweep, recorded = bench.mounted(), read_sweep(path)
        assert np.array_equal(sweep.frequency_hz, recorded.frequency_hz)
        for name in ("S11", "S21", "S22"):
            expected = recorded.parameters[name]
            assert sweep.parameters[name] == pytest.approx(expected, rel=1e-8, abs=0)


def test_the_reflection_of_a_real_open_tube_is_played_as_it_is(rig):
    frequency_hz = np.linspace(30e6, 6e9, 201)
    s22 = np.exp(-(0.05 + 42j) * frequency_hz / 1e9)
    recorded = Sweep(frequency_hz=frequency_hz, parameters={"S22": s22})
    assert np.array_equal(rig(replay=[recorded]).calibrated().mounted().parameters["S22"], s22)


def test_the_model_stands_in_for_a_reflection_of_zeros(rig):
    recorded = read_sweep(FILES[0])
    zeros = {**recorded.parameters, "S22": np.zeros(LAH.points, dtype=complex)}
    bench = rig(replay=[recorded.model_copy(update={"parameters": zeros})]).calibrated(LAH)
    assert np.abs(bench.mounted().parameters["S22"]).max() > 0.9


def test_the_model_gives_what_a_file_lacks_and_another_grid_is_interpolated(rig):
    recorded = Sweep(frequency_hz=[1e9, 2e9], parameters={"S21": [0.1, 0.3]})
    sweep = (
        rig(replay=[recorded])
        .calibrated(SweepSettings(start_hz=1e9, stop_hz=2.5e9, points=4))
        .mounted()
    )
    assert sweep.parameters["S21"] == pytest.approx([0.1, 0.2, 0.3, 0], abs=0.002)
    modelled = rig().calibrated(SweepSettings(start_hz=1e9, stop_hz=2.5e9, points=4)).mounted()
    assert sweep.parameters["S11"] == pytest.approx(modelled.parameters["S11"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "spacing"),
    [
        ("rs_znb20_attenuator.s2p", "linear"),
        ("rs_zva67_isolation.s2p", "linear"),
        ("anritsu_ms4647b_line.s2p", "linear"),
        ("rs_zna43_comma_formatted_s21.csv", "linear"),
        ("keysight_n5232b_magdeg.csv", "linear"),
        ("rs_zvl_space_dbang_17.csv", "log"),
    ],
)
def test_real_exports_come_back_exactly_whatever_their_range(rig, name, spacing):
    recorded = read_sweep(outside("exports") / name)
    start_hz, stop_hz = recorded.frequency_hz[[0, -1]].tolist()
    settings = SweepSettings(
        start_hz=start_hz, stop_hz=stop_hz, points=recorded.frequency_hz.size, spacing=spacing
    )
    sweep = rig(replay=[recorded]).calibrated(settings).mounted()
    assert np.array_equal(sweep.frequency_hz, recorded.frequency_hz)
    assert np.array_equal(sweep.parameters["S21"], recorded.parameters["S21"])
