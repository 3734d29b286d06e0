import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.waiting import wait_for
from triax.base.errors import TriaxError
from triax_services.simulator.bench_control import BenchControl
from triax_services.simulator.makes import MAKES
from triax_services.simulator.server import Simulator

NO_ERROR = '0,"No error"'


@pytest.fixture
def raw(rig):
    return rig().raw


@pytest.mark.parametrize(
    "command",
    [
        "SENS1:FREQ:STAR 30e6",
        "SENSe1:FREQuency:STARt 30000000",
        ":sense:frequency:start 30 MHz",
        "FREQ:START .03GHZ",
        "  sens:freq:star\t+3.0E+04 kHz \r",
    ],
)
def test_long_and_short_forms_mean_the_same(raw, command):
    raw.write(command)
    assert raw.ask("SENS1:FREQ:STAR?;:SYST:ERR?") == f"30000000;{NO_ERROR}"


def test_a_chained_command_continues_in_its_branch_past_common_commands(raw):
    raw.write("SENS1:FREQ:STAR 1e9;*WAI;STOP 2e9;:SENS1:SWE:POIN 1601.0000000;TYPE LOGarithmic")
    assert raw.ask("FREQ:STAR?;STOP?;:SWE:POIN?;TYPE?") == "1000000000;2000000000;1601;LOG"


def test_separators_inside_quotes_are_text(raw):
    raw.write("""CALC1:PAR:SDEF "a;b'c",'S11'""")
    assert raw.ask("CALC1:PAR:CAT?") == "'Trc1,S21,a;b''c,S11'"


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("SENS1:FREQ:STRT 1e9", -113),
        ("SENS1:FREQU:STAR 1e9", -113),
        ("SENS1:SWE:POIN 11;SENS1:SWE:POIN 12;:SWE:POIN 201", -113),
        ("SENS1:NONSENSE?", -113),
        ("*IDN", -113),
        ("SENS9:SWE:POIN 11", -114),
        ("SENS1:SWE:POIN", -109),
        ("SENS1:SWE:POIN 11,12", -108),
        ("SENS1:SWE:POIN? 11", -108),
        ("SENS1:SWE:POIN many", -104),
        ("SENS1:SWE:POIN nan", -104),
        ("SENS1:SWE:POIN 0", -222),
        ("SENS1:SWE:POIN 1e999", -222),
        ("SENS1:FREQ:STAR 5 dBm", -131),
        ("SENS1:FREQ:STOP 41 GHz", -222),
        ("SENS1:SWE:TYPE LINE", -141),
        ("CALC1:PAR:SEL 'nobody'", -224),
        ("CALC1:PAR:SEL 'Trc1", -104),
        ("CALC1:PAR:SDEF 'x','S51'", -224),
        ("SENS1:CORR:DATE?", -200),
        pytest.param("x" * 200_000, -363, id="endless line"),
    ],
)
def test_a_wrong_command_gets_no_reply_changes_nothing_and_queues_its_error(raw, command, code):
    raw.write(command)
    assert raw.ask("SYST:ERR?").startswith(f'{code},"')
    assert raw.ask("SYST:ERR?;:SWE:POIN?;TYPE?;:FREQ:STAR?") == f"{NO_ERROR};201;LIN;9000"


def test_a_full_error_queue_says_so(raw):
    raw.write(";".join([":WRONG"] * 100))
    assert raw.ask("SYST:ERR:ALL?").endswith('-113,"Undefined header;WRONG",-350,"Queue overflow"')
    assert raw.ask("SYST:ERR:ALL?") == NO_ERROR


def test_the_status_registers_follow_ieee_488(raw):
    assert raw.ask("*CLS;*ESE 33;*SRE 32;*STB?") == "0"
    assert raw.ask("WRONG;*STB?;*ESR?;*ESR?;*STB?") == f"{4 + 32 + 64};32;0;4"
    assert raw.ask("SWE:POIN 0;*ESR?;*CLS;*STB?") == "16;0"


def test_opc_is_signalled_when_the_sweep_ends_and_not_before(rig):
    raw = rig(speed=1).raw
    assert raw.ask("*ESE 1;:BAND 1;:INIT:CONT OFF;:INIT;*OPC;*STB?") == "0"
    raw.write("BAND 10e3;:INIT")
    wait_for(lambda: raw.ask("*STB?") == "32")
    assert raw.ask("*ESR?") == "1"


def test_data_read_during_a_sweep_is_that_of_the_sweep_before(rig):
    bench = rig(speed=1)
    before = bench.raw.ask("INIT:CONT OFF;:INIT;*WAI;:CALC:DATA? SDAT")
    bench.hands.connect("through")
    assert bench.raw.ask("BAND 1;:INIT;:CALC:DATA? SDAT") == before


def test_an_average_that_is_not_cleared_holds_the_sample_before(rig):
    bench = rig().calibrated()
    bench.raw.ask("AVER:COUN 2;STAT ON;:SWE:COUN 1;:INIT;*OPC?")
    bench.hands.connect("through")
    assert bench.raw.numbers("INIT;*WAI;:CALC:DATA? FDAT") == pytest.approx(-6.02, abs=0.1)
    assert bench.raw.numbers("AVER:CLE;:INIT;*WAI;:CALC:DATA? FDAT") == pytest.approx(0, abs=0.1)


def test_every_format_gives_the_same_sweep(raw):
    assert raw.ask("FORM?;:FORM:BORD?") == "ASC,0;SWAP"
    text = raw.numbers("SWE:POIN 1601;:INIT:CONT OFF;:INIT;*WAI;:CALC:DATA? SDAT")
    assert np.array_equal(np.frombuffer(raw.block("FORM REAL,64;:CALC:DATA? SDAT"), "<f8"), text)
    assert np.array_equal(
        np.frombuffer(raw.block("FORM:BORD NORM;:CALC:DATA:TRAC? 'trc1',SDAT"), ">f8"), text
    )
    assert np.array_equal(
        np.frombuffer(raw.block("FORM REAL;:CALC:DATA? SDAT"), ">f4"), text.astype(np.float32)
    )
    assert raw.numbers("FORM ASC;:CALC:DATA? FDAT") == pytest.approx(
        10 * np.log10(text[::2] ** 2 + text[1::2] ** 2)
    )
    assert raw.ask("FORM REAL,64;:CALC:DATA? SDAT").startswith("#525616")


def test_the_bandwidth_takes_the_next_step(raw):
    assert raw.ask("BAND 120;BAND?;BWID 7 kHz;BWID?") == "150;7000"


def test_the_sweep_time_follows_the_settings_and_the_clock(rig):
    bench = rig(speed=4)
    assert float(bench.raw.ask("SWE:POIN 1601;:BAND 100;:SWE:TIME?")) == pytest.approx(
        16.01 / 4, rel=0.01
    )
    bench.hands.calibrate()
    assert float(bench.raw.ask("SWE:TIME?")) == pytest.approx(2 * 16.01 / 4, rel=0.01)


HEADERS = """*RST INIT TRIG:SING SWE:POIN SWE:TYPE SWE:MODE FREQ:STAR FREQ:STOP AVER OUTP FORM
    CALC:DATA? CALC:DATA:SDAT? CALC:DATA:STIM? CALC:PAR:DEL:ALL CALC:PAR:COUN CALC2:PAR:SDEF
    CALC:TRAN:TIME:STAT CALC:FILT:TIME:STAT DISP:WIND2:ACT SOUR:POW:OFFS CORR:SST? CORR:COLL:SEL
    CORR:COLL:METH:DEF CORR:COLL:SAVE:SEL CALC:DATA:SNP:PORT?"""
WORDS = """0 1 2 3 -1 MIN 1e9 ON OFF LOG CW SING FDAT SDAT ONLY OPEN UTHR UOSM
    'a' 'S21' '1,2' '' ' , ;"""
COMMANDS = st.builds(
    lambda header, words: f":{header} {','.join(words)}".replace(":*", "*"),
    st.sampled_from(HEADERS.split()),
    st.lists(st.sampled_from(WORDS.split()), max_size=2),
)


@pytest.mark.parametrize("make", MAKES)
def test_no_line_ends_the_connection(rig, make):
    raw = rig(make=make).raw

    @given(st.lists(COMMANDS, max_size=30), st.binary(max_size=40))
    def survives(commands, noise):
        for line in ("*RST", *commands, noise.decode("latin-1"), "*IDN?"):
            raw.write(line)
        while (reply := raw.replies.readline()) != MAKES[make].identity.encode() + b"\n":
            assert reply

    survives()


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda hands: hands.connect("banana"), "'banana' is none of unit, open"),
        (lambda hands: hands.connect("through", ports=(1,)), "two ports"),
        (lambda hands: hands.mount(1, 1, method="absorbing-clamp"), "has no position"),
        (lambda hands: hands.fault("x'\n*RST"), "is none of line-feeds"),
        (lambda hands: hands.unplug(5), "out of range"),
        (lambda hands: hands.front_panel("SENS1:WRONG 1"), "Undefined header"),
    ],
)
def test_the_hands_hear_of_a_mistake_and_the_error_queue_does_not(rig, action, words):
    bench = rig()
    with pytest.raises(TriaxError, match=words):
        action(bench.hands)
    assert bench.raw.ask("SYST:ERR?") == NO_ERROR


def test_the_simulator_stops_during_a_long_sweep_and_frees_its_port(rig):
    bench = rig(speed=1)
    bench.raw.write("BAND 1;:SWE:POIN 10001;:INIT;*OPC?")
    wait_for(lambda: bench.driver.state().settings.points == 10001)
    with pytest.raises(TriaxError, match="cannot listen"):
        Simulator(bench.simulator.port)
    bench.simulator.__exit__()
    with pytest.raises(TriaxError, match="no simulator answers"):
        BenchControl(bench.simulator.port).unplug(1)
    with Simulator(bench.simulator.port):
        pass
