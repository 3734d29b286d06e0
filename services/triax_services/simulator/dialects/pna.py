"""Keysight PNA."""

import uuid

import numpy as np

from triax_services.simulator.commands import Call, Commands, Reply, boolean, one_of, whole
from triax_services.simulator.dialects import readout
from triax_services.simulator.dialects.common import ATTENUATION, DECIBELS, KEYSIGHT
from triax_services.simulator.dialects.named_traces import NAMED_TRACES, define_trace
from triax_services.simulator.processing import PortSettings
from triax_services.simulator.scpi import Arguments, Quoted, ScpiError

PNA = Commands(KEYSIGHT, NAMED_TRACES)
_INDICATORS = {
    "none": "NONE",
    "off": "NONE",
    "applied": "MAST",
    "doubtful": "MAST",
    "interpolated": "INT",
}


def _define(call: Call) -> None:
    if call.channel.trace_name(call.arguments.text()):
        raise ScpiError(-224, "duplicate measurement name")
    selected = call.channel.selected
    define_trace(call)
    call.channel.selected = selected


@PNA.on("[SENSe#]:SWEep:MODE", takes=1)
def _set_mode(call: Call) -> None:
    mode = call.arguments.keyword(("HOLD", "CONTinuous", "GROups", "SINGle"))
    call.channel.continuous = mode == "CONT"
    if mode in ("GRO", "SING"):
        call.analyser.trigger(call.channel, call.channel.sweep_count if mode == "GRO" else 1)


@PNA.on("CALCulate#:DATA?", takes=1)
def _data(call: Call) -> Reply:
    call.arguments.keyword(("SDATA",))
    return readout.complex_data(call.analyser, call.channel, call.channel.trace)


@PNA.on("CALCulate#:DATA:SNP:PORTs?", takes=1)
def _touchstone_data(call: Call) -> Reply:
    """Gives the frequencies, then real and imaginary parts in the order of a Touchstone file."""
    words = call.arguments.text().replace(",", " ").split()
    ports = Call(call.analyser, (), Arguments(tuple(words))).ports()
    pairs = [(j, i) if len(ports) == 2 else (i, j) for i in ports for j in ports]
    rows = readout.matrix_data(call.analyser, call.channel, pairs)
    parts = [part for row in rows for part in (row.real, row.imag)]
    return np.concatenate([readout.stimulus(call.analyser, call.channel), *parts])


@PNA.on("CALCulate#:CORRection[:STATe]:INDicator?")
def _indicator(call: Call) -> str:
    return _INDICATORS[call.channel.correction_state(call.channel.trace.parameter)]


def _receiver(call: Call) -> PortSettings:
    letter = call.arguments.keyword(("ARECeiver", "BRECeiver", "CRECeiver", "DRECeiver"))[0]
    return call.channel.ports[1 + "ABCD".index(letter)]


@PNA.on("[SENSe#]:POWer:ATTenuator", takes=2)
def _attenuate_receiver(call: Call) -> None:
    _receiver(call).receiver_attenuation_db = call.arguments.number(0, 70, "DB", 1)


@PNA.on("[SENSe#]:CORRection:CSET:ACTivate?", takes=1)
def _calibration_set(call: Call) -> Quoted:
    """Names the channel's register, which a new calibration may overwrite under the same id."""
    if call.channel.calibration is None:
        return Quoted("No Calset Selected")
    return Quoted(f"{{{uuid.uuid5(uuid.NAMESPACE_OID, call.channel.name)}}}".upper())


@PNA.on("[SENSe#]:CORRection:CSET:DATA?", takes=3)
def _error_term(call: Call) -> Reply:
    call.arguments.keyword(("ETRT",))
    return readout.error_term(call.channel, *call.ports(1, least=2))


def _trace_numbers(call: Call) -> Quoted:
    count = len(call.analyser.channel(1).traces)
    return Quoted(",".join(map(str, range(1, count + 1))) or "EMPTY")


PNA.add("CALCulate#:PARameter[:DEFine]:EXTended", _define, takes=2)
PNA.add("[SENSe#]:SWEep:MODE?", lambda call: "CONT" if call.channel.continuous else "HOLD")
PNA.add("[SENSe#]:X[:VALues]?", lambda call: readout.stimulus(call.analyser, call.channel))

PNA.add("SYSTem:ACTive:CHANnel?", lambda call: call.analyser.active_channel)
PNA.add("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda call: call.analyser.make.ports)
PNA.add("DISPlay:WINDow#:CATalog?", _trace_numbers)
PNA.setting("[SENSe#]:SWEep:GROups:COUNt", "channel.sweep_count", whole(1, 2_000_000))
PNA.remember("[SENSe#]:AVERage:MODE", "SWE", one_of("POINt", "SWEep"))
PNA.remember("TRIGger[:SEQuence]:SOURce", "IMM", one_of("IMMediate", "EXTernal", "MANual"))
PNA.remember("MMEMory:STORe:TRACe:FORMat:SNP", "RI", one_of("RI"))
PNA.setting("SOURce#:POWer#:MODE", "port.source_mode", one_of("AUTO", "ON", "OFF"))
PNA.setting("SOURce#:POWer#:ATTenuation:RECeiver:TEST", "port.receiver_attenuation_db", ATTENUATION)
PNA.add("[SENSe#]:POWer:ATTenuator?", lambda call: _receiver(call).receiver_attenuation_db, takes=1)
PNA.setting("[SENSe#]:FOM[:STATe]", "channel.frequency_offset", boolean)
PNA.setting("CALCulate#[:CORRection]:OFFSet:MAGNitude", "channel.trace.offset_db", DECIBELS)
PNA.accept("DISPlay:WINDow#:TRACe#:FEED")
