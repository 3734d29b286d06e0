"""Opening and closing the batches that are measured at the stations."""

from triax.base.context import merged_context
from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.messages.base import derive_id
from triax.messages.batches import BatchOpened, bench_batch_id
from triax.messages.commands import OpenBatch, StartSample
from triax.messages.decisions import BatchLinked, ContextChanged
from triax.production.closing import close_batch
from triax.production.sampling import BenchBatch
from triax.recipes.model import recipe_from_text
from triax_services.orchestrator.store import OrchestratorStore


def ensure_open(
    store: OrchestratorStore, command: OpenBatch | StartSample, line: str
) -> BenchBatch:
    """Returns the open batch, which is opened if need be and then keeps its recipe."""
    name = command.batch
    if store.was_closed(name):
        raise TriaxError(
            phrase(
                "the batch {batch!r} is closed; to test it again, open it under a new name",
                batch=name,
            )
        )
    batch_id = bench_batch_id(name)
    batch = store.batch(batch_id)
    if batch and not command.recipe:
        text = batch.opened.recipe
    else:
        text = store.recipe_text(command.recipe)
    product = recipe_from_text(text).name
    if batch and product != batch.opened.product:
        raise TriaxError(
            phrase(
                "the batch {batch!r} is of the product {known}, not {product}",
                batch=name,
                known=batch.opened.product,
                product=product,
            )
        )
    if batch:
        add_context(store, batch, command.context, command.by)
        return batch
    opened = BatchOpened(
        id=derive_id("opened", batch_id),
        at_s=store.now_s(),
        batch_id=batch_id,
        batch=name,
        product=product,
        line=line,
        recipe=text,
        context=command.context,
        by=command.by,
    )
    store.publish(opened)
    return BenchBatch.at_opening(opened)


def add_context(
    store: OrchestratorStore, batch: BenchBatch, context: dict[str, str], by: str
) -> None:
    """Adds to a batch's context. Another value than the known one may mean the wrong parts."""
    for key, value in context.items():
        known = batch.opened.context.get(key, value)
        if known != value:
            raise TriaxError(f"the batch {batch.opened.batch!r} has the {key} {known}, not {value}")
    change_context(store, batch, context, by)


def change_context(
    store: OrchestratorStore, batch: BenchBatch, changes: dict[str, str], by: str
) -> None:
    """Sets keys of a batch's context, and records who did. The caller saves the batch."""
    context = merged_context(batch.opened.context, changes)
    if context == batch.opened.context:
        return
    batch.opened = batch.opened.model_copy(update={"context": context})
    now_s = store.now_s()
    changed_id = derive_id("context", batch.opened.batch_id, batch.revision, now_s)
    store.publish(ContextChanged(id=changed_id, at_s=now_s, **batch.opened.batch_fields, by=by))


def open_for_plant(store: OrchestratorStore, command: OpenBatch) -> BenchBatch:
    """Opens a batch ahead of its first sample, for a line that the settings name."""
    settings = store.settings
    lines = {settings.line, *(station.line or settings.line for station in settings.stations)}
    line = command.line or settings.line
    # A mistyped line would start a drift chart of its own, and no station would list its samples.
    if line not in lines:
        raise TriaxError(f"the settings name no line {line!r}, only {', '.join(sorted(lines))}")
    batch = ensure_open(store, command, line)
    if command.line not in (None, batch.opened.line):
        raise TriaxError(
            f"the batch {command.batch!r} is open for the line {batch.opened.line}, not {line}"
        )
    if link := command.link:
        known = batch.link
        if known and (known.kind, known.first.batch_id) != (link.kind, link.first.batch_id):
            raise TriaxError(
                f"the batch {command.batch!r} is a {known.kind} of {known.first.batch} already"
            )
        batch.link = link
        store.publish(BatchLinked.of(batch.opened, link, command.by, store.now_s()))
    store.save_batch(batch)
    return batch


def save_or_close(store: OrchestratorStore, batch: BenchBatch, by: str) -> bool:
    """Closes the batch if nothing more is or will be owed, and says whether it did."""
    if batch.can_close:
        close(store, batch, by)
        return True
    store.save_batch(batch)
    return False


def close(store: OrchestratorStore, batch: BenchBatch, by: str, aborted: str = "") -> None:
    closed = close_batch(
        batch.opened,
        store.take_results(batch.opened.batch_id),
        batch.plan,
        voided=batch.voided,
        aborted=aborted,
        at_s=store.now_s(),
        by=by,
    )
    store.publish(closed)
    store.save_batch(batch, closed=True)
