"""The driver for the Rohde & Schwarz ZNB."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from triax.base.phrases import phrase
from triax.rf.analyser import CalibrationStep, Correction
from triax_services.instrument.drivers.driver import Driver, Traces, ports_of
from triax_services.instrument.drivers.link import AnalyserError, unquote
from triax_services.instrument.drivers.named_traces import (
    delete_namesakes,
    parse_catalogue,
    trace_name,
)
from triax_services.instrument.drivers.readback import number
from triax_services.instrument.drivers.switches import Switch

_STANDARDS = {"open": "OPEN", "short": "SHOR", "match": "MATC"}
_THROUGHS = {"tosm": "THR", "uosm": "UTHR"}
_PORT_DETECTION_S = 30.0

_NETWORKS = "CALC1:TRAN:VNET"


class Znb(Driver):
    """Drives a ZNB or one of its sister models, and runs its calibrations."""

    calibration_methods = ("auto", "uosm", "tosm", "front-panel", "through")

    _switches = (
        Switch("SENS1:SWE:GEN", "STEP", "sweep mode"),
        Switch("INIT1:CONT", "OFF"),
        Switch("TRIG1:SOUR", "IMM"),
        Switch("CONF:CHAN1:MEAS", "ON", "measuring in channel 1"),
        Switch("SENS1:FREQ:CONV", "FUND", "frequency conversion"),
        Switch(f"{_NETWORKS}:GLO:EMB:STAT", "OFF", "embedding of the ground loop"),
        Switch(f"{_NETWORKS}:GLO:DEEM:STAT", "OFF", "de-embedding of the ground loop"),
    )
    _trace_switches = (Switch("CALC1:MATH:STAT", "OFF", "trace maths"),)
    _port_count_query = "INST:PORT:COUN?"
    _averaging_switches = (Switch("SENS1:AVER:MODE", "RED"),)
    _correction_query = "SENS1:CORR:SST?"
    _corrections: ClassVar[Mapping[str, Correction]] = {
        "CAL": "applied",
        "CAI": "interpolated",
        "CAL OFF": "off",
        "": "off",
    }
    _stimulus_query = "CALC1:DATA:STIM?"
    _data_query = "CALC1:DATA? SDAT"

    def _port_switches(self, port: int) -> list[Switch]:
        source, offset, at = f"SOUR1:POW{port}", f"SENS1:CORR:OFFS{port}", f"at port {port}"
        switches = [
            Switch(f"{source}:STAT", "ON", f"source {at}"),
            Switch(f"{source}:SLOP", "0", f"power slope {at}"),
            # With ONLY in place of CPAD, the port sends that level and ignores the channel's power.
            Switch(f"{source}:OFFS", "0,CPAD", f"power offset {at}"),
            Switch(f"{source}:ATT", name=f"source attenuator {at}"),
            Switch("SENS1:POW:ATT", name=f"receiver attenuator {at}", argument=str(port)),
            Switch(f"SENS1:PORT{port}:ZREF", "50,0", f"reference impedance {at}"),
            Switch(f"SENS1:CORR:LOSS{port}:OFFS", "0", f"loss offset {at}"),
            Switch(f"SENS1:CORR:LOSS{port}", "0", f"DC loss offset {at}"),
            Switch(f"SENS1:CORR:EDEL{port}:TIME", "0", f"delay offset {at}"),
            Switch(f"{offset}:MAGN", "0", f"magnitude offset {at}"),
            # This one zeroes the offsets above, and has no command but the reset of them all.
            Switch(
                f"{offset}:DFC", "OFF", f"fixture compensation {at}", remedy=f"{offset}:STAT OFF"
            ),
            Switch(f"{offset}:STAT", name=f"use of offsets {at}"),
            Switch(f"{_NETWORKS}:SEND:EMB{port}", "OFF", f"embedding {at}"),
            Switch(f"{_NETWORKS}:SEND:DEEM{port}", "OFF", f"de-embedding {at}"),
        ]
        if port % 2 == 0:  # there can be one more pair for every two ports
            pair = port // 2
            switches += [
                Switch(f"{_NETWORKS}:PPA:EMB{pair}:STAT", "OFF", f"embedding of port pair {pair}"),
                Switch(
                    f"{_NETWORKS}:PPA:DEEM{pair}:STAT", "OFF", f"de-embedding of port pair {pair}"
                ),
            ]
        return switches

    def _read_traces(self) -> Traces:
        return parse_catalogue(self._link.ask(["CALC1:PAR:CAT?"])[0])

    def _add_traces(self, traces: Traces, parameters: Sequence[str]) -> list[str]:
        commands = [*delete_namesakes(traces, parameters), "DISP:WIND1:STAT 1"]
        for parameter in parameters:
            name = trace_name(parameter)
            commands += [f"CALC1:PAR:SDEF '{name}','{parameter}'", f"DISP:WIND1:TRAC:EFE '{name}'"]
        return commands

    def _trigger(self, averages: int) -> list[str]:
        return [f"SENS1:SWE:COUN {averages}", "INIT1:IMM"]

    def _describe_correction(self) -> tuple[str, str]:
        if not number(self._link.ask(["SENS1:CORR:DATA:PAR:COUN?"])[0]):
            return "", ""
        # The date's layout and time zone are unconfirmed, so it is only compared with itself.
        date, kind = map(unquote, self._link.ask(["SENS1:CORR:DATE?", "SENS1:CORR:DATA:PAR? TYPE"]))
        return f"{kind} {date}", kind

    def calibrate(self, step: CalibrationStep, parameters: Sequence[str] = ()) -> None:
        """Measures one standard.

        The analyser holds the steps so far, and its earlier calibration stays until the last step
        has succeeded.
        """
        if step.method not in ("auto", *_THROUGHS):
            raise AnalyserError(
                phrase(
                    "the calibration '{method}' has no steps for the analyser to run",
                    method=step.method,
                )
            )
        if (step.standard == "unit") != (step.method == "auto") or not step.ports:
            raise AnalyserError(
                phrase(
                    "'{standard}' on ports {ports} is no step of '{method}'",
                    standard=step.standard,
                    ports=list(step.ports),
                    method=step.method,
                )
            )
        self._holds_data = False
        self._forget_old_errors()
        sweep_s = self.state().sweep_time_s
        if step.method == "auto":
            self._use_unit(step.ports, sweep_s)
        else:
            self._measure_standard(step, parameters, sweep_s)
        if step.last and not self._describe_correction()[0]:
            raise AnalyserError(
                phrase("the analyser ended the calibration without keeping it: calibrate again")
            )

    def _use_unit(self, ports: Sequence[int], sweep_s: float) -> None:
        (units,) = self._link.ask(["SYST:COMM:RDEV:AKAL:ADDR:ALL?"])
        first_unit = unquote(units.split(",")[0])
        if not first_unit:
            raise AnalyserError(
                phrase(
                    "the analyser finds no calibration unit: plug its USB lead into the analyser"
                )
            )
        commands = [
            f"SYST:COMM:RDEV:AKAL:ADDR '{first_unit}'",
            f"SENS1:CORR:COLL:AUTO:TYPE FNP,'',{_list(ports)}",
        ]
        passes = len(ports) * (len(ports) + 3)
        self._link.run(
            commands,
            phrase("the automatic calibration"),
            wait_s=_PORT_DETECTION_S + 2 * passes * sweep_s,
        )

    def _measure_standard(
        self, step: CalibrationStep, parameters: Sequence[str], sweep_s: float
    ) -> None:
        if step.first:
            self._open_calibration(step, parameters)
        if step.standard == "through":
            standards = [f"{_THROUGHS[step.method]},{_list(step.ports)}"]
        else:
            standards = [f"{_STANDARDS[step.standard]},{port}" for port in step.ports]
        for standard in standards:
            self._link.run(
                [f"SENS1:CORR:COLL:SEL {standard}"],
                phrase("measuring the {standard}", standard=step.standard),
                wait_s=4 * sweep_s,
            )
        if step.last:
            self._link.run(
                ["SENS1:CORR:COLL:SAVE:SEL"],
                phrase("applying the calibration"),
                wait_s=_PORT_DETECTION_S,
            )

    def _open_calibration(self, step: CalibrationStep, parameters: Sequence[str]) -> None:
        # A step names only its own ports. The traces are no guide to the rest, since an earlier
        # recipe's are still there.
        ports = sorted({*step.ports, *ports_of(parameters)})
        if not re.fullmatch("[A-Za-z0-9]*", step.connector):
            raise AnalyserError(
                phrase(
                    "'{connector}' is no connector type: write it as the analyser does, like "
                    "PC292MALE",
                    connector=step.connector,
                )
            )
        commands = [
            f"SENS1:CORR:COLL:CONN{port} {step.connector}" for port in ports if step.connector
        ]
        commands.append(f"SENS1:CORR:COLL:METH:DEF 'Triax',{step.method.upper()},{_list(ports)}")
        self._link.run(commands, phrase("opening the calibration"))


def _list(ports: Sequence[int]) -> str:
    return ",".join(map(str, ports))
