"""Drivers for Keysight's E5071C and its kin, and for Copper Mountain, which follows it."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from triax.rf.analyser import Correction
from triax_services.instrument.drivers.driver import KEYSIGHT_SWITCHES, Driver, Traces
from triax_services.instrument.drivers.link import Link, unquote
from triax_services.instrument.drivers.readback import number
from triax_services.instrument.drivers.switches import Switch

_MOST_TRACES = 64

_SHARED_SWITCHES: tuple[Switch, ...] = (
    Switch("TRIG:SOUR", "BUS"),
    Switch("INIT1:CONT", "ON"),
    # Otherwise the trigger goes to whichever channel is active, or measures a single point.
    Switch("TRIG:SCOP", "ALL", "trigger scope"),
    Switch("TRIG:POIN", "OFF", "point trigger"),
    Switch("SOUR1:POW:PORT:COUP", "ON", "coupling of the ports' power"),
    Switch("SENS1:OFFS", "OFF", "frequency offset"),
    *KEYSIGHT_SWITCHES,
)


class Ena(Driver):
    """Drives an E506x or E507x.

    Its traces have numbers, and it cannot tell when it interpolates.
    """

    _switches = (*_SHARED_SWITCHES, Switch("SOUR1:POW:ATT", name="source attenuator"))
    _calibration_switches = (Switch("SENS1:CORR:COEF", name="calibration data", argument="ET,2,1"),)
    _averaging_switches = (Switch("TRIG:AVER", "ON"),)
    _correction_query = "SENS1:CORR:STAT?"
    _corrections: ClassVar[Mapping[str, Correction]] = {
        "1": "applied",
        "ON": "applied",
        "0": "off",
        "OFF": "off",
    }
    _stimulus_query = "SENS1:FREQ:DATA?"
    _data_query = "CALC1:DATA:SDAT?"
    _binary_format = "FORM:DATA REAL"

    def _read_traces(self) -> Traces:
        # A memory has a query of its own here, so any trace of the right parameter will do.
        (stated,) = self._link.ask(["CALC1:PAR:COUN?"])
        count = min(max(round(number(stated)), 1), _MOST_TRACES)
        definitions = self._link.ask([f"CALC1:PAR{n}:DEF?" for n in range(1, count + 1)])
        measured = tuple(unquote(reply).upper() for reply in definitions)
        ours = {name: f"CALC1:PAR{measured.index(name) + 1}:SEL" for name in measured}
        return Traces(ours, any_selected=True, others=measured)

    def _add_traces(self, traces: Traces, parameters: Sequence[str]) -> list[str]:
        count = len(traces.others)
        repeats = [n for n, name in enumerate(traces.others, 1) if name in traces.others[: n - 1]]
        places = [*repeats, *range(count + 1, count + 1 + len(parameters))][: len(parameters)]
        definitions = [
            f"CALC1:PAR{n}:DEF {parameter}" for n, parameter in zip(places, parameters, strict=True)
        ]
        return [f"CALC1:PAR:COUN {max(count, *places)}", *definitions]

    def _trigger(self, averages: int) -> list[str]:
        return ["ABOR", "TRIG:SING"]


class CopperMountain(Ena):
    """Drives an analyser behind S2VNA, which sends binary data only over HiSLIP."""

    _switches = _SHARED_SWITCHES
    # A trace's own complex data holds its maths and offsets here. The channel's does not.
    _data_query = "SENS1:DATA:CORR? {parameter}"
    _tells_sweep_time = False

    def __init__(self, link: Link, identity: str) -> None:
        super().__init__(link, identity)
        self._binary = bool(re.search(r"(?i)::hislip\d*(,\d+)?(::INSTR)?$", link.name))
        link.chains = False
