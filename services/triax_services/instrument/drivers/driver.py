"""What every driver does on channel 1. Each make supplies its commands."""

import logging
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from triax.base.phrases import joined, phrase
from triax.rf.analyser import (
    AnalyserState,
    CalibrationMethod,
    CalibrationStep,
    Correction,
    SweepSettings,
)
from triax.rf.evidence.repeated_traces import Fingerprint, repeated_stretch
from triax.rf.sweep import Sweep
from triax_services.instrument.drivers.link import AnalyserError, Link
from triax_services.instrument.drivers.readback import Readback, SettingChange, number
from triax_services.instrument.drivers.switches import Switch, SwitchReader, SwitchStates

log = logging.getLogger(__name__)

_WORST_FIRST: tuple[Correction, ...] = ("off", "doubtful", "interpolated", "applied")
_OUTPUT = Switch("OUTP", "ON", "RF output")
KEYSIGHT_SWITCHES = (
    Switch("SENS1:CORR:EXT", "OFF", "port extension"),
    Switch("CALC1:FSIM:STAT", "OFF", "fixture simulator"),
    Switch("SOUR1:POW:SLOP:STAT", "OFF", "power slope"),
    Switch("SENS1:CORR:IMP:INP:MAGN", name="system impedance"),
)
"""The switches that Keysight's analysers share, and Copper Mountain's with them."""
_TRACE_SWITCHES = (
    Switch("CALC1:TRAN:TIME:STAT", "OFF", "time domain"),
    Switch("CALC1:FILT:TIME:STAT", "OFF", "time gate"),
    Switch("CALC1:SMO:STAT", "OFF", "smoothing"),
)
_USUAL_PORTS, _MOST_PORTS = 4, 9

_SETTING_ROUNDS = 3
"""The right sweep type, a new trace and averaging each show settings that were hidden before."""
_PATIENCE = 1.5
"""A sweep may take this many times its stated time for each port."""
_SHORTEST_TIMED_SWEEP_S = 0.1
"""Under this, the network's delays hide whether a sweep was cut short."""


@dataclass(frozen=True)
class Traces:
    """The traces of channel 1."""

    ours: Mapping[str, str]
    """By parameter, the command that selects the trace from which we read it."""
    any_selected: bool
    others: tuple[str, ...] = ()
    """What else a make needs to know to add a trace."""

    def missing(self, parameters: Sequence[str]) -> list[str]:
        """Gives those of the parameters for which we have no trace yet."""
        return [name for name in dict.fromkeys(parameters) if name not in self.ours]


@dataclass(frozen=True)
class _Survey:
    """All that was read of the channel at one moment."""

    readback: Readback
    sweep_time_s: float | None
    traces: Traces
    switches: SwitchStates
    correction: Correction

    def changes(self, settings: SweepSettings) -> list[SettingChange]:
        """Gives all that must be set to reach the settings."""
        return [*self.readback.changes(settings), *self.switches.changes]


def ports_of(parameters: Sequence[str]) -> list[int]:
    """Gives the ports that the parameters use. Ports 1 and 2 are always among them."""
    return sorted({1, 2, *(int(port) for name in parameters for port in name[1:])})


def _differences(changes: Sequence[SettingChange]) -> list[str]:
    return list(dict.fromkeys(change.difference for change in changes if change.difference))


def _in_words(changes: Sequence[SettingChange]) -> str:
    return joined("; ", _differences(changes) or [change.commands[-1] for change in changes])


class Driver(ABC):
    """Sets an analyser up, reads its state back, and takes sweeps."""

    calibration_methods: ClassVar[tuple[CalibrationMethod, ...]] = ("front-panel", "through")

    _switches: ClassVar[tuple[Switch, ...]]
    _averaging_switches: ClassVar[tuple[Switch, ...]]
    _trace_switches: ClassVar[tuple[Switch, ...]] = (
        Switch("CALC1:MATH:FUNC", "NORM", "trace maths"),
    )
    _calibration_switches: ClassVar[tuple[Switch, ...]] = ()
    """What tells one calibration from another. It is read while the correction is on."""
    _port_count_query: ClassVar[str] = ""

    _correction_query: ClassVar[str]
    _corrections: ClassVar[Mapping[str, Correction]]
    """What each reply to that query means. Any other counts as doubtful."""
    _stimulus_query: ClassVar[str]
    _data_query: ClassVar[str]
    """It may name the `{parameter}`."""
    _binary_format: ClassVar[str] = "FORM:DATA REAL,64"
    _tells_sweep_time: ClassVar[bool] = True

    def __init__(self, link: Link, identity: str) -> None:
        self._link, self.identity = link, identity
        self._binary = True
        self._holds_data = False
        self._reader = SwitchReader(link)

    @abstractmethod
    def _read_traces(self) -> Traces: ...

    @abstractmethod
    def _add_traces(self, traces: Traces, parameters: Sequence[str]) -> list[str]: ...

    @abstractmethod
    def _trigger(self, averages: int) -> list[str]:
        """Gives the commands that end whatever sweep is running, and start that many."""

    def _port_switches(self, port: int) -> list[Switch]:
        """Gives the switches that the make has for each of its ports."""
        return []

    @cached_property
    def _channel_switches(self) -> list[Switch]:
        """The switches of the channel, and those of every port, whether it is measured or not."""
        ports = _USUAL_PORTS
        if self._port_count_query and self._reader.knows(self._port_count_query):
            ports = min(round(number(self._link.ask([self._port_count_query])[0])), _MOST_PORTS)
        of_ports = (each for port in range(1, ports + 1) for each in self._port_switches(port))
        return [_OUTPUT, *self._switches, *of_ports]

    def _describe_correction(self) -> tuple[str, str]:
        """Gives the id and the type of the channel's calibration, where the make can tell."""
        return "", ""

    @property
    def is_answering(self) -> bool:
        """Whether each exchange so far got a reply that made sense."""
        return self._link.is_open

    def close(self) -> None:
        self._link.close()

    def calibrate(self, step: CalibrationStep, parameters: Sequence[str] = ()) -> None:
        """Measures one standard of a calibration, on the makes where Triax can run one."""
        raise AnalyserError(
            phrase(
                "Triax cannot run the calibration '{method}' on this analyser: calibrate it "
                "on its front panel, and let Triax verify that",
                method=step.method,
            )
        )

    def state(self) -> AnalyserState:
        """Reads the analyser's state, and changes nothing.

        The correction is that of the active trace, which we leave on a transmission.
        """
        return self._state(self._survey(()))

    def differences(self, settings: SweepSettings, parameters: Sequence[str]) -> list[str]:
        """Says how the analyser differs from the settings. It only changes the active trace."""
        return _differences(self._survey(parameters).changes(settings))

    def prepare(self, settings: SweepSettings, parameters: Sequence[str]) -> list[str]:
        """Sets what differs and reads it back. Gives the differences that it found."""
        self._reader.ask_rejected_again()
        survey = self._survey(parameters)
        found = []
        for _ in range(_SETTING_ROUNDS):
            changes = survey.changes(settings)
            if changes or survey.traces.missing(parameters):
                found += changes
                survey = self._apply(survey, changes, parameters)
        refused = survey.changes(settings)
        if refused:
            raise AnalyserError(
                phrase(
                    "the analyser did not take a setting ({changes}): choose a value that it "
                    "has, or set that on its front panel",
                    changes=_in_words(refused),
                )
            )
        return _differences(found)

    def sweep(
        self, parameters: Sequence[str], on_start: Callable[[float], None] = lambda seconds: None
    ) -> tuple[Sweep, AnalyserState]:
        """Takes a new sweep with the present settings. Gives it with the state it was taken in."""
        before = self._ready_to_sweep(parameters)
        state = self._state(before)
        self._forget_old_errors()
        held = self._held_data(before, parameters)
        on_start(state.sweep_time_s)
        self._take(before, state.sweep_time_s, parameters)
        if Readback.read(self._link) == before.readback and self._read_traces() == before.traces:
            sweep = self._fetch(before.readback, before.traces, parameters)
            if self._survey(parameters) == before and self._state(before) == state:
                self._refuse_repeat(sweep, held)
                uncorrected = tuple(parameters) if state.correction == "off" else ()
                return sweep.model_copy(update={"uncorrected": uncorrected}), state
        raise AnalyserError(phrase("somebody changed the analyser during the sweep: measure again"))

    def _ready_to_sweep(self, parameters: Sequence[str]) -> _Survey:
        """Restores our traces and triggering, and refuses any other difference."""
        if not parameters:
            raise AnalyserError(phrase("a sweep needs at least one S-parameter"))
        survey = self._survey(parameters)
        needs_setting = survey.switches.changes or survey.traces.missing(parameters)
        if needs_setting and not _differences(survey.switches.changes):
            survey = self._apply(survey, survey.switches.changes, parameters)
        wrong, readback = list(survey.switches.changes), survey.readback
        if not readback.is_frequency_sweep:
            words = phrase(
                "sweep type: {sweep_type}, over no range of frequencies",
                sweep_type=readback.sweep_type,
            )
            wrong.insert(0, SettingChange((), words))
        if wrong:
            raise AnalyserError(
                phrase(
                    "the analyser is not set up for a frequency sweep ({changes})",
                    changes=_in_words(wrong),
                )
            )
        return survey

    def _held_data(self, survey: _Survey, parameters: Sequence[str]) -> list[Fingerprint]:
        """Reads what the analyser holds before the trigger, whoever made it sweep."""
        if not self._holds_data:
            # An analyser that has not swept with these settings may reject the query.
            self._link.ask(["FORM:DATA ASC", survey.traces.ours[parameters[0]]])
            if not self._link.knows(self._data_query.format(parameter=parameters[0])):
                return []
        return [Fingerprint.of(self._fetch(survey.readback, survey.traces, parameters))]

    def _refuse_repeat(self, sweep: Sweep, held: list[Fingerprint]) -> None:
        self._holds_data = True
        stretch = repeated_stretch(sweep, held)
        if stretch:
            raise AnalyserError(stretch.text)

    def _take(self, survey: _Survey, expected_s: float, parameters: Sequence[str]) -> None:
        """Triggers the sweep and waits for its end."""
        averages = survey.readback.averages
        commands = self._trigger(averages)
        if averages > 1:
            commands.insert(0, "SENS1:AVER:CLE")
        # The stated time may leave out the passes that the correction needs from the other ports.
        ports = len(ports_of(parameters))
        started_s = time.monotonic()
        self._link.run(commands, phrase("the sweep"), wait_s=_PATIENCE * ports * expected_s)
        elapsed_s = time.monotonic() - started_s
        # An aborted sweep completes too, and leaves the earlier data in place.
        is_timed = survey.sweep_time_s is not None and expected_s > _SHORTEST_TIMED_SWEEP_S
        if is_timed and elapsed_s < expected_s / 2:
            raise AnalyserError(
                phrase(
                    "the sweep was cut short after {elapsed_s:.2g} of {expected_s:.2g} s: "
                    "measure again",
                    elapsed_s=elapsed_s,
                    expected_s=expected_s,
                )
            )

    def _fetch(self, readback: Readback, traces: Traces, parameters: Sequence[str]) -> Sweep:
        if traces.missing(parameters):
            raise AnalyserError(phrase("somebody has deleted our traces: measure again"))
        select = traces.ours
        formats = [self._binary_format, "FORM:BORD SWAP"] if self._binary else ["FORM:DATA ASC"]
        commands = [*formats, select[parameters[0]], self._stimulus_query]
        frequency_hz = self._link.values(commands, readback.points, binary=self._binary)
        if not readback.has_frequencies(frequency_hz):
            raise AnalyserError(
                phrase("the analyser's frequencies do not match its start and stop: measure again")
            )
        data = {}
        for name in parameters:
            commands = [select[name], self._data_query.format(parameter=name)]
            pairs = self._link.values(commands, 2 * readback.points, binary=self._binary)
            data[name] = pairs.view(np.complex128)
        self._link.run([], phrase("reading the sweep"))
        return Sweep(frequency_hz=frequency_hz, parameters=data)

    def _forget_old_errors(self) -> None:
        for error in self._link.take_errors():
            log.warning("an earlier error lay in the analyser's queue: %s", error)

    def _apply(
        self, survey: _Survey, changes: Sequence[SettingChange], parameters: Sequence[str]
    ) -> _Survey:
        """Makes the changes and the missing traces, and reads the channel again."""
        self._holds_data = False
        self._forget_old_errors()
        for change in changes:
            self._link.run(
                change.commands, phrase("a setting ({changes})", changes=_in_words([change]))
            )
        missing = survey.traces.missing(parameters)
        if missing:
            commands = self._add_traces(survey.traces, missing)
            self._link.run(
                commands, phrase("making the traces {missing}", missing=", ".join(missing))
            )
        survey = self._survey(parameters)
        if survey.traces.missing(parameters):
            raise AnalyserError(
                phrase(
                    "the analyser did not make the traces {parameters}",
                    parameters=", ".join(parameters),
                )
            )
        return survey

    def _survey(self, parameters: Sequence[str]) -> _Survey:
        """Reads the channel, and our traces of these parameters or else the active trace."""
        for name in parameters:
            if not re.fullmatch("S[1-9][1-9]", name):
                raise AnalyserError(
                    phrase("'{name}' is no single-ended S-parameter, such as S21", name=name)
                )
        readback = Readback.read(self._link)
        sweep_time_s = None
        if self._tells_sweep_time and readback.is_frequency_sweep:
            sweep_time_s = number(self._link.ask(["SENS1:SWE:TIME?"])[0])
        traces = self._read_traces()
        selections = self._selections(traces, parameters)
        switches = self._read_switches(selections, averaging=readback.averages > 1)
        return _Survey(readback, sweep_time_s, traces, switches, self._read_correction(selections))

    def _selections(self, traces: Traces, parameters: Sequence[str]) -> list[list[str]]:
        """Gives, for each trace that is to be read, the commands that make it the active one."""
        # Transmissions come last, S21 the very last, so that the screen and `state` show it.
        names = sorted(
            set(parameters) & set(traces.ours),
            key=lambda name: (name[1] != name[2], name == "S21", name),
        )
        if not names:
            return [[]] if traces.any_selected else []
        if not traces.any_selected:
            self._link.run([traces.ours[names[-1]]], phrase("selecting a trace"))
        return [[traces.ours[name]] for name in names]

    def _read_switches(self, selections: list[list[str]], *, averaging: bool) -> SwitchStates:
        """Reads the switches of the channel, and those of each selected trace."""
        of_channel = [*self._channel_switches, *(self._averaging_switches if averaging else ())]
        if not selections:  # with no active trace, an analyser may refuse any CALC query
            of_channel = [each for each in of_channel if not each.header.startswith("CALC")]
        of_trace = (*_TRACE_SWITCHES, *self._trace_switches)
        return self._reader.read([([], of_channel), *((select, of_trace) for select in selections)])

    def _read_correction(self, selections: list[list[str]]) -> Correction:
        """Gives the worst correction among the selected traces."""
        if not selections:
            return "off"
        commands = [part for select in selections for part in (*select, self._correction_query)]
        replies = self._link.ask(commands, what=phrase("its settings"))
        found = [self._corrections.get(each.strip("'\"+ ").upper(), "doubtful") for each in replies]
        return min(found, key=_WORST_FIRST.index)

    def _state(self, survey: _Survey) -> AnalyserState:
        readback, correction = survey.readback, survey.correction
        if correction != "off" and not readback.is_frequency_sweep:
            correction = "doubtful"
        one_sweep_s = survey.sweep_time_s
        if one_sweep_s is None:
            # One pass in each direction, at one point for each period of the IF bandwidth.
            one_sweep_s = 2 * readback.points / max(readback.if_bandwidth_hz, 1.0)
        correction_id, correction_type = self._describe_correction()
        calibration = SwitchStates()
        if self._calibration_switches and correction in ("applied", "interpolated"):
            calibration = self._reader.read([(["FORM:DATA ASC"], self._calibration_switches)])
        return AnalyserState(
            identity=self.identity,
            settings=readback.settings(),
            correction=correction,
            correction_id=correction_id,
            correction_type=correction_type,
            sweep_time_s=one_sweep_s * readback.averages,
            readings=survey.switches.readings | calibration.readings,
            unread=(*survey.switches.unread, *calibration.unread),
        )
