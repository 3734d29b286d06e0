"""The one rule that says whether a batch's parts may ship. It names each condition that is unmet.

A *doubt* is a finding that only a person can settle, and a decision stands for as long as it has
seen every doubt. The other conditions no decision can waive.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from triax.base.phrases import phrase, term
from triax.messages.decisions import BatchDecided
from triax.production.bracketing import SHIFT_S
from triax.production.facts import BatchFacts, Surroundings
from triax.production.family import objections
from triax.views.batch import Batch, Condition, Decision

GAP = Condition(
    code="gap", text=phrase("the record has a gap after it, which no supervisor has reviewed yet")
)
UNJUDGED = Condition(code="unjudged", text=phrase("one of its sweeps has no verdict yet"))


@dataclass(frozen=True)
class Doubt:
    """Something beside the disposition that a supervisor has to decide on."""

    key: str
    condition: Condition
    since_s: float


@dataclass(frozen=True)
class Release:
    """The answer to "may these parts ship?". They may if nothing is `unmet`."""

    unmet: tuple[Condition, ...]
    decision: Decision | None = None
    """The decision that stands. One that a later change has put in question does not."""
    doubts: tuple[Doubt, ...] = ()
    objecting: tuple[Batch, ...] = ()
    """The other batches of the same parts that keep them from shipping."""
    waiting_since_s: float | None = None
    """Set while the batch waits for a supervisor."""
    until_s: float | None = None
    """When time alone will change the answer."""


def release_of(facts: BatchFacts, around: Surroundings, now_s: float) -> Release:
    gap = (GAP,) if around.is_before_gap else ()
    if facts.damage:
        return Release((Condition(code="damage", text=facts.damage[0]), *gap))
    if facts.summary is None:
        voids = [facts.voids[each.measurement_id] for each in facts.unconfirmed]
        still_open = Condition(code="open", text=phrase("it is still open"))
        return Release((still_open, *gap), waiting_since_s=voids[0].at_s if voids else None)
    doubts = tuple(_doubts(facts, around, now_s))
    decision = _standing(facts, doubts, around.parts)
    own, waiting_since_s = _by_own_record(facts, doubts, decision, now_s)
    is_first = facts.link is None or facts.link.kind == "rework"
    view = Decision.of(decision) if decision else None
    objecting = objections(around.relatives, view if is_first else None)
    pending = () if view and view.rejects else _pending(facts, around, objecting, now_s)
    unjudged = (UNJUDGED,) if around.awaits_verdict else ()
    unmet = (*own, *unjudged, *pending, *gap)
    changes_s = [decision.until_s if decision and not own else None]
    if around.stations("pending") and not facts.is_overdue(now_s):
        changes_s.append(facts.check_due_s)
    changes_s += (at_s for other, _ in around.relatives for at_s in _changes_s(other))
    until_s = min((at_s for at_s in changes_s if at_s and at_s > now_s), default=None)
    return Release(unmet, view, doubts, objecting, waiting_since_s, until_s)


def _changes_s(other: Batch) -> Iterator[float | None]:
    """Yields when time alone may change whether a linked batch is sound."""
    codes = {each.code for each in other.unmet}
    if other.decision and "concession" not in codes:
        yield other.decision.until_s
    if "check" in codes:
        yield (other.closed_at_s or 0) + SHIFT_S


def _doubts(facts: BatchFacts, around: Surroundings, now_s: float) -> Iterator[Doubt]:
    assert facts.summary is not None
    since_s = facts.summary.at_s
    for station in around.stations("lost"):
        text = phrase(
            "{station} has lost its calibration before it was checked, so nothing proves it",
            station=station,
        )
        yield Doubt(f"bench/{station}", Condition(code="bench", text=text), since_s)
    for station in around.stations("pending") if facts.is_overdue(now_s) else ():
        text = phrase(
            "{station} has not been checked within a shift of its closing", station=station
        )
        yield Doubt(f"bench/{station}", Condition(code="bench", text=text), facts.check_due_s)
    for key, piece in sorted(facts.tally.overdue.items()):
        text = phrase(
            "it was measured after the certificate of the {piece} ended on {due}",
            piece=piece.title,
            due=piece.due,
        )
        yield Doubt(key, Condition(code="equipment", text=text), since_s)
    # A recipe that nobody approved can do no harm to a batch that an approved one has accepted.
    if around.product_revision == 0 and (facts.product_revision == 0 or facts.was_ever_in_question):
        text = phrase(
            "it was judged by a recipe that is no approved revision of {product}",
            product=facts.summary.product,
        )
        yield Doubt("revision", Condition(code="revision", text=text), since_s)
    for sample, batch_id, batch, is_scrapped in around.failed_serials:
        text = (
            phrase(
                "its part {sample} was scrapped with the batch {batch}", sample=sample, batch=batch
            )
            if is_scrapped
            else phrase(
                "its part {sample} has failed in the batch {batch}, of which it is no retest",
                sample=sample,
                batch=batch,
            )
        )
        key = f"{'scrap' if is_scrapped else 'serial'}/{sample}/{batch_id}"
        yield Doubt(key, Condition(code="serial", text=text), since_s)
    first = around.original
    # Only a correction parts the products, and the other batch may have met the wrong limit.
    if first and facts.is_under_new_rules and first.product != facts.summary.product:
        text = phrase(
            "it is of another product than {first}, whose parts it has", first=first.batch
        )
        yield Doubt(f"product/{first.product}", Condition(code="limit", text=text), since_s)
    is_rework = facts.link and facts.link.kind == "rework" and facts.is_under_new_rules
    # Format 1 has no versions of limits.
    is_known = first and (first.limit_version or not first.limit)
    if first and is_rework and is_known and first.limit_version != facts.summary.limit_version:
        text = phrase(
            "it was judged against another limit than {first}, whose parts it has",
            first=first.batch,
        )
        yield Doubt(f"limit/{first.limit_version}", Condition(code="limit", text=text), since_s)


def _standing(facts: BatchFacts, doubts: tuple[Doubt, ...], parts: int) -> BatchDecided | None:
    assert facts.summary is not None
    latest = facts.decisions[-1] if facts.decisions else None
    # Nothing that is found later, good or bad, brings scrapped parts back.
    if latest is None or latest.kind == "scrap":
        return latest
    if latest.revision < facts.summary.revision:
        return None
    if latest.kind == "rework":
        return latest
    if latest.concession and parts > (latest.parts or latest.concession.quantity):
        return None
    return latest if {doubt.key for doubt in doubts} <= set(latest.seen or ()) else None


def _by_own_record(
    facts: BatchFacts, doubts: tuple[Doubt, ...], decision: BatchDecided | None, now_s: float
) -> tuple[list[Condition], float | None]:
    """Returns what the disposition, doubts and decision leave unmet, and since when that waits."""
    summary = facts.summary
    assert summary is not None
    if decision and decision.kind in ("scrap", "rework"):
        return [
            Condition(
                code="rejected",
                text=phrase("{by} decided on {kind}", by=decision.by, kind=term(decision.kind)),
            )
        ], None
    if decision and decision.concession and facts.has_ended(decision, now_s):
        number, last_day = decision.concession.number, decision.concession.last_day
        ended_s = min(facts.ended_concessions.get(decision.id, now_s), decision.until_s or now_s)
        text = phrase(
            "the concession {number} ended on {last_day}", number=number, last_day=last_day
        )
        if ended_s != decision.until_s:
            text = phrase(
                "the concession {number} ended when the clock was set back", number=number
            )
        return [Condition(code="concession", text=text)], ended_s
    if decision:
        return [], None
    unmet, since_s = [], [doubt.since_s for doubt in doubts]
    latest = facts.decisions[-1] if facts.decisions else None
    if latest and (summary.disposition != "accepted" or latest.kind == "rework"):
        text = phrase(
            "it has changed since {by} decided on {kind}, and needs a new decision",
            by=latest.by,
            kind=term(latest.kind),
        )
        unmet.append(Condition(code="changed", text=text))
        since_s.append(summary.at_s)
    elif summary.disposition == "held":
        unmet.append(Condition(code="held", text=phrase("it is held, and waits for a decision")))
        since_s.append(summary.held_since_s or summary.at_s)
    elif summary.disposition == "no-limit":
        text = phrase("it was judged against no limit, and nobody has released it")
        unmet.append(Condition(code="no-limit", text=text))
        since_s.append(summary.at_s)
    return [*unmet, *(doubt.condition for doubt in doubts)], min(since_s, default=None)


def _pending(
    facts: BatchFacts, around: Surroundings, objecting: tuple[Batch, ...], now_s: float
) -> Iterator[Condition]:
    """Yields what stands between parts that are not rejected and their shipping."""
    for station in () if facts.is_overdue(now_s) else around.stations("pending"):
        yield Condition(
            code="check", text=phrase("it waits for a check of {station}", station=station)
        )
    for other in objecting:
        text = phrase(
            "the same parts are in the batch {other}, and {objection}",
            other=other.batch,
            objection=other.own_objection,
        )
        if facts.link and (facts.link.kind, facts.link.first.batch_id) == (
            "retest",
            other.batch_id,
        ):
            text = phrase("it is a retest of {other}, whose parts may not ship", other=other.batch)
        yield Condition(code="linked", text=text)
