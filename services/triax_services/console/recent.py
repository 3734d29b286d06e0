"""Keeps the latest messages of the bus, to fill in what the archive does not have yet.

The archive is always a moment behind the bus, and further while the archiver is down.
"""

import dataclasses
import threading
from typing import TypeVar

from triax.archive.status import BatchStatus, batch_status

from triax.archive.reader import Archive, StoredBatch, StoredResult
from triax.messages.base import Message
from triax.messages.batches import BatchChanged, BatchOpened, BatchSummary
from triax.messages.measuring import Result, StationChanged, Voided
from triax.recipes.model import Recipe, recipe_from_text
from triax.settings.line import Settings

Value = TypeVar("Value")
Revised = TypeVar("Revised", StationChanged, BatchChanged, BatchSummary)

KINDS = (StationChanged, BatchOpened, BatchChanged, BatchSummary, Result, Voided)
"""The kinds of message that are kept."""

# Of each kind. That is far more than a line sends while its archiver restarts.
_MAX_KEPT = 500


class RecentMessages:
    """The stations, batches and results as the bus last told of them.

    Any thread may read: it works on copies, each of which Python makes in one step.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stations: dict[str, StationChanged] = {}
        self._open: dict[str, BatchChanged] = {}
        self._closed: dict[str, BatchChanged] = {}
        self._opened: dict[str, BatchOpened] = {}
        self._summaries: dict[str, BatchSummary] = {}
        self._results: dict[str, Result] = {}
        self._voids: dict[str, Voided] = {}
        self._lock = threading.Lock()

    def take(self, message: Message) -> None:
        """Keeps a message, from any thread. It may come twice, or after a later one."""
        with self._lock:
            match message:
                case StationChanged() if _newer(message, self._stations.get(message.station)):
                    self._stations[message.station] = message
                case BatchChanged() if _newer(message, self.progress(message.batch_id)):
                    if message.state == "closed":
                        _keep(self._closed, message.batch_id, message)
                        self._open.pop(message.batch_id, None)
                    else:
                        self._open[message.batch_id] = message
                case BatchOpened():
                    _keep(self._opened, message.batch_id, message)
                case BatchSummary() if _newer(message, self._summaries.get(message.batch_id)):
                    _keep(self._summaries, message.batch_id, message)
                case Result(source="bench"):
                    _keep(self._results, message.measurement_id, message)
                case Voided():
                    _keep(self._voids, message.measurement_id, message)

    def station_names(self) -> list[str]:
        return [station.name for station in self._settings.stations]

    def station(self, name: str) -> StationChanged:
        """Gives a station's state, which is an idle one until the orchestrator has told of it."""
        line = self._settings.station(name).line or self._settings.line
        unheard = StationChanged(id=name, at_s=0, station=name, line=line, revision=0)
        return self._stations.get(name, unheard)

    def open_batches(self) -> list[BatchChanged]:
        return list(self._open.values())

    def progress(self, batch_id: str) -> BatchChanged | None:
        return self._open.get(batch_id) or self._closed.get(batch_id)

    def is_open(self, batch_id: str) -> bool:
        return batch_id in self._open

    def recipe_text(self, archive: Archive, batch_id: str) -> str:
        """Gives the recipe with which a batch was opened, or nothing if there is no such batch."""
        opened = self._opened.get(batch_id)
        if opened is None:
            opened = next(archive.messages(BatchOpened, subject=batch_id, last=1), None)
        return opened.recipe if opened else ""

    def recipe(self, archive: Archive, batch_id: str) -> Recipe | None:
        text = self.recipe_text(archive, batch_id)
        return recipe_from_text(text) if text else None

    def result(self, archive: Archive, measurement_id: str) -> StoredResult | None:
        for stored in list(archive.results(measurement_id=measurement_id)):
            return self._with_void(stored)
        recent = self._results.get(measurement_id)
        return self._with_void(StoredResult(recent, None)) if recent else None

    def with_recent(
        self, archived: list[StoredResult], batch_id: str, sample: str
    ) -> list[StoredResult]:
        """Adds to a sample's results those, and the voids, that the archive does not have yet."""
        found = {stored.result.measurement_id: stored for stored in archived}
        for result in list(self._results.values()):
            if (result.labels.batch_id, result.labels.sample) == (batch_id, sample):
                found.setdefault(result.measurement_id, StoredResult(result, None))
        return [self._with_void(stored) for stored in found.values()]

    def batch(self, archive: Archive, batch_id: str) -> StoredBatch | None:
        """Gives a batch with the latest summary that the archive or the bus knows."""
        batch = next(archive.batches(batch_id=batch_id), None)
        if batch is None:
            new = self._opened.get(batch_id) or self.progress(batch_id)
            if new is None:
                return None
            batch = StoredBatch(
                batch_id, new.batch, new.product, new.line, new.source, new.at_s, None, None
            )
        summary = self._summaries.get(batch_id)
        if summary and _newer(summary, batch.summary):
            closed_at_s = batch.closed_at_s or summary.at_s
            return dataclasses.replace(batch, summary=summary, closed_at_s=closed_at_s)
        return batch

    def _with_void(self, stored: StoredResult) -> StoredResult:
        void = stored.void or self._voids.get(stored.result.measurement_id)
        return dataclasses.replace(stored, void=void)


def current_status(archive: Archive, batch: StoredBatch, now_s: float) -> BatchStatus | None:
    """Gives how a batch stands, or None while the archive lacks its latest disposition."""
    archived = list(archive.batches(batch_id=batch.batch_id))
    if not archived or archived[0].summary != batch.summary:
        return None
    return batch_status(archive, batch.batch_id, now_s)


def _newer(message: Revised, known: Revised | None) -> bool:
    return known is None or message.revision > known.revision


def _keep(recent: dict[str, Value], key: str, value: Value) -> None:
    recent[key] = value
    if len(recent) > _MAX_KEPT:
        del recent[next(iter(recent))]
