"""The migration of what the alerter of formats 1 and 2 kept in its outbox."""

from collections.abc import Iterator

from triax.archive.alerts import standing_alerts
from triax.archive.migration.old_stores import ALERTER, OldStores
from triax.archive.writer import ArchiveWriter
from triax.messages.alerts import AlertChanged, AlertProgress, Delivered
from triax.messages.drift import chart_subject


def carry_over_alerter(writer: ArchiveWriter, stores: OldStores, archived_n: int) -> None:
    """Has the alerter go on where it stopped, once the archive has all events of the old stores.

    Where they do not say how far it had come, it goes on after the record `archived_n`.
    """
    after_n = max(_numbers(writer, stores.last_handled(ALERTER)), default=archived_n)
    unfinished = {
        "suspects": [each["event_id"] for each in stores.state(ALERTER, "review/").values()],
        "turned_batches": [
            each["first"]["id"] for each in stores.state(ALERTER, "gathering/").values()
        ],
    }
    behind = {
        rule: min([after_n, *(n - 1 for n in _numbers(writer, ids))])
        for rule, ids in unfinished.items()
    }
    now_s = writer.now_s()
    writer.append(AlertProgress(id="alerter", at_s=now_s, after_n=after_n, behind=behind))
    for name in stores.state(ALERTER, "queue/"):
        owed = dict(_owed(writer, stores, name))
        writer.append(Delivered(id=name, at_s=now_s, after_n=writer.head(), owed=owed))
    filed = stores.state(ALERTER, "alert/")
    causes = {each["alert_id"]: key.partition("/")[2] for key, each in filed.items()}
    for alert in standing_alerts(writer):
        if alert.cause is None:
            writer.append(alert.revised(now_s, cause=causes.get(alert.alert_id, _cause(alert))))


def _owed(writer: ArchiveWriter, stores: OldStores, name: str) -> Iterator[tuple[str, list[str]]]:
    """Yields the change that each queued message tells of, with the recipients who have it."""
    queue, letters = stores.state(ALERTER, "queue/")[name], stores.state(ALERTER, "letter/")
    for number in sorted([*queue["waiting"], *queue.get("partly_sent", ())]):
        letter = letters[f"{number}/{name}"]
        changes = [
            change
            for change in writer.messages(AlertChanged, subject=letter["alert_id"])
            if (change.state == "cleared") == (letter["tone"] == "success")
        ]
        if changes:
            told = next((each for each in changes if each.text in letter["body"]), changes[0])
            yield told.id, letter.get("reached", [])


def _cause(alert: AlertChanged) -> str:
    """Returns what an alert of format 1 is about, as far as its fields tell."""
    if alert.kind in ("warning-band", "drift", "forecast"):
        return chart_subject(alert.product, alert.line)
    return alert.batch_id if alert.kind in ("limit", "overdue") else alert.station


def _numbers(writer: ArchiveWriter, ids: list[str]) -> list[int]:
    found = (writer.database.value("SELECT n FROM records WHERE id = ?", (each,)) for each in ids)
    return [n for n in found if n]
