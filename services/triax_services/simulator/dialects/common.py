"""The commands that all makes share: IEEE 488.2, the error queue and the sweep settings."""

from triax_services.simulator.commands import Call, Commands, boolean, one_of, quantity, whole
from triax_services.simulator.dialects.readout import complex_data
from triax_services.simulator.processing import Trace

COMMON = Commands()
_BANDWIDTHS_HZ = [step * 10.0**decade for decade in range(7) for step in (1, 1.5, 2, 3, 5, 7)]

DECIBELS = quantity(-200, 200, "DB")
ATTENUATION = quantity(0, 70, "DB")

COMMON.add("*IDN?", lambda call: call.analyser.make.identity)
COMMON.add("*RST", lambda call: call.analyser.reset())
COMMON.add("SYSTem:PRESet", lambda call: call.analyser.reset())
COMMON.add("*CLS", lambda call: call.analyser.status.clear())
COMMON.add("*WAI", lambda call: call.analyser.wait())
COMMON.add("*ESR?", lambda call: call.analyser.status.take_events())
COMMON.add("*STB?", lambda call: call.analyser.status.status_byte())
COMMON.setting("*ESE", "analyser.status.event_enable", whole(0, 255))
COMMON.setting("*SRE", "analyser.status.service_enable", whole(0, 255))
COMMON.add("ABORt", lambda call: call.analyser.abort())


@COMMON.on("*OPC")
def _signal_completion(call: Call) -> None:
    call.analyser.status.awaits_completion = True


@COMMON.on("*OPC?")
def _wait_for_completion(call: Call) -> int:
    call.analyser.wait()
    return 1


def next_error(call: Call) -> str:
    errors = call.analyser.status.errors
    if not errors:
        return f'{call.analyser.make.plus}0,"No error"'
    error = errors.popleft()
    text = "".join(letter if letter.isprintable() else " " for letter in str(error))
    text = text.replace('"', '""')
    return f'{error.code},"{text}"'


COMMON.add("SYSTem:ERRor[:NEXT]?", next_error)


def _frequency(call: Call) -> float:
    return call.arguments.number(call.analyser.make.lowest_hz, call.analyser.make.highest_hz, "HZ")


@COMMON.on("[SENSe#]:FREQuency:STARt", takes=1)
def _set_start(call: Call) -> None:
    start_hz = _frequency(call)
    call.channel.start_hz, call.channel.stop_hz = start_hz, max(start_hz, call.channel.stop_hz)


@COMMON.on("[SENSe#]:FREQuency:STOP", takes=1)
def _set_stop(call: Call) -> None:
    stop_hz = _frequency(call)
    call.channel.start_hz, call.channel.stop_hz = min(stop_hz, call.channel.start_hz), stop_hz


def _bandwidth(call: Call) -> float:
    asked_hz = call.arguments.number(1, 1e6, "HZ")
    return next(step_hz for step_hz in _BANDWIDTHS_HZ if step_hz >= asked_hz)


@COMMON.on("[SENSe#]:SWEep:TIME", takes=1)
def _set_sweep_time(call: Call) -> None:
    call.channel.least_sweep_time_s = call.arguments.number(0, 1e5, "S")


@COMMON.on("[SENSe#]:AVERage:CLEar")
def _clear_average(call: Call) -> None:
    call.channel.averaged = 0


@COMMON.on("CALCulate#[:SELected]:MATH:MEMorize")
def _memorise(call: Call) -> None:
    trace = call.channel.trace
    trace.memory = complex_data(call.analyser, call.channel, Trace(trace.parameter))


@COMMON.on("FORMat:BORDer", takes=1)
def _set_byte_order(call: Call) -> None:
    call.analyser.little_endian = call.arguments.keyword(("NORMal", "SWAPped")) == "SWAP"


@COMMON.on("FORMat[:DATA]", takes=2)
def _set_format(call: Call) -> None:
    if call.arguments.keyword(("ASCii", "REAL")) == "ASC":
        call.analyser.value_bits = 0
    elif len(call.arguments) > 1:
        call.analyser.value_bits = int(call.arguments.keyword(("32", "64"), 1))
    else:
        call.analyser.value_bits = 32


@COMMON.on("FORMat[:DATA]?")
def _format(call: Call) -> str:
    bits = call.analyser.value_bits
    return f"{'REAL' if bits else 'ASC'},{call.analyser.make.plus}{bits}"


COMMON.add("FORMat:BORDer?", lambda call: "SWAP" if call.analyser.little_endian else "NORM")
COMMON.add("[SENSe#]:FREQuency:STARt?", lambda call: call.channel.start_hz)
COMMON.add("[SENSe#]:FREQuency:STOP?", lambda call: call.channel.stop_hz)
COMMON.setting(
    "[SENSe#]:SWEep:POINts",
    "channel.points",
    lambda call: call.arguments.integer(1, call.analyser.make.most_points),
)
COMMON.setting(
    "[SENSe#]:SWEep:TYPE",
    "channel.sweep_type",
    one_of("LINear", "LOGarithmic", "SEGMent", "POWer", "CW", "POINt"),
)
COMMON.setting("[SENSe#]:SWEep:GENeration", "channel.generation", one_of("STEPped", "ANALog"))
# In seconds of the real clock, so that a client's time-outs and progress bars hold at any speed.
COMMON.add(
    "[SENSe#]:SWEep:TIME?", lambda call: call.analyser.real_seconds(call.channel.sweep_time_s())
)
COMMON.setting("[SENSe#]:BANDwidth|BWIDth[:RESolution]", "channel.if_bandwidth_hz", _bandwidth)
COMMON.setting("[SENSe#]:AVERage[:STATe]", "channel.averaging", boolean)
COMMON.setting("[SENSe#]:AVERage:COUNt", "channel.average_count", whole(1, 1000))
COMMON.setting("[SENSe#]:CORRection[:STATe]", "channel.correction_on", boolean)
COMMON.setting(
    "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", "channel.power_dbm", quantity(-60, 15, "DBM")
)
COMMON.setting("OUTPut#[:STATe]", "analyser.output_on", boolean)
COMMON.setting("INITiate#:CONTinuous", "channel.continuous", boolean)
COMMON.setting("CALCulate#[:SELected]:TRANsform:TIME:STATe", "channel.trace.time_domain", boolean)
COMMON.setting("CALCulate#[:SELected]:FILTer[:GATE]:TIME:STATe", "channel.trace.gated", boolean)


COMMON.setting(
    "CALCulate#[:SELected]:MATH:FUNCtion",
    "channel.trace.maths",
    one_of("NORMal", "ADD", "SUBTract", "MULTiply", "DIVide"),
)
COMMON.remember("CALCulate#[:SELected]:SMOothing[:STATe]", False, boolean)

KEYSIGHT = Commands(COMMON)
"""What Keysight's analysers share, and Copper Mountain's with them."""
KEYSIGHT.add(
    "[SENSe#]:CORRection[:STATe]?",
    lambda call: call.channel.correction_state() not in ("none", "off"),
)
KEYSIGHT.setting("[SENSe#]:CORRection:EXTension[:STATe]", "channel.extended", boolean)
KEYSIGHT.setting("[SENSe#]:CORRection:EXTension:PORT#:LDC", "port.dc_loss_db", DECIBELS)
KEYSIGHT.network("CALCulate#:FSIMulator:STATe", 1)
KEYSIGHT.setting(
    "SOURce#:POWer[:LEVel]:SLOPe[:DATA]", "channel.slope_db_per_ghz", quantity(-2, 2, "DB")
)
KEYSIGHT.setting("SOURce#:POWer[:LEVel]:SLOPe:STATe", "channel.sloped", boolean)
KEYSIGHT.setting("SOURce#:POWer#:ATTenuation[:DATA]", "port.source_attenuation_db", ATTENUATION)
KEYSIGHT.remember(
    "[SENSe#]:CORRection:IMPedance[:INPut][:MAGNitude]", 50.0, quantity(1, 1000, "OHM")
)
KEYSIGHT.remember("SOURce#:POWer[:PORT]:COUPle", True, boolean)
