"""From files to sweeps for the bus, the same for an import and a watched folder."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import Field

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus.protocol import MAX_EVENT_BYTES
from triax.formats.names import SampleName, parse_name
from triax.formats.read import parse_sweep
from triax.formats.values import parse_units
from triax.messages.base import Source, derive_id
from triax.messages.measuring import Labels, SweepContext, SweepTaken
from triax.offline.analysis import deciding_setup
from triax.recipes.model import recipe_from_text
from triax.rf.setup import Setup
from triax.rf.sweep import Sweep
from triax.version import VERSION
from triax_services.importer.folders import fit_name

_MAX_SWEEP_BYTES = MAX_EVENT_BYTES - 2**20
_MAX_REPEAT = 10**6
_TWIN_RATIO = 1e-3
"""A table that keeps two decimals of a decibel rounds by a little over half of this."""


@dataclass(frozen=True)
class FileSweep:
    path: Path
    sweep: Sweep
    at_s: float
    content_id: str
    """From the values alone: the same under another name, encoding or line ending."""

    def no_later_than(self, now_s: float) -> "FileSweep":
        """A share's clock may be ahead, and a file may have no date at all."""
        return self if 0 < self.at_s <= now_s else replace(self, at_s=now_s)

    @property
    def stem_id(self) -> str:
        return derive_id(self.path.with_suffix(""))

    @property
    def profile(self) -> tuple[float, ...]:
        if "S21" not in self.sweep.parameters:
            return ()
        leak = np.abs(self.sweep.parameters["S21"])
        return (
            float(leak.size),
            float(leak.max()),
            float(leak.mean()),
            float(leak[0]),
            float(leak[-1]),
        )


def check_options(pattern: str | None, unit: str | None) -> None:
    """A mistake in these is reported once, and not blamed on every file."""
    parse_name("", pattern)
    parse_units(unit)


def file_sweep(
    path: Path, data: bytes, at_s: float, setup: Setup, parameter: str | None, unit: str | None
) -> FileSweep:
    sweep = parse_sweep(
        data, str(path), parameter=parameter, unit=unit, transmission=not setup.is_mixed_mode
    )
    if sweep.frequency_hz.nbytes * (1 + 2 * len(sweep.parameters)) > _MAX_SWEEP_BYTES:
        raise TriaxError(
            f"{path}: the line takes sweeps of up to {_MAX_SWEEP_BYTES // 2**20} MB; export fewer traces"
        )
    content = hashlib.sha256(sweep.frequency_hz.astype("<f8").tobytes())
    for name, values in sorted(sweep.parameters.items()):
        content.update(name.encode() + values.astype("<c16").tobytes())
    notes = tuple(storable(note) for note in sweep.notes)
    return FileSweep(
        path,
        sweep.model_copy(update={"notes": notes}),
        at_s,
        derive_id("file", content.hexdigest()),
    )


def storable(text: object) -> str:
    """A path may hold bytes that are no text at all."""
    return str(text).encode(errors="replace").decode()


class Samples(DataModel):
    """The samples that a batch has so far."""

    names: dict[str, str] = Field(default_factory=dict)
    """The first spelling of each."""
    last_repeats: dict[str, int] = Field(default_factory=dict)
    profiles: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """The outline of the latest sweep under each name, whatever its extension."""

    def has_twin(self, files: Mapping[str, FileSweep]) -> bool:
        """Whether these are sweeps of the batch, saved again in another format and so with other digits."""
        pairs = [(self.profiles.get(file.stem_id, ()), file.profile) for file in files.values()]
        return all(
            len(old) == len(new) > 0 and np.allclose(old, new, rtol=_TWIN_RATIO, atol=0)
            for old, new in pairs
        )

    def place(self, name: SampleName, files: Mapping[str, FileSweep]) -> tuple["Samples", str, int]:
        """The sample and the repeat of a measurement. Without a number in its name it is the sample's next."""
        identity = derive_id(*name.identity)
        sample = self.names.get(identity) or fit_name(name.label)
        last = self.last_repeats.get(sample, 0)
        repeat = name.repeat if name.repeat is not None and name.repeat <= _MAX_REPEAT else last + 1
        names, last_repeats = (
            {**self.names, identity: sample},
            {**self.last_repeats, sample: max(last, repeat)},
        )
        profiles = self.profiles | {file.stem_id: file.profile for file in files.values()}
        return Samples(names=names, last_repeats=last_repeats, profiles=profiles), sample, repeat


def recipe_for(name: SampleName, files: Mapping[str, FileSweep], recipe_text: str) -> str:
    recipe = recipe_from_text(recipe_text)
    deciding = deciding_setup(
        name, {position: file.sweep for position, file in files.items()}, recipe
    )
    return recipe_text if deciding is recipe else deciding.to_text()


def is_new(files: Mapping[str, FileSweep], known: Callable[[str], bool]) -> bool:
    return not all(known(file.content_id) for file in files.values())


def sweeps_taken(
    files: Mapping[str, FileSweep],
    known: Callable[[str], bool],
    labels: Labels,
    recipe: str,
    source: Source,
) -> list[SweepTaken]:
    """The messages for one new measurement, from its files by position.

    One sweep cannot stand for two positions, so a copy is left out and the set stays incomplete. A set that was taken
    in while it lacked positions is taken in again, whole, once the rest have come.
    """
    distinct: dict[str, tuple[str, FileSweep]] = {}
    for position, file in sorted(files.items(), key=lambda item: known(item[1].content_id)):
        distinct.setdefault(file.content_id, (position, file))
    measurement_id = next(iter(distinct))
    messages = []
    for position, file in distinct.values():
        sweep_id, sweep = file.content_id, file.sweep
        if known(sweep_id):
            note = f"the sweep of the position {position} is also part of an earlier result"
            sweep_id, sweep = (
                derive_id(sweep_id, measurement_id),
                sweep.model_copy(update={"notes": (*sweep.notes, note)}),
            )
        slot = SweepContext(
            labels=labels, measurement_id=measurement_id, position=position, recipe=recipe
        )
        facts = {"source": source, "file": storable(file.path), "software": VERSION}
        messages.append(
            SweepTaken.model_validate(
                {"id": sweep_id, "at_s": file.at_s, "slot": slot, "sweep": sweep, **facts}
            )
        )
    return messages
