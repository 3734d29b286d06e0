"""What the importer has taken in, and when its batches close. It needs no archive, so it can run on a bench PC."""

import hashlib
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.base import Message, derive_id
from triax.messages.batches import BatchClosed, BatchOpened
from triax.messages.measuring import Labels, Result, Voided
from triax.operations.closing import closing_id, plan
from triax.recipes.model import Recipe, recipe_from_text
from triax.settings.watch import WatchSettings
from triax_services.importer.copies import Copies, Mark
from triax_services.importer.folders import fit_name
from triax_services.importer.intake import Samples, is_new, recipe_for, storable, sweeps_taken
from triax_services.importer.watcher import Arrival, Stamp

OPERATOR = "watched folder"


class _File(DataModel):
    path: bytes
    stamp: Stamp
    sha256: bytes
    batch_id: str = ""
    measurement_id: str = ""


class _Batch(DataModel):
    opened: BatchOpened
    samples: Samples = Samples()
    measurements: tuple[str, ...] = ()
    incomplete: tuple[str, ...] = ()
    """Sets that lack positions, whose results come only with a closing."""
    voided: tuple[str, ...] = ()
    revision: int = 0


class Undecided(DataModel):
    """A batch that is open, or has changed since it was closed."""

    batch_id: str
    folder: str
    changed_at_s: float


class ImportState:
    def __init__(
        self, state: State, publish: Callable[[Message], None], archived: Callable[[str], bool]
    ) -> None:
        self._state, self._publish, self._archived = state, publish, archived
        self._copies = Copies(state)

    def files_done(self) -> dict[Path, Stamp]:
        files = self._state.under("file/", _File).values()
        return {Path(one.path.decode(errors="surrogatepass")): one.stamp for one in files}

    def undecided(self) -> list[Undecided]:
        return list(self._state.under("undecided/", Undecided).values())

    def take(
        self, arrival: Arrival, watch: WatchSettings, recipe: Recipe, line: str, now_s: float
    ) -> None:
        files = {position: file.no_later_than(now_s) for position, file in arrival.files.items()}
        batch, is_open = self._batch_for(
            arrival.folder, watch, recipe, line, min(one.at_s for one in files.values())
        )
        opened, measurement_id = batch.opened, ""
        if is_new(files, self._known) and not batch.samples.has_twin(files):
            if not is_open:
                self._publish(opened)
            samples, sample, repeat = batch.samples.place(arrival.name, files)
            place = {
                "station": watch.station,
                "sample": sample,
                "repeat": repeat,
                "operator": OPERATOR,
            }
            labels = Labels.model_validate(opened.batch_fields | place)
            sweeps = sweeps_taken(
                files, self._known, labels, recipe_for(arrival.name, files, opened.recipe), "watch"
            )
            for taken in sweeps:
                self._publish(taken)
                self._state.put(f"sweep/{taken.id}", Mark())
            measurement_id, positions = sweeps[0].id, set(recipe_from_text(opened.recipe).positions)
            lacking = len(positions) > 1 and not positions <= {
                taken.slot.position for taken in sweeps
            }
            measurements = (*batch.measurements, measurement_id)
            incomplete = (*batch.incomplete, measurement_id) if lacking else batch.incomplete
            self._change(batch, samples=samples, measurements=measurements, incomplete=incomplete)
            self._reopen(opened.batch_id, storable(arrival.folder), now_s)
        new_here = False
        for path, data in arrival.contents.items():
            key, sha256 = f"file/{derive_id(path)}", hashlib.sha256(data).digest()
            earlier = self._state.get(key, _File)
            new_here |= earlier is None or earlier.sha256 != sha256
            if earlier and measurement_id and _has_grown(earlier, data):
                self._void_half(earlier, now_s)
            taken_as = earlier if earlier and not measurement_id else None
            note = _File(
                path=str(path).encode(errors="surrogatepass"),
                stamp=arrival.stamps[path],
                sha256=sha256,
                batch_id=taken_as.batch_id if taken_as else opened.batch_id,
                measurement_id=taken_as.measurement_id if taken_as else measurement_id,
            )
            self._state.put(key, note)
        # A loose file that is merely saved again has a new date, and still belongs to its first day.
        if (
            new_here
            and not measurement_id
            and self._copies.note_files(opened.batch_id, files.values())
        ):
            self._touch(opened.batch_id, now_s)

    def _known(self, sweep_id: str) -> bool:
        return self._state.get(f"sweep/{sweep_id}", Mark) is not None or self._archived(sweep_id)

    def _batch_for(
        self, folder: Path, watch: WatchSettings, recipe: Recipe, line: str, at_s: float
    ) -> tuple[_Batch, bool]:
        """Files that lie in no subfolder make one batch a day. A batch keeps the recipe that it was opened with."""
        day = datetime.fromtimestamp(at_s, UTC).astimezone()
        loose = folder == watch.folder
        name = fit_name(
            f"{watch.station} {day:%Y-%m-%d}"
            if loose
            else folder.relative_to(watch.folder).as_posix()
        )
        batch_id = derive_id("watch", watch.station, recipe.name, line, name)
        if batch := self._state.get(f"batch/{batch_id}", _Batch):
            return batch, True
        opened = BatchOpened(
            id=derive_id("batch-opened", batch_id),
            at_s=at_s,
            batch_id=batch_id,
            batch=name,
            product=recipe.name,
            line=line,
            source="watch",
            recipe=recipe.to_text(),
            by=OPERATOR,
        )
        return _Batch(opened=opened), False

    def _change(self, batch: _Batch, **changes: object) -> None:
        self._state.put(f"batch/{batch.opened.batch_id}", batch.model_copy(update=changes))

    def _reopen(self, batch_id: str, folder: str, now_s: float) -> None:
        self._state.put(
            f"undecided/{batch_id}", Undecided(batch_id=batch_id, folder=folder, changed_at_s=now_s)
        )

    def _touch(self, batch_id: str, now_s: float) -> None:
        """A folder that holds only copies is no batch yet, and has nothing to decide."""
        if self._state.get(f"batch/{batch_id}", _Batch) and not self._state.get(
            f"undecided/{batch_id}", Undecided
        ):
            self._reopen(batch_id, "", now_s)

    def _void_half(self, half: _File, now_s: float) -> None:
        void = Voided(
            id=derive_id("void", half.measurement_id),
            at_s=now_s,
            measurement_id=half.measurement_id,
            batch_id=half.batch_id,
            reason="its file was still being written; the whole file has a result of its own",
            by=OPERATOR,
        )
        self._publish(void)
        self.note_void(void, now_s)
        self._touch(half.batch_id, now_s)

    def note_result(self, result: Result, now_s: float) -> None:
        if result.source == "bench":
            return
        for batch_id in self._copies.note_result(result):
            self._touch(batch_id, now_s)
        batch = self._state.get(f"batch/{result.in_batch}", _Batch)
        if batch is None:
            for sweep_id in result.sweep_ids:  # taken in elsewhere on this line
                self._state.put(f"sweep/{sweep_id}", Mark())
            return
        key = f"result/{result.in_batch}/{result.measurement_id}"
        earlier = self._state.get(key, Result)
        if earlier is None or earlier.revision < result.revision:
            self._state.put(key, result)
        if earlier is None and result.measurement_id not in batch.incomplete:
            self._touch(result.in_batch, now_s)

    def note_void(self, void: Voided, now_s: float) -> None:
        for batch_id in self._copies.note_void(void.measurement_id):
            self._touch(batch_id, now_s)
        batch = self._state.get(f"batch/{void.batch_id}", _Batch)
        if batch and void.measurement_id not in batch.voided:
            self._change(batch, voided=(*batch.voided, void.measurement_id))

    def note_closing(self, closed: BatchClosed, now_s: float) -> None:
        """A void or a rejudging closes our batches too. One that missed a late file is followed by another."""
        batch = self._state.get(f"batch/{closed.batch_id}", _Batch)
        if batch is None or closed.revision < batch.revision:
            return
        self._change(batch, revision=closed.revision)
        listed = {result.measurement_id for result in closed.results} - set(batch.incomplete)
        if listed != {result.measurement_id for result in self._results(batch)} - set(
            batch.incomplete
        ):
            self._touch(closed.batch_id, now_s)

    def _results(self, batch: _Batch) -> list[Result]:
        results = self._state.under(f"result/{batch.opened.batch_id}/", Result).values()
        return [result for result in results if result.measurement_id not in batch.voided]

    def close_if_due(
        self, batch_id: str, *, quiet: bool, line_is_idle: bool, expects_more: bool, now_s: float
    ) -> None:
        """A batch closes with all its samples, or when it has gone quiet; after that, with each late file."""
        batch = self._state.get(f"batch/{batch_id}", _Batch)
        assert batch is not None
        results, failure = self._results(batch), self._copies.failure(batch_id)
        failed = failure or any(result.judgement.verdict == "fail" for result in results)
        # A closed batch must not stand as accepted beside a failure, for as long as some other file takes.
        if expects_more and not (batch.revision and failed):
            return
        samples_required, repeats_required = plan(batch.opened, results)
        answered = {
            *batch.incomplete,
            *batch.voided,
            *(result.measurement_id for result in results),
        }
        if not (answered >= set(batch.measurements) or line_is_idle):
            return
        repeats = Counter(
            result.labels.sample for result in results if result.judgement.verdict != "invalid"
        )
        complete = sum(count >= repeats_required for count in repeats.values()) >= samples_required
        if not (complete or quiet or batch.revision):
            return
        closing = {
            "id": closing_id(batch_id, batch.revision + 1),
            "at_s": now_s,
            "revision": batch.revision + 1,
            "results": results,
            "voided": len(batch.voided),
            "samples_required": samples_required,
            "repeats_required": repeats_required,
            "aborted": failure,
            "by": OPERATOR,
        }
        self._publish(BatchClosed.model_validate(batch.opened.batch_fields | closing))
        self._change(batch, revision=batch.revision + 1)
        self._state.delete(f"undecided/{batch_id}")


def _has_grown(earlier: _File, data: bytes) -> bool:
    size = earlier.stamp[0]
    return (
        bool(earlier.measurement_id)
        and len(data) > size
        and hashlib.sha256(data[:size]).digest() == earlier.sha256
    )
