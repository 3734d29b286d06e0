"""Describes what a sweep file holds, also where it cannot be judged."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.formats.layout import Layout
from triax.formats.read import parse_contents, reading
from triax.formats.text import read_bytes
from triax.formats.traces.contents import NoTransmissionError
from triax.formats.traces.levels import frequency_hz
from triax.formats.traces.sweep import to_sweep
from triax.rf.sweep import to_db


class TraceDescription(DataModel):
    """One row in the list of a file's traces."""

    label: str
    holds: str
    points: int


class Description(DataModel):
    """What `triax inspect` says about a file."""

    file: str
    dialect: str
    points: int
    start_hz: float
    stop_hz: float
    parameters: tuple[str, ...]
    """Those that can be used: no phase, delay or memory trace."""
    s21_max_db: float | None
    s21_max_hz: float | None
    reference_ohm: float
    uncorrected: tuple[str, ...]
    notes: tuple[str, ...]
    problem: str | None
    """Why nothing was taken for S21, and which option would settle it."""
    traces: tuple[TraceDescription, ...]


def describe_file(path: Path | str, layout: Layout) -> Description:
    """Describes a file. A damaged one raises, but a sound one without S21 does not."""
    data, name = read_bytes(path), str(path)
    sweep = problem = None
    with reading(name):
        contents = parse_contents(data, name, layout)
        try:
            sweep = to_sweep(contents, name, layout, transmission=True)
        except NoTransmissionError as error:
            problem = str(error)
            with suppress(TriaxError):
                sweep = to_sweep(contents, name, layout, transmission=False)
        try:
            at_hz = sweep.frequency_hz if sweep else frequency_hz(contents.traces[0])
        except NoTransmissionError as error:
            raise TriaxError(problem or str(error)) from None
        s21 = sweep.parameters.get("S21") if sweep else None
        s21_db = np.empty(0) if s21 is None else to_db(s21)
    finite = np.flatnonzero(np.isfinite(s21_db))
    peak = finite[s21_db[finite].argmax()] if finite.size else None
    notes = list(sweep.notes if sweep else contents.notes)
    if sweep and sweep.uncorrected:
        names = ", ".join(sweep.uncorrected)
        notes.append(f"The header says that {names} went uncorrected: calibration was off.")
    return Description(
        file=name,
        dialect=contents.dialect,
        points=at_hz.size,
        start_hz=at_hz.min(),
        stop_hz=at_hz.max(),
        parameters=tuple(sweep.parameters) if sweep else (),
        s21_max_db=None if peak is None else s21_db[peak],
        s21_max_hz=None if peak is None else at_hz[peak],
        reference_ohm=contents.reference_ohm,
        uncorrected=sweep.uncorrected if sweep else (),
        notes=tuple(notes),
        problem=problem,
        traces=tuple(
            TraceDescription(label=trace.label, holds=trace.describe(), points=trace.frequency.size)
            for trace in contents.traces
        ),
    )
