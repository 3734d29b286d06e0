"""The driver for Keysight's PNA."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from triax.rf.analyser import Correction
from triax_services.instrument.drivers.driver import FIXTURE_SWITCHES, Driver, Traces
from triax_services.instrument.drivers.link import unquote
from triax_services.instrument.drivers.named_traces import (
    delete_namesakes,
    parse_catalogue,
    trace_name,
)
from triax_services.instrument.drivers.readback import Switch


class Pna(Driver):
    """Drives a PNA, or an E508x, which shares its commands."""

    _switches = (Switch("TRIG:SOUR", "IMM"), Switch("SENS1:SWE:MODE", "HOLD"), *FIXTURE_SWITCHES)
    _averaging_switches = (Switch("SENS1:AVER:MODE", "SWE", optional=True),)
    _trace_queries = ("CALC1:PAR:CAT:EXT?", "CALC1:PAR:SEL?")
    _correction_query = "CALC1:CORR:IND?"
    _corrections: ClassVar[Mapping[str, Correction]] = {
        "MAST": "applied",
        "INT": "interpolated",
        "NONE": "off",
    }
    _stimulus_query = "SENS1:X?"
    _data_query = "CALC1:DATA? SDATA"

    def _parse_traces(self, replies: Sequence[str]) -> Traces:
        return replace(parse_catalogue(replies[0]), any_selected=bool(unquote(replies[1])))

    def _add_traces(self, traces: Traces, parameters: Sequence[str]) -> list[str]:
        definitions = [
            f"CALC1:PAR:DEF:EXT '{trace_name(parameter)}',{parameter}" for parameter in parameters
        ]
        return [*delete_namesakes(traces, parameters), *definitions]

    def _trigger(self, averages: int) -> list[str]:
        if averages == 1:
            return ["ABOR", "SENS1:SWE:MODE SING"]
        return ["ABOR", f"SENS1:SWE:GRO:COUN {averages}", "SENS1:SWE:MODE GRO"]
