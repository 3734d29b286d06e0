"""Rohde & Schwarz ZNB: channels, named traces, triggering and data."""

from triax_services.simulator.channel import Channel
from triax_services.simulator.commands import (
    MANY,
    Call,
    Commands,
    Reply,
    boolean,
    one_of,
    whole,
)
from triax_services.simulator.dialects import readout
from triax_services.simulator.dialects.common import (
    COMMON,
    next_error,
)
from triax_services.simulator.dialects.named_traces import NAMED_TRACES, define_trace
from triax_services.simulator.dialects.znb_calibration import ZNB_CALIBRATION
from triax_services.simulator.dialects.znb_ports import ZNB_PORTS
from triax_services.simulator.processing import Trace
from triax_services.simulator.scpi import ScpiError

ZNB = Commands(COMMON, NAMED_TRACES, ZNB_CALIBRATION, ZNB_PORTS)


def _named_trace(call: Call) -> tuple[Channel, Trace]:
    asked = call.arguments.text()
    for channel in call.analyser.channels.values():
        if name := channel.trace_name(asked):
            return channel, channel.traces[name]
    raise ScpiError(-224, f"no trace {asked}")


@ZNB.on("CALCulate#:PARameter:MEASure", takes=2)
def _change_parameter(call: Call) -> None:
    _named_trace(call)[1].parameter = call.parameter(1)


def _data(call: Call, channel: Channel, trace: Trace, index: int) -> Reply:
    if call.arguments.keyword(("FDATa", "SDATa", "MDATa"), index) == "FDAT":
        return readout.formatted_data(call.analyser, channel, trace)
    return readout.complex_data(call.analyser, channel, trace)


@ZNB.on("CALCulate#:PARameter:DEFine:SGRoup", takes=MANY)
def _define_group(call: Call) -> None:
    channel, ports = call.channel, sorted(call.ports())
    channel.group = [(i, j) for i in ports for j in ports]
    for i, j in channel.group:
        channel.define(f"{channel.name}_SG_S{i}{j}", f"S{i}{j}")


@ZNB.on("CALCulate#:DATA:SGRoup?", takes=1)
def _group_data(call: Call) -> Reply:
    call.arguments.keyword(("SDATa",))
    if not call.channel.group:
        raise ScpiError(-221, "no S-parameter group")
    return readout.matrix_data(call.analyser, call.channel, call.channel.group)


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


ZNB.add("[SENSe#]:FREQuency:STARt?", lambda call: _with_frequency_sweep(call).start_hz)
ZNB.add("[SENSe#]:FREQuency:STOP?", lambda call: _with_frequency_sweep(call).stop_hz)
ZNB.add("CALCulate#:MATH:STATe?", lambda call: call.channel.trace.maths != "NORM")
ZNB.add("INSTrument:NSELect?", lambda call: call.analyser.active_channel)
ZNB.add("INSTrument:PORT|TPORT:COUNt?", lambda call: call.analyser.make.ports)
ZNB.add("CALCulate#:PARameter:SDEFine", define_trace, takes=2)
ZNB.add("CALCulate#:DATA?", lambda call: _data(call, call.channel, call.channel.trace, 0), takes=1)
ZNB.add("CALCulate#:DATA:TRACe?", lambda call: _data(call, *_named_trace(call), 1), takes=2)
ZNB.add("CALCulate#:DATA:STIMulus?", lambda call: readout.stimulus(call.analyser, call.channel))
ZNB.add(
    "INITiate#[:IMMediate][:DUMMy]",
    lambda call: call.analyser.trigger(call.channel, call.channel.sweep_count),
)
ZNB.setting("[SENSe#]:SWEep:COUNt", "channel.sweep_count", whole(1, 100_000))
ZNB.setting(
    "[SENSe#]:AVERage:MODE", "channel.average_mode", one_of("AUTO", "FLATten", "REDuce", "MOVing")
)
ZNB.remember(
    "TRIGger#[:SEQuence]:SOURce", "IMM", one_of("IMMediate", "EXTernal", "MANual", "MULTiple")
)
ZNB.setting("CONFigure:CHANnel#:MEASure[:STATe]", "channel.measured", boolean)

ZNB.remember("DISPlay[:WINDow#]:STATe", True, boolean)
ZNB.accept("DISPlay[:WINDow#]:TRACe#:EFEed|FEED|DELete")
