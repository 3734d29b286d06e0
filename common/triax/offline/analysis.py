"""A recipe applied to sweep files."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from triax.base.errors import TriaxError
from triax.formats.names import MeasurementFiles, SampleName, group_measurements
from triax.formats.read import read_sweep, sweep_files
from triax.rf.bench import Bench
from triax.rf.curves import Curves, curves
from triax.rf.evaluation import judge
from triax.rf.evidence.coverage import TOO_COARSE
from triax.rf.judgement import Judgement
from triax.rf.methods.reading import Sweeps
from triax.rf.setup import Setup
from triax.rf.sweep import Sweep

S = TypeVar("S", bound=Setup)


@dataclass(frozen=True)
class FileResult:
    """One result, and the files that it rests on, by position. `sweeps` is empty if one could not be read."""

    files: dict[str, Path]
    sweeps: dict[str, Sweep]
    judgement: Judgement
    setup: Setup
    bench: Bench | None = None

    @property
    def file(self) -> Path:
        return next(iter(self.files.values()))

    def curves(self) -> Curves:
        return curves(self.sweeps, self.setup, self.bench)


def analyze(
    paths: Iterable[Path | str] | Path | str,
    setup: Setup,
    *,
    bench: Bench | None = None,
    parameter: str | None = None,
    unit: str | None = None,
    pattern: str | None = None,
) -> Iterator[FileResult]:
    """Judges files and folders one result at a time. A file that cannot be read is `invalid`, and stops no other."""
    files = sweep_files([paths] if isinstance(paths, str | Path) else paths)
    for measurement in group_measurements(files, setup, pattern):
        yield judge_files(measurement, setup, bench, parameter, unit)


def judge_files(
    measurement: MeasurementFiles,
    setup: Setup,
    bench: Bench | None,
    parameter: str | None,
    unit: str | None,
) -> FileResult:
    sweeps, faults = {}, []
    for position, path in measurement.files.items():
        try:
            sweeps[position] = read_leakage(path, setup, parameter, unit)
        except TriaxError as error:
            faults.append(str(error))
    if faults:
        return FileResult(
            measurement.files, {}, Judgement(verdict="invalid", reasons=tuple(faults)), setup, bench
        )
    judgement = judge(sweeps, deciding_setup(measurement.name, sweeps, setup, bench), bench)
    if conflicts := name_conflicts(measurement.name, setup):
        judgement = judgement.model_copy(update={"warnings": (*judgement.warnings, *conflicts)})
    return FileResult(measurement.files, sweeps, judgement, setup, bench)


def read_leakage(path: Path, setup: Setup, parameter: str | None, unit: str | None) -> Sweep:
    """A mixed-mode method knows better than the reader which terms it needs."""
    return read_sweep(path, parameter=parameter, unit=unit, transmission=not setup.is_mixed_mode)


def deciding_setup(name: SampleName, sweeps: Sweeps, setup: S, bench: Bench | None = None) -> S:
    """The recipe, unless the name speaks of a longer tube, for which the sweep is too coarse to be judged."""
    if not (name.tube_m and setup.in_tube and name.tube_m > setup.fixture.coupling_length_m):
        return setup
    named = setup.model_copy(
        update={"fixture": setup.fixture.model_copy(update={"coupling_length_m": name.tube_m})}
    )
    too_coarse = any(
        reason.startswith(TOO_COARSE) for reason in judge(sweeps, named, bench).reasons
    )
    return named if too_coarse else setup


def name_conflicts(name: SampleName, setup: Setup) -> list[str]:
    """The recipe decides, but a name that says otherwise is worth a word."""
    found, length_m = [], setup.fixture.coupling_length_m
    if name.tube_m and setup.in_tube and not math.isclose(name.tube_m, length_m, rel_tol=0.2):
        found.append(
            f"the name speaks of a {name.tube_m:g} m tube, and the recipe of {length_m:g} m; "
            f"if the name is right, set fixture.coupling_length_m={name.tube_m:g}"
        )
    if name.method not in (None, setup.method):
        found.append(
            f"the name speaks of the {name.method} method, and the recipe of {setup.method}"
        )
    return found
