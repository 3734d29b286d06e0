"""What every driver must do, each against its simulated dialect."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import pytest

from tests.support.lan import BRIDGES
from tests.support.simulated import LAH, PARAMETERS, SHORT
from triax.rf.analyser import CalibrationStep, SweepSettings
from triax.rf.sweep import to_db
from triax_services.instrument.drivers import AnalyserError
from triax_services.instrument.drivers.link import Link
from triax_services.simulator.acquisition import Acquisition
from triax_services.simulator.commands import Commands
from triax_services.simulator.dialects import DIALECTS, ena
from triax_services.simulator.makes import MAKES

IMPATIENT_S = 0.4
over_each_protocol = pytest.mark.parametrize("protocol", ["socket", *BRIDGES])


@pytest.fixture(params=MAKES)
def make(request):
    return request.param


@pytest.fixture
def protocol():
    return "socket"


@pytest.fixture
def rig(rig, protocol, monkeypatch):
    if protocol == "hislip":  # the only protocol over which S2VNA sends binary data
        with_blocks = Commands(ena.CMT)
        with_blocks.add("FORMat:DATA", ena.set_format, takes=1)
        monkeypatch.setitem(DIALECTS, "cmt", with_blocks)
    return partial(rig, protocol=protocol)


@pytest.fixture
def bench(rig, make):
    """Gives a calibrated bench on which stale data shows.

    It holds a sample's sweep in its memory, and has a through on its leads.
    """
    bench = rig(make=make).calibrated()
    bench.mounted()
    bench.hands.connect("through")
    return bench


def shows_the_through(sweep):
    """The simulated through loses 0.01 dB·√(f/GHz) and is 80 ps long."""
    expected = 10 ** (-0.0005 * np.sqrt(sweep.frequency_hz / 1e9)) * np.exp(
        -2j * np.pi * 80e-12 * sweep.frequency_hz
    )
    reflects_db = max(to_db(sweep.parameters[name]).max() for name in ("S11", "S22"))
    return np.allclose(sweep.parameters["S21"], expected, atol=1e-3) and reflects_db < -40


@over_each_protocol
def test_prepare_names_and_mends_the_differences(rig, make):
    bench = rig(make=make)
    untouched = bench.driver.state()
    differences = bench.driver.differences(LAH, PARAMETERS)
    assert differences[2:] == [
        "points: 201, not 1601",
        "IF bandwidth: 10 kHz, not 100 Hz",
        "power: -10 dBm, not 0 dBm",
    ]
    assert bench.driver.state() == untouched
    assert bench.driver.prepare(LAH, PARAMETERS) == differences
    assert bench.driver.prepare(LAH, PARAMETERS) == bench.driver.differences(LAH, PARAMETERS) == []
    assert bench.driver.state().settings == LAH
    assert {"through", "front-panel"} <= set(bench.driver.calibration_methods)


@over_each_protocol
def test_a_sweep_is_fresh_and_comes_with_its_state(bench):
    announced = []
    sweep, state = bench.driver.sweep(PARAMETERS, announced.append)
    assert shows_the_through(sweep)
    assert np.array_equal(sweep.frequency_hz, np.linspace(30e6, 6e9, 201))
    assert (state.settings, state.correction, sweep.uncorrected) == (SHORT, "applied", ())
    assert "SIMULATED" in state.identity
    assert state == bench.driver.state()
    assert announced == [state.sweep_time_s]


@over_each_protocol
def test_the_sweep_may_take_longer_than_the_time_out(rig, make):
    bench = rig(make=make, speed=8).calibrated()
    bench.hands.connect("through")
    sweep, state = bench.reconnect(IMPATIENT_S).sweep(PARAMETERS)
    assert state.sweep_time_s > IMPATIENT_S
    assert shows_the_through(sweep)


@over_each_protocol
def test_a_log_sweep_with_averaging_holds_nothing_of_the_sample_before(rig, make):
    settings = SweepSettings(
        start_hz=10e6, stop_hz=1e9, points=3, spacing="log", power_dbm=-2.5, averages=4
    )
    bench = rig(make=make).calibrated(settings)
    bench.mounted()
    assert shows_the_through(bench.measure("through"))
    sweep, state = bench.driver.sweep(PARAMETERS)
    assert sweep.frequency_hz == pytest.approx([1e7, 1e8, 1e9])
    assert state.settings == settings


@over_each_protocol
def test_a_new_connection_keeps_the_calibration(bench):
    before = bench.driver.state()
    assert bench.reconnect().prepare(SHORT, PARAMETERS) == []
    assert bench.driver.state() == before


@pytest.mark.parametrize(
    ("settings", "parameters", "words"),
    [
        (
            SweepSettings(if_bandwidth_hz=120),
            PARAMETERS,
            r"did not take .*IF bandwidth: 150 Hz, not 120 Hz",
        ),
        (SweepSettings(stop_hz=50e9), PARAMETERS, "Data out of range"),
        (SHORT, ["S91"], "making the traces S91"),
        (SHORT, ["S21';*RST"], "no single-ended S-parameter"),
    ],
)
def test_what_the_analyser_cannot_do_is_refused(bench, settings, parameters, words):
    with pytest.raises(AnalyserError, match=words):
        bench.driver.prepare(settings, parameters)


def test_a_calibration_that_it_cannot_run_is_refused(bench):
    with pytest.raises(AnalyserError, match="calibration 'through'"):
        bench.driver.calibrate(
            CalibrationStep(
                method="through", standard="through", ports=(1, 2), first=True, last=True
            )
        )


@pytest.mark.parametrize("fault", ["line-feeds", "old-error", "no-terminator"])
@over_each_protocol
def test_a_harmless_fault_gives_the_right_sweep(bench, fault):
    bench.hands.fault(fault)
    assert shows_the_through(bench.sweep())


def test_replies_in_pieces_give_the_right_sweep(bench):
    bench.hands.fault("line-feeds")
    bench.hands.fault("pieces")
    assert shows_the_through(bench.sweep())


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("late-reply", "did not answer within"),
        ("hang", r"did not answer within .* \(the sweep\)"),
        ("silence", "did not answer within"),
        ("drop", "was lost"),
        ("error", "error in the sweep: Hardware error;source unlevelled"),
    ],
)
@pytest.mark.parametrize(
    ("make", "protocol"), [*product(MAKES, ["socket"]), *product(["znb"], BRIDGES)]
)
def test_after_a_failed_sweep_the_next_is_never_stale(rig, make, fault, words):
    bench = rig(make=make).calibrated(SweepSettings(points=21, if_bandwidth_hz=1000))
    bench.mounted()
    bench.reconnect(30 if fault == "error" else IMPATIENT_S)
    with pytest.raises(AnalyserError, match=words):
        bench.driver.sweep(PARAMETERS, lambda _: bench.hands.fault(fault))
    bench.hands.fault("none")
    if fault != "error":
        with pytest.raises(AnalyserError, match="is closed"):
            bench.sweep()
    bench.reconnect()
    assert shows_the_through(bench.measure("through"))


@pytest.mark.parametrize(
    ("command", "difference"),
    [
        ("SENS1:SWE:TYPE CW", "sweep type: CW"),
        ("SENS1:SWE:TYPE SEGM", "sweep type: segmented"),
        ("CALC1:TRAN:TIME:STAT ON", "time domain: on"),
        ("CALC1:FILT:TIME:STAT ON", "time gate: on"),
        ("OUTP OFF", "RF output: off"),
    ],
)
def test_a_mode_that_is_no_frequency_sweep_is_refused_and_then_mended(bench, command, difference):
    bench.hands.front_panel(command)
    with pytest.raises(AnalyserError, match=difference):
        bench.sweep()
    assert bench.driver.state().correction != "applied" or "sweep type" not in difference
    (found,) = bench.driver.prepare(SHORT, PARAMETERS)
    assert found.startswith(difference)
    assert shows_the_through(bench.sweep())


def test_the_time_domain_is_switched_off_on_every_trace(bench):
    bench.hands.fault("time-domain")
    assert bench.driver.prepare(SHORT, PARAMETERS) == ["time domain: on, not off"]
    assert shows_the_through(bench.sweep())


def test_a_hidden_change_to_the_data_is_a_difference(bench, make):
    bench.hands.front_panel("SENS1:CORR:LOSS2:OFFS 0.5" if make == "znb" else "CALC1:FSIM:STAT ON")
    (found,) = bench.driver.prepare(SHORT, PARAMETERS)
    assert found.startswith("loss offset at port 2" if make == "znb" else "fixture simulator")
    assert bench.driver.differences(SHORT, PARAMETERS) == []


@over_each_protocol
def test_an_analyser_without_the_time_domain_option_measures(bench, make):
    bench.hands.fault("no-time-domain")
    bench.reconnect(IMPATIENT_S if make == "cmt" else 30)
    assert shows_the_through(bench.sweep())


def test_a_correction_that_is_off_is_reported_and_left_off(bench):
    bench.hands.fault("correction-off")
    bench.driver.prepare(SHORT, PARAMETERS)
    sweep, state = bench.driver.sweep(PARAMETERS)
    assert (state.correction, sweep.uncorrected) == ("off", PARAMETERS)
    assert not shows_the_through(sweep)


def test_an_interpolated_correction_is_reported_or_shows_in_the_through(bench, make):
    bench.hands.fault("interpolated")
    sweep, state = bench.driver.sweep(PARAMETERS)
    assert state.correction == ("interpolated" if make in ("znb", "pna") else "applied")
    assert np.abs(to_db(sweep.parameters["S21"])).max() > 0.1


@pytest.mark.parametrize("command", ["SENS1:SWE:POIN 101", "SOUR1:POW -20", "SENS1:CORR:STAT OFF"])
def test_a_change_by_hand_during_the_sweep_is_noticed(bench, command):
    with pytest.raises(AnalyserError, match="changed the analyser during the sweep"):
        bench.driver.sweep(PARAMETERS, lambda _: bench.hands.front_panel(command))


def test_a_change_by_hand_while_the_data_is_read_is_noticed(bench, monkeypatch):
    values = Link.values

    def read_and_change(*arguments, **options):
        bench.hands.front_panel("SOUR1:POW -20")
        return values(*arguments, **options)

    monkeypatch.setattr(Link, "values", read_and_change)
    with pytest.raises(AnalyserError, match="changed the analyser during the sweep"):
        bench.sweep()


def test_frequencies_that_are_not_those_of_the_settings_are_refused(bench, monkeypatch):
    monkeypatch.setattr(Acquisition, "stimulus_hz", np.linspace(30e6, 3e9, 201))
    with pytest.raises(AnalyserError, match="do not match its start and stop"):
        bench.sweep()


def test_a_preset_by_hand_is_mended_and_shows_as_no_correction(bench):
    bench.hands.front_panel("SYST:PRES")
    assert bench.driver.prepare(SHORT, PARAMETERS)
    assert bench.driver.sweep(PARAMETERS)[1].correction == "off"


@over_each_protocol
def test_a_sweep_left_running_by_an_earlier_connection_is_not_taken(rig, make):
    bench = rig(make=make, speed=100).calibrated()
    trigger = {"znb": "INIT1:IMM", "pna": "SENS1:SWE:MODE SING"}.get(make, "TRIG:SING")
    bench.hands.front_panel(f"SENS1:BWID 1;:{trigger};:SENS1:BWID 100")
    assert shows_the_through(bench.measure("through"))


@pytest.mark.parametrize("make", ["znb", "pna", "ena"])
def test_an_aborted_sweep_is_not_taken_for_a_finished_one(rig, make):
    bench = rig(make=make, speed=1).calibrated(LAH)
    with ThreadPoolExecutor() as pool:
        sweeping = pool.submit(bench.sweep)
        while not sweeping.done():
            bench.hands.front_panel("ABOR")
    with pytest.raises(AnalyserError, match="cut short"):
        sweeping.result()
