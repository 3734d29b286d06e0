"""Turns an old importer's outbox into records, on the line server and on a bench PC."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from triax.archive.migration.old_stores import OldStores, remove
from triax.base.errors import TriaxError
from triax.messages import codec
from triax.messages.base import Message, derive_id
from triax.messages.files import FileRead
from triax.messages.measuring import SweepTaken
from triax.settings.line import Settings


def deliver_old_outbox(settings: Settings, publish: Callable[[list[Message]], bool]) -> None:
    """Publishes all that a bench PC's importer had kept, and then removes its outbox.

    `publish` says whether the archive has them.
    """
    for path in settings.data_dir.glob("outboxes/importer-*.sqlite"):
        stores, store = OldStores(settings.data_dir), f"outboxes/{path.name}"
        messages = []
        for event in stores.unsent(store):
            with suppress(TriaxError):  # such as its answer to a command
                messages.append(codec.decode(event.body))
        sweeps = (each for each in messages if isinstance(each, SweepTaken))
        labels = {taken.subject: taken.slot.labels.model_dump() for taken in sweeps}
        if not publish([*messages, *watched_files(stores, store, settings, labels)]):
            return
        if stores.damaged:
            path.rename(path.with_suffix(".damaged"))  # its files are simply read again
        remove(settings.data_dir, store)


def watched_files(
    stores: OldStores, store: str, settings: Settings, unjudged: dict[str, Any]
) -> Iterator[FileRead]:
    """Yields a record of each file. `unjudged` has the labels of sweeps that lack a result."""
    batches, undecided, failed, unreadable = (
        stores.state(store, f"{prefix}/")
        for prefix in ("batch", "undecided", "failed", "unreadable")
    )
    results = stores.state(store, "result/").values()
    labels = unjudged | {result["measurement_id"]: result["labels"] for result in results}
    stations = {each["batch_id"]: each["station"] for each in labels.values()}

    def record(batch_id: str, path: str, **fields: Any) -> FileRead:
        watching = (each for each in settings.watch if Path(path).is_relative_to(each.folder))
        at_s = batches[batch_id]["opened"]["at_s"] if batch_id in batches else 0.0
        return FileRead(
            id=derive_id("file-read", batch_id, path, fields.get("copy_of")),
            at_s=undecided[batch_id]["changed_at_s"] if batch_id in undecided else at_s,
            batch_id=batch_id,
            path=path,
            watched_at=stations.get(batch_id) or next((each.station for each in watching), ""),
            **fields,
        )

    for batch_id, copied in stores.state(store, "copied/").items():
        for sweep_id, name in copied["names"].items():
            measurement_id = failed.get(sweep_id, {}).get("measurement_id", sweep_id)
            if measurement_id not in batches.get(batch_id, {}).get("measurements", ()):
                yield record(batch_id, name, copy_of=(measurement_id,))
    for key, file in stores.state(store, "file/").items():
        path = Path(file["path"].decode(errors="surrogatepass"))
        fields = {name: file[name] for name in ("stamp", "sha256", "measurement_id")}
        if label := labels.get(file["measurement_id"]):
            samples = batches[file["batch_id"]]["samples"]
            keys = (each for each, name in samples["names"].items() if name == label["sample"])
            fields |= {
                "sample": label["sample"],
                "repeat": label["repeat"],
                "sample_key": next(keys, ""),
            }
            fields["outline"] = samples["profiles"].get(derive_id(path.with_suffix("")), ())
        if key not in unreadable:
            yield record(file["batch_id"], str(path).encode(errors="replace").decode(), **fields)
    for file in unreadable.values():
        yield record(file["batch_id"], file["path"], problem="could not be read")
