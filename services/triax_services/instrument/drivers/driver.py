"""What every driver does, on channel 1. A make supplies its commands."""

import logging
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from triax.rf.analyser import AnalyserState, CalibrationMethod, CalibrationStep, SweepSettings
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

Correction = Literal["applied", "interpolated", "doubtful", "off"]
_WORST_FIRST: tuple[Correction, ...] = ("off", "doubtful", "interpolated", "applied")
_OUTPUT = Switch("OUTP", "1", "RF output: off, not on", optional=True)
FIXTURE_SWITCHES = (
    Switch("SENS1:CORR:EXT", "0", "port extension: on, not off", optional=True),
    Switch("CALC1:FSIM:STAT", "0", "fixture simulator: on, not off", optional=True),
)
"""Keysight's and Copper Mountain's ways to change the data while the correction still counts as applied."""
_TRACE_SWITCHES = (
    Switch("CALC1:TRAN:TIME:STAT", "0", "time domain: on, not off", optional=True),
    Switch("CALC1:FILT:TIME:STAT", "0", "time gate: on, not off", optional=True),
)


@dataclass(frozen=True)
class Traces:
    """The traces of channel 1."""

    ours: Mapping[str, str]
    """By parameter, the command that selects the trace from which we read it."""
    any_selected: bool
    others: tuple[str, ...] = ()
    """What else a make needs to know to add a trace."""


@dataclass(frozen=True)
class _Survey:
    readback: Readback
    sweep_time_s: float | None
    traces: Traces
    changes: tuple[SettingChange, ...]
    """For the switches that stand wrong."""
    correction: Correction


def _differences(changes: Sequence[SettingChange]) -> list[str]:
    return list(dict.fromkeys(change.difference for change in changes if change.difference))


class Driver(ABC):
    calibration_methods: ClassVar[tuple[CalibrationMethod, ...]] = ("front-panel", "through")

    _switches: ClassVar[tuple[Switch, ...]]
    _averaging_switches: ClassVar[tuple[Switch, ...]]
    _trace_queries: ClassVar[tuple[str, ...]]
    _correction_query: ClassVar[str]
    _corrections: ClassVar[Mapping[str, Correction]]
    """By reply; one that is not here counts as doubtful."""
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
        """Commands that start that many sweeps, and end whatever sweep was running."""

    def _describe_correction(self) -> tuple[str, str]:
        """The id and the type of the channel's calibration, where the make can tell."""
        return "", ""

    def close(self) -> None:
        self._link.close()

    def calibrate(self, step: CalibrationStep, parameters: Sequence[str] = ()) -> None:
        raise AnalyserError(
            f"Triax cannot run the calibration '{step.method}' on this analyser: "
            "calibrate it on its front panel, and let Triax verify that"
        )

    def state(self) -> AnalyserState:
        """Changes nothing. The correction is that of the active trace, which we leave on a transmission."""
        return self._state(self._survey(()))

    def differences(self, settings: SweepSettings, parameters: Sequence[str]) -> list[str]:
        """How the analyser differs from the settings. Changes nothing but which trace is active."""
        survey = self._survey(parameters)
        return _differences([*survey.readback.changes(settings), *survey.changes])

    def prepare(self, settings: SweepSettings, parameters: Sequence[str]) -> list[str]:
        """Sets what differs and reads it back. Returns the differences that it found; never resets."""
        survey = self._survey(parameters)
        found = _differences([*survey.readback.changes(settings), *survey.changes])
        # A new trace, or averaging once it is on, may show switches that the first round could not see.
        for _ in range(2):
            changes = [*survey.readback.changes(settings), *survey.changes]
            if not changes and set(parameters) <= set(survey.traces.ours):
                return found
            survey = self._apply(survey, changes, parameters)
        if left := [*survey.readback.changes(settings), *survey.changes]:
            words = _differences(left) or [change.commands[-1] for change in left]
            raise AnalyserError(
                f"the analyser did not take a setting ({'; '.join(words)}): choose a value that it has"
            )
        return found

    def sweep(
        self, parameters: Sequence[str], on_start: Callable[[float], None] | None = None
    ) -> tuple[Sweep, AnalyserState]:
        """A fresh sweep with the present settings, and the state under which it was taken."""
        if not parameters:
            raise AnalyserError("a sweep needs at least one S-parameter")
        before = self._survey(parameters)
        if not _differences(before.changes) and (
            before.changes or not set(parameters) <= set(before.traces.ours)
        ):
            before = self._apply(before, before.changes, parameters)
        readback, wrong = before.readback, _differences(before.changes)
        if not readback.is_frequency_sweep:
            wrong.insert(0, f"sweep type: {readback.sweep_type}, {readback.points} points")
        if wrong or before.changes:
            words = "; ".join(wrong or [change.commands[-1] for change in before.changes])
            raise AnalyserError(f"the analyser is not set up for a frequency sweep ({words})")
        state = self._state(before)
        self._take(before, state.sweep_time_s, parameters, on_start)
        if self._survey(parameters) == before:
            sweep = self._fetch(before, parameters)
            if self._survey(parameters) == before and self._state(before) == state:
                return sweep, state
        raise AnalyserError("somebody changed the analyser during the sweep: measure again")

    def _take(
        self,
        survey: _Survey,
        expected_s: float,
        parameters: Sequence[str],
        on_start: Callable[[float], None] | None,
    ) -> None:
        self._forget_old_errors()
        if on_start is not None:
            on_start(expected_s)
        averages = survey.readback.averages
        commands = [*(["SENS1:AVER:CLE"] if averages > 1 else []), *self._trigger(averages)]
        # The stated time may leave out the passes that the correction needs from the other ports.
        ports = max(2, len({port for parameter in parameters for port in parameter[1:]}))
        started = time.monotonic()
        self._link.run(commands, "the sweep", wait_s=1.5 * ports * expected_s)
        # An aborted sweep completes too, and leaves the earlier data in place.
        elapsed_s = time.monotonic() - started
        if survey.sweep_time_s is not None and expected_s > 0.1 and elapsed_s < expected_s / 2:
            raise AnalyserError(
                f"the sweep was cut short after {elapsed_s:.2g} of {expected_s:.2g} s: measure again"
            )

    def _fetch(self, survey: _Survey, parameters: Sequence[str]) -> Sweep:
        link, points, select = self._link, survey.readback.points, survey.traces.ours
        formats = [self._binary_format, "FORM:BORD SWAP"] if self._binary else ["FORM:DATA ASC"]
        frequency_hz = link.values(
            [*formats, select[parameters[0]], self._stimulus_query], points, binary=self._binary
        )
        ends = (survey.readback.start_hz, survey.readback.stop_hz)
        if not (
            (np.diff(frequency_hz) >= 0).all()
            and np.allclose(frequency_hz[[0, -1]], ends, rtol=1e-3, atol=1)
        ):
            raise AnalyserError(
                "the analyser's frequencies do not match its start and stop: measure again"
            )
        data = {
            name: link.values(
                [select[name], self._data_query], 2 * points, binary=self._binary
            ).view(np.complex128)
            for name in parameters
        }
        link.run([], "reading the sweep")
        uncorrected = tuple(data) if survey.correction == "off" else ()
        return Sweep(frequency_hz=frequency_hz, parameters=data, uncorrected=uncorrected)

    def _forget_old_errors(self) -> None:
        for error in self._link.take_errors():
            log.warning("an earlier error lay in the analyser's queue: %s", error)

    def _apply(
        self, survey: _Survey, changes: Sequence[SettingChange], parameters: Sequence[str]
    ) -> _Survey:
        self._forget_old_errors()
        for change in changes:
            self._link.run(
                change.commands, f"a setting ({change.difference or change.commands[-1]})"
            )
        if missing := [
            name for name in dict.fromkeys(parameters) if name not in survey.traces.ours
        ]:
            self._link.run(
                self._add_traces(survey.traces, missing), f"making the traces {', '.join(missing)}"
            )
        survey = self._survey(parameters)
        if not set(parameters) <= set(survey.traces.ours):
            raise AnalyserError(f"the analyser did not make the traces {', '.join(parameters)}")
        return survey

    def _available(self, switches: Sequence[Switch]) -> list[Switch]:
        for switch in switches:
            if switch.optional and switch.header not in self._known:
                self._known[switch.header] = self._link.knows(f"{switch.header}?")
        return [switch for switch in switches if self._known.get(switch.header, True)]

    def _survey(self, parameters: Sequence[str]) -> _Survey:
        """Reads the channel in one exchange, and our traces in another; without those, the active trace."""
        if wrong := [name for name in parameters if not re.fullmatch("S[1-9][1-9]", name)]:
            raise AnalyserError(f"'{wrong[0]}' is no single-ended S-parameter, such as S21")
        timing = ["SENS1:SWE:TIME?"] if self._tells_sweep_time else []
        queries = [*SETTING_QUERIES, *timing, *self._trace_queries]
        replies = dict(zip(queries, self._link.ask(queries, what="its settings"), strict=True))
        readback = Readback.parse([replies[query] for query in SETTING_QUERIES])
        traces = self._parse_traces([replies[query] for query in self._trace_queries])
        # Transmissions come last, S21 the very last, so that the screen and `state` show what matters.
        order = sorted(
            set(parameters) & set(traces.ours),
            key=lambda name: (name[1] != name[2], name == "S21", name),
        )
        selections: list[list[str]] = [[traces.ours[name]] for name in order] or [
            []
        ] * traces.any_selected
        if selections and not traces.any_selected:
            self._link.run(selections[-1], "selecting a trace")
        changes, correction = self._read_switches(selections, averaging=readback.averages > 1)
        return _Survey(
            readback, number(replies[timing[0]]) if timing else None, traces, changes, correction
        )

    def _read_switches(
        self, selections: list[list[str]], *, averaging: bool
    ) -> tuple[tuple[SettingChange, ...], Correction]:
        """What stands wrong in the channel and in each selected trace, and the worst correction among them."""
        of_channel = [_OUTPUT, *self._switches, *(self._averaging_switches if averaging else ())]
        # With no trace to be active, an analyser may refuse any CALC query.
        of_channel = [
            switch for switch in of_channel if selections or not switch.header.startswith("CALC")
        ]
        groups = [
            ([], self._available(of_channel)),
            *((one, self._available(_TRACE_SWITCHES)) for one in selections),
        ]
        commands = [
            part
            for first, group in groups
            for part in (*first, *(f"{one.header}?" for one in group))
        ]
        commands += [part for first in selections for part in (*first, self._correction_query)]
        replies = iter(self._link.ask(commands, what="its settings"))
        changes = [
            change
            for first, group in groups
            for one in group
            for change in one.change(next(replies), first)
        ]
        found = [
            self._corrections.get(reply.strip("'\"+ ").upper(), "doubtful") for reply in replies
        ]
        return tuple(changes), min(found, key=_WORST_FIRST.index) if found else "off"

    def _state(self, survey: _Survey) -> AnalyserState:
        readback, correction = survey.readback, survey.correction
        if correction != "off" and not readback.is_frequency_sweep:
            correction = "doubtful"
        one_sweep_s = survey.sweep_time_s
        if one_sweep_s is None:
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
