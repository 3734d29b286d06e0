"""All that a batch's disposition follows from, gathered from the messages about the batch."""

from collections.abc import Iterable

from triax.messages.base import Message, derive_id
from triax.messages.batches import BatchClosed, BatchOpened, BatchSummary
from triax.messages.decisions import BatchHeld, BatchLinked, VoidsConfirmed
from triax.messages.measuring import Result, Voided
from triax.production.changes import Change
from triax.production.closing import Plan, close_batch, revised_plan
from triax.production.samples import is_failure, is_valid


class BatchFacts:
    """A batch's results, voids, holds and latest closing.

    The messages may come from several stores, in any order and more than once. So a result counts
    even where the process that closed the batch has never heard of it. Of two messages with
    one id the first counts, as it does in the archive.
    """

    def __init__(self, messages: Iterable[Message] = ()) -> None:
        self.opened: BatchOpened | None = None
        self.closed: BatchClosed | None = None
        self.summary: BatchSummary | None = None
        self.link: BatchLinked | None = None
        self.holds: dict[str, BatchHeld] = {}
        self.results: dict[str, Result] = {}
        """The latest revision of each result, void or not, by its measurement's id."""
        self.voids: dict[str, Voided] = {}
        self.confirmed: set[str] = set()
        self.add(messages)

    def add(self, messages: Iterable[Message]) -> None:
        for message in messages:
            match message:
                case BatchOpened():
                    self.opened = self.opened or message
                case BatchClosed():
                    self.add(message.results)
                    if self.closed is None or message.revision > self.closed.revision:
                        self.closed = message
                case BatchSummary():
                    if self.summary is None or message.revision > self.summary.revision:
                        self.summary = message
                case Result():
                    known = self.results.get(message.measurement_id)
                    if known is None or message.revision > known.revision:
                        self.results[message.measurement_id] = message
                case Voided():
                    self.voids.setdefault(message.measurement_id, message)
                case VoidsConfirmed():
                    self.confirmed.update(message.measurement_ids)
                case BatchHeld():
                    self.holds.setdefault(message.id, message)
                case BatchLinked():
                    self.link = self.link or message

    @property
    def counting(self) -> list[Result]:
        """The results that are not void, the invalid ones too."""
        return [result for key, result in self.results.items() if key not in self.voids]

    @property
    def voided(self) -> list[Result]:
        return [result for key, result in self.results.items() if key in self.voids]

    @property
    def voided_failures(self) -> list[Result]:
        return [result for result in self.voided if is_failure(result)]

    @property
    def unconfirmed(self) -> list[Result]:
        """The voided failures that hold the batch until a supervisor confirms their voids."""
        return [
            result
            for result in self.voided_failures
            if self.voids[result.measurement_id].needs_confirmation
            and result.measurement_id not in self.confirmed
        ]

    @property
    def plan(self) -> Plan:
        assert self.closed is not None
        return revised_plan(self.closed, self.opened, self.counting)

    @property
    def basis(self) -> str:
        """A fingerprint that changes with anything that could change the disposition."""
        assert self.closed is not None
        groups = (self.counting, self.voided_failures, self.unconfirmed, self.holds.values())
        ids = [sorted(message.id for message in group) for group in groups]
        return derive_id(*ids, self.closed.aborted, *self.closed.unreadable_files)

    @property
    def awaits_summary(self) -> bool:
        """Whether the latest closing has no summary yet."""
        summarised = self.summary.revision if self.summary else 0
        return self.closed is not None and self.closed.revision > summarised

    @property
    def is_outdated(self) -> bool:
        """Whether the batch is closed, and its latest summary does not rest on these facts."""
        if self.closed is None:
            return False
        if self.summary is None or self.awaits_summary:
            return True
        if self.summary.basis:
            return self.summary.basis != self.basis
        # A summary of format 1 rests on what its closing lists, and on the invalid results that
        # the closing itself gave to sets that lacked positions.
        listed = {result.id for result in self.closed.results}
        counting = {result.id for result in self.counting}
        unlisted = [result for result in self.counting if result.id not in listed]
        added = any(map(is_valid, unlisted))
        return added or not listed <= counting or bool(self.holds or self.unconfirmed)

    def next_closing(self, change: Change, at_s: float) -> BatchClosed:
        """Builds the closing that follows the latest one, on these facts."""
        assert self.closed is not None
        return close_batch(
            self.closed,
            self.counting,
            self.plan,
            revision=self.closed.revision + 1,
            voided=len(self.voided),
            aborted=self.closed.aborted,
            unreadable_files=self.closed.unreadable_files,
            at_s=at_s,
            by=change.by,
            cause=change.cause,
        )
