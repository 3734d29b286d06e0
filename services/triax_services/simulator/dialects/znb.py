"""Rohde & Schwarz ZNB: channels, named traces, triggering and data."""

from itertools import product

from triax_services.simulator.channel import Channel
from triax_services.simulator.commands import (
    MANY,
    Call,
    Commands,
    Reply,
    boolean,
    catalogue,
    one_of,
    quantity,
    whole,
)
from triax_services.simulator.dialects import readout
from triax_services.simulator.dialects.common import (
    COMMON,
    next_error,
    span_hz,
)
from triax_services.simulator.dialects.named_traces import NAMED_TRACES, define_trace
from triax_services.simulator.dialects.znb_calibration import ZNB_CALIBRATION
from triax_services.simulator.dialects.znb_ports import ZNB_PORTS
from triax_services.simulator.processing import Trace
from triax_services.simulator.scpi import Quoted, ScpiError

ZNB = Commands(COMMON, NAMED_TRACES, ZNB_CALIBRATION, ZNB_PORTS)


def _all_traces(call: Call) -> list[tuple[int, str]]:
    """Gives the channel number and the name of every trace."""
    return [
        (number, name)
        for number, channel in call.analyser.channels.items()
        for name in channel.traces
    ]


def _named_trace(call: Call) -> tuple[int, Channel, Trace]:
    asked = call.arguments.text()
    for number, channel in call.analyser.channels.items():
        if name := channel.trace_name(asked):
            return number, channel, channel.traces[name]
    raise ScpiError(-224, f"no trace {asked}")


@ZNB.on("CALCulate#:PARameter:MEASure", takes=2)
def _change_parameter(call: Call) -> None:
    _named_trace(call)[2].parameter = call.parameter(1)


@ZNB.on("CALCulate#:PARameter:DEFine:SGRoup", takes=MANY)
def _define_group(call: Call) -> None:
    ports = tuple(sorted(call.ports()))
    channel = call.analyser.channel(call.suffixes[0], create=True)
    _delete_group(call)
    channel.group_ports = ports
    for i, j in product(ports, repeat=2):
        channel.define(f"{channel.name}_SG_S{i}{j}", f"S{i}{j}")


@ZNB.on("CALCulate#:PARameter:DELete:SGRoup")
def _delete_group(call: Call) -> None:
    call.channel.group_ports = ()
    for name in [name for name in call.channel.traces if "_SG_S" in name]:
        call.channel.delete(name)


def _data(call: Call, channel: Channel, trace: Trace, index: int) -> Reply:
    if call.arguments.keyword(("FDATa", "SDATa", "MDATa"), index) == "FDAT":
        return readout.formatted_data(call.analyser, channel, trace)
    return readout.complex_data(call.analyser, channel, trace)


@ZNB.on("CALCulate#:DATA:SGRoup?", takes=1)
def _group_data(call: Call) -> Reply:
    call.arguments.keyword(("SDATa", "MDATa"))
    ports = call.channel.group_ports
    if not ports:
        raise ScpiError(-221, "no S-parameter group")
    return readout.matrix_data(call.analyser, call.channel, [(i, j) for i in ports for j in ports])


@ZNB.on("CONFigure:CHANnel#[:STATe]", takes=1)
def _switch_channel(call: Call) -> None:
    analyser, number = call.analyser, call.suffixes[0]
    if boolean(call):
        analyser.channel(number, create=True)
        analyser.active_channel = number
    elif list(analyser.channels) == [number]:
        raise ScpiError(-221, "the last channel cannot be deleted")
    elif analyser.channels.pop(number, None):
        analyser.active_channel = min(analyser.channels)


@ZNB.on("INSTrument:NSELect", takes=1)
def _select_channel(call: Call) -> None:
    number = call.arguments.integer(1, 1000)
    call.analyser.channel(number)
    call.analyser.active_channel = number


@ZNB.on("INITiate#:CONTinuous:ALL", takes=1)
def _set_all_continuous(call: Call) -> None:
    for channel in call.analyser.channels.values():
        channel.continuous = boolean(call)


@ZNB.on("INITiate#[:IMMediate]:ALL")
def _trigger_all(call: Call) -> None:
    for channel in call.analyser.channels.values():
        call.analyser.wait()
        call.analyser.trigger(channel, channel.sweep_count)


@ZNB.on("[SENSe#]:SWEep:STEP", takes=1)
def _set_step(call: Call) -> None:
    channel, step_hz = call.channel, call.arguments.number(1e-3, span_hz(call), "HZ")
    channel.set_range(channel.start_hz, channel.start_hz + step_hz * (channel.points - 1))


def _frequency_limit(call: Call) -> float:
    limits_hz = {"MIN": call.analyser.make.lowest_hz, "MAX": call.analyser.make.highest_hz}
    return limits_hz[call.arguments.keyword(("MINimum", "MAXimum"))]


@ZNB.on("SYSTem:ERRor:ALL?")
def _all_errors(call: Call) -> str:
    return ",".join(next_error(call) for _ in range(max(len(call.analyser.status.errors), 1)))


def _with_frequency_sweep(call: Call) -> Channel:
    """Gives the channel. In any other sweep type, a ZNB does not tell its start and stop."""
    if call.channel.sweep_type not in ("LIN", "LOG", "SEGM"):
        raise ScpiError(-221, "the sweep type has no start and stop frequency")
    return call.channel


@ZNB.on("CALCulate#:MATH:STATe", takes=1)
def _switch_maths(call: Call) -> None:
    call.channel.trace.maths = "DIV" if boolean(call) else "NORM"


ZNB.add("*OPT?", lambda call: "ZNB-K2")
ZNB.add("[SENSe#]:FREQuency:STARt?", lambda call: _with_frequency_sweep(call).start_hz)
ZNB.add("[SENSe#]:FREQuency:STOP?", lambda call: _with_frequency_sweep(call).stop_hz)
ZNB.add("CALCulate#:MATH:STATe?", lambda call: call.channel.trace.maths != "NORM")
ZNB.add("INSTrument:PORT|TPORT:COUNt?", lambda call: call.analyser.make.ports)
ZNB.add("SOURce#:GROup#:COUNt?", lambda call: 1)
ZNB.add(
    "SOURce#:GROup#:PORTs?", lambda call: ",".join(map(str, range(1, call.analyser.make.ports + 1)))
)
ZNB.add("SOURce#:LPORt#?", lambda call: call.suffixes[1])
ZNB.add("SYSTem:FREQuency?", _frequency_limit, takes=1)
ZNB.add("DISPlay[:WINDow#]:CATalog?", lambda call: catalogue([(1, 1)]))
ZNB.add("INSTrument:NSELect?", lambda call: call.analyser.active_channel)
ZNB.add("STATus:QUEStionable:INTegrity:HARDware[:CONDition|EVENt]?", lambda call: 0)
ZNB.add("CONFigure:CHANnel#[:STATe]?", lambda call: call.suffixes[0] in call.analyser.channels)
ZNB.add(
    "CONFigure:CHANnel#:CATalog?",
    lambda call: catalogue([(n, c.name) for n, c in call.analyser.channels.items()]),
)
ZNB.setting("CONFigure:CHANnel#:NAME", "channel.name", lambda call: Quoted(call.arguments.text()))
ZNB.add("CONFigure:CHANnel#:NAME?", lambda call: Quoted(call.channel.name))
ZNB.add(
    "CONFigure:TRACe#:CATalog?",
    lambda call: catalogue([(n, t[1]) for n, t in enumerate(_all_traces(call), 1)]),
)
ZNB.add("CONFigure:TRACe#:CHANnel:NAME:ID?", lambda call: _named_trace(call)[0], takes=1)
ZNB.add("CALCulate#:PARameter:SDEFine", define_trace, takes=2)
ZNB.add(
    "CALCulate#:PARameter:MEASure?", lambda call: Quoted(_named_trace(call)[2].parameter), takes=1
)
ZNB.add(
    "CALCulate#:PARameter:DEFine:SGRoup?",
    lambda call: ",".join(map(str, call.channel.group_ports)) or "NONE",
)
ZNB.add("CALCulate#:DATA?", lambda call: _data(call, call.channel, call.channel.trace, 0), takes=1)
ZNB.add("CALCulate#:DATA:TRACe?", lambda call: _data(call, *_named_trace(call)[1:], 1), takes=2)
ZNB.add("CALCulate#:DATA:STIMulus?", lambda call: readout.stimulus(call.analyser, call.channel))
ZNB.add(
    "INITiate#[:IMMediate][:DUMMy]",
    lambda call: call.analyser.trigger(call.channel, call.channel.sweep_count),
)
ZNB.add("[SENSe#]:SWEep:STEP?", lambda call: span_hz(call) / max(call.channel.points - 1, 1))
ZNB.setting("[SENSe#]:SWEep:COUNt", "channel.sweep_count", whole(1, 100_000))
ZNB.setting(
    "[SENSe#]:AVERage:MODE", "channel.average_mode", one_of("AUTO", "FLATten", "REDuce", "MOVing")
)
ZNB.setting("SOURce#:FREQuency#[:CW|FIXed]", "channel.cw_hz", quantity(1, 1e12, "HZ"))
ZNB.remember(
    "TRIGger#[:SEQuence]:SOURce", "IMM", one_of("IMMediate", "EXTernal", "MANual", "MULTiple")
)
ZNB.setting("CONFigure:CHANnel#:MEASure[:STATe]", "channel.measured", boolean)
ZNB.remember(
    "CALCulate#:TRANsform:TIME:WINDow",
    "HANN",
    one_of("RECT", "HAMMing", "HANN", "BOHMan", "DCHebyshev"),
)
ZNB.remember("[SENSe#]:ROSCillator[:SOURce]", "INT", one_of("INTernal", "EXTernal"))
ZNB.remember("[SENSe#]:ROSCillator:EXTernal:FREQuency", 10e6, quantity(1e6, 20e6, "HZ"))

ZNB.remember("SYSTem:ERRor:DISPlay", False, boolean)
ZNB.remember("DISPlay[:WINDow#]:STATe", True, boolean)
ZNB.add("SYSTem:DISPlay:UPDate?", lambda call: False)
ZNB.add("SYSTem:LANGuage?", lambda call: Quoted("SCPI"))
ZNB.accept(
    "SYSTem:DISPlay:UPDate",
    "DISPlay[:WINDow#]:TRACe#:EFEed|FEED|DELete",
    "DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:AUTO",
    "DISPlay:LAYout[:GRID]",
)
