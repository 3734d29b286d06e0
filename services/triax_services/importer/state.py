"""Keeps what the importer has taken in, and decides when its batches close.

It needs no archive, so that it can run on a bench PC.
"""

import hashlib
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from pydantic import ConfigDict, Field
from triax.production.closing import close_batch, recipe_plan

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.base import Message, derive_id
from triax.messages.batches import BatchClosed, BatchOpened
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Labels, Result, Voided
from triax.production.samples import is_failure
from triax.recipes.model import Recipe, recipe_from_text
from triax.settings.watch import WatchSettings
from triax_services.importer.folders import fit_name
from triax_services.importer.holds import Holds, Mark
from triax_services.importer.intake import (
    FileSweep,
    Samples,
    batch_opened,
    is_new,
    storable,
    sweeps_taken,
)
from triax_services.importer.watcher import Arrival, Stamp, Unreadable

OPERATOR = "watched folder"


class _File(DataModel):
    """A file as it was when it was read, and the measurement that came of it."""

    path: bytes
    stamp: Stamp
    sha256: bytes
    batch_id: str = ""
    measurement_id: str = ""

    def is_start_of(self, data: bytes) -> bool:
        size = self.stamp[0]
        return len(data) > size and hashlib.sha256(data[:size]).digest() == self.sha256


class _Batch(DataModel):
    model_config = ConfigDict(frozen=False)

    opened: BatchOpened
    samples: Samples = Field(default_factory=Samples)
    measurements: tuple[str, ...] = ()
    incomplete: tuple[str, ...] = ()
    """Sets that lack positions, whose results come only with a closing."""
    voided: tuple[str, ...] = ()
    revision: int = 0
    """That of its last closing."""


class Undecided(DataModel):
    """A batch that is open, or has changed since it was closed."""

    batch_id: str
    folder: str
    changed_at_s: float


class ImportState:
    """The files, sweeps and batches of the watched folders, kept in the importer's outbox."""

    def __init__(
        self,
        state: State,
        publish: Callable[[Message], None],
        is_archived: Callable[[str], bool],
        now_s: Callable[[], float],
    ) -> None:
        self._state, self._publish = state, publish
        self._is_archived, self._now_s = is_archived, now_s
        self._holds = Holds(state)

    def files_done(self) -> dict[Path, Stamp]:
        files = self._state.under("file/", _File).values()
        return {Path(one.path.decode(errors="surrogatepass")): one.stamp for one in files}

    def undecided(self) -> list[Undecided]:
        return list(self._state.under("undecided/", Undecided).values())

    def take(self, arrival: Arrival, watch: WatchSettings, recipe: Recipe, line: str) -> None:
        """Publishes the sweeps of a measurement if they are new, and notes its files as done."""
        files = {at: file.no_later_than(self._now_s()) for at, file in arrival.files.items()}
        at_s = min(file.at_s for file in files.values())
        identity = _batch_identity(arrival.folder, at_s, watch, recipe.name, line)
        batch = self._batch(identity.batch_id)
        measurement_id = ""
        if is_new(files, self._known) and not (batch and batch.samples.has_twin(files)):
            if batch is None:
                batch = _Batch(opened=batch_opened(identity, recipe, at_s, OPERATOR))
                self._publish(batch.opened)
            measurement_id = self._add_measurement(batch, arrival, files, watch.station)
        changed = [
            self._note_file(path, data, arrival.stamps[path], identity.batch_id, measurement_id)
            for path, data in arrival.contents.items()
        ]
        # A loose file that is merely saved again has a new date, and stays with its first day.
        if any(changed) and not measurement_id:
            self._decide_again(*self._holds.note_copies(identity.batch_id, files.values()))

    def note_unreadable(
        self, file: Unreadable, watch: WatchSettings, recipe: Recipe, line: str
    ) -> None:
        at_s = file.at_s if 0 < file.at_s <= self._now_s() else self._now_s()
        batch_id = _batch_identity(file.folder, at_s, watch, recipe.name, line).batch_id
        self._decide_again(*self._holds.note_unreadable(batch_id, file.path))

    def _add_measurement(
        self, batch: _Batch, arrival: Arrival, files: dict[str, FileSweep], station: str
    ) -> str:
        """Publishes the sweeps under the recipe that the batch was opened with."""
        opened = batch.opened
        sample, repeat = batch.samples.add(arrival.name, files)
        labels = Labels.of(opened, station=station, sample=sample, repeat=repeat, operator=OPERATOR)
        sweeps = sweeps_taken(arrival.name, files, self._known, labels, opened.recipe, "watch")
        for taken in sweeps:
            self._publish(taken)
            self._state.put(f"sweep/{taken.id}", Mark())
        measurement_id = sweeps[0].id
        batch.measurements += (measurement_id,)
        positions = set(recipe_from_text(opened.recipe).positions)
        if len(positions) > 1 and positions - {taken.slot.position for taken in sweeps}:
            batch.incomplete += (measurement_id,)
        self._save(batch)
        self._mark_undecided(opened.batch_id, storable(arrival.folder))
        return measurement_id

    def _note_file(
        self, path: Path, data: bytes, stamp: Stamp, batch_id: str, measurement_id: str
    ) -> bool:
        """Notes a file as done, and says whether its content is new under that path."""
        key = f"file/{derive_id(path)}"
        earlier = self._state.get(key, _File)
        if earlier and not measurement_id:
            batch_id, measurement_id = earlier.batch_id, earlier.measurement_id
        elif earlier and earlier.measurement_id and earlier.is_start_of(data):
            self._void_half(earlier)
        file = _File(
            path=str(path).encode(errors="surrogatepass"),
            stamp=stamp,
            sha256=hashlib.sha256(data).digest(),
            batch_id=batch_id,
            measurement_id=measurement_id,
        )
        self._state.put(key, file)
        self._decide_again(*self._holds.note_read(path))
        return earlier is None or earlier.sha256 != file.sha256

    def _void_half(self, half: _File) -> None:
        reason = "its file was still being written; the whole file has a result of its own"
        void = Voided.of(
            half.measurement_id, half.batch_id, reason=reason, by=OPERATOR, at_s=self._now_s()
        )
        self._publish(void)
        self.note_void(void)
        self._decide_again(half.batch_id)

    def note_result(self, result: Result) -> None:
        if result.source == "bench":
            return
        self._decide_again(*self._holds.note_result(result))
        batch = self._batch(result.in_batch)
        if batch is None:
            for sweep_id in result.sweep_ids:  # taken in elsewhere on this line
                self._state.put(f"sweep/{sweep_id}", Mark())
            return
        key = f"result/{result.in_batch}/{result.measurement_id}"
        earlier = self._state.get(key, Result)
        if earlier is None or earlier.revision < result.revision:
            self._state.put(key, result)
        if earlier is None and result.measurement_id not in batch.incomplete:
            self._decide_again(result.in_batch)

    def note_void(self, void: Voided) -> None:
        self._decide_again(*self._holds.note_void(void.measurement_id))
        batch = self._batch(void.batch_id)
        if batch and void.measurement_id not in batch.voided:
            batch.voided += (void.measurement_id,)
            self._save(batch)

    def note_closing(self, closed: BatchClosed) -> None:
        """Follows another process's closing with its own, if that missed a file or the hold."""
        batch = self._batch(closed.batch_id)
        if batch is None or closed.revision < batch.revision:
            return
        batch.revision = closed.revision
        self._save(batch)
        listed = {result.measurement_id for result in closed.results}
        counting = {result.measurement_id for result in self._results(batch)}
        missed = (listed ^ counting).difference(batch.incomplete)
        holds = self._holds.reason(closed.batch_id), self._holds.unreadable_files(closed.batch_id)
        if missed or (closed.aborted, closed.unreadable_files) != holds:
            self._decide_again(closed.batch_id)
        elif listed.union(batch.voided).issuperset(batch.measurements):
            self._state.delete(f"undecided/{closed.batch_id}")

    def close_if_due(
        self, batch_id: str, *, quiet: bool, line_is_idle: bool, expects_more: bool
    ) -> None:
        """Closes a batch that has all its samples or has gone quiet, and again after a change."""
        batch = self._batch(batch_id)
        assert batch is not None
        results, hold = self._results(batch), self._holds.reason(batch_id)
        unreadable = self._holds.unreadable_files(batch_id)
        was_closed = batch.revision > 0
        # A closed batch must not stand as accepted beside a failure while another file is awaited.
        is_urgent = was_closed and (hold or unreadable or any(map(is_failure, results)))
        answered = {*batch.incomplete, *batch.voided, *(one.measurement_id for one in results)}
        awaits_results = not answered.issuperset(batch.measurements) and not line_is_idle
        if awaits_results or (expects_more and not is_urgent):
            return
        plan = recipe_plan(batch.opened, results)
        if not (plan.is_met_by(results) or quiet or was_closed):
            return
        batch.revision += 1
        closed = close_batch(
            batch.opened,
            results,
            plan,
            revision=batch.revision,
            voided=len(batch.voided),
            aborted=hold,
            unreadable_files=unreadable,
            at_s=self._now_s(),
            by=OPERATOR,
        )
        self._publish(closed)
        self._save(batch)
        self._state.delete(f"undecided/{batch_id}")

    def _known(self, sweep_id: str) -> bool:
        return self._state.get(f"sweep/{sweep_id}", Mark) is not None or self._is_archived(sweep_id)

    def _batch(self, batch_id: str) -> _Batch | None:
        return self._state.get(f"batch/{batch_id}", _Batch)

    def _save(self, batch: _Batch) -> None:
        self._state.put(f"batch/{batch.opened.batch_id}", batch)

    def _results(self, batch: _Batch) -> list[Result]:
        results = self._state.under(f"result/{batch.opened.batch_id}/", Result).values()
        return [result for result in results if result.measurement_id not in batch.voided]

    def _mark_undecided(self, batch_id: str, folder: str) -> None:
        undecided = Undecided(batch_id=batch_id, folder=folder, changed_at_s=self._now_s())
        self._state.put(f"undecided/{batch_id}", undecided)

    def _decide_again(self, *batch_ids: str) -> None:
        for batch_id in batch_ids:
            # A folder that holds only copies is no batch yet, and has nothing to decide.
            if self._batch(batch_id) and not self._state.get(f"undecided/{batch_id}", Undecided):
                self._mark_undecided(batch_id, "")


def _batch_identity(
    folder: Path, at_s: float, watch: WatchSettings, product: str, line: str
) -> BatchIdentity:
    """Names the batch of a subfolder. Files that lie in no subfolder make one batch a day."""
    if folder == watch.folder:
        name = f"{watch.station} {datetime.fromtimestamp(at_s, UTC).astimezone():%Y-%m-%d}"
    else:
        name = folder.relative_to(watch.folder).as_posix()
    name = fit_name(name)
    batch_id = derive_id("watch", watch.station, product, line, name)
    return BatchIdentity(
        batch_id=batch_id,
        batch=name,
        product=product,
        line=line,
        source="watch",
        context=watch.context,
    )
