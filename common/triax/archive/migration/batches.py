"""Adds the records by which each old batch folds to the answer that it had."""

import re
from contextlib import suppress
from typing import Any

from triax.archive.batches import facts_of
from triax.archive.surroundings import surroundings
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.messages import codec
from triax.messages.base import PROGRAM, Message, derive_id
from triax.messages.batches import BatchClosed, BatchSummary, PartsReported, ProductionEnded
from triax.messages.files import FileRead
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Result, SweepTaken
from triax.production.disposition import disposition
from triax.production.facts import BatchFacts
from triax.production.files import outline
from triax.production.samples import is_valid

_COUNT = re.compile(r"after (\d+) parts")
_COPIED_FAILURE = re.compile(r"(.*) has failed, and counts in the batch (.*)", re.DOTALL)


def carry_progress(writer: ArchiveWriter, views: dict[str, Any], opened: dict[str, Any]) -> None:
    """Records each batch's counts of parts, at the times of their samples, and its end."""
    for batch_id, view in views.items():
        batch = BatchIdentity(**view)
        demands = opened[batch_id]["owed"] if batch_id in opened else view["due"]
        counts = {
            int(found[1]): each["due_at_s"]
            for each in demands
            if (found := _COUNT.fullmatch(each["cause"]))
        }
        for parts, at_s in sorted(({view["parts"]: view["at_s"]} | counts).items()):
            if parts:
                writer.append(PartsReported.about(batch, at_s, parts, parts=parts, by=PROGRAM))
        if view["state"] == "closing":
            writer.append(ProductionEnded.about(batch, view["at_s"], by=PROGRAM))


def keep_answers(writer: ArchiveWriter) -> None:
    sql = "SELECT subject FROM records WHERE type = ? GROUP BY subject ORDER BY min(n)"
    closed = [batch_id for (batch_id,) in writer.database.rows(sql, (BatchClosed.TYPE,))]
    for batch_id in closed:
        closing = _highest(writer, BatchClosed, batch_id)
        for result in closing["results"]:
            if not writer.has(result["id"]):
                writer.append(Result(**result))
        if closing["source"] == "import":
            _record_imported_files(writer, batch_id, closing.get("unreadable_files", ()))
        _keep_answer(writer, closing, _highest(writer, BatchSummary, batch_id))


def _keep_answer(writer: ArchiveWriter, closing: Any, summary: Any) -> None:
    """Has a summary stand exactly if it did, which then went by its content and not by its place.

    One that is stated again keeps its revision, and so a decision on it stands too.
    """
    closed = BatchClosed(**closing)
    facts = facts_of(writer, closed.batch_id)
    copied = _copied_failure(writer, closed, facts)
    stands = summary and _stands(closing, summary, facts)
    if summary and summary["disposition"] == "held" and not facts.change:
        # What it rests on may have been lost. No hold ends for that reason alone.
        stands = stands or disposition(facts)[0] != "held"
    is_latest = facts.closed == closed and not copied
    if not is_latest or not (stands or facts.change):
        aborted, unreadable = (
            "" if copied else closed.aborted,
            tuple(sorted(facts.files.unreadable)),
        )
        writer.append(_again(closed, aborted=aborted, unreadable_files=unreadable))
    if stands and (facts.change or not is_latest or facts.summary != BatchSummary(**summary)):
        writer.append(_again(BatchSummary(**summary), copied_failure=copied))


def _stands(closing: Any, summary: Any, facts: BatchFacts) -> bool:
    unreadable = closing.get("unreadable_files", ())
    if summary["revision"] < closing["revision"] or facts.files.unreadable != set(unreadable):
        return False
    counting = [result for key, result in facts.results.items() if key not in facts.voids]
    unconfirmed = list(filter(facts.is_unconfirmed, facts.voided_failures))
    if summary.get("basis"):
        groups = (counting, facts.voided_failures, unconfirmed, facts.holds)
        ids = [sorted(message.id for message in group) for group in groups]
        return bool(summary["basis"] == derive_id(*ids, closing["aborted"], *unreadable))
    # Format 1 rests on what its closing lists, and on the invalid results of incomplete sets.
    listed = {result["id"] for result in closing["results"]}
    is_added = any(is_valid(result) and result.id not in listed for result in counting)
    has_all = listed <= {result.id for result in counting}
    return has_all and not (is_added or facts.holds or unconfirmed)


def _copied_failure(writer: ArchiveWriter, closed: BatchClosed, facts: BatchFacts) -> str:
    """Returns the reason, if the batch was held for a failure elsewhere that still counts."""
    found = _COPIED_FAILURE.fullmatch(closed.aborted)
    if not found or closed.source == "bench":
        return ""
    if not facts.files.copies:  # only the name of the other batch is known
        sql = "SELECT measurement_id FROM results WHERE verdict = 'fail' AND batch = ?"
        failures = [each for (each,) in writer.database.rows(sql, (found[2],))]
        fields = {"batch_id": closed.batch_id, "path": found[1], "copy_of": failures}
        file = FileRead(id=derive_id("copied", closed.id), at_s=closed.at_s, **fields)
        writer.append(file)
        facts.add(file)
    return surroundings(writer, closed.batch_id, facts).copied_failure


def _record_imported_files(writer: ArchiveWriter, batch_id: str, unreadable: list[str]) -> None:
    """Lets a second import know a twin in another format, and number further repeats."""
    with suppress(TriaxError):  # its volume is away
        for taken in list(writer.messages(SweepTaken, batch_id=batch_id)):
            labels = taken.slot.labels
            file = FileRead(
                id=derive_id("file-read", taken.id),
                at_s=taken.at_s,
                batch_id=batch_id,
                path=taken.file,
                sample=labels.sample,
                repeat=labels.repeat,
                outline=outline(taken.sweep),
            )
            if taken.file not in unreadable:
                writer.append(file)


def _highest(writer: ArchiveWriter, kind: type[Message], batch_id: str) -> Any:
    """Returns all fields of a batch's highest closing or summary, those that have gone too."""
    sql = "SELECT body FROM records WHERE type = ? AND subject = ? ORDER BY n"
    found = (
        codec.unpack(body)["data"] for (body,) in writer.database.stream(sql, (kind.TYPE, batch_id))
    )
    return max(found, key=lambda each: each["revision"], default=None)


def _again(message: Message, **changes: object) -> Message:
    return message.model_copy(update={"id": derive_id("stated again", message.id), **changes})
