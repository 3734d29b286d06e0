"""What a rule sees of the record, and how far each rule has read."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from triax.archive.alerts import notable_records, progress
from triax.archive.reader import Archive
from triax.base.alert_kinds import AlertKind
from triax.base.errors import TriaxError
from triax.messages.alerts import AlertProgress
from triax.messages.base import Message
from triax.settings.line import Settings
from triax_services.alerter.ledger import Finding, Ledger

log = logging.getLogger(__name__)

M = TypeVar("M", bound=Message)

_RECORDS_AT_ONCE = 2000
_RETRY_S = 5.0


@dataclass
class Look:
    """One look of a rule at the record. It comes with each new record, and at the times it asks."""

    archive: Archive
    settings: Settings
    standing: Ledger
    """It has each of the rule's findings as soon as that is yielded."""
    now_s: float
    after_n: int
    until_n: int
    next_s: float
    is_timed: bool
    """True for the first look, and when a time has come that the rule has asked about."""
    is_postponed: bool = False

    def news(self, *kinds: type[M]) -> Iterator[tuple[int, M]]:
        """Yields the records that the rule has not seen, with their numbers."""
        return notable_records(self.archive, kinds, self.after_n, self.until_n)

    def has_come(self, at_s: float, kind: AlertKind, cause: str) -> bool:
        """Says whether a deadline has passed, and otherwise has the rule look again then."""
        alert = self.standing.get(kind, cause)
        # A clock that is put back must not make the alert flap.
        if at_s < max(self.now_s, alert.raised_at_s if alert else 0):
            return True
        self.again_at(at_s)
        return False

    def again_at(self, at_s: float) -> None:
        self.next_s = min(self.next_s, at_s)

    def postpone(self, seconds: float) -> None:
        """Leaves the news for a later look."""
        self.until_n, self.next_s, self.is_postponed = self.after_n, self.now_s + seconds, True


Rule = Callable[[Look], Iterator[Finding]]


@dataclass(frozen=True)
class Place:
    """How far a rule has read, and when it looks next. One that fails holds up no other."""

    after_n: int = 0
    next_s: float = -math.inf
    looked_s: float = 0.0
    rests: bool = False
    """Until `next_s`, new records do not wake it."""
    problem: str = ""


Places = dict[str, Place]


def follow_rules(
    rules: Sequence[Rule], places: Places, archive: Archive, settings: Settings, ledger: Ledger
) -> Places:
    """Has the ledger take the findings of the rules that are due, and returns their new places."""
    head, now_s, reached = archive.head(), archive.now_s(), {}
    stored = progress(archive)
    for rule in rules:
        place = places.get(rule.__name__, Place())
        after_n = min(max(place.after_n, stored.behind.get(rule.__name__, stored.after_n)), head)
        place = replace(place, after_n=after_n)
        is_timed = not place.looked_s <= now_s <= place.next_s
        if is_timed or (after_n < head and not place.rests):
            until_n = min(head, after_n + _RECORDS_AT_ONCE)
            next_s = math.inf if is_timed else place.next_s
            look = Look(archive, settings, ledger, now_s, after_n, until_n, next_s, is_timed)
            place = _follow(rule, look, place)
        reached[rule.__name__] = place
    return reached


def progress_of(places: Places, now_s: float) -> AlertProgress:
    after_n = max(each.after_n for each in places.values())
    behind = {name: each.after_n for name, each in places.items() if each.after_n < after_n}
    return AlertProgress(id="alerter", at_s=now_s, after_n=after_n, behind=behind)


def _follow(rule: Rule, look: Look, place: Place) -> Place:
    ledger, kept = look.standing, len(look.standing.unstored)
    try:
        ledger.reconcile(rule(look), look.now_s, look.archive)
    except Exception as error:
        problem = f"its rule on {rule.__name__.replace('_', ' ')} cannot go on: {error!s:.500}"
        if problem != place.problem:
            log.error("%s", problem, exc_info=not isinstance(error, TriaxError))
        ledger.take_back(kept)
        ledger.read(look.archive)
        return Place(look.after_n, look.now_s + _RETRY_S, look.now_s, rests=True, problem=problem)
    return Place(look.until_n, look.next_s, look.now_s, rests=look.is_postponed)
