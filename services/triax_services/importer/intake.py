"""Turns files into messages for the bus, in the same way for an import and a watched folder."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import ConfigDict, Field

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus.protocol import MAX_EVENT_BYTES
from triax.formats.names import SampleName, parse_name
from triax.formats.read import parse_sweep
from triax.formats.values import parse_units
from triax.messages.base import Source, derive_id
from triax.messages.batches import BatchOpened
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Labels, SweepContext, SweepTaken
from triax.offline.analysis import deciding_setup
from triax.recipes.model import Recipe, recipe_from_text
from triax.rf.sweep import Sweep
from triax.version import VERSION
from triax_services.importer.folders import fit_name

_MAX_SWEEP_BYTES = MAX_EVENT_BYTES - 2**20
"""The rest of an event is room for the recipe and the labels."""
_MAX_REPEAT = 10**6
"""A larger number in a name is a date or a serial number."""
_TWIN_RATIO = 1e-3
"""A table that keeps two decimals of a decibel rounds by a little over half of this."""


@dataclass(frozen=True)
class FileSweep:
    """The sweep in a file, with the time at which it was taken."""

    path: Path
    sweep: Sweep
    at_s: float
    content_id: str
    """From the values alone: the same under another name, encoding or line ending."""

    def no_later_than(self, now_s: float) -> "FileSweep":
        """Dates the sweep now, if a share's clock was ahead or the file has no date."""
        return self if 0 < self.at_s <= now_s else replace(self, at_s=now_s)

    @property
    def stem_id(self) -> str:
        return derive_id(self.path.with_suffix(""))

    @property
    def profile(self) -> tuple[float, ...]:
        if "S21" not in self.sweep.parameters:
            return ()
        leak = np.abs(self.sweep.parameters["S21"])
        return tuple(map(float, (leak.size, leak.max(), leak.mean(), leak[0], leak[-1])))


def check_options(pattern: str | None, unit: str | None) -> None:
    """Reports a mistake in the options once, so that it is not blamed on every file."""
    parse_name("", pattern)
    parse_units(unit)


def size_bytes(sweep: Sweep) -> int:
    return sweep.frequency_hz.nbytes * (1 + 2 * len(sweep.parameters))


def file_sweep(
    path: Path, data: bytes, at_s: float, setup: Recipe, parameter: str | None, unit: str | None
) -> FileSweep:
    sweep = parse_sweep(
        data,
        str(path),
        layout=setup.layout,
        parameter=parameter,
        unit=unit,
        transmission=not setup.is_mixed_mode,
    )
    if size_bytes(sweep) > _MAX_SWEEP_BYTES:
        raise TriaxError(
            f"{path}: the line takes sweeps of up to {_MAX_SWEEP_BYTES // 2**20} MB; "
            "export fewer traces"
        )
    content = hashlib.sha256(sweep.frequency_hz.astype("<f8").tobytes())
    for name, values in sorted(sweep.parameters.items()):
        content.update(name.encode() + values.astype("<c16").tobytes())
    sweep = sweep.model_copy(update={"notes": tuple(map(storable, sweep.notes))})
    return FileSweep(path, sweep, at_s, derive_id("file", content.hexdigest()))


def storable(text: object) -> str:
    """Gives text that can be stored, though a path in it holds bytes that are no text."""
    return str(text).encode(errors="replace").decode()


def batch_opened(batch: BatchIdentity, recipe: Recipe, at_s: float, by: str) -> BatchOpened:
    return BatchOpened(
        id=derive_id("batch-opened", batch.batch_id),
        at_s=at_s,
        **batch.batch_fields,
        recipe=recipe.to_text(),
        by=by,
    )


class Samples(DataModel):
    """The samples that a batch has so far."""

    model_config = ConfigDict(frozen=False)

    names: dict[str, str] = Field(default_factory=dict)
    """The first spelling of each."""
    last_repeats: dict[str, int] = Field(default_factory=dict)
    profiles: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """The outline of the latest sweep under each name, whatever its extension."""

    def has_twin(self, files: Mapping[str, FileSweep]) -> bool:
        """Says whether these are sweeps of the batch, saved again with other digits."""
        pairs = [(self.profiles.get(file.stem_id, ()), file.profile) for file in files.values()]
        return all(
            len(old) == len(new) > 0 and np.allclose(old, new, rtol=_TWIN_RATIO, atol=0)
            for old, new in pairs
        )

    def add(self, name: SampleName, files: Mapping[str, FileSweep]) -> tuple[str, int]:
        """Gives a measurement its sample and its repeat: the one in its name, or the next."""
        sample = self.names.setdefault(derive_id(*name.identity), fit_name(name.label))
        last = self.last_repeats.get(sample, 0)
        repeat = last + 1 if name.repeat is None or name.repeat > _MAX_REPEAT else name.repeat
        self.last_repeats[sample] = max(last, repeat)
        self.profiles |= {file.stem_id: file.profile for file in files.values()}
        return sample, repeat


def is_new(files: Mapping[str, FileSweep], known: Callable[[str], bool]) -> bool:
    return not all(known(file.content_id) for file in files.values())


def sweeps_taken(
    name: SampleName,
    files: Mapping[str, FileSweep],
    known: Callable[[str], bool],
    labels: Labels,
    recipe_text: str,
    source: Source,
) -> list[SweepTaken]:
    """Builds the messages for one new measurement, from its files by position.

    One sweep cannot stand for two positions, so a copy is left out and the set stays incomplete.
    A set that was taken in while it lacked positions is taken in again, whole, with the rest.
    """
    recipe = recipe_from_text(recipe_text)
    deciding = deciding_setup(name, {at: file.sweep for at, file in files.items()}, recipe)
    if deciding is not recipe:
        recipe_text = deciding.to_text()
    distinct: dict[str, tuple[str, FileSweep]] = {}
    for position, file in sorted(files.items(), key=lambda item: known(item[1].content_id)):
        distinct.setdefault(file.content_id, (position, file))
    measurement_id = next(iter(distinct))
    messages = []
    for position, file in distinct.values():
        sweep_id, sweep = file.content_id, file.sweep
        if known(sweep_id):
            note = f"the sweep of the position {position} is also part of an earlier result"
            sweep_id = derive_id(sweep_id, measurement_id)
            sweep = sweep.model_copy(update={"notes": (*sweep.notes, note)})
        context = SweepContext(
            labels=labels, measurement_id=measurement_id, position=position, recipe=recipe_text
        )
        taken = SweepTaken(
            id=sweep_id,
            at_s=file.at_s,
            slot=context,
            sweep=sweep,
            source=source,
            file=storable(file.path),
            software=VERSION,
        )
        messages.append(taken)
    return messages
