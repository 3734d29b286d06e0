"""How the `triax batch` commands print a batch, for people and for programs."""

from collections.abc import Iterable, Iterator
from typing import Any

from rich.text import Text

from triax.archive.status import BatchStatus, VoidedFailure
from triax.base.context import format_context
from triax.base.times import format_time, iso_time
from triax.base.units import format_hz, format_margin
from triax.messages.decisions import BatchDecided, BatchLinked
from triax.messages.identity import BatchName
from triax_services.cli.output import plain, print_json, print_table, terminal, verdict_text

_SUMMARY_KEYS = {
    *("disposition", "reasons", "revision", "samples", "verdicts"),
    *("worst_margin_db", "worst_hz", "bands"),
}


def batch_json(status: BatchStatus) -> dict[str, Any]:
    stored, release, follows = status.stored, status.release, status.follows
    figures = dict.fromkeys(sorted(_SUMMARY_KEYS))
    if stored.summary:
        figures = stored.summary.model_dump(include=_SUMMARY_KEYS)
    return {
        **status.identity.model_dump(),
        "opened": iso_time(stored.opened_at_s),
        "closed": stored.closed_at_s and iso_time(stored.closed_at_s),
        "state": status.state,
        **figures,
        "releasable": release.releasable,
        "decision": _decision_json(release.decision) if release.decision else None,
        "decisions": [_decision_json(decision) for decision in status.decisions],
        "waiting_since": release.waiting_since_s and iso_time(release.waiting_since_s),
        "voided_failures": len(status.voided_failures),
        "unconfirmed_voids": sum(each.waits for each in status.voided_failures),
        "follows": _link_json(follows, follows.first) if follows else None,
        "followed_by": [_link_json(link, link) for link in status.followed_by],
    }


def print_batches(statuses: Iterable[BatchStatus], as_json: bool) -> None:
    if as_json:
        for status in statuses:
            print_json(batch_json(status))
        return
    columns = ("Opened", "Batch", "Product", "Line", "State", "May ship", ">Worst", ">At")
    print_table((*columns, "Context", "Reasons"), map(_row, statuses))


def print_batch(status: BatchStatus, as_json: bool) -> None:
    """Prints one batch, and for people also what has been done about it."""
    print_batches([status], as_json)
    if as_json:
        return
    out = terminal()
    for line in _history(status):
        out.print(plain(line))
    may = "may" if status.release.releasable else "may not"
    out.print(plain(f"Its parts {may} ship: {status.release.why}.", "bold"))


def state_text(status: BatchStatus) -> Text:
    return verdict_text(status.disposition or status.state)


def shipping_text(status: BatchStatus) -> str:
    """Says in a word or two whether the parts may ship, and by which decision."""
    release = status.release
    answer = "yes" if release.releasable else "no"
    if release.decision:
        return f"{answer}: {release.decision.kind}"
    return answer if release.waiting_since_s is None else "no: undecided"


def _decision_json(decision: BatchDecided) -> dict[str, Any]:
    fields = decision.model_dump(include={"kind", "by", "reason", "revision", "concession"})
    return {**fields, "time": iso_time(decision.at_s)}


def _link_json(link: BatchLinked, other: BatchName) -> dict[str, str]:
    return {"kind": link.kind, "batch": other.batch, "batch_id": other.batch_id}


def _row(status: BatchStatus) -> list[str | Text]:
    stored, summary = status.stored, status.stored.summary
    return [
        format_time(stored.opened_at_s),
        stored.batch,
        stored.product,
        stored.line,
        state_text(status),
        shipping_text(status),
        format_margin(summary.worst_margin_db) if summary else "",
        format_hz(summary.worst_hz) if summary else "",
        format_context(status.context),
        "; ".join(summary.reasons) if summary else "",
    ]


def _history(status: BatchStatus) -> Iterator[str]:
    if link := status.follows:
        yield f"It is a {link.kind} of the batch {link.first.batch}."
    for link in status.followed_by:
        yield f"The batch {link.batch} is a {link.kind} of it."
    yield from map(_void_text, status.voided_failures)
    for decision in status.decisions:
        what: str = decision.kind
        if terms := decision.concession:
            what += f" {terms.number} ({terms.quantity} parts, up to {terms.last_day})"
        if decision != status.release.decision:
            what += ", which no longer stands"
        yield f"{format_time(decision.at_s)}: {decision.by} decided on {what}: {decision.reason}"


def _void_text(failure: VoidedFailure) -> str:
    labels, void = failure.result.labels, failure.void
    text = (
        f"{format_time(void.at_s)}: {void.by} voided the failure of sample {labels.sample}, "
        f"repeat {labels.repeat} ({void.measurement_id}): {void.reason}"
    )
    if failure.waits:
        return f"{text} [waits for `triax batch confirm-voids`]"
    if confirmation := failure.confirmation:
        return f"{text} [confirmed by {confirmation.by}: {confirmation.reason}]"
    return text
