"""Judges sweep files by a recipe."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

from triax.base.errors import TriaxError
from triax.base.workers import in_workers
from triax.formats.names import MeasurementFiles, SampleName, group_measurements
from triax.formats.part_names import Parts
from triax.formats.read import read_sweep, sweep_files
from triax.formats.text import naming
from triax.recipes.model import Recipe
from triax.rf.bench import Bench
from triax.rf.curves import Curves, curves
from triax.rf.diagnostics.leak import Leak, find_leak
from triax.rf.evaluation import judge, refusal
from triax.rf.judgement import Finding, Judgement
from triax.rf.methods.reading import Sweeps
from triax.rf.setup import Setup
from triax.rf.sweep import Sweep

S = TypeVar("S", bound=Setup)

_FILES_PER_TASK = 10
_FILES_PER_WORKER = 150
"""Fewer would not repay a worker's start."""
_SAME_TUBE = 0.2
"""A tube's nominal length and its coupling length may differ by this share."""


@dataclass(frozen=True)
class FileResult:
    """One result, and the files that it rests on, by position."""

    files: dict[str, Path]
    sweeps: dict[str, Sweep]
    """Empty if a file could not be read."""
    judgement: Judgement
    setup: Setup
    bench: Bench | None = None
    way: str | None = None

    @property
    def file(self) -> Path:
        return next(iter(self.files.values()))

    def curves(self) -> Curves:
        return curves(self.sweeps, self.setup, self.bench)

    @cached_property
    def leak(self) -> Leak | None:
        return find_leak(self.sweeps, self.setup, self.judgement, self.bench)


def analyze(
    paths: Iterable[Path | str] | Path | str,
    setup: Setup,
    *,
    bench: Bench | None = None,
    parameter: str | None = None,
    unit: str | None = None,
    pattern: str | None = None,
) -> Iterator[FileResult]:
    """Judges files and folders one result at a time.

    A file that cannot be read is `invalid`, and stops no other.
    """
    files = sweep_files([paths] if isinstance(paths, str | Path) else paths)
    for measurement in group_measurements(files, setup, pattern):
        yield judge_files(measurement, setup, bench, parameter, unit)


def judge_on_all_cores(
    measurements: Sequence[MeasurementFiles], judging: Callable[[MeasurementFiles], FileResult]
) -> Iterator[FileResult]:
    """Reading a file's numbers takes most of the time, and each file stands alone."""
    starts = range(0, len(measurements), _FILES_PER_TASK)
    tasks = (measurements[start : start + _FILES_PER_TASK] for start in starts)
    return in_workers(partial(_judge_each, judging), tasks, len(measurements) // _FILES_PER_WORKER)


def _judge_each(
    judging: Callable[[MeasurementFiles], FileResult], task: Sequence[MeasurementFiles]
) -> list[FileResult]:
    results = list(map(judging, task))
    for result in results:
        _ = result.leak  # It is worked out on this core, and travels with the result.
    return results


def judge_files(
    measurement: MeasurementFiles,
    setup: Setup,
    bench: Bench | None,
    parameter: str | None,
    unit: str | None,
) -> FileResult:
    sweeps, faults, name = {}, [], measurement.name
    for position, path in measurement.files.items():
        try:
            sweeps[position] = read_leakage(path, setup, parameter, unit)
            with naming(path):
                name.check(Parts.of(setup).ways)
        except TriaxError as error:
            faults.append(Finding.of("unreadable", problem=str(error)))
    if faults:
        unread = refusal(faults, setup, bench or Bench())
        return FileResult(measurement.files, {}, unread, setup, bench, name.way)
    judgement = judge(sweeps, deciding_setup(name, sweeps, setup, bench), bench)
    conflicts = name_conflicts(name, setup)
    judgement = judgement.with_warnings([Finding.of("file-note", note=text) for text in conflicts])
    return FileResult(measurement.files, sweeps, judgement, setup, bench, name.way)


def missing_ways(names: Iterable[SampleName], ways: Sequence[str]) -> list[SampleName]:
    """Names each way that a sample lacks, if it has another."""
    named = [name for name in names if name.way in ways]
    found = {(name.identity, name.way) for name in named}
    return [
        name.model_copy(update={"way": way})
        for identity, name in {name.identity: name for name in named}.items()
        for way in ways
        if (identity, way) not in found
    ]


def read_leakage(path: Path, setup: Setup, parameter: str | None, unit: str | None) -> Sweep:
    """Reads a sweep that must have S21, unless a mixed-mode method picks its own terms."""
    layout = setup.layout if isinstance(setup, Recipe) else None
    return read_sweep(
        path, layout=layout, parameter=parameter, unit=unit, transmission=not setup.is_mixed_mode
    )


def deciding_setup(name: SampleName, sweeps: Sweeps, setup: S, bench: Bench | None = None) -> S:
    """Gives the set-up, or that of a longer tube in the name if the sweep is too coarse for it."""
    if not (name.tube_m and setup.in_tube and name.tube_m > setup.fixture.coupling_length_m):
        return setup
    fixture = setup.fixture.model_copy(update={"coupling_length_m": name.tube_m})
    named = setup.model_copy(update={"fixture": fixture})
    findings = judge(sweeps, named, bench).findings
    return named if any(one.code.startswith("too-coarse") for one in findings) else setup


def name_conflicts(name: SampleName, setup: Setup) -> list[str]:
    """Lists where a file's name contradicts the recipe. The recipe still decides."""
    found, length_m = [], setup.fixture.coupling_length_m
    if (
        name.tube_m
        and setup.in_tube
        and not math.isclose(name.tube_m, length_m, rel_tol=_SAME_TUBE)
    ):
        found.append(
            f"the name speaks of a {name.tube_m:g} m tube, and the recipe of {length_m:g} m; "
            f"if the name is right, set fixture.coupling_length_m={name.tube_m:g}"
        )
    if name.method not in (None, setup.method):
        found.append(
            f"the name speaks of the {name.method} method, and the recipe of {setup.method}"
        )
    return found
