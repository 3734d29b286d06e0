"""Keysight's E5071C, and Copper Mountain's S2VNA, which follows it."""

from triax_services.simulator.commands import Call, Commands, Reply, boolean, one_of
from triax_services.simulator.dialects import readout
from triax_services.simulator.dialects.common import DECIBELS, KEYSIGHT
from triax_services.simulator.processing import Trace
from triax_services.simulator.scpi import ScpiError

ENA = Commands(KEYSIGHT)
_FORMATS = {"ASC": 0, "REAL": 64, "REAL32": 32}


def _numbered_trace(call: Call) -> Trace:
    if (trace := call.channel.traces.get(str(call.suffixes[1]))) is None:
        raise ScpiError(-114, f"no trace {call.suffixes[1]}")
    return trace


@ENA.on("CALCulate#:PARameter:COUNt", takes=1)
def _set_trace_count(call: Call) -> None:
    channel, count = call.channel, call.arguments.integer(1, 16)
    channel.traces = {str(n): channel.traces.get(str(n), Trace("S11")) for n in range(1, count + 1)}
    channel.selected = channel.selected if channel.selected in channel.traces else "1"


@ENA.on("CALCulate#:PARameter#:DEFine", takes=1)
def _define(call: Call) -> None:
    _numbered_trace(call).parameter = call.parameter()


@ENA.on("DISPlay:WINDow#:ACTivate")
def _activate_channel(call: Call) -> None:
    call.analyser.channel(call.suffixes[0], create=True)
    call.analyser.active_channel = call.suffixes[0]


@ENA.on("TRIGger[:SEQuence]:SINGle")
def _trigger(call: Call) -> None:
    analyser = call.analyser
    channel = analyser.channel(analyser.active_channel if analyser.trigger_scope == "ACT" else 1)
    if analyser.trigger_source != "BUS" or not channel.continuous or analyser.busy:
        raise ScpiError(-211)
    whole_average = channel.averaging and analyser.averaging_trigger
    analyser.trigger(channel, channel.average_count if whole_average else 1)


@ENA.on("[SENSe#]:CORRection:COEFficient[:DATA]?", takes=3)
def _error_term(call: Call) -> Reply:
    call.arguments.keyword(("ET",))
    return readout.error_term(call.channel, *call.ports(1, least=2))


@ENA.on("FORMat:DATA", takes=1)
def set_format(call: Call) -> None:
    call.analyser.value_bits = _FORMATS[call.arguments.keyword(("ASCii", "REAL", "REAL32"))]


ENA.add("CALCulate#:PARameter:COUNt?", lambda call: len(call.channel.traces))
ENA.add("CALCulate#:PARameter#:DEFine?", lambda call: _numbered_trace(call).parameter)
ENA.add("CALCulate#:PARameter#:SELect", lambda call: call.channel.select(str(call.suffixes[1])))
ENA.add(
    "CALCulate#[:SELected]:DATA:SDATa?",
    lambda call: readout.complex_data(call.analyser, call.channel, call.channel.trace),
)
ENA.add("[SENSe#]:FREQuency:DATA?", lambda call: call.analyser.latest(call.channel).stimulus_hz)

ENA.setting(
    "TRIGger[:SEQuence]:SOURce",
    "analyser.trigger_source",
    one_of("INTernal", "EXTernal", "MANual", "BUS"),
)
ENA.add("TRIGger[:SEQuence]:SOURce?", lambda call: call.analyser.trigger_source or "INT")
ENA.setting("TRIGger[:SEQuence]:AVERage", "analyser.averaging_trigger", boolean)
ENA.setting("TRIGger[:SEQuence]:SCOPe", "analyser.trigger_scope", one_of("ALL", "ACTive"))
ENA.setting("TRIGger[:SEQuence]:POINt", "analyser.point_trigger", boolean)
ENA.setting("[SENSe#]:OFFSet[:STATe]", "channel.frequency_offset", boolean)

CMT = Commands(ENA)


def _unknown(call: Call) -> None:
    raise ScpiError(-113)


@CMT.on("FORMat:DATA", takes=1)
def _keep_to_text(call: Call) -> None:
    if call.arguments.keyword(("ASCii", "REAL", "REAL32")) != "ASC":
        raise ScpiError(-221, "binary data needs HiSLIP")


@CMT.on("[SENSe#]:DATA:CORRdata?", takes=1)
def _corrected_data(call: Call) -> Reply:
    return readout.complex_data(call.analyser, call.channel, Trace(call.parameter()))


CMT.add("[SENSe#]:SWEep:TIME?", _unknown)
CMT.setting(
    "CALCulate#[:SELected]:CORRection:OFFSet:MAGNitude", "channel.trace.offset_db", DECIBELS
)
