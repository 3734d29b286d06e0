"""Alerts on batches whose answer has changed, which plant systems may have acted on."""

from collections.abc import Iterator
from typing import NamedTuple

from triax.archive.alerts import newest_first
from triax.archive.surroundings import unreviewed_gaps
from triax.base.alert_kinds import AlertKind
from triax.base.listing import name_some
from triax.messages.batches import AboutBatch, BatchSummary, ReleaseChanged
from triax.messages.decisions import BatchDecided, BatchHeld
from triax.production.changes import Change, change_by_hold
from triax.production.problems import GAP_TITLE, gap_remark
from triax.production.release import GAP, UNJUDGED
from triax_services.alerter.ledger import Content, Ended, Finding, Stands
from triax_services.alerter.reading import Look
from triax_services.alerter.rules.wording import NAMED_BATCHES

_QUIET_S, _LONGEST_GATHERING_S = 2.0, 60.0
"""One action may change many batches. They are told together, once no more of them come."""
_RECORDS_GATHERED = 200_000


class _Turn(NamedTuple):
    """What record `n` has done to its batch, and the action that it is part of."""

    n: int
    record: AboutBatch
    action: Change
    kind: AlertKind
    what: str


def gaps(look: Look) -> Iterator[Finding]:
    """A gap stops every batch before it. This one alert speaks for them all."""
    if found := unreviewed_gaps(look.archive):
        content = Content(title=GAP_TITLE, text=f"Since {gap_remark(found)}.", page="/batches")
        yield Stands("gap", "", content, found[-1].id, "notify")
    else:
        yield Ended("gap", "")


def turned_batches(look: Look) -> Iterator[Finding]:
    look.until_n = min(look.archive.head(), look.after_n + _RECORDS_GATHERED)
    decided: dict[str, int] = {}
    actions: dict[tuple[AlertKind, Change], list[_Turn]] = {}
    for turn in _turns(look, decided):
        actions.setdefault((turn.kind, turn.action), []).append(turn)
    ages_s = [abs(look.now_s - each.record.at_s) for turns in actions.values() for each in turns]
    if ages_s and min(ages_s) < _QUIET_S and max(ages_s) < _LONGEST_GATHERING_S:
        look.postpone(_QUIET_S - min(ages_s))
        return
    yield from (Ended("reopened", batch_id) for batch_id in decided)
    for turns in actions.values():
        yield (alert := _alert(turns))
        if alert.kind == "reopened" and decided.get(alert.cause, 0) > turns[-1].n:
            yield Ended(alert.kind, alert.cause)


def _turns(look: Look, decided: dict[str, int]) -> Iterator[_Turn]:
    """Also notes the number of each batch's last decision."""
    last_n, action = -1, Change("")
    # The moment between a late sweep and its verdict is no news, if what follows says more.
    unjudged: dict[str, _Turn] = {}
    told: dict[str, _Turn] = {}
    for n, record in look.news(BatchSummary, BatchHeld, BatchDecided, ReleaseChanged):
        kind: AlertKind = "reopened"
        match record:
            case BatchSummary():
                action = Change(record.changed_by, record.change)
                kind, what = _revision(look, record, n)
            case BatchHeld():
                action, what = change_by_hold(record), "was put on hold"
            case BatchDecided():
                decided[record.batch_id] = n
                action = Change(record.by, f"{record.kind} of {record.batch}: {record.reason}")
                what = _reversal(look, record, n)
            case ReleaseChanged():
                # These end the transaction that has caused them.
                action = action if n == last_n + 1 else Change("", record.reason)
                own = told.pop(record.batch_id, None)
                if own and own.kind == kind and record.at_s - own.record.at_s < _QUIET_S:
                    action = own.action
                is_news = not (record.releasable or GAP.text in record.reason)
                what = "may no longer ship" if is_news else ""
        last_n, turn = n, _Turn(n, record, action, kind, what)
        if what or isinstance(record, ReleaseChanged):
            unjudged.pop(record.batch_id, None)
        if isinstance(record, ReleaseChanged) and record.reason.endswith(UNJUDGED.text):
            unjudged[record.batch_id] = turn
        elif what:
            told[record.batch_id] = turn
            yield turn
    yield from unjudged.values()


def _revision(look: Look, summary: BatchSummary, n: int) -> tuple[AlertKind, str]:
    """Its parts may have been stopped already, as while they wait for a check."""
    before, now = summary.previous_disposition, summary.disposition
    decision = next(newest_first(look.archive, BatchDecided, summary.batch_id, n), None)
    kind = decision.kind if decision and decision.revision == summary.revision - 1 else None
    if decision and kind not in (None, "scrap") and (now != "accepted" or kind == "rework"):
        return "reopened", f"has changed since {decision.by} decided on {decision.kind}"
    if before == "held" and now != "held":
        return "hold-lifted", f"was held, and is now {now}"
    is_newly_held = before not in (None, "held") and now == "held"
    return "reopened", f"was {before}, and is now held" if is_newly_held else ""


def _reversal(look: Look, decision: BatchDecided, n: int) -> str:
    old = next(newest_first(look.archive, BatchDecided, decision.batch_id, n - 1), decision)
    stood = old.revision == decision.revision or old.kind in ("scrap", "rework")
    if not stood or old.kind == decision.kind:
        return ""
    return f"has had a decision reversed, from {old.kind} by {old.by} to {decision.kind}"


def _alert(turns: list[_Turn]) -> Stands:
    """People must hear of this change even if nobody has acknowledged the one before."""
    _, first, (by, cause), kind, what = turns[0]
    text = f"The cause{f', from {by}' if by else ''}: {cause.rstrip('.')}."
    stopped = {each.record.batch for each in turns if isinstance(each.record, ReleaseChanged)}
    names = list({each.record.batch_id: each.record.batch for each in turns}.values())
    if stopped:
        text += f" Find the parts of {name_some(sorted(stopped), NAMED_BATCHES)}, "
        text += "which may have shipped."
    if len(names) == 1:
        what = next((each.what for each in turns if isinstance(each.record, BatchSummary)), what)
        content = Content.about(first, f"Batch {first.batch} of {first.product} {what}", text)
        return Stands(kind, first.batch_id, content, first.id, "add")
    product = first.product if all(each.record.product == first.product for each in turns) else ""
    outcome = "may not ship" if kind == "reopened" else "are no longer held"
    content = Content(
        title=f"{len(names)} batches{product and ' of '}{product} {outcome}",
        text=f"They are {name_some(names, NAMED_BATCHES)}. {text}",
        page="/batches",
        product=product,
    )
    return Stands(kind, first.id, content, first.id, "add")
