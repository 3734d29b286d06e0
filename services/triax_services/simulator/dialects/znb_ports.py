"""Rohde & Schwarz ZNB: the ports' sources, attenuators, offsets and virtual networks."""

from triax_services.simulator.commands import Call, Commands, boolean, quantity
from triax_services.simulator.dialects.common import ATTENUATION, DECIBELS
from triax_services.simulator.processing import PortSettings

ZNB_PORTS = Commands()
_LEVEL = "SOURce#:POWer#[:LEVel][:IMMediate]"
_NETWORKS = "CALCulate#:TRANsform:VNETworks"


def _named_port(call: Call) -> PortSettings:
    return call.channel.ports[call.arguments.integer(1, call.analyser.make.ports)]


@ZNB_PORTS.on("[SENSe#]:POWer:ATTenuation", takes=2)
def _attenuate_receiver(call: Call) -> None:
    _named_port(call).receiver_attenuation_db = call.arguments.number(0, 70, "DB", 1)


@ZNB_PORTS.on("SOURce#:POWer#:STATe", takes=1)
def _switch_source(call: Call) -> None:
    call.port.source_mode = "AUTO" if boolean(call) else "OFF"


@ZNB_PORTS.on(f"{_LEVEL}:OFFSet", takes=2)
def _offset_power(call: Call) -> None:
    mode = call.arguments.keyword(("ONLY", "CPADd"), 1)
    call.port.power_offset_db, call.port.power_mode = DECIBELS(call), mode


@ZNB_PORTS.on(f"{_LEVEL}:SLOPe", takes=1)
def _slope_power(call: Call) -> None:
    call.channel.slope_db_per_ghz, call.channel.sloped = call.arguments.number(-40, 40), True


@ZNB_PORTS.on("[SENSe#]:FREQuency:CONVersion", takes=1)
def _convert_frequency(call: Call) -> None:
    call.channel.frequency_offset = call.arguments.keyword(("FUNDamental", "ARBitrary")) == "ARB"


@ZNB_PORTS.on("[SENSe#]:PORT#:ZREFerence", takes=2)
def _set_reference(call: Call) -> None:
    call.port.reference_ohm = call.arguments.number(1, 1000, "OHM")


@ZNB_PORTS.on("[SENSe#]:CORRection:OFFSet#[:STATe]", takes=1)
def _reset_offsets(call: Call) -> None:
    """OFF resets the offsets of all ports, and ON does nothing."""
    if not boolean(call):
        for port in call.channel.ports.values():
            port.reset_offsets()


ZNB_PORTS.add(
    "[SENSe#]:POWer:ATTenuation?", lambda call: _named_port(call).receiver_attenuation_db, takes=1
)
ZNB_PORTS.add("SOURce#:POWer#:STATe?", lambda call: call.port.source_mode != "OFF")
ZNB_PORTS.add(
    f"{_LEVEL}:OFFSet?", lambda call: f"{call.port.power_offset_db:g},{call.port.power_mode}"
)
ZNB_PORTS.add(f"{_LEVEL}:SLOPe?", lambda call: call.channel.slope_db_per_ghz)
ZNB_PORTS.add(
    "[SENSe#]:FREQuency:CONVersion?",
    lambda call: "ARB" if call.channel.frequency_offset else "FUND",
)
ZNB_PORTS.add("[SENSe#]:PORT#:ZREFerence?", lambda call: f"{call.port.reference_ohm:g},0")
ZNB_PORTS.add("[SENSe#]:CORRection:OFFSet#[:STATe]?", lambda call: call.port.has_offset)
ZNB_PORTS.add(
    "[SENSe#]:CORRection:OFFSet#:DFComp[:STATe]?", lambda call: bool(call.port.fixture_loss_db)
)
ZNB_PORTS.setting("SOURce#:POWer#:ATTenuation", "port.source_attenuation_db", ATTENUATION)
ZNB_PORTS.setting("[SENSe#]:CORRection:EDELay#[:TIME]", "port.delay_s", quantity(-10, 10, "S"))
ZNB_PORTS.setting("[SENSe#]:CORRection:LOSS#:OFFSet", "port.loss_db", DECIBELS)
ZNB_PORTS.setting("[SENSe#]:CORRection:LOSS#", "port.dc_loss_db", DECIBELS)
ZNB_PORTS.setting("[SENSe#]:CORRection:OFFSet#:MAGNitude", "port.dc_loss_db", DECIBELS)
ZNB_PORTS.setting(f"{_NETWORKS}:SENDed:EMBedding#[:STATe]", "port.embedded", boolean)
ZNB_PORTS.setting(f"{_NETWORKS}:SENDed:DEEMbedding#[:STATe]", "port.deembedded", boolean)
for _kind in ("PPAir", "GLOop"):
    ZNB_PORTS.network(f"{_NETWORKS}:{_kind}:EMBedding#[:STATe]", 1)
    ZNB_PORTS.network(f"{_NETWORKS}:{_kind}:DEEMbedding#[:STATe]", -1)
