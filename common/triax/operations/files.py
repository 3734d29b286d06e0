"""Taking files in, in one way for an import and for a watched folder."""

import hashlib
import operator
from pathlib import PurePath
from typing import Any

from triax.archive import lookups
from triax.archive.batches import batches_named, unclosed_batches
from triax.archive.products import opening_revision
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.names import fit_name
from triax.base.phrases import phrase
from triax.messages.base import derive_id
from triax.messages.batches import BatchOpened, ProductionEnded
from triax.messages.files import (
    CloseWatched,
    FileRead,
    FileSet,
    FilesTaken,
    KnownFiles,
    ListKnownFiles,
    SweepFile,
    TakeFiles,
    WatchedClosed,
)
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Labels, SweepContext, SweepTaken, Voided
from triax.messages.products import UseRecipe
from triax.offline.analysis import deciding_setup
from triax.operations.batches import change_context, standing_batch
from triax.operations.links import first_batch, link
from triax.operations.opening import standing_recipe
from triax.operations.products import use_recipe
from triax.production.equipment import equipment_at
from triax.production.files import outline
from triax.production.results import limit_version
from triax.recipes.model import recipe_from_text
from triax.rf.sweep import Sweep
from triax.settings.line import Settings
from triax.version import VERSION

_VERDICTS_AWAITED_S = 0.2
_HALF_FILE = "its file was still being written; the whole file has a result of its own"


def take_files(archive: ArchiveWriter, command: TakeFiles, settings: Settings) -> FilesTaken:
    """Stores the sweeps that are new, and a record of each file. A repeat changes nothing."""
    command = command.model_copy(update={"batch": _named_batch(archive, command)})
    intake = _Intake(archive, command, settings)
    if command.follows and not intake.facts.link:
        first_batch(archive, command.follows)
    for file in command.unreadable:
        if not intake.knows(file):
            intake.record(file)
    counts = [(intake.take(files), files.name) for files in command.sets]
    if command.open_at_s is not None and intake.facts.files.unreadable:
        intake.open(command.open_at_s)
    if command.source == "import" and intake.facts.identity:
        batch = standing_batch(archive, command.batch.batch_id)
        change_context(archive, batch, command.batch.context, command.by)
        if command.follows:
            link(archive, standing_batch(archive, batch.batch_id), command.follows, command.by)
        if command.is_last and (batch.source, batch.state) == ("import", "open"):
            at_s = lookups.last_sweep_at_s(archive, batch.batch_id) or batch.opened_at_s
            archive.append(ProductionEnded.about(batch, at_s, by=command.by))
    return FilesTaken(
        batch_id=command.batch.batch_id,
        judged_otherwise=intake.judged_otherwise,
        new_sweeps=sum(count for count, _ in counts),
        new_names=tuple(name for count, name in counts if count),
    )


def close_watched(archive: ArchiveWriter, command: CloseWatched, _: Settings) -> WatchedClosed:
    now_s, waits_s = archive.now_s(), []
    for batch in unclosed_batches(archive):
        if batch.source != "watch" or batch.state != "open" or batch.batch in command.expecting:
            continue
        files = archive.facts(batch.batch_id).files
        if files.watched_at != command.station:
            continue
        left_s = files.changed_at_s + command.quiet_s - now_s
        if batch.samples >= max(batch.samples_required, 1) or left_s <= 0:
            archive.append(ProductionEnded.about(batch, now_s, by=command.by))
        elif lookups.unjudged(archive, batch.batch_id):
            waits_s.append(_VERDICTS_AWAITED_S)
        else:
            waits_s.append(left_s)
    return WatchedClosed(ask_again_s=min(waits_s, default=None))


def list_known_files(archive: ArchiveWriter, command: ListKnownFiles, _: Settings) -> KnownFiles:
    found = (_last_watched(archive, command.station, path) for path in command.paths)
    return KnownFiles(stamps={file.path: file.stamp for file in found if file and not file.problem})


def content_id(sweep: Sweep) -> str:
    """Follows from the values alone: it is the same under another name, encoding or line ending."""
    content = hashlib.sha256(sweep.frequency_hz.astype("<f8").tobytes())
    for name, values in sorted(sweep.parameters.items()):
        content.update(name.encode() + values.astype("<c16").tobytes())
    return derive_id("file", content.hexdigest())


def _named_batch(archive: ArchiveWriter, command: TakeFiles) -> BatchIdentity:
    """Returns the batch that the files belong to: a name is one batch, wherever its files lie."""
    wanted = command.batch
    namesakes = batches_named(archive, wanted.batch)
    if not namesakes or any(each.batch_id == wanted.batch_id for each in namesakes):
        return wanted
    for known in namesakes:
        # A file that cannot be taken into a batch of its name still holds that batch.
        if (known.source != "bench" and known.product == wanted.product) or not command.sets:
            return BatchIdentity(**known.batch_fields | {"context": wanted.context})
    known = namesakes[0]
    how = "at the stations" if known.source == "bench" else f"as {known.product}"
    raise TriaxError(
        f"the batch {known.batch!r} was measured {how}. Give these files another batch's name, "
        "and link that as its retest if they show the same parts"
    )


def _judges_alike(one: str, other: str) -> bool:
    # Which evidence is required has changed its spelling, and can only make a result unproven.
    spelling = {"checks": {"require_cable", "require_tube"}}
    recipes = (recipe_from_text(text).model_dump(exclude=spelling) for text in (one, other))
    return one == other or operator.eq(*recipes)


def _last_watched(archive: ArchiveWriter, station: str, path: str) -> FileRead | None:
    records = list(archive.messages(FileRead, subject=path))
    return next((file for file in reversed(records) if file.watched_at == station), None)


class _Intake:
    """One command's files on their way into the archive."""

    def __init__(self, archive: ArchiveWriter, command: TakeFiles, settings: Settings) -> None:
        self._archive, self._command, self._batch = archive, command, command.batch
        self._settings = settings
        self._watched_at = command.station if command.source == "watch" else ""
        self.facts = archive.facts(command.batch.batch_id)
        self.judged_otherwise = 0
        if self.facts.identity and command.sets and not self._watched_at:
            batch = standing_batch(archive, command.batch.batch_id)
            if not any(
                _judges_alike(text, command.recipe)
                for text in (self.facts.recipe, standing_recipe(archive, batch))
            ):
                raise TriaxError(
                    f"the batch {batch.batch!r} was judged by another recipe, and a batch has one. "
                    "Import with that recipe; `triax rejudge` judges it by another"
                )

    def open(self, at_s: float) -> None:
        archive, command = self._archive, self._command
        if self.facts.identity:
            return
        text = command.recipe  # an import has asked beforehand, or was typed with changes
        if self._watched_at:
            text = use_recipe(archive, UseRecipe(by=command.by, recipe=text), self._settings)
            # The files have been read by the watcher's own layout, approved or not.
            read_by = {"layout": recipe_from_text(command.recipe).layout}
            text = recipe_from_text(text).model_copy(update=read_by).to_text()
        first = first_batch(archive, command.follows) if command.follows else None
        number = opening_revision(archive, self._settings, text, first, command.is_altered)
        fields = command.model_dump(include={"by", "import_id"})
        archive.append(
            BatchOpened.about(self._batch, at_s, **fields, recipe=text, product_revision=number)
        )

    def knows(self, file: SweepFile) -> bool:
        """Says whether a file that lies aside is on record, or has been exported again since."""
        aside = self._command.set_aside
        # Records of the earlier formats have no stamp.
        return aside is not None and any(
            each.stamp in (file.stamp, (0, 0)) if each.problem else each.stamp[1] > aside.at_ns
            for each in self._archive.messages(FileRead, batch_id=self._batch.batch_id)
            if each.path.endswith(aside.endings)
        )

    def take(self, measurement: FileSet) -> int:
        """Takes one measurement, and returns how many sweeps it has added."""
        files = measurement.files
        sweeps = {position: file.sweep for position, file in files.items() if file.sweep}
        ids = {position: content_id(sweep) for position, sweep in sweeps.items()}
        is_twin = all(self.facts.files.has_twin(files[at].path, sweeps[at]) for at in sweeps)
        if is_twin or all(map(self._archive.has, ids.values())):
            for position, file in files.items():
                elsewhere = lookups.measurement_in_other_batch(
                    self._archive, ids[position], self._batch.batch_id
                )
                if elsewhere and not self._watched_at:
                    self.judged_otherwise += self._is_judged_otherwise(elsewhere)
                self.record(file, copy_of=(elsewhere,) if elsewhere else ())
            return 0
        self.open(min(map(self._date_s, files.values())))
        name = measurement.name
        name.check(recipe_from_text(self._recipe_text).ways)
        key, way = derive_id(*name.identity), name.way or ""
        sample, repeat = self.facts.files.place(key, fit_name(name.label), way, name.repeat)
        taken = self._sweeps_taken(measurement, sweeps, ids, sample, repeat)
        for position, file in files.items():
            labels = {"sample": sample, "sample_key": key, "way": way, "repeat": repeat}
            self.record(
                file, measurement_id=taken[0].id, outline=outline(sweeps[position]), **labels
            )
        return sum(map(self._archive.append, taken))

    def record(self, file: SweepFile, **outcome: Any) -> None:
        """Records what has become of a file, unless it is on record as it is."""
        archive, batch_id = self._archive, self._batch.batch_id
        earlier = self.facts.files.latest.get(file.path)
        if self._watched_at:
            earlier = _last_watched(archive, self._watched_at, file.path)
        is_new_sweep = "measurement_id" in outcome
        if earlier and not is_new_sweep and not (earlier.problem or file.problem):
            if (earlier.stamp, earlier.sha256) == (file.stamp, file.sha256):
                return
            # A loose file that is merely saved again has a new date, and stays with its first day.
            if earlier.sha256 == file.sha256:
                batch_id, outcome = earlier.batch_id, {"measurement_id": earlier.measurement_id}
        if earlier and earlier.problem:
            if file.problem and earlier.stamp == file.stamp:
                return
            if not file.problem and earlier.batch_id != batch_id:
                self._append(earlier.batch_id, file.path)
        if (
            earlier
            and earlier.measurement_id
            and is_new_sweep
            and file.grown_from == earlier.sha256
        ):
            ids, by = (earlier.measurement_id, earlier.batch_id), self._command.by
            archive.append(Voided.of(*ids, reason=_HALF_FILE, by=by, at_s=archive.now_s()))
        read = {"stamp": file.stamp, "sha256": file.sha256, "problem": file.problem}
        self._append(batch_id, file.path, **read, **outcome)
        for path in [] if file.problem else sorted(self.facts.files.unreadable):
            # It is a folder that could not be listed, or this file under a name that told no way.
            known = self.facts.files.latest.get(path)  # the earlier formats have no such record
            is_renamed = known and known.sha256 == file.sha256 != b""
            if is_renamed or PurePath(path) in PurePath(file.path).parents:
                self._append(batch_id, path)

    @property
    def _recipe_text(self) -> str:
        """A watched batch keeps the recipe with which it was opened."""
        return self.facts.recipe if self._watched_at else self._command.recipe

    def _is_judged_otherwise(self, measurement_id: str) -> bool:
        return any(
            stored.result.limit_version != limit_version(self._command.recipe)
            for stored in self._archive.results(measurement_id=measurement_id)
        )

    def _append(self, batch_id: str, path: str, **fields: Any) -> None:
        archive = self._archive
        archive.append(
            FileRead(
                id=derive_id("file-read", path, archive.head()),
                at_s=archive.now_s(),
                batch_id=batch_id,
                path=path,
                watched_at=self._watched_at,
                by=self._command.by,
                **fields,
            )
        )

    def _date_s(self, file: SweepFile) -> float:
        """Dates a sweep now, if a share's clock was ahead or the file has no date."""
        now_s = self._archive.now_s()
        return file.at_s if 0 < file.at_s <= now_s else now_s

    def _sweeps_taken(
        self,
        measurement: FileSet,
        sweeps: dict[str, Sweep],
        ids: dict[str, str],
        sample: str,
        repeat: int,
    ) -> list[SweepTaken]:
        """Builds the records of one new measurement.

        One sweep cannot stand for two positions, so a copy is left out and the set stays
        incomplete. A set that was taken in while it lacked positions is taken in again, whole.
        """
        command, known, text = self._command, self._archive.has, self._recipe_text
        recipe = recipe_from_text(text)
        if (deciding := deciding_setup(measurement.name, sweeps, recipe)) is not recipe:
            text = deciding.to_text()
        labels = Labels.within(
            self.facts.identity or self._batch,
            station=command.station,
            sample=sample,
            way=measurement.name.way or "",
            repeat=repeat,
            operator=command.by,
        )
        positions: dict[str, str] = {}
        for position in sorted(ids, key=lambda at: known(ids[at])):
            positions.setdefault(ids[position], position)
        measurement_id = next(iter(positions))
        records = []
        for sweep_id, position in positions.items():
            file, sweep = measurement.files[position], sweeps[position]
            if known(sweep_id):
                note = phrase(
                    "the sweep of the position {position} is also part of an earlier result",
                    position=position,
                )
                sweep_id = derive_id(sweep_id, measurement_id)
                sweep = sweep.model_copy(update={"notes": (*sweep.notes, note)})
            slot = SweepContext(
                labels=labels,
                measurement_id=measurement_id,
                position=position,
                recipe=text,
                equipment=equipment_at(self._settings, command.station),
            )
            records.append(
                SweepTaken(
                    id=sweep_id,
                    at_s=self._date_s(file),
                    slot=slot,
                    sweep=sweep,
                    source=command.source,
                    file=file.path,
                    software=VERSION,
                )
            )
        return records
