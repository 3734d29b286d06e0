"""Imports old campaigns, one batch at a time.

The archive says what is done, so an import that was interrupted can be taken up again.
"""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from uuid import uuid4

from triax.archive.batches import batch_by_id
from triax.archive.reader import Archive
from triax.base.errors import RefusedError, TriaxError
from triax.base.names import fit_name
from triax.bus.connection import Line
from triax.bus.protocol import BATCH_BYTES, BATCH_EVENTS
from triax.formats.dates import header_time_s
from triax.formats.names import MeasurementFiles
from triax.formats.text import naming, read_bytes
from triax.messages.base import derive_id
from triax.messages.commands import Follows
from triax.messages.files import FileSet, FilesTaken, SweepFile, TakeFiles
from triax.messages.identity import BatchIdentity
from triax.offline.analysis import name_conflicts
from triax.operations.judging import Judge
from triax.recipes.model import Recipe
from triax.views.batch import Batch
from triax_services.importer import folders
from triax_services.importer.reading import size_bytes, storable, sweep_file
from triax_services.importer.survey import BatchFiles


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
    follows: Follows | None = None
    is_altered: bool = False


@dataclass
class Imported:
    """What became of the files of one batch."""

    name: str
    batch: Batch | None = None
    """None where no file was new."""
    batch_id: str = ""
    judged_otherwise: int = 0
    new: int = 0
    known: int = 0
    unreadable: list[SweepFile] = field(default_factory=list)
    undated: int = 0
    """Files whose header gives no sure date."""
    warnings: set[str] = field(default_factory=set)


@dataclass
class Import:
    """One run of `triax import`."""

    archive: Archive
    line: Line
    options: ImportOptions
    advance: Callable[[int], None]
    """Is told how many more files are done."""
    complain: Callable[[str], None]
    id: str = field(default_factory=lambda: uuid4().hex)

    def run(self, batches: Sequence[BatchFiles]) -> Iterator[Imported]:
        judge = Judge(self.archive)
        for found in batches:
            batch = self._identity(found)
            imported = Imported(batch.batch)
            for folder in found.unlisted:
                unlisted = SweepFile(path=storable(folder), at_s=0, problem="cannot be listed")
                imported.unreadable.append(unlisted)
            try:
                self._send_all(batch, found, imported)
            except RefusedError as refusal:
                self.complain(str(refusal))
                continue
            if imported.judged_otherwise:
                self.complain(
                    f"{imported.judged_otherwise} sweep(s) of {batch.batch} are known, and stay "
                    "judged against another limit; `triax rejudge` judges them by this one"
                )
            # It does not wait for the analysis, which may be down. Both come to the same results.
            while results := judge.next_results(batch_id=imported.batch_id):
                self.line.publish(results)
            imported.batch = batch_by_id(self.archive, imported.batch_id)
            yield imported

    def _identity(self, found: BatchFiles) -> BatchIdentity:
        options, product = self.options, self.options.recipe.name
        return BatchIdentity(
            batch_id=derive_id("import", product, options.line, options.batch or found.folder, 1),
            batch=fit_name(found.name),
            product=product,
            line=options.line,
            source="import",
            context=options.context,
        )

    def _send_all(self, batch: BatchIdentity, found: BatchFiles, imported: Imported) -> None:
        options, sets, size = self.options, list[FileSet](), 0
        for each in folders.measurements(
            found.folder, found.files(options.recipe), options.recipe, options.pattern
        ):
            files = self._read(each, imported)
            self.advance(len(each.files))
            added = sum(size_bytes(file.sweep) for file in files.values())
            if sets and (len(sets) >= BATCH_EVENTS // 2 or size + added > BATCH_BYTES // 2):
                self._send(batch, sets, imported, is_last=False)
                sets, size = [], 0
            if files:
                sets.append(FileSet(name=each.name, files=files))
                size += added
        self._send(batch, sets, imported, is_last=True)

    def _send(
        self, batch: BatchIdentity, sets: list[FileSet], imported: Imported, *, is_last: bool
    ) -> None:
        options = self.options
        dates_s = [file.at_s for file in imported.unreadable if file.at_s]
        command = TakeFiles(
            by=options.by,
            batch=batch,
            source="import",
            recipe=options.recipe.to_text(),
            is_altered=options.is_altered,
            station=options.station,
            sets=tuple(sets),
            unreadable=tuple(imported.unreadable),
            follows=options.follows,
            import_id=self.id,
            is_last=is_last,
            open_at_s=min([time.time(), *dates_s]) if options.batch and is_last else None,
        )
        taken = FilesTaken.model_validate(self.line.ask(command).data)
        imported.batch_id = taken.batch_id
        imported.judged_otherwise += taken.judged_otherwise
        imported.new += taken.new_sweeps
        imported.known += sum(len(each.files) for each in sets) - taken.new_sweeps
        for name in taken.new_names:
            imported.warnings.update(name_conflicts(name, options.recipe))

    def _read(self, measurement: MeasurementFiles, imported: Imported) -> dict[str, SweepFile]:
        options, files = self.options, {}
        for position, path in measurement.files.items():
            at_s, sha256 = 0.0, b""
            try:
                data = read_bytes(path)
                dated_s = header_time_s(data, time.time())
                at_s = dated_s or path.stat().st_mtime
                file = sweep_file(path, data, options.recipe, options.parameter, options.unit)
                sha256 = file.sha256
                with naming(path):
                    measurement.name.check(options.recipe.ways)
            except (TriaxError, OSError) as error:
                self.complain(storable(error))
                if os.path.lexists(path):  # one that was named and is not there hides nothing
                    problem = storable(error)
                    imported.unreadable.append(
                        SweepFile(path=storable(path), at_s=at_s, sha256=sha256, problem=problem)
                    )
            else:
                imported.undated += dated_s is None
                files[position] = file.model_copy(update={"at_s": at_s})
        return files
