"""Alerts on closed batches whose answer has changed, which plant systems may have acted on."""

from collections.abc import Sequence

from triax.archive.reader import Archive
from triax.base.alert_kinds import AlertKind
from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.base import derive_id
from triax.messages.batches import BatchSummary
from triax.messages.decisions import BatchDecided
from triax.messages.identity import BatchName
from triax.production.release import release_of
from triax_services.alerter.active import ActiveAlerts, AlertContent
from triax_services.alerter.memory import Recent, Seen

NAMED_BATCHES = 20
_QUIET_S, _LONGEST_GATHERING_S = 2.0, 60.0
"""One action may change many batches. They are told together, once no more of them come."""
_GATHERING = "gathering/"


class _Gathering(DataModel):
    """The batches that one change has turned the same way, until people are told."""

    kind: AlertKind
    first: BatchSummary
    what: str
    """What has become of the first batch."""
    names: tuple[str, ...] = ()
    count: int = 0
    first_at_s: float
    last_at_s: float


class RevisionRules:
    """Tells of a batch that is no longer accepted or no longer held, and of a decision in doubt."""

    def __init__(self, state: State, alerts: ActiveAlerts) -> None:
        self._state, self._alerts = state, alerts
        self._seen = Seen(state, "revised")
        self._decisions = Recent(state, "decided", BatchDecided)

    def on_decision(self, decision: BatchDecided) -> None:
        self._decisions.put(decision.batch_id, decision)

    def recall_decision(self, summary: BatchSummary, archive: Archive) -> None:
        """Looks up a decision that is too old to be remembered here."""
        if self._decisions.get(summary.batch_id) is None:
            for decision in archive.messages(BatchDecided, subject=summary.batch_id, last=1):
                self.on_decision(decision)

    def on_summary(self, summary: BatchSummary, now_s: float) -> None:
        if not self._seen.add(summary.id):
            return
        decision = self._decisions.get(summary.batch_id)
        if change := _describe(summary, decision, now_s):
            self._gather(*change, summary, now_s)

    def on_time(self, now_s: float) -> None:
        for key, found in self._state.under(_GATHERING, _Gathering).items():
            is_quiet = abs(now_s - found.last_at_s) >= _QUIET_S
            if is_quiet or now_s - found.first_at_s >= _LONGEST_GATHERING_S:
                self._state.delete(key)
                self._tell(found)

    def _gather(self, kind: AlertKind, what: str, summary: BatchSummary, now_s: float) -> None:
        key = _GATHERING + derive_id(kind, summary.changed_by, summary.change, summary.product)
        found = self._state.get(key, _Gathering) or _Gathering(
            kind=kind, first=summary, what=what, first_at_s=now_s, last_at_s=now_s
        )
        names = (*found.names, summary.batch)[:NAMED_BATCHES]
        update = {"names": names, "count": found.count + 1, "last_at_s": now_s}
        self._state.put(key, found.model_copy(update=update))

    def _tell(self, found: _Gathering) -> None:
        first = found.first
        text = f"The cause, from {first.changed_by}: {first.change.rstrip('.')}."
        if found.kind == "reopened":
            text += " Find the parts, which may have shipped, and decide again."
        if found.count == 1:
            subject = first.batch_id
            content = about_batch(
                first, f"Batch {first.batch} of {first.product} {found.what}", text
            )
        else:
            subject = first.id
            outcome = "need a new decision" if found.kind == "reopened" else "are no longer held"
            content = AlertContent(
                title=f"{found.count} batches of {first.product} {outcome}",
                text=f"{text} They are {name_some(found.names, found.count)}.",
                page="/batches",
                product=first.product,
            )
        # People must hear of this change even if nobody has acknowledged the one before.
        if self._alerts.get(found.kind, subject):
            subject = first.id
        self._alerts.raise_(found.kind, subject, content, first.id)


def _describe(
    summary: BatchSummary, decision: BatchDecided | None, now_s: float
) -> tuple[AlertKind, str] | None:
    """Returns the kind of alert that a revision calls for, and what has become of the batch."""
    before, now = summary.previous_disposition, summary.disposition
    waits = release_of(summary, decision, now_s).waiting_since_s is not None
    if decision and waits and decision.revision == summary.revision - 1:
        return "reopened", f"has changed since {decision.by} decided on {decision.kind}"
    if before == "held" and now != "held":
        return "hold-lifted", f"was held, and is now {now}"
    if before not in (None, "held") and now == "held":
        return "reopened", f"was {before}, and is now held"
    return None


def about_batch(batch: BatchName, title: str, text: str) -> AlertContent:
    names = batch.model_dump(include=set(BatchName.model_fields))
    return AlertContent(title=title, text=text, page=f"/batches/{batch.batch_id}", **names)


def name_some(names: Sequence[str], count: int) -> str:
    """Lists the first few of `count` batches."""
    shown = names[:NAMED_BATCHES]
    more = f" and {count - len(shown)} more" if count > len(shown) else ""
    return ", ".join(shown) + more
