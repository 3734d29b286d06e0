"""Giving each closed batch the disposition that its whole record calls for."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from triax.archive import lookups
from triax.archive.facts import batch_facts, batches_with_new_failures
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.base import Message
from triax.messages.batches import BatchClosed, BatchOpened, BatchSummary
from triax.messages.decisions import BatchHeld, BatchLinked, VoidsConfirmed
from triax.messages.measuring import Result, Voided
from triax.production.changes import LATE_FAILURE, Change, change_by
from triax.production.facts import BatchFacts
from triax.production.release import hold_after_failed_retest
from triax.production.samples import is_failure, is_valid
from triax.production.summary import summarise

log = logging.getLogger(__name__)

T = TypeVar("T")

FOLLOWED = (BatchOpened, Voided, VoidsConfirmed, BatchHeld, BatchLinked, BatchClosed)
"""The messages about a batch that other processes publish."""
_REMEMBERED = (Result, *FOLLOWED, BatchSummary)

_AUDIT_S = 60.0
"""So often the archive is searched for a failure that has not been counted."""


class _ArchiveUnreadableError(Exception):
    """A fault of the archive, which must not pass for one of the service's own store."""


class _Review(DataModel):
    """A batch whose record has changed, with the author and the cause of the change."""

    batch_id: str
    by: str
    cause: str
    problem: str = ""
    """Why the review could not be done yet."""


class Dispositions:
    """Summarises each closing, and closes a batch again when its record changes afterwards.

    The record is the archive together with what has passed here since, which is remembered until
    the archive has it. So it does not matter what the process that closed the batch knew. While
    the archive cannot be read, no batch gets a disposition, and sweeps are still judged.
    """

    def __init__(
        self,
        state: State,
        archive_path: Path,
        publish: Callable[[Message], None],
        now_s: Callable[[], float],
        on_summary: Callable[[BatchSummary], None],
    ) -> None:
        self._state, self._archive_path = state, archive_path
        self._publish, self._now_s, self._on_summary = publish, now_s, on_summary
        self._audited_at_s: float | None = None
        self.problem = ""
        """Why a batch does not get its disposition, as of the last tick."""

    def note(self, messages: list[Message]) -> None:
        """Takes new results and `FOLLOWED` messages of one batch. The last names the change."""
        news = [message for message in messages if not _is_sound_file(message)]
        for message in news:
            self._remember(message)
        if not news or isinstance(news[-1], BatchOpened):
            return
        last = news[-1]
        if not isinstance(last, Result) or is_failure(last):
            self._review(self._mark(last.in_batch, change_by(last)))
        elif last.source == "bench" and not self._state.get(_key(last.in_batch), _Review):
            self._mark(last.in_batch, change_by(last))  # the operator need not wait for its review

    def tick(self) -> None:
        """Does the reviews that are owed, and forgets what the archive holds by now."""
        try:
            self._audit()
            self._forget_archived()
        except _ArchiveUnreadableError as error:
            log.debug("the archive cannot be read: %s", error)
        for review in self._state.under("review/", _Review).values():
            self._review(review)
        owed = self._state.under("review/", _Review).values()
        problem = next((f"a batch gets no disposition: {each.problem}" for each in owed), "")
        if problem and not self.problem:
            log.warning("%s", problem)
        self.problem = problem

    def _audit(self) -> None:
        """Finds what an earlier release has left, and a rejudging that was cut short."""
        now_s = self._now_s()
        if self._audited_at_s is not None and abs(now_s - self._audited_at_s) < _AUDIT_S:
            return
        for batch_id in self._ask_archive(batches_with_new_failures):
            self._mark(batch_id, LATE_FAILURE)
        self._audited_at_s = now_s

    def _forget_archived(self) -> None:
        message_ids = {key: key.rpartition("/")[2] for key in self._state.keys("recent/")}

        def archived(archive: Archive) -> list[str]:
            return [key for key, one in message_ids.items() if lookups.position(archive, one)]

        for key in self._ask_archive(archived) if message_ids else ():
            self._state.delete(key)

    def _review(self, review: _Review) -> None:
        """Brings a batch's disposition up to date, or leaves the review for the next tick."""
        try:
            facts = self._facts(review.batch_id)
        except _ArchiveUnreadableError as error:
            if review.problem != str(error):
                failed = review.model_copy(update={"problem": str(error)})
                self._state.put(_key(review.batch_id), failed)
            return
        if facts.is_outdated:
            self._summarise(facts, review)
        if hold := hold_after_failed_retest(facts, self._now_s()):
            self._publish(hold)
        self._state.delete(_key(review.batch_id))

    def _facts(self, batch_id: str) -> BatchFacts:
        """Gathers a batch's facts. Those of an open one decide nothing, unless it is a retest."""
        deciding = (BatchClosed, BatchLinked)

        def is_archived(archive: Archive) -> bool:
            return any(list(archive.messages(kind, batch_id=batch_id, last=1)) for kind in deciding)

        is_recent = any(self._recent(kind, batch_id) for kind in deciding)
        if not (is_recent or self._ask_archive(is_archived)):
            return BatchFacts()
        facts = self._ask_archive(partial(batch_facts, batch_id=batch_id))
        for kind in _REMEMBERED:
            facts.add(self._recent(kind, batch_id))
        return facts

    def _ask_archive(self, query: Callable[[Archive], T]) -> T:
        try:
            with Archive(self._archive_path) as archive:
                return query(archive)
        except TriaxError as error:
            raise _ArchiveUnreadableError(str(error)) from error

    def _summarise(self, facts: BatchFacts, review: _Review) -> None:
        if not facts.awaits_summary:
            closed = facts.next_closing(Change(review.by, review.cause), self._now_s())
            self._add(facts, closed)
        summary = summarise(facts)
        self._add(facts, summary)
        self._on_summary(summary)

    def _add(self, facts: BatchFacts, message: Message) -> None:
        self._publish(message)
        self._remember(message)
        facts.add([message])

    def _remember(self, message: Message) -> None:
        self._state.put(f"recent/{message.TYPE}/{message.in_batch}/{message.id}", message)

    def _recent(self, kind: type[Message], batch_id: str) -> list[Message]:
        return list(self._state.under(f"recent/{kind.TYPE}/{batch_id}/", kind).values())

    def _mark(self, batch_id: str, change: Change) -> _Review:
        review = _Review(batch_id=batch_id, by=change.by, cause=change.cause)
        self._state.put(_key(batch_id), review)
        return review


def _key(batch_id: str) -> str:
    return f"review/{batch_id}"


def _is_sound_file(message: Message) -> bool:
    """Says whether it is a file's good result. The importer counts that in its next closing."""
    if not isinstance(message, Result) or message.source == "bench":
        return False
    return is_valid(message) and not is_failure(message)
