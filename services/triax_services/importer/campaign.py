"""Importing old campaigns, one batch at a time. The archive says what is done, so an import can be taken up again."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from triax.archive.reader import Archive, StoredBatch
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.bus.protocol import BATCH_BYTES, BATCH_EVENTS
from triax.formats.names import MeasurementFiles
from triax.formats.read import sweep_files
from triax.formats.text import read_bytes
from triax.messages.base import Message, derive_id
from triax.messages.batches import BatchClosed, BatchOpened
from triax.messages.measuring import Labels, SweepTaken
from triax.offline.analysis import name_conflicts
from triax.operations import closing
from triax.recipes.model import Recipe
from triax_services.importer import folders
from triax_services.importer.copies import failed_elsewhere
from triax_services.importer.dates import HEADER_BYTES, header_time_s
from triax_services.importer.intake import (
    FileSweep,
    Samples,
    file_sweep,
    is_new,
    recipe_for,
    storable,
    sweeps_taken,
)

MAX_BATCH_RESULTS = 2000
"""A batch is closed by one message that holds all its results."""


@dataclass(frozen=True)
class ImportOptions:
    recipe: Recipe
    line: str
    station: str
    by: str
    batch: str | None = None
    """One batch for all the files, in place of one for each folder."""
    pattern: str | None = None
    parameter: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Lot:
    """Files that make one batch. A whole folder is listed only when its turn comes."""

    name: str
    folder: Path
    count: int
    at_s: float
    named_files: tuple[Path, ...] = ()

    def files(self) -> list[Path]:
        return list(self.named_files) or folders.batch_files(self.folder)


@dataclass
class Imported:
    name: str
    batch: StoredBatch | None = None
    """None where no file was new."""
    new: int = 0
    known: int = 0
    unreadable: int = 0
    undated: int = 0
    """Files whose header gives no sure date."""
    warnings: set[str] = field(default_factory=set)


def survey(paths: Sequence[Path], batch: str | None, complain: Callable[[str], None]) -> list[Lot]:
    """The batches among these files and folders, oldest first."""
    lots: dict[Path, Lot] = {}
    loose: dict[Path, list[Path]] = defaultdict(list)

    def cannot_list(error: OSError) -> None:
        complain(f"{error.filename}: {error.strerror}")

    for path in paths:
        if not path.is_dir():
            for file in sweep_files([path]):
                file = file.parent.resolve() / file.name
                loose[folders.batch_folder(Path(file.anchor), file)].append(file)
            continue
        root, found = path.resolve(), False
        for folder in folders.batch_folders(root, cannot_list):
            if files := folders.batch_files(folder):
                name = root.name if folder == root else folder.relative_to(root).as_posix()
                lots[folder], found = Lot(name, folder, len(files), _first_date_s(files[0])), True
        if not found:
            complain(f"{path}: there is no sweep file in this folder")
    for folder, files in loose.items():
        files = list(dict.fromkeys(files))
        lots.setdefault(
            folder, Lot(folder.name, folder, len(files), _first_date_s(files[0]), tuple(files))
        )
    if batch is not None and lots:
        files = [file for lot in lots.values() for file in lot.files()]
        return [Lot(batch, Path(os.path.commonpath(list(lots))), len(files), 0.0, tuple(files))]
    return sorted(lots.values(), key=lambda lot: lot.at_s)


def _first_date_s(path: Path) -> float:
    try:
        if not path.is_file():
            return 0.0
        with path.open("rb") as file:
            return header_time_s(file.read(HEADER_BYTES), time.time()) or path.stat().st_mtime
    except OSError:
        return 0.0


class Import:
    def __init__(
        self,
        archive: Archive,
        remote: LineConnection,
        campaign: ImportOptions,
        advance: Callable[[int], None],
        complain: Callable[[str], None],
    ) -> None:
        self._archive, self._remote, self._campaign = archive, remote, campaign
        self._advance, self._complain = advance, complain
        self._recipe_text = campaign.recipe.to_text()
        self._unsent: list[Message] = []
        self._sent: set[str] = set()
        """The sweeps of this batch that may not have reached the archive yet."""

    def run(self, lots: Sequence[Lot]) -> Iterator[Imported]:
        campaign = self._campaign
        closing.wait_until_caught_up(self._remote)
        for lot in lots:
            sets = folders.measurements(lot.folder, lot.files(), campaign.recipe, campaign.pattern)
            for part, start in enumerate(range(0, len(sets), MAX_BATCH_RESULTS), 1):
                name = folders.fit_name(lot.name if part == 1 else f"{lot.name} ({part})")
                origin = lot.folder if campaign.batch is None else campaign.batch
                batch_id = derive_id("import", campaign.recipe.name, campaign.line, origin, part)
                yield self._import(batch_id, name, sets[start : start + MAX_BATCH_RESULTS])

    def _import(self, batch_id: str, name: str, sets: list[MeasurementFiles]) -> Imported:
        campaign, imported = self._campaign, Imported(name)
        opened = next(self._archive.messages(BatchOpened, subject=batch_id), None)
        samples, failure = Samples(), ""
        earlier = cache(lambda: self._imported_before(batch_id))
        self._sent.clear()
        for measurement in sets:
            files = self._read(measurement, imported)
            if files and not samples.has_twin(files):
                samples, sample, repeat = samples.place(measurement.name, files)
                failure = failure or self._failed_elsewhere(files, batch_id)
                if is_new(files, self._known) and not earlier().has_twin(files):
                    opened = opened or self._open(
                        batch_id, name, min(file.at_s for file in files.values())
                    )
                    place = {
                        "station": campaign.station,
                        "sample": sample,
                        "repeat": repeat,
                        "operator": campaign.by,
                    }
                    labels = Labels.model_validate(opened.batch_fields | place)
                    recipe = recipe_for(measurement.name, files, self._recipe_text)
                    sweeps = sweeps_taken(files, self._known, labels, recipe, "import")
                    self._send(sweeps)
                    imported.warnings.update(name_conflicts(measurement.name, campaign.recipe))
                    imported.new += len(sweeps)
                    imported.known -= len(sweeps)
            imported.known += len(files)
            self._advance(len(measurement.files))
        if imported.new:
            self._flush()
            closing.wait_until_caught_up(self._remote)
        if opened:
            self._close(opened, failure, changed=bool(imported.new))
            imported.batch = self._archive.find_batch(batch_id)
        return imported

    def _read(self, measurement: MeasurementFiles, imported: Imported) -> dict[str, FileSweep]:
        campaign, files = self._campaign, {}
        for position, path in measurement.files.items():
            try:
                data = read_bytes(path)
                dated_s = header_time_s(data, time.time())
                at_s = dated_s or path.stat().st_mtime
                file = file_sweep(
                    path, data, at_s, campaign.recipe, campaign.parameter, campaign.unit
                )
            except (TriaxError, OSError) as error:
                imported.unreadable += 1
                self._complain(storable(error))
            else:
                imported.undated += dated_s is None
                files[position] = file.no_later_than(self._remote.client.now_s())
        return files

    def _known(self, sweep_id: str) -> bool:
        return sweep_id in self._sent or bool(closing.position(self._archive, sweep_id))

    def _imported_before(self, batch_id: str) -> Samples:
        stored = self._archive.messages(SweepTaken, batch_id=batch_id)
        files = (FileSweep(Path(taken.file), taken.sweep, taken.at_s, taken.id) for taken in stored)
        return Samples(profiles={file.stem_id: file.profile for file in files})

    def _failed_elsewhere(self, files: dict[str, FileSweep], batch_id: str) -> str:
        """A sweep counts once, but a copied or moved folder must not be accepted for the lack of its failure."""
        for file in files.values():
            sql = "SELECT subject FROM records WHERE id = ? AND batch_id != ?"
            if measurement_id := self._archive.database.value(sql, (file.content_id, batch_id)):
                for stored in list(self._archive.results(measurement_id=measurement_id)):
                    if not stored.void and stored.result.judgement.verdict == "fail":
                        return failed_elsewhere(
                            storable(file.path.name), stored.result.labels.batch
                        )
        return ""

    def _open(self, batch_id: str, name: str, at_s: float) -> BatchOpened:
        opened = BatchOpened(
            id=derive_id("batch-opened", batch_id),
            at_s=at_s,
            batch_id=batch_id,
            batch=name,
            product=self._campaign.recipe.name,
            line=self._campaign.line,
            source="import",
            recipe=self._recipe_text,
            by=self._campaign.by,
        )
        self._unsent.append(opened)
        return opened

    def _send(self, sweeps: list[SweepTaken]) -> None:
        """A set stays within one frame where it can, so that an interruption does not split it."""
        self._unsent += sweeps
        self._sent.update(taken.id for taken in sweeps)
        held = [one.sweep for one in self._unsent if isinstance(one, SweepTaken)]
        size = sum(sweep.frequency_hz.nbytes * (1 + 2 * len(sweep.parameters)) for sweep in held)
        if len(self._unsent) >= BATCH_EVENTS // 2 or size >= BATCH_BYTES // 2:
            self._flush()

    def _flush(self) -> None:
        self._remote.publish(self._unsent)
        self._unsent.clear()

    def _close(self, opened: BatchOpened, failure: str, *, changed: bool) -> None:
        archive, recipe, batch_id = self._archive, self._campaign.recipe, opened.batch_id
        last = closing.last_closing(archive, batch_id)
        if (
            last is None
            or changed
            or (failure and not last.aborted)
            or archive.database.value(_UNJUDGED, (batch_id,))
        ):
            sql = "SELECT max(at_s) FROM records WHERE batch_id = ? AND type = 'sweep'"
            at_s = (
                self._remote.client.now_s()
                if last
                else archive.database.value(sql, (batch_id,)) or opened.at_s
            )
            plan = {"samples_required": recipe.samples, "repeats_required": recipe.repeats}
            blank = {"id": "-", "at_s": at_s, "revision": 0, "results": ()}
            before = last or BatchClosed.model_validate(opened.batch_fields | plan | blank)
            closed = closing.next_closing(archive, before, at_s, self._campaign.by)
            closed = closed.model_copy(update={"aborted": closed.aborted or failure})
            self._remote.publish([closed])
            closing.wait_until_archived(archive, self._remote, closed.id)
        closing.wait_until_decided(archive, self._remote, batch_id)
        if closing.bring_up_to_date(archive, self._remote, batch_id, self._campaign.by):
            closing.wait_until_decided(archive, self._remote, batch_id)


_UNJUDGED = """
    SELECT 1 FROM records WHERE batch_id = ? AND type = 'sweep'
    AND NOT EXISTS (SELECT 1 FROM results WHERE measurement_id = subject) LIMIT 1"""
