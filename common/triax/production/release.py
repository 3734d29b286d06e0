"""The one rule that says whether a batch's parts may ship, and whether it waits for a decision."""

from dataclasses import dataclass, replace

from triax.messages.batches import BatchSummary
from triax.messages.decisions import BatchDecided
from triax.production.facts import BatchFacts, Surroundings

_SHIPPING = ("release", "concession")


@dataclass(frozen=True)
class Release:
    """The answer to "may these parts ship?"."""

    releasable: bool
    why: str
    decision: BatchDecided | None = None
    """The decision that stands. One that a later change has put in question does not."""
    waiting_since_s: float | None = None
    """Set while the batch waits for a supervisor's decision."""
    until_s: float | None = None
    """When time alone will change the answer."""


def release_of(facts: BatchFacts, around: Surroundings, now_s: float) -> Release:
    if facts.damage:
        return Release(False, facts.damage[0])
    if facts.summary is None:
        return Release(False, "it is still open")
    own = by_own_record(facts.summary, facts.decisions[-1] if facts.decisions else None, now_s)
    if own.releasable and around.awaits_verdict:
        return replace(own, releasable=False, why="one of its sweeps has no verdict yet")
    first = around.first
    if own.releasable and first and facts.link and facts.link.kind == "retest":
        if not first.releasable:
            why = f"it is a retest of {first.batch}, whose parts may not ship"
            return replace(own, releasable=False, why=why)
        ends_s = filter(None, (own.until_s, first.changes_at_s))
        return replace(own, until_s=min(ends_s, default=None))
    return own


def by_own_record(summary: BatchSummary, latest: BatchDecided | None, now_s: float) -> Release:
    if latest and latest.revision >= summary.revision:
        return _decided(latest, now_s)
    held = summary.disposition == "held"
    # Better results do not bring back parts that somebody has sent to be scrapped or reworked.
    if latest and (held or latest.kind not in _SHIPPING):
        why = f"it has changed since {latest.by} decided on {latest.kind}, and needs a new decision"
        return Release(False, why, waiting_since_s=summary.at_s)
    if held:
        since_s = summary.held_since_s or summary.at_s
        return Release(False, "it is held, and waits for a decision", waiting_since_s=since_s)
    if summary.disposition == "no-limit":
        return Release(False, "it was judged against no limit, and nobody has released it")
    return Release(True, "it is accepted")


def _decided(decision: BatchDecided, now_s: float) -> Release:
    concession = decision.concession
    if concession is None or decision.until_s is None:
        why = f"{decision.by} decided on {decision.kind}"
        return Release(decision.kind == "release", why, decision)
    if now_s >= decision.until_s:
        why = f"the concession {concession.number} ended on {concession.last_day}"
        return Release(False, why, decision)
    why = (
        f"the concession {concession.number} covers {concession.quantity} parts "
        f"up to {concession.last_day}"
    )
    return Release(True, why, decision, until_s=decision.until_s)
