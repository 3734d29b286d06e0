"""Drivers for Keysight's E5071C and its kin, and for Copper Mountain, which follows it."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from triax.rf.analyser import Correction
from triax_services.instrument.drivers.driver import FIXTURE_SWITCHES, Driver, Traces
from triax_services.instrument.drivers.link import Link, unquote
from triax_services.instrument.drivers.readback import Switch, number

_MOST_TRACES = 64


class Ena(Driver):
    """Drives an E506x or E507x.

    Its traces have numbers, and it cannot tell when it interpolates.
    """

    _switches = (Switch("TRIG:SOUR", "BUS"), Switch("INIT1:CONT", "1"), *FIXTURE_SWITCHES)
    _averaging_switches = (Switch("TRIG:AVER", "1"),)
    _trace_queries = ("CALC1:PAR:COUN?",)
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

    def _parse_traces(self, replies: Sequence[str]) -> Traces:
        # A memory has a query of its own here, so any trace of the right parameter will do.
        count = min(max(round(number(replies[0])), 1), _MOST_TRACES)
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

    _data_query = "CALC1:SEL:DATA:SDAT?"
    _tells_sweep_time = False

    def __init__(self, link: Link, identity: str) -> None:
        super().__init__(link, identity)
        self._binary = "hislip" in link.name.lower()
        link.chains = False
