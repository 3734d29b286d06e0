import numpy as np
import pytest

from tests.support.simulated import LAH, PARAMETERS, SHORT
from triax.rf.analyser import CalibrationStep
from triax.rf.diagnostics.verification import verify
from triax.rf.sweep import to_db
from triax_services.instrument.drivers import AnalyserError

AUTOMATIC = CalibrationStep(method="auto", standard="unit", ports=(1, 2), first=True, last=True)
MANUAL = [
    *((name, (port,)) for port in (1, 2) for name in ("open", "short", "match")),
    ("through", (1, 2)),
]


@pytest.fixture
def bench(rig):
    bench = rig()
    bench.driver.prepare(LAH, PARAMETERS)
    return bench


def calibrate_by_hand(
    bench, method, steps=MANUAL, mistakes=None, connector="PC292MALE", parameters=PARAMETERS
):
    for index, (standard, ports) in enumerate(steps):
        bench.hands.connect((mistakes or {}).get((standard, ports), standard), ports=ports)
        ends = {"first": index == 0, "last": index == len(steps) - 1}
        bench.reconnect().calibrate(
            CalibrationStep(
                method=method, standard=standard, ports=ports, connector=connector, **ends
            ),
            parameters,
        )


def verification(bench):
    steps = [("match", "loads", -35), ("through", "through", 0.1), ("isolation", "loads", -90)]
    return [
        verify(step, bench.measure(what), tolerance_db).passed for step, what, tolerance_db in steps
    ]


def test_uncorrected_data_fails_the_verification(bench):
    assert verification(bench) == [False, False, True]
    assert bench.driver.state().correction_id == ""


def test_the_automatic_unit_calibrates_and_each_calibration_has_its_own_id(bench):
    states = []
    for _ in range(2):
        bench.hands.connect("unit")
        bench.driver.calibrate(AUTOMATIC)
        states.append(bench.driver.state())
    assert [(state.correction, state.correction_type) for state in states] == [
        ("applied", "UOSM")
    ] * 2
    assert states[0].correction_id != states[1].correction_id
    assert verification(bench) == [True] * 3


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda hands: hands.fault("no-unit"), "plug its USB lead"),
        (lambda hands: hands.unplug(2), "port 2 is not connected to the calibration unit"),
        (lambda hands: hands.mount(1, 1), "port 1 is not connected to the calibration unit"),
    ],
)
def test_a_failed_automatic_calibration_says_why_and_leaves_the_old_one(bench, mistake, words):
    before = bench.calibrated(LAH).driver.state()
    bench.hands.connect("unit")
    mistake(bench.hands)
    with pytest.raises(AnalyserError, match=words):
        bench.driver.calibrate(AUTOMATIC)
    assert bench.reconnect().state() == before


@pytest.mark.parametrize("method", ["tosm", "uosm"])
@pytest.mark.parametrize(
    "steps", [MANUAL, [(name, (1, 2)) for name in ("through", "open", "short", "match")]]
)
def test_a_manual_kit_calibrates_over_separate_connections(bench, method, steps):
    calibrate_by_hand(bench, method, steps)
    assert bench.driver.state().correction_type == method.upper()
    assert verification(bench) == [True] * 3
    assert bench.measure("short").parameters["S22"] == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("method", ["tosm", "uosm"])
@pytest.mark.parametrize(
    "mistakes",
    [
        {("open", (1,)): "short"},
        {("short", (2,)): "match"},
        {("match", (2,)): "open"},
        {("through", (1, 2)): "loads"},
    ],
    ids=str,
)
def test_a_wrong_standard_goes_unnoticed_by_the_analyser_and_fails_the_verification(
    bench, method, mistakes
):
    calibrate_by_hand(bench, method, mistakes=mistakes)
    assert bench.driver.state().correction == "applied"
    assert not all(verification(bench))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"steps": MANUAL[1:]}, "the open on port 1 has not been measured"),
        ({"steps": MANUAL[:-1]}, "a through has not been measured"),
        ({"connector": "BANANA"}, "opening the calibration: Invalid character data"),
        ({"connector": "N50MALE;*RST"}, "no connector type"),
    ],
)
def test_an_incomplete_calibration_is_not_applied(bench, options, words):
    with pytest.raises(AnalyserError, match=words):
        calibrate_by_hand(bench, "uosm", **options)
    assert bench.reconnect().state().correction == "off"


def test_a_manual_calibration_covers_the_ports_that_are_measured(rig):
    bench, parameters = rig(), ("S11", "S21", "S31", "S32")
    bench.driver.prepare(SHORT, parameters)
    reflections = [(name, (1, 2, 3)) for name in ("open", "short", "match")]
    steps = [("open", (1,)), *reflections, ("through", (1, 2)), ("through", (1, 3))]
    calibrate_by_hand(bench, "uosm", steps, parameters=parameters)
    bench.hands.connect("through", ports=(2, 3))
    sweep, state = bench.driver.sweep(parameters)
    assert state.correction == "applied"
    assert to_db(sweep.parameters["S32"]) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    ("command", "reply", "correction"),
    [
        ("SOUR1:POW -5", "'CAL'", "applied"),
        ("SENS1:SWE:POIN 801", "'CAI'", "interpolated"),
        ("SENS1:FREQ:STAR 40e6", "'CAI'", "interpolated"),
        ("SENS1:BAND 1000", "'CA?'", "doubtful"),
        ("SENS1:FREQ:STOP 7e9", "'CAL OFF'", "off"),
        ("SENS1:SWE:GEN ANAL", "'CAL OFF'", "off"),
        ("CALC1:PAR:SDEF 'other','S31'", "'CAL OFF'", "off"),
    ],
)
def test_the_correction_follows_the_settings_and_comes_back_with_them(
    bench, command, reply, correction
):
    before = bench.calibrated(LAH).driver.state()
    bench.hands.front_panel(command)
    assert bench.raw.ask("SENS1:CORR:SST?;STAT?") == f"{reply};1"
    assert bench.driver.state().correction == correction
    bench.driver.prepare(LAH, PARAMETERS)
    assert bench.driver.state() == before


def test_one_parameter_outside_the_calibration_makes_the_sweep_uncorrected(bench):
    assert bench.calibrated().driver.sweep(["S21", "S33"])[1].correction == "off"


@pytest.mark.parametrize(
    "command",
    [
        "CALC1:PAR:DEL:ALL",
        "CALC1:PAR:MEAS 'Triax_S21','S11'",
        "INIT1:CONT ON;:FORM ASC;:FORM:BORD NORM",
    ],
)
def test_traces_and_formats_that_were_changed_by_hand_are_made_again(bench, command):
    bench.calibrated().hands.front_panel(command)
    assert bench.driver.differences(SHORT, PARAMETERS) == []
    assert np.abs(bench.measure("through").parameters["S21"]) == pytest.approx(1, abs=0.01)
