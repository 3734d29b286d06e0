"""What an earlier user can leave on an analyser, and data that it hands over a second time."""

import numpy as np
import pytest

from tests.support.simulated import PARAMETERS, SHORT
from triax.rf.sweep import to_db
from triax_services.instrument.drivers import AnalyserError, driver
from triax_services.instrument.drivers.switches import Switch
from triax_services.simulator.dialects import readout
from triax_services.simulator.makes import MAKES
from triax_services.simulator.scpi import ScpiError

NETWORKS = "CALC1:TRAN:VNET"
CHANGING_THE_DATA = [
    ("znb", f"{NETWORKS}:SEND:EMB2 ON", "embedding at port 2"),
    ("znb", f"{NETWORKS}:PPA:EMB1:STAT ON", "embedding of port pair 1"),
    ("znb", f"{NETWORKS}:GLO:EMB:STAT ON", "embedding of the ground loop"),
    ("znb", "SENS1:CORR:OFFS2:MAGN -10", "magnitude offset at port 2"),
    ("znb", "SENS1:PORT2:ZREF 1000,0", "reference impedance at port 2"),
    ("znb", "SOUR1:POW1:STAT OFF", "source at port 1"),
    ("znb", "SENS1:FREQ:CONV ARB", "frequency conversion"),
    ("pna", "SOUR1:POW2:ATT:REC:TEST 10", "receiver attenuator at port 2"),
    ("pna", "SOUR1:POW1:MODE OFF", "source at port 1"),
    ("pna", "SENS1:FOM ON", "frequency offset"),
    ("pna", "CALC1:FSIM:STAT ON", "fixture simulator"),
    ("ena", "SENS1:CORR:EXT ON;EXT:PORT2:LDC -10", "port extension"),
    ("ena", "SENS1:OFFS ON", "frequency offset"),
    ("cmt", "SENS1:CORR:EXT ON;EXT:PORT2:LDC -10", "port extension"),
    ("cmt", "CALC1:FSIM:STAT ON", "fixture simulator"),
]


def through_error_db(sweep, parameter="S21"):
    """The simulated through loses at most 0.025 dB."""
    return np.abs(to_db(sweep.parameters[parameter])).max()


def blind_sweep(bench, monkeypatch, parameters=PARAMETERS):
    """Gives the sweep of a driver that takes every state for right."""
    with monkeypatch.context() as patch:
        patch.setattr(Switch, "is_right", lambda *_: True)
        return bench.sweep(parameters)


@pytest.mark.parametrize(("make", "command", "name"), CHANGING_THE_DATA)
def test_a_state_that_changes_the_data_is_refused_set_back_and_stored(
    rig, monkeypatch, make, command, name
):
    bench = rig(make=make).calibrated()
    calibrated = bench.driver.state()
    bench.hands.connect("through")
    bench.hands.front_panel(command)
    assert through_error_db(blind_sweep(bench, monkeypatch)) > 3
    with pytest.raises(AnalyserError, match=name):
        bench.sweep()
    assert any(name in each for each in bench.driver.prepare(SHORT, PARAMETERS))
    sweep, state = bench.driver.sweep(PARAMETERS)
    assert through_error_db(sweep) < 0.05
    assert name in state.readings
    assert state.is_fully_read
    assert state.changes_since(calibrated) == []


def test_a_port_that_ignores_the_recipe_s_power_is_set_back(rig, monkeypatch):
    quiet = SHORT.model_copy(update={"power_dbm": -30.0})
    bench = rig().calibrated(quiet)
    bench.hands.connect("loads")
    bench.hands.front_panel("SOUR1:POW1:OFFS 0,ONLY")
    at_0_dbm = to_db(blind_sweep(bench, monkeypatch).parameters["S21"]).mean()
    assert bench.driver.prepare(quiet, PARAMETERS) == ["power offset at port 1: 0,ONLY, not 0,CPAD"]
    assert to_db(bench.sweep().parameters["S21"]).mean() - at_0_dbm == pytest.approx(30, abs=3)


@pytest.mark.parametrize(
    ("reply", "right"),
    [("0,CPAD", True), ("+0.0E0, CPADd", True), ("0", True), ("0,ONLY", False), ("3,CPAD", False)],
)
def test_each_field_of_a_reply_counts(reply, right):
    assert Switch("SOUR1:POW1:OFFS", "0,CPAD").is_right(reply) == right


def test_embedding_at_the_third_port_of_a_znb_is_set_back(rig, monkeypatch):
    bench = rig().calibrated(parameters=["S31"], ports=(1, 2, 3))
    bench.hands.connect("through", (1, 3))
    bench.hands.front_panel(f"{NETWORKS}:SEND:EMB3 ON")
    assert through_error_db(blind_sweep(bench, monkeypatch, ["S31"]), "S31") > 9
    assert bench.driver.prepare(SHORT, ["S31"]) == ["embedding at port 3: on, not off"]
    assert through_error_db(bench.sweep(["S31"]), "S31") < 0.05


def test_a_fixture_compensation_that_hides_behind_offsets_of_zero_is_set_back(rig, monkeypatch):
    bench = rig().calibrated()
    bench.hands.connect("through")
    bench.hands.fault("fixture-compensation")
    assert through_error_db(blind_sweep(bench, monkeypatch)) > 9
    assert bench.driver.prepare(SHORT, PARAMETERS) == [
        "fixture compensation at port 2: on, not off"
    ]
    assert through_error_db(bench.sweep()) < 0.05


@pytest.mark.parametrize(
    "command", ["CALC1:CORR:OFFS:MAGN -20", "CALC1:MATH:MEM;FUNC SUBT"], ids=["offset", "maths"]
)
def test_what_a_copper_mountain_does_to_a_trace_does_not_reach_the_sweep(rig, command):
    bench = rig(make="cmt").calibrated()
    bench.measure("through")
    bench.hands.front_panel(command)
    of_the_trace = bench.raw.numbers("CALC1:DATA:SDAT?").view(complex)
    assert np.abs(of_the_trace).max() < 0.11
    bench.driver.prepare(SHORT, PARAMETERS)
    assert through_error_db(bench.sweep()) < 0.05


@pytest.mark.parametrize(
    ("make", "command"),
    [
        ("znb", "CONF:CHAN1:MEAS OFF"),
        ("ena", "DISP:WIND2:ACT;:TRIG:SCOP ACT"),
        ("cmt", "DISP:WIND2:ACT;:TRIG:SCOP ACT"),
        ("ena", "TRIG:POIN ON"),
    ],
)
def test_a_trigger_that_goes_elsewhere_is_brought_back(rig, monkeypatch, make, command):
    bench = rig(make=make).calibrated()
    bench.mounted()
    bench.hands.connect("through")
    bench.hands.front_panel(command)
    with pytest.raises(AnalyserError, match="repeats an earlier sweep"):
        blind_sweep(bench, monkeypatch)
    assert bench.driver.prepare(SHORT, PARAMETERS)
    assert through_error_db(bench.sweep()) < 0.05


@pytest.mark.parametrize("make", MAKES)
@pytest.mark.parametrize(("fault", "from_hz"), [("lost-trigger", "30 MHz"), ("abort", "3.6")])
def test_the_last_part_s_trace_is_refused_by_a_driver_that_never_saw_it(
    rig, monkeypatch, make, fault, from_hz
):
    bench = rig(make=make).calibrated()
    good = bench.mounted().parameters["S21"]
    bench.hands.mount(1, 2, leak_db=25)
    bench.hands.fault(fault)
    with monkeypatch.context() as patch:
        patch.setattr(driver, "repeated_stretch", lambda *_: None)
        assert (bench.sweep().parameters["S21"][-50:] == good[-50:]).all()
    bench.reconnect()
    bench.hands.fault(fault)
    with pytest.raises(AnalyserError, match=f"S21 repeats an earlier sweep from {from_hz}"):
        bench.sweep()
    bench.hands.fault("none")
    assert np.abs(bench.sweep().parameters["S21"][-50:]).max() > 5 * np.abs(good[-50:]).max()


def test_an_analyser_that_has_no_data_before_its_first_sweep_measures(rig, monkeypatch):
    complex_data = readout.complex_data

    def only_after_a_sweep(analyser, channel, trace):
        if channel.acquired is None:
            raise ScpiError(-200, "no data")
        return complex_data(analyser, channel, trace)

    monkeypatch.setattr(readout, "complex_data", only_after_a_sweep)
    assert through_error_db(rig().calibrated().measure("through")) < 0.05


def test_a_query_that_is_rejected_is_stored_as_unread_and_logged(rig, caplog):
    bench = rig().calibrated()
    calibrated = bench.driver.state()
    bench.hands.fault("no-time-domain")
    state = bench.reconnect().sweep(PARAMETERS)[1]
    assert (state.unread, state.is_fully_read) == (("time domain", "time gate"), False)
    assert "does not tell its time gate" in caplog.text
    assert "the analyser no longer tells its time gate" in state.changes_since(calibrated)


def test_a_znb_in_cw_mode_is_read_and_set_back_by_a_new_connection(rig):
    bench = rig().calibrated()
    bench.hands.fault("cw")
    assert bench.raw.ask("SENS1:FREQ:STAR?;:SYST:ERR?").startswith("-221")
    assert bench.reconnect().state().correction != "applied"
    assert bench.driver.prepare(SHORT, PARAMETERS) == ["sweep type: CW, not linear"]
    assert through_error_db(bench.measure("through")) < 0.05
