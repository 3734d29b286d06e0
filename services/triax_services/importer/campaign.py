"""Imports old campaigns, one batch at a time.

The archive says what is done, so an import that was interrupted can be taken up again.
"""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from triax.operations.context import set_context
from triax.operations.waiting import wait_until_caught_up
from triax.production.file_holds import Failure, hold_reason, standing_failure

from triax.archive import lookups
from triax.archive.reader import Archive, StoredBatch
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.bus.protocol import BATCH_BYTES, BATCH_EVENTS
from triax.formats.dates import header_time_s
from triax.formats.names import MeasurementFiles
from triax.formats.text import read_bytes
from triax.messages.base import Message, derive_id
from triax.messages.batches import BatchOpened, BatchSummary
from triax.messages.decisions import LinkKind
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Labels, SweepTaken
from triax.offline.analysis import name_conflicts
from triax.operations import closing
from triax.operations.decisions import link_batch, link_to
from triax.recipes.model import Recipe
from triax_services.importer import folders
from triax_services.importer.intake import (
    FileSweep,
    Samples,
    batch_opened,
    file_sweep,
    is_new,
    size_bytes,
    storable,
    sweeps_taken,
)
from triax_services.importer.survey import BatchFiles

MAX_BATCH_RESULTS = 2000
"""A batch is closed by one message that holds all its results."""


@dataclass(frozen=True)
class ImportOptions:
    """How the files are read and labelled."""

    recipe: Recipe
    line: str
    station: str
    by: str
    batch: str | None = None
    """One batch for all the files, in place of one for each folder."""
    pattern: str | None = None
    parameter: str | None = None
    unit: str | None = None
    context: dict[str, str] = field(default_factory=dict)
    link: tuple[LinkKind, str] | None = None
    """The batch of which these files are a retest or the rework."""


@dataclass
class Imported:
    """What became of the files of one batch."""

    name: str
    batch: StoredBatch | None = None
    """None where no file was new."""
    new: int = 0
    known: int = 0
    unreadable: list[Path] = field(default_factory=list)
    read: set[Path] = field(default_factory=set)
    """The files that were read, and their folders."""
    undated: int = 0
    """Files whose header gives no sure date."""
    first_s: float = math.inf
    """The earliest date of a file, whether or not it held a sweep."""
    warnings: set[str] = field(default_factory=set)

    @property
    def summary(self) -> BatchSummary | None:
        return self.batch.summary if self.batch else None

    def still_unreadable(self, earlier: Sequence[str]) -> tuple[str, ...]:
        """Lists the paths that hold the batch. Removing a file does not take it off the list."""
        present = {storable(path) for path in self.unreadable if os.path.lexists(path)}
        return tuple(sorted(present | set(earlier).difference(map(storable, self.read))))


@dataclass
class Import:
    """One run of `triax import` on a running line."""

    archive: Archive
    connection: LineConnection
    options: ImportOptions
    advance: Callable[[int], None]
    """Is told how many more files are done."""
    complain: Callable[[str], None]
    _unsent: list[Message] = field(default_factory=list)
    _sent: set[str] = field(default_factory=set)
    """The sweeps of this batch that may not have reached the archive yet."""

    def run(self, batches: Sequence[BatchFiles]) -> Iterator[Imported]:
        options, product = self.options, self.options.recipe.name
        wait_until_caught_up(self.connection)
        if options.link:  # a wrong one is refused before anything is stored
            kind, first = options.link
            link_to(self.archive, first, kind, self.connection.client.now_s())
        for found in batches:
            sets = folders.measurements(
                found.folder, found.files(), options.recipe, options.pattern
            )
            origin = options.batch or found.folder
            for part, start in enumerate(range(0, len(sets), MAX_BATCH_RESULTS), 1):
                batch = BatchIdentity(
                    batch_id=derive_id("import", product, options.line, origin, part),
                    batch=folders.fit_name(found.name if part == 1 else f"{found.name} ({part})"),
                    product=product,
                    line=options.line,
                    source="import",
                    context=options.context,
                )
                imported = Imported(batch.batch, unreadable=list(found.unlisted))
                self._import(batch, sets[start : start + MAX_BATCH_RESULTS], imported)
                yield imported

    def _import(
        self, batch: BatchIdentity, sets: list[MeasurementFiles], imported: Imported
    ) -> None:
        options = self.options
        opened = closing.opening(self.archive, batch.batch_id)
        samples = Samples()
        failures: dict[str, Failure] = {}
        earlier = cache(lambda: self._imported_before(batch.batch_id))
        self._sent.clear()
        for measurement in sets:
            files = self._read(measurement, imported)
            imported.known += len(files)
            self.advance(len(measurement.files))
            if not files or samples.has_twin(files):
                continue
            sample, repeat = samples.add(measurement.name, files)
            failures |= self._failures_elsewhere(files, batch.batch_id)
            if not is_new(files, self._known) or earlier().has_twin(files):
                continue
            if opened is None:
                first_at_s = min(file.at_s for file in files.values())
                opened = batch_opened(batch, options.recipe, first_at_s, options.by)
                self._unsent.append(opened)
            labels = Labels.of(
                opened, station=options.station, sample=sample, repeat=repeat, operator=options.by
            )
            sweeps = sweeps_taken(
                measurement.name, files, self._known, labels, self._recipe_text, "import"
            )
            self._send(sweeps)
            imported.warnings.update(name_conflicts(measurement.name, options.recipe))
            imported.new += len(sweeps)
            imported.known -= len(sweeps)
        if opened is None and options.batch and imported.still_unreadable(()):
            # A later import may add sound files under this name, and these must hold it then.
            now_s = self.connection.client.now_s()
            opened = batch_opened(batch, options.recipe, min(imported.first_s, now_s), options.by)
            self._unsent.append(opened)
        if imported.new or self._unsent:
            self._flush()
            wait_until_caught_up(self.connection)
        if opened:
            self._label(batch.batch_id)
            self._close(opened, hold_reason(batch.batch_id, failures), imported)
            imported.batch = self.archive.find_batch(batch.batch_id)

    def _label(self, batch_id: str) -> None:
        """Gives a batch its context and its link, before a closing could let it ship without."""
        options = self.options
        if options.context:
            set_context(self.archive, self.connection, batch_id, options.context, options.by)
        if options.link:
            link_batch(self.archive, self.connection, batch_id, *options.link, options.by)

    @cached_property
    def _recipe_text(self) -> str:
        return self.options.recipe.to_text()

    def _read(self, measurement: MeasurementFiles, imported: Imported) -> dict[str, FileSweep]:
        options, files = self.options, {}
        for position, path in measurement.files.items():
            try:
                data = read_bytes(path)
                dated_s = header_time_s(data, time.time())
                at_s = dated_s or path.stat().st_mtime
                imported.first_s = min(imported.first_s, at_s)
                file = file_sweep(path, data, at_s, options.recipe, options.parameter, options.unit)
            except (TriaxError, OSError) as error:
                imported.unreadable.append(path)
                self.complain(storable(error))
            else:
                imported.read.update((path, *path.parents))
                imported.undated += dated_s is None
                files[position] = file.no_later_than(self.connection.client.now_s())
        return files

    def _known(self, sweep_id: str) -> bool:
        return sweep_id in self._sent or bool(lookups.position(self.archive, sweep_id))

    def _imported_before(self, batch_id: str) -> Samples:
        stored = self.archive.messages(SweepTaken, batch_id=batch_id)
        files = (FileSweep(Path(taken.file), taken.sweep, taken.at_s, taken.id) for taken in stored)
        return Samples(profiles={file.stem_id: file.profile for file in files})

    def _failures_elsewhere(self, files: dict[str, FileSweep], batch_id: str) -> dict[str, Failure]:
        failures = {}
        for file in files.values():
            other_id = lookups.measurement_in_other_batch(self.archive, file.content_id, batch_id)
            for stored in self.archive.results(measurement_id=other_id) if other_id else ():
                if failure := standing_failure(stored.result, is_void=bool(stored.void)):
                    failures[storable(file.path.name)] = failure
        return failures

    def _send(self, sweeps: list[SweepTaken]) -> None:
        """Sends in half frames, so that an interruption does not split a measurement's sweeps."""
        self._unsent += sweeps
        self._sent.update(taken.id for taken in sweeps)
        size = sum(size_bytes(one.sweep) for one in self._unsent if isinstance(one, SweepTaken))
        if len(self._unsent) >= BATCH_EVENTS // 2 or size >= BATCH_BYTES // 2:
            self._flush()

    def _flush(self) -> None:
        self.connection.publish(self._unsent)
        self._unsent.clear()

    def _close(self, opened: BatchOpened, hold: str, imported: Imported) -> None:
        """Closes the batch, or closes it again if its files or its hold have changed."""
        archive, batch_id, by = self.archive, opened.batch_id, self.options.by
        last = closing.last_closing(archive, batch_id)
        unreadable = imported.still_unreadable(last.unreadable_files if last else ())
        if last is None:
            at_s = lookups.last_sweep_at_s(archive, batch_id) or opened.at_s
        else:
            at_s = self.connection.client.now_s()
            hold = last.aborted or hold
        is_same = last and (last.aborted, last.unreadable_files) == (hold, unreadable)
        if imported.new or not is_same or lookups.has_unjudged_sweeps(archive, batch_id):
            closing.close_from_archive(
                archive,
                self.connection,
                opened,
                aborted=hold,
                unreadable_files=unreadable,
                at_s=at_s,
                by=by,
            )
        closing.bring_up_to_date(archive, self.connection, batch_id, by)
