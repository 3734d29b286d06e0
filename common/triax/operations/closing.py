"""Deciding a closed batch again, after its results have changed."""

import time
from collections.abc import Callable, Sequence

from triax.archive.reader import Archive
from triax.bus.connection import LineConnection, LineDownError
from triax.messages.base import derive_id
from triax.messages.batches import BatchClosed, BatchOpened
from triax.messages.measuring import Result
from triax.recipes.model import recipe_from_text

_PATIENCE_S = 60.0
_POLL_S = 0.01


def closing_id(batch_id: str, revision: int) -> str:
    """Of two tools that close a batch at once, the bus keeps one; the other sees that and closes it again."""
    return derive_id("batch-closed", batch_id, revision)


def last_closing(archive: Archive, batch_id: str) -> BatchClosed | None:
    return next(archive.messages(BatchClosed, subject=batch_id, last=1), None)


def next_closing(
    archive: Archive, last: BatchClosed, at_s: float, by: str, *, voiding: str = ""
) -> BatchClosed:
    """The revision after `last`, on the results that the archive holds now, less the one that is being voided."""
    stored = list(archive.results(batch_id=last.batch_id))
    results = tuple(
        one.result for one in stored if not one.void and one.result.measurement_id != voiding
    )
    revision = last.revision + 1
    changes = {"revision": revision, "voided": len(stored) - len(results), "at_s": at_s, "by": by}
    return with_results(archive, last, results).model_copy(
        update={"id": closing_id(last.batch_id, revision), **changes}
    )


def with_results(archive: Archive, closing: BatchClosed, results: Sequence[Result]) -> BatchClosed:
    """Where they were judged by a recipe with another plan, that plan holds. Samples that fell due on top stay due."""
    changes: dict[str, object] = {"results": tuple(results)}
    if opened := next(archive.messages(BatchOpened, subject=closing.batch_id, last=1), None):
        (samples_before, _), (samples, repeats) = (
            plan(opened, closing.results),
            plan(opened, results),
        )
        changes["samples_required"] = max(closing.samples_required - samples_before, 0) + samples
        changes["repeats_required"] = repeats
    return closing.model_copy(update=changes)


def plan(opened: BatchOpened, results: Sequence[Result]) -> tuple[int, int]:
    """The samples and the repeats that the results' recipes ask for; the most, where they differ."""
    recipes = [
        recipe_from_text(text)
        for text in {one.recipe or opened.recipe for one in results} or {opened.recipe}
    ]
    return max(recipe.samples for recipe in recipes), max(recipe.repeats for recipe in recipes)


def is_outdated(archive: Archive, closing: BatchClosed) -> bool:
    """Whether a result was added, voided or judged again since the batch was closed."""
    decided_on = {result.id for result in closing.results}
    counting = [one.result for one in archive.results(batch_id=closing.batch_id) if not one.void]
    current = {
        one.id for one in counting if one.id in decided_on or not _judged_at(archive, one, closing)
    }
    return current != decided_on


def _judged_at(archive: Archive, result: Result, closing: BatchClosed) -> bool:
    """A set that lacks positions gets its result from the closing itself, and is counted without being listed."""
    if result.revision > 1 or result.judgement.verdict != "invalid":
        return False
    return (
        position(archive, result.sweep_ids[-1])
        < position(archive, closing.id)
        < position(archive, result.id)
    )


def position(archive: Archive, message_id: str) -> int:
    """A record's place in the order of arrival; 0 where the archive lacks it."""
    return int(archive.database.value("SELECT n FROM records WHERE id = ?", (message_id,)) or 0)


def bring_up_to_date(archive: Archive, remote: LineConnection, batch_id: str, by: str) -> bool:
    """Closes a closed batch again if its results have changed, and says whether they had."""
    changed = False
    while (last := last_closing(archive, batch_id)) and is_outdated(archive, last):
        closing = next_closing(archive, last, remote.client.now_s(), by)
        remote.publish([closing])
        wait_until_archived(archive, remote, closing.id)
        changed = True
    return changed


def wait_until_archived(archive: Archive, remote: LineConnection, message_id: str) -> None:
    wait_for_line(remote, lambda: position(archive, message_id), "archiver")


def wait_until_decided(archive: Archive, remote: LineConnection, batch_id: str) -> None:
    """Until the archive holds the summary of the batch's latest closing."""
    if last := last_closing(archive, batch_id):
        sql = "SELECT revision >= ? FROM batches WHERE batch_id = ?"
        wait_for_line(
            remote,
            lambda: archive.database.value(sql, (last.revision, batch_id)),
            "analysis",
            "archiver",
        )


def wait_until_caught_up(remote: LineConnection) -> None:
    """Until the archive holds all that the bus does now, so that nothing is decided on an old view."""

    def idle(name: str) -> bool:
        member = remote.members().get(name)
        return bool(member and member.alive and not member.behind)

    for name in ("analysis", "archiver"):
        wait_for_line(remote, lambda name=name: idle(name), name)  # type: ignore[misc]


def wait_for_line(remote: LineConnection, condition: Callable[[], object], *services: str) -> None:
    """Waits for work that the services owe, for as long as they get on with it."""
    deadline_s, backlog = time.monotonic() + _PATIENCE_S, None
    while not remote.wait(condition, _POLL_S):
        members = [remote.client.roster.get(name) for name in services]
        if (behind := [member and member.behind for member in members]) != backlog:
            deadline_s, backlog = time.monotonic() + _PATIENCE_S, behind
        elif time.monotonic() > deadline_s:
            raise LineDownError(
                f"the {' or the '.join(services)} service is not doing its work; see `triax status`, "
                "then give this command again"
            )
