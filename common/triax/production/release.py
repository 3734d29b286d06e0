"""The one rule that says whether a batch's parts may ship, and whether it waits for a decision."""

from dataclasses import dataclass

from triax.messages.base import derive_id
from triax.messages.batches import BatchSummary
from triax.messages.decisions import BatchDecided, BatchHeld
from triax.production.changes import PROGRAM
from triax.production.facts import BatchFacts
from triax.production.samples import is_failure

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

    @property
    def is_rejected(self) -> bool:
        """Whether the decision that stands has sent the parts to be scrapped or reworked."""
        return self.decision is not None and self.decision.kind not in _SHIPPING


def release_of(
    summary: BatchSummary | None,
    latest: BatchDecided | None,
    now_s: float,
    *,
    uncounted: str = "",
    retest_of_blocked: str = "",
) -> Release:
    """Applies the rule to a batch's latest summary and latest decision.

    `uncounted` names what the record holds and the summary does not count yet, such as a failure.
    `retest_of_blocked` names the first batch of a retest, if that one may not ship.
    """
    if summary is None:
        return Release(False, "it is still open")
    if uncounted:
        return Release(False, uncounted)
    own = _by_own_record(summary, latest, now_s)
    if own.releasable and retest_of_blocked:
        why = f"it is a retest of {retest_of_blocked}, whose parts may not ship"
        return Release(False, why, own.decision)
    return own


def _by_own_record(summary: BatchSummary, latest: BatchDecided | None, now_s: float) -> Release:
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


def hold_after_failed_retest(retest: BatchFacts, at_s: float) -> BatchHeld | None:
    """Returns the hold of a retest's first batch, if the retest has a failure.

    The parts are the same ones, so it is a later failure of the first batch too.
    """
    link = retest.link
    if link is None or link.kind != "retest" or not any(map(is_failure, retest.counting)):
        return None
    return BatchHeld(
        id=derive_id("hold", link.id),
        at_s=at_s,
        **link.first.batch_fields,
        cause=f"its retest {link.batch} has failed",
        by=PROGRAM,
    )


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
    return Release(True, why, decision)
