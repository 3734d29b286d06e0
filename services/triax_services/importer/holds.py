"""Keeps the facts for which a watched batch is held, whatever its own results say."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import Field
from triax.production.file_holds import Failure, hold_reason, standing_failure

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.base import derive_id
from triax.messages.measuring import Result
from triax_services.importer.intake import FileSweep, storable


class _Copied(DataModel):
    """The files in a batch's folder that gave no result of their own."""

    names: dict[str, str] = Field(default_factory=dict)
    """Each file's name, by its sweep's id."""


class _Unreadable(DataModel):
    """A file that could not be read, and the batch that it holds."""

    path: str
    batch_id: str


class Mark(DataModel):
    """A record whose key is all that it says."""


class Holds:
    """Each `note_` method gives the ids of the batches whose hold may have changed."""

    def __init__(self, state: State) -> None:
        self._state = state

    def reason(self, batch_id: str) -> str:
        failures = {
            name: failure
            for sweep_id, name in self._copied(batch_id).items()
            if (failure := self._state.get(f"failed/{sweep_id}", Failure))
        }
        return hold_reason(batch_id, failures)

    def unreadable_files(self, batch_id: str) -> tuple[str, ...]:
        files = self._state.under("unreadable/", _Unreadable).values()
        return tuple(sorted(file.path for file in files if file.batch_id == batch_id))

    def note_unreadable(self, batch_id: str, path: Path) -> list[str]:
        key = f"unreadable/{derive_id(path)}"
        if self._state.get(key, _Unreadable):
            return []
        self._state.put(key, _Unreadable(path=storable(path), batch_id=batch_id))
        return [batch_id]

    def note_read(self, path: Path) -> list[str]:
        key = f"unreadable/{derive_id(path)}"
        mended = self._state.get(key, _Unreadable)
        if mended is None:
            return []
        self._state.delete(key)
        return [mended.batch_id]

    def note_copies(self, batch_id: str, files: Iterable[FileSweep]) -> list[str]:
        before = self.reason(batch_id)
        names = {file.content_id: storable(file.path.name) for file in files}
        self._state.put(f"copied/{batch_id}", _Copied(names=self._copied(batch_id) | names))
        return [] if self.reason(batch_id) == before else [batch_id]

    def note_result(self, result: Result) -> list[str]:
        is_void = self._state.get(f"void/{result.measurement_id}", Mark) is not None
        return self._set_failure(result.sweep_ids, standing_failure(result, is_void=is_void))

    def note_void(self, measurement_id: str) -> list[str]:
        self._state.put(f"void/{measurement_id}", Mark())
        sweep_ids = [
            key.removeprefix("failed/")
            for key, failure in self._state.under("failed/", Failure).items()
            if failure.measurement_id == measurement_id
        ]
        return self._set_failure(sweep_ids, None)

    def _copied(self, batch_id: str) -> dict[str, str]:
        return (self._state.get(f"copied/{batch_id}", _Copied) or _Copied()).names

    def _set_failure(self, sweep_ids: Iterable[str], failure: Failure | None) -> list[str]:
        keys = [f"failed/{sweep_id}" for sweep_id in sweep_ids]
        if all(self._state.get(key, Failure) == failure for key in keys):
            return []
        batch_ids = [key.removeprefix("copied/") for key in self._state.under("copied/", _Copied)]
        before = {batch_id: self.reason(batch_id) for batch_id in batch_ids}
        for key in keys:
            if failure:
                self._state.put(key, failure)
            else:
                self._state.delete(key)
        return [batch_id for batch_id in batch_ids if self.reason(batch_id) != before[batch_id]]
