"""Takes all that the old stores hold into the archive, in one transaction.

Only after its commit do the old stores go, so a kill at any point leaves either them or the new
archive whole. Ids and times follow from the old data, so a second try gives the same records.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from triax.archive.checkpoint import RUN_REPAIR
from triax.archive.integrity import accepted_losses
from triax.archive.migration import alerter, batches, files, old_stores
from triax.archive.migration.old_stores import ORCHESTRATOR, RECORDED, Event, OldStores
from triax.archive.records import readable_records
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.processes import ARCHIVER
from triax.messages import codec
from triax.messages.base import PROGRAM, derive_id
from triax.messages.measuring import StationChanged, SweepTaken
from triax.messages.parking import Parked, Unparked
from triax.messages.stations import StationMemory
from triax.settings.line import Settings
from triax.storage.database import DamagedStoreError

_KEPT_OF_A_STATION = (
    "id",
    "at_s",
    "station",
    "line",
    "revision",
    "check_due_at_s",
    "check_problem",
)


def migrate(writer: ArchiveWriter, settings: Settings) -> None:
    """Brings a data folder up to date where it lies, or leaves it as it is and says why."""
    database, folder = writer.database, settings.data_dir

    is_older = 0 < database.version < len(database.schema.migrations)
    views = list(old_stores.views_in(database)) if is_older else []

    def fill() -> None:
        _index_again(writer)
        if losses := take_over(writer, [OldStores(folder)], views, settings):
            raise DamagedStoreError(
                f"the data folder {folder} cannot be upgraded, since it lacks {'; '.join(losses)}. "
                f"{RUN_REPAIR}"
            )
        writer.batches.settle(announce=False)

    database.migrate(then=fill if is_older or old_stores.has_old_stores(folder) else lambda: None)
    old_stores.remove(folder, *old_stores.OLD_FILES)


def take_over(
    writer: ArchiveWriter, folders: Sequence[OldStores], views: list[bytes], settings: Settings
) -> list[str]:
    """Adds what lies outside the old records, and returns what is lost. The last folder is newest.

    The caller settles the batches afterwards. Nothing may follow for one before all has arrived.
    """
    newest, drain, archived_n = folders[-1], _Drain(writer), writer.head()
    had_up_to = writer.database.value("SELECT id FROM records ORDER BY n DESC LIMIT 1") or ""
    drain.take(Event("", "view", body) for body in views)
    # The journals come first, so that a record which the archive had lost gets its old number.
    for events in (*(each.journal() for each in folders), *(each.all_unsent() for each in folders)):
        drain.take(events)
    _carry_parked(drain, newest)
    _carry_stations(writer, drain, newest.state(ORCHESTRATOR, "station/"))
    batches.carry_progress(
        writer, drain.views["batch-progress"], newest.state(ORCHESTRATOR, "batch/")
    )
    for file in files.watched_files(newest, old_stores.IMPORTER, settings, drain.labels):
        writer.append(file)
    batches.keep_answers(writer)
    alerter.carry_over_alerter(writer, newest, archived_n)
    losses = (loss for each in folders for loss in each.lacking_in(writer.database, had_up_to))
    return list(dict.fromkeys(losses))


class _Drain:
    """Appends the events that are records, and keeps the latest of the others."""

    def __init__(self, writer: ArchiveWriter) -> None:
        self.writer = writer
        self.views: dict[str, dict[str, Any]] = {"station": {}, "batch-progress": {}}
        self.orders: dict[str, bytes] = {}
        self.unreadable: dict[str, tuple[Event, TriaxError]] = {}
        self.labels: dict[str, dict[str, Any]] = {}
        """Those of each sweep that was on its way."""

    def take(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.topic.startswith("order/"):
                self.orders[event.id] = event.body
            elif event.topic in ("view", *self.views):
                self._note_view(event.body)
            elif event.topic in RECORDED and not self.writer.has(event.id):
                self._append(event)

    def _append(self, event: Event) -> None:
        try:
            message = codec.decode(event.body)
        except TriaxError as error:
            self.unreadable[event.id] = event, error
            return
        self.writer.append(message, event.body)
        if isinstance(message, SweepTaken):
            self.labels[message.subject] = message.slot.labels.model_dump()

    def _note_view(self, body: bytes) -> None:
        with suppress(*codec.UNREADABLE):
            envelope = codec.unpack(body)
            known, view = self.views[envelope["type"]], envelope["data"]
            key = view.get("station") or view["batch_id"]
            known[key] = max(known.get(key, view), view, key=lambda each: each["revision"])


def _index_again(writer: ArchiveWriter) -> None:
    for table in ("results", "voids", "alerts", "volumes"):
        writer.database.execute(f"DELETE FROM {table}")
    count = 0
    for record in readable_records(writer.database):
        if record.type != SweepTaken.TYPE and not record.sound_body():
            raise writer.database.damaged(f"record {record.n} does not match its checksum")
        writer.enter(record)
        count += 1
    if count + len(accepted_losses(writer)[0]) < writer.head():
        raise writer.database.damaged("some of its records are missing")


def _carry_parked(drain: _Drain, stores: OldStores) -> None:
    """Ends the old reports, and parks again with its body each event that cannot be read."""
    writer = drain.writer
    dismissed = list(stores.parked(dismissed=True))
    drain.take([*dismissed, *stores.parked(dismissed=False)])
    at_s = writer.database.value("SELECT max(at_s) FROM records WHERE type = ?", (Parked.TYPE,))

    def park(event_ids: Iterable[str]) -> None:
        for event, error in map(drain.unreadable.pop, list(event_ids)):
            report = Parked.of(ARCHIVER, *event[:2], error, at_s or writer.now_s(), body=event.body)
            report = report.model_copy(update={"id": derive_id("parked again", event.id)})
            writer.append(report, codec.pack(report, type=report.TYPE, version=report.VERSION))

    park(event.id for event in dismissed if event.id in drain.unreadable)
    for (consumer,) in writer.database.rows("SELECT DISTINCT consumer FROM parked ORDER BY 1"):
        fields = {"id": derive_id("unparked", consumer), "at_s": at_s or 0.0, "by": PROGRAM}
        writer.append(Unparked(consumer=consumer, action="dismiss", **fields))
    park(drain.unreadable)


def _carry_stations(writer: ArchiveWriter, drain: _Drain, stations: dict[str, Any]) -> None:
    for name in {**drain.views["station"], **stations}:
        view, station = drain.views["station"].get(name), stations.get(name)
        if station and (not view or station["view"]["revision"] >= view["revision"]):
            writer.append(
                StationChanged(**station["view"], measurement_id=station["measurement_id"])
            )
            writer.append(StationMemory(id=name, at_s=station["view"]["at_s"], **station))
            # The instrument answers it, if only to say that it has expired.
            if order := drain.orders.get(station["order_id"]):
                writer.append(codec.decode(order))
        elif view:  # its task and its calibration went with the orchestrator's outbox
            writer.append(StationChanged(**{k: view[k] for k in _KEPT_OF_A_STATION if k in view}))
