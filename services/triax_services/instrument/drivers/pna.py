"""The driver for Keysight's PNA."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from triax.rf.analyser import Correction
from triax_services.instrument.drivers.driver import KEYSIGHT_SWITCHES, Driver, Traces
from triax_services.instrument.drivers.link import unquote
from triax_services.instrument.drivers.named_traces import (
    delete_namesakes,
    parse_catalogue,
    trace_name,
)
from triax_services.instrument.drivers.switches import Switch

_RECEIVERS = ("AREC", "BREC", "CREC", "DREC")
"""How the older command for the attenuators names the ports' receivers."""


class Pna(Driver):
    """Drives a PNA, or an E508x or Streamline, which share its commands."""

    _switches = (
        Switch("TRIG:SOUR", "IMM"),
        Switch("SENS1:SWE:MODE", "HOLD"),
        Switch("SOUR1:POW:COUP", "ON", "coupling of the ports' power"),
        Switch("SENS1:FOM", "OFF", "frequency offset"),
        *KEYSIGHT_SWITCHES,
    )
    _averaging_switches = (Switch("SENS1:AVER:MODE", "SWE", "averaging mode"),)
    _trace_switches = (
        *Driver._trace_switches,
        Switch("CALC1:CORR:OFFS:MAGN", "0", "magnitude offset"),
    )
    # A new calibration may keep the id of the one that it overwrites, but not its error terms.
    _calibration_switches = (
        Switch("SENS1:CORR:CSET:ACT", name="calibration set", argument="GUID"),
        Switch("SENS1:CORR:CSET:DATA", name="calibration data", argument="ETRT,2,1"),
    )
    _port_count_query = "SYST:CAP:HARD:PORT:COUN?"
    _correction_query = "CALC1:CORR:IND?"
    _corrections: ClassVar[Mapping[str, Correction]] = {
        "MAST": "applied",
        "INT": "interpolated",
        "NONE": "off",
    }
    _stimulus_query = "SENS1:X?"
    _data_query = "CALC1:DATA? SDATA"

    def _port_switches(self, port: int) -> list[Switch]:
        source, attenuator = f"SOUR1:POW{port}", f"receiver attenuator at port {port}"
        switches = [
            Switch(f"{source}:MODE", "AUTO", f"source at port {port}"),
            Switch(f"{source}:ATT", name=f"source attenuator at port {port}"),
        ]
        # Some models do not take a receiver's attenuator out of their data.
        newer = Switch(f"{source}:ATT:REC:TEST", "0", attenuator)
        if port > len(_RECEIVERS) or self._reader.knows(newer.query):
            return [*switches, newer]
        return [*switches, newer, Switch("SENS1:POW:ATT", "0", attenuator, _RECEIVERS[port - 1])]

    def _read_traces(self) -> Traces:
        catalogue, selected = self._link.ask(["CALC1:PAR:CAT:EXT?", "CALC1:PAR:SEL?"])
        return replace(parse_catalogue(catalogue), any_selected=bool(unquote(selected)))

    def _add_traces(self, traces: Traces, parameters: Sequence[str]) -> list[str]:
        definitions = [
            f"CALC1:PAR:DEF:EXT '{trace_name(parameter)}',{parameter}" for parameter in parameters
        ]
        return [*delete_namesakes(traces, parameters), *definitions]

    def _trigger(self, averages: int) -> list[str]:
        if averages == 1:
            return ["ABOR", "SENS1:SWE:MODE SING"]
        return ["ABOR", f"SENS1:SWE:GRO:COUN {averages}", "SENS1:SWE:MODE GRO"]
