"""Rohde & Schwarz ZNB: the automatic unit, manual kits and the state of the correction."""

from triax_services.simulator import calibration
from triax_services.simulator.channel import Calibration, Collection
from triax_services.simulator.commands import MANY, Call, Commands, Reply, one_of
from triax_services.simulator.scpi import Quoted, ScpiError

ZNB_CALIBRATION = Commands()
_UNIT = "ZN-Z54-92::SIMULATED"
_STATES = {"none": "", "off": "CAL OFF", "applied": "CAL", "interpolated": "CAI", "doubtful": "CA?"}
_STANDARDS = {"OPEN": "open", "SHOR": "short", "MATC": "match", "THR": "through", "UTHR": "through"}

_THROUGHS = {"TOSM": "THR", "UOSM": "UTHR"}
_CONNECTORS = [
    kind + sex
    for kind in ("N50", "N75", "PC35", "PC292", "PC24", "SMA")
    for sex in ("MALE", "FEMale")
]


def _calibration(call: Call) -> Calibration:
    if call.channel.calibration is None:
        raise ScpiError(-200, "the channel has no calibration")
    return call.channel.calibration


def _date(call: Call) -> Quoted:
    return Quoted(f"{_calibration(call).date:%m/%d/%y,%H:%M:%S}")


@ZNB_CALIBRATION.on("[SENSe#]:CORRection:SSTate?")
def _state(call: Call) -> Quoted:
    return Quoted(_STATES[call.channel.correction_state(call.channel.trace.parameter)])


@ZNB_CALIBRATION.on("[SENSe#]:CORRection:DATA:PARameter#?", takes=1)
def _describe(call: Call) -> Reply:
    call.arguments.keyword(("TYPE",))
    return _calibration(call).method


def _unit(call: Call) -> Quoted:
    return Quoted("" if "no-unit" in call.analyser.faults else _UNIT)


@ZNB_CALIBRATION.on("SYSTem:COMMunicate:RDEVice:AKAL:ADDRess", takes=1)
def _select_unit(call: Call) -> None:
    if not _unit(call) or call.arguments.text() != _UNIT:
        raise ScpiError(-241, "no such calibration unit")


@ZNB_CALIBRATION.on("[SENSe#]:CORRection:COLLect:AUTO:TYPE", takes=MANY)
def _calibrate_automatically(call: Call) -> None:
    call.arguments.keyword(("FNPort",))
    call.arguments.text(1)
    calibration.calibrate_with_unit(call.analyser, call.channel, call.ports(2))


@ZNB_CALIBRATION.on("[SENSe#]:CORRection:COLLect:METHod:DEFine", takes=MANY)
def _define(call: Call) -> None:
    call.arguments.text()
    method = call.arguments.keyword(("TOSM", "UOSM"), 1)
    call.channel.collection = Collection(method, call.ports(2, least=2), call.channel.grid)


@ZNB_CALIBRATION.on("[SENSe#]:CORRection:COLLect[:ACQuire]:SELected", takes=3)
def _acquire(call: Call) -> None:
    keyword = call.arguments.keyword(("OPEN", "SHORt", "MATCh", "THRough", "UTHRough"))
    name, collection = _STANDARDS[keyword], call.channel.collection
    count = 2 if name == "through" else 1
    ports = call.ports(1, least=count)
    if len(ports) > count:
        raise ScpiError(-108)
    if name == "through" and collection and keyword != _THROUGHS[collection.method]:
        raise ScpiError(-221, f"{keyword} is no standard of {collection.method}")
    calibration.acquire(call.analyser, call.channel, name, ports)


ZNB_CALIBRATION.add(
    "[SENSe#]:CORRection:COLLect:SAVE:SELected[:DUMMy]",
    lambda call: calibration.apply(
        call.analyser, call.channel, calibration.collection_under_way(call.channel)
    ),
)
ZNB_CALIBRATION.add("[SENSe#]:CORRection:DATE?", _date)
ZNB_CALIBRATION.add(
    "[SENSe#]:CORRection:DATA:PARameter#:COUNt?",
    lambda call: int(call.channel.calibration is not None),
)
ZNB_CALIBRATION.add("SYSTem:COMMunicate:RDEVice:AKAL:ADDRess[:ALL]?", _unit)
ZNB_CALIBRATION.remember(
    "[SENSe#]:CORRection:COLLect:CONNection#", "PC292MALE", one_of(*_CONNECTORS)
)
