"""What every driver does on channel 1. Each make supplies its commands."""

import logging
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from triax.rf.analyser import (
    AnalyserState,
    CalibrationMethod,
    CalibrationStep,
    Correction,
    SweepSettings,
)
from triax.rf.sweep import Sweep
from triax_services.instrument.drivers.link import AnalyserError, Link
from triax_services.instrument.drivers.readback import (
    SETTING_QUERIES,
    Readback,
    SettingChange,
    Switch,
    number,
)

log = logging.getLogger(__name__)

_WORST_FIRST: tuple[Correction, ...] = ("off", "doubtful", "interpolated", "applied")
_OUTPUT = Switch("OUTP", "1", "RF output: off, not on", optional=True)
FIXTURE_SWITCHES = (
    Switch("SENS1:CORR:EXT", "0", "port extension: on, not off", optional=True),
    Switch("CALC1:FSIM:STAT", "0", "fixture simulator: on, not off", optional=True),
)
"""These change the data of a Keysight or Copper Mountain, while its correction stays applied."""
_TRACE_SWITCHES = (
    Switch("CALC1:TRAN:TIME:STAT", "0", "time domain: on, not off", optional=True),
    Switch("CALC1:FILT:TIME:STAT", "0", "time gate: on, not off", optional=True),
)

_SETTING_ROUNDS = 2
"""A new trace, or averaging once it is on, may show switches that the first round could not see."""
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
    switch_changes: tuple[SettingChange, ...]
    """The changes for the switches that stand wrong."""
    correction: Correction

    def changes(self, settings: SweepSettings) -> list[SettingChange]:
        """Gives all that must be set to reach the settings."""
        return [*self.readback.changes(settings), *self.switch_changes]


def ports_of(parameters: Sequence[str]) -> list[int]:
    """Gives the ports that the parameters use. Ports 1 and 2 are always among them."""
    return sorted({1, 2, *(int(port) for name in parameters for port in name[1:])})


def _differences(changes: Sequence[SettingChange]) -> list[str]:
    return list(dict.fromkeys(change.difference for change in changes if change.difference))


def _in_words(changes: Sequence[SettingChange]) -> str:
    return "; ".join(_differences(changes) or [change.commands[-1] for change in changes])


class Driver(ABC):
    """Sets an analyser up, reads its state back, and takes sweeps."""

    calibration_methods: ClassVar[tuple[CalibrationMethod, ...]] = ("front-panel", "through")

    _switches: ClassVar[tuple[Switch, ...]]
    _averaging_switches: ClassVar[tuple[Switch, ...]]
    _trace_queries: ClassVar[tuple[str, ...]]
    _correction_query: ClassVar[str]
    _corrections: ClassVar[Mapping[str, Correction]]
    """What each reply to that query means. Any other counts as doubtful."""
    _stimulus_query: ClassVar[str]
    _data_query: ClassVar[str]
    _binary_format: ClassVar[str] = "FORM:DATA REAL,64"
    _tells_sweep_time: ClassVar[bool] = True

    def __init__(self, link: Link, identity: str) -> None:
        self._link, self.identity = link, identity
        self._binary = True
        self._known: dict[str, bool] = {}

    @abstractmethod
    def _parse_traces(self, replies: Sequence[str]) -> Traces: ...

    @abstractmethod
    def _add_traces(self, traces: Traces, parameters: Sequence[str]) -> list[str]: ...

    @abstractmethod
    def _trigger(self, averages: int) -> list[str]:
        """Gives the commands that end whatever sweep is running, and start that many."""

    def _describe_correction(self) -> tuple[str, str]:
        """Gives the id and the type of the channel's calibration, where the make can tell."""
        return "", ""

    def close(self) -> None:
        self._link.close()

    def calibrate(self, step: CalibrationStep, parameters: Sequence[str] = ()) -> None:
        """Measures one standard of a calibration, on the makes where Triax can run one."""
        raise AnalyserError(
            f"Triax cannot run the calibration '{step.method}' on this analyser: "
            "calibrate it on its front panel, and let Triax verify that"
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
        survey = self._survey(parameters)
        found = _differences(survey.changes(settings))
        for _ in range(_SETTING_ROUNDS):
            if survey.changes(settings) or survey.traces.missing(parameters):
                survey = self._apply(survey, survey.changes(settings), parameters)
        refused = survey.changes(settings)
        if refused:
            raise AnalyserError(
                f"the analyser did not take a setting ({_in_words(refused)}): "
                "choose a value that it has"
            )
        return found

    def sweep(
        self, parameters: Sequence[str], on_start: Callable[[float], None] = lambda seconds: None
    ) -> tuple[Sweep, AnalyserState]:
        """Takes a new sweep with the present settings. Gives it with the state it was taken in."""
        before = self._ready_to_sweep(parameters)
        state = self._state(before)
        self._forget_old_errors()
        on_start(state.sweep_time_s)
        self._take(before, state.sweep_time_s, parameters)
        if self._survey(parameters) == before:
            sweep = self._fetch(before, parameters)
            if self._survey(parameters) == before and self._state(before) == state:
                return sweep, state
        raise AnalyserError("somebody changed the analyser during the sweep: measure again")

    def _ready_to_sweep(self, parameters: Sequence[str]) -> _Survey:
        """Restores our traces and triggering, and refuses any other difference."""
        if not parameters:
            raise AnalyserError("a sweep needs at least one S-parameter")
        survey = self._survey(parameters)
        needs_setting = survey.switch_changes or survey.traces.missing(parameters)
        if needs_setting and not _differences(survey.switch_changes):
            survey = self._apply(survey, survey.switch_changes, parameters)
        wrong, readback = list(survey.switch_changes), survey.readback
        if not readback.is_frequency_sweep:
            words = f"sweep type: {readback.sweep_type}, {readback.points} points"
            wrong.insert(0, SettingChange((), words))
        if wrong:
            raise AnalyserError(
                f"the analyser is not set up for a frequency sweep ({_in_words(wrong)})"
            )
        return survey

    def _take(self, survey: _Survey, expected_s: float, parameters: Sequence[str]) -> None:
        """Triggers the sweep and waits for its end."""
        averages = survey.readback.averages
        commands = self._trigger(averages)
        if averages > 1:
            commands.insert(0, "SENS1:AVER:CLE")
        # The stated time may leave out the passes that the correction needs from the other ports.
        ports = len(ports_of(parameters))
        started_s = time.monotonic()
        self._link.run(commands, "the sweep", wait_s=_PATIENCE * ports * expected_s)
        elapsed_s = time.monotonic() - started_s
        # An aborted sweep completes too, and leaves the earlier data in place.
        is_timed = survey.sweep_time_s is not None and expected_s > _SHORTEST_TIMED_SWEEP_S
        if is_timed and elapsed_s < expected_s / 2:
            raise AnalyserError(
                f"the sweep was cut short after {elapsed_s:.2g} of {expected_s:.2g} s: "
                "measure again"
            )

    def _fetch(self, survey: _Survey, parameters: Sequence[str]) -> Sweep:
        readback, select = survey.readback, survey.traces.ours
        formats = [self._binary_format, "FORM:BORD SWAP"] if self._binary else ["FORM:DATA ASC"]
        commands = [*formats, select[parameters[0]], self._stimulus_query]
        frequency_hz = self._link.values(commands, readback.points, binary=self._binary)
        if not readback.has_frequencies(frequency_hz):
            raise AnalyserError(
                "the analyser's frequencies do not match its start and stop: measure again"
            )
        data = {}
        for name in parameters:
            commands = [select[name], self._data_query]
            pairs = self._link.values(commands, 2 * readback.points, binary=self._binary)
            data[name] = pairs.view(np.complex128)
        self._link.run([], "reading the sweep")
        uncorrected = tuple(data) if survey.correction == "off" else ()
        return Sweep(frequency_hz=frequency_hz, parameters=data, uncorrected=uncorrected)

    def _forget_old_errors(self) -> None:
        for error in self._link.take_errors():
            log.warning("an earlier error lay in the analyser's queue: %s", error)

    def _apply(
        self, survey: _Survey, changes: Sequence[SettingChange], parameters: Sequence[str]
    ) -> _Survey:
        """Makes the changes and the missing traces, and reads the channel again."""
        self._forget_old_errors()
        for change in changes:
            self._link.run(change.commands, f"a setting ({_in_words([change])})")
        missing = survey.traces.missing(parameters)
        if missing:
            commands = self._add_traces(survey.traces, missing)
            self._link.run(commands, f"making the traces {', '.join(missing)}")
        survey = self._survey(parameters)
        if survey.traces.missing(parameters):
            raise AnalyserError(f"the analyser did not make the traces {', '.join(parameters)}")
        return survey

    def _available(self, switches: Sequence[Switch]) -> list[Switch]:
        """Leaves out the optional switches that this analyser lacks."""
        for switch in switches:
            if switch.optional and switch.header not in self._known:
                self._known[switch.header] = self._link.knows(f"{switch.header}?")
        return [switch for switch in switches if self._known.get(switch.header, True)]

    def _survey(self, parameters: Sequence[str]) -> _Survey:
        """Reads the channel, and our traces of these parameters or else the active trace."""
        for name in parameters:
            if not re.fullmatch("S[1-9][1-9]", name):
                raise AnalyserError(f"'{name}' is no single-ended S-parameter, such as S21")
        timing = ["SENS1:SWE:TIME?"] if self._tells_sweep_time else []
        queries = [*SETTING_QUERIES, *timing, *self._trace_queries]
        replies = dict(zip(queries, self._link.ask(queries, what="its settings"), strict=True))
        readback = Readback.parse([replies[query] for query in SETTING_QUERIES])
        sweep_time_s = number(replies[timing[0]]) if timing else None
        traces = self._parse_traces([replies[query] for query in self._trace_queries])
        selections = self._selections(traces, parameters)
        changes = self._read_switches(selections, averaging=readback.averages > 1)
        return _Survey(readback, sweep_time_s, traces, changes, self._read_correction(selections))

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
            self._link.run([traces.ours[names[-1]]], "selecting a trace")
        return [[traces.ours[name]] for name in names]

    def _read_switches(
        self, selections: list[list[str]], *, averaging: bool
    ) -> tuple[SettingChange, ...]:
        """Gives the changes for what stands wrong in the channel and in each selected trace."""
        of_channel = [_OUTPUT, *self._switches, *(self._averaging_switches if averaging else ())]
        if not selections:  # with no active trace, an analyser may refuse any CALC query
            of_channel = [each for each in of_channel if not each.header.startswith("CALC")]
        groups = [([], of_channel), *((select, _TRACE_SWITCHES) for select in selections)]
        commands, asked = [], []
        for select, switches in groups:
            available = self._available(switches)
            commands += [*select, *(f"{switch.header}?" for switch in available)]
            asked += [(select, switch) for switch in available]
        replies = self._link.ask(commands, what="its settings")
        return tuple(
            switch.change(select)
            for (select, switch), reply in zip(asked, replies, strict=True)
            if not switch.is_right(reply)
        )

    def _read_correction(self, selections: list[list[str]]) -> Correction:
        """Gives the worst correction among the selected traces."""
        if not selections:
            return "off"
        commands = [part for select in selections for part in (*select, self._correction_query)]
        replies = self._link.ask(commands, what="its settings")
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
        return AnalyserState(
            identity=self.identity,
            settings=readback.settings(),
            correction=correction,
            correction_id=correction_id,
            correction_type=correction_type,
            sweep_time_s=one_sweep_s * readback.averages,
        )
