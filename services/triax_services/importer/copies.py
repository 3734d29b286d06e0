"""Files that lie in one batch's folder and count in another. A renamed folder must not shed its failures."""

from collections.abc import Iterable

from pydantic import Field

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.measuring import Result
from triax_services.importer.intake import FileSweep, storable


def failed_elsewhere(file_name: str, batch: str) -> str:
    return f"{file_name} has failed, and counts in the batch {batch}"


class _Failure(DataModel):
    batch_id: str
    batch: str
    measurement_id: str


class _Copied(DataModel):
    names: dict[str, str] = Field(default_factory=dict)
    """Each file's name, by its sweep's id."""


class Mark(DataModel):
    """Its key says all."""


class Copies:
    def __init__(self, state: State) -> None:
        self._state = state

    def failure(self, batch_id: str) -> str:
        """Why this batch must be held for a file that counts elsewhere; empty if there is no such reason."""
        for sweep_id, name in self._copied(batch_id).names.items():
            if (
                failure := self._state.get(f"failed/{sweep_id}", _Failure)
            ) and failure.batch_id != batch_id:
                return failed_elsewhere(name, failure.batch)
        return ""

    def note_files(self, batch_id: str, files: Iterable[FileSweep]) -> bool:
        """For files that gave no new result. True if the batch must be decided again."""
        before = self.failure(batch_id)
        names = {file.content_id: storable(file.path.name) for file in files}
        self._state.put(f"copied/{batch_id}", _Copied(names=self._copied(batch_id).names | names))
        return self.failure(batch_id) != before

    def note_result(self, result: Result) -> list[str]:
        """The ids of the batches that must be decided again."""
        if result.judgement.verdict != "fail" or self._state.get(
            f"void/{result.measurement_id}", Mark
        ):
            return self._change(result.sweep_ids, None)
        failure = _Failure(
            batch_id=result.in_batch,
            batch=result.labels.batch,
            measurement_id=result.measurement_id,
        )
        return self._change(result.sweep_ids, failure)

    def note_void(self, measurement_id: str) -> list[str]:
        """The ids of the batches that must be decided again."""
        self._state.put(f"void/{measurement_id}", Mark())
        failures = self._state.under("failed/", _Failure).items()
        voided = [
            key.removeprefix("failed/")
            for key, one in failures
            if one.measurement_id == measurement_id
        ]
        return self._change(voided, None)

    def _copied(self, batch_id: str) -> _Copied:
        return self._state.get(f"copied/{batch_id}", _Copied) or _Copied()

    def _change(self, sweep_ids: Iterable[str], failure: _Failure | None) -> list[str]:
        changed = [
            one for one in sweep_ids if self._state.get(f"failed/{one}", _Failure) != failure
        ]
        if not changed:
            return []
        batch_ids = [key.removeprefix("copied/") for key in self._state.under("copied/", _Copied)]
        before = {batch_id: self.failure(batch_id) for batch_id in batch_ids}
        for sweep_id in changed:
            if failure:
                self._state.put(f"failed/{sweep_id}", failure)
            else:
                self._state.delete(f"failed/{sweep_id}")
        return [batch_id for batch_id in batch_ids if self.failure(batch_id) != before[batch_id]]
