"""How the `triax batch` commands print a batch, for people and for programs."""

from collections.abc import Iterator, Sequence
from typing import Any

from rich.text import Text

from triax.base.context import format_context
from triax.base.times import format_time, iso_time
from triax.base.units import format_hz, format_margin
from triax.views.batch import Batch, Decision, VoidedFailure
from triax_services.cli.output import (
    Cell,
    print_rows,
    say,
    verdict_text,
)


def batch_json(batch: Batch) -> dict[str, Any]:
    """Gives the API's form of a batch, with the terminal's own names for the times."""
    return batch.model_dump(mode="json", by_alias=True) | {
        "opened": iso_time(batch.opened_at_s),
        "closed": batch.closed_at_s and iso_time(batch.closed_at_s),
        "waiting_since": batch.waiting_since_s and iso_time(batch.waiting_since_s),
        "decision": batch.decision and _decision_json(batch.decision),
        "decisions": [_decision_json(decision) for decision in batch.decisions],
    }


def print_batches(batches: Sequence[Batch], as_json: bool) -> None:
    columns = ("Opened", "Batch", "Product", "Line", "State", "May ship", ">Worst", ">At")
    print_rows(
        map(batch_json, batches), (*columns, "Context", "Reasons"), map(_row, batches), as_json
    )


def print_batch(batch: Batch, as_json: bool) -> None:
    """Prints one batch, and for people also what has been done about it."""
    print_batches([batch], as_json)
    if as_json:
        return
    for line in _history(batch):
        say(line)
    if batch.releasable:
        say(f"Its parts may ship: {batch.releasable_reason}.", style="bold")
    for condition in batch.unmet:
        say(f"Its parts may not ship: {condition.text}.", style="bold")
    if batch.is_rejected:
        say(f"A decision that reverses this needs --seen {batch.version}.", style="dim")


def state_text(batch: Batch) -> Text:
    return verdict_text(batch.disposition or batch.state)


def shipping_text(batch: Batch) -> str:
    """Says in a word or two whether the parts may ship, and by which decision."""
    answer = "yes" if batch.releasable else "no"
    if batch.decision:
        return f"{answer}: {batch.decision.kind}"
    if batch.waiting_since_s is not None:
        return "no: undecided"
    return "no: check due" if batch.awaits_check else answer


def _decision_json(decision: Decision) -> dict[str, Any]:
    return decision.model_dump(exclude={"at_s"}) | {"time": iso_time(decision.at_s)}


def _row(batch: Batch) -> list[Cell]:
    is_closed = batch.state == "closed"
    return [
        format_time(batch.opened_at_s),
        batch.batch,
        batch.product,
        batch.line,
        state_text(batch),
        shipping_text(batch),
        format_margin(batch.worst_margin_db) if is_closed else "",
        format_hz(batch.worst_hz) if is_closed else "",
        format_context(batch.context),
        "; ".join(batch.why),
    ]


def _history(batch: Batch) -> Iterator[str]:
    if link := batch.follows:
        yield f"It is a {link.kind} of the batch {link.batch}."
    for link in batch.followed_by:
        yield f"The batch {link.batch} is a {link.kind} of it."
    for other in batch.linked:
        yield f"The same parts, as the batch {other.batch}: {other.outcome}."
    for each in batch.corrections:
        yield (
            f"{format_time(each.at_s)}: {each.by} corrected its product from "
            f"{each.former_product} to {each.product}: {each.reason}"
        )
    yield from map(_void_text, batch.voids)
    for decision in batch.decisions:
        what: str = decision.kind
        if terms := decision.concession:
            what += f" {terms.number} ({terms.quantity} parts, up to {terms.last_day})"
        if decision != batch.decision:
            what += ", which no longer stands"
        yield f"{format_time(decision.at_s)}: {decision.by} decided on {what}: {decision.reason}"


def _void_text(void: VoidedFailure) -> str:
    text = (
        f"{format_time(void.at_s)}: {void.by} voided the failure of sample {void.sample}, "
        f"repeat {void.repeat} ({void.sweep_id}): {void.reason}"
    )
    if void.waits:
        return f"{text} [waits for `triax batch confirm-voids`]"
    if confirmation := void.confirmation:
        return f"{text} [confirmed by {confirmation.by}: {confirmation.reason}]"
    return text
