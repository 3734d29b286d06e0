"""Opening and closing batches."""

from triax.base.errors import TriaxError
from triax.messages.base import derive_id
from triax.messages.batches import BatchClosed, BatchOpened, bench_batch_id
from triax.messages.commands import OpenBatch
from triax.messages.measuring import Result
from triax.recipes.model import recipe_from_text
from triax_services.orchestrator import sampling
from triax_services.orchestrator.records import Batch
from triax_services.orchestrator.store import OrchestratorStore


def result_key(batch_id: str, measurement_id: str = "") -> str:
    return f"result/{batch_id}/{measurement_id}"


def ensure_open(desk: OrchestratorStore, name: str, recipe: str, line: str, by: str) -> Batch:
    """An open batch keeps the recipe with which it was opened, whatever has been edited since."""
    if desk.was_closed(name):
        raise TriaxError(
            f"the batch {name!r} is closed; to test it again, open it under a new name"
        )
    if batch := desk.batch(bench_batch_id(name)):
        if (
            recipe
            and (product := recipe_from_text(desk.recipe_text(recipe)).name) != batch.opened.product
        ):
            raise TriaxError(
                f"the batch {name!r} is of the product {batch.opened.product}, not {product}"
            )
        return batch
    text = desk.recipe_text(recipe)
    opened = BatchOpened(
        id=derive_id("opened", bench_batch_id(name)),
        at_s=desk.now_s(),
        batch_id=bench_batch_id(name),
        batch=name,
        product=recipe_from_text(text).name,
        line=line,
        recipe=text,
        by=by,
    )
    desk.publish(opened)
    return sampling.at_opening(Batch(opened=opened))


def open_for_plant(desk: OrchestratorStore, command: OpenBatch) -> None:
    """A mistyped line would start a drift chart of its own, and no station would list its samples."""
    settings = desk.settings
    lines = sorted(
        {settings.line, *(station.line or settings.line for station in settings.stations)}
    )
    if command.line not in (None, *lines):
        raise TriaxError(f"the settings name no line {command.line!r}, only {', '.join(lines)}")
    batch = ensure_open(
        desk, command.batch, command.recipe, command.line or settings.line, command.by
    )
    if command.line not in (None, batch.opened.line):
        raise TriaxError(
            f"the batch {command.batch!r} is open for the line {batch.opened.line}, not {command.line}"
        )
    desk.save_batch(batch)


def save_or_close(desk: OrchestratorStore, batch: Batch, by: str) -> bool:
    """Closes the batch if nothing more is or will be owed, and says whether it did."""
    if batch.complete and not sampling.runs_on(batch):
        close(desk, batch, by)
        return True
    desk.save_batch(batch)
    return False


def close(desk: OrchestratorStore, batch: Batch, by: str, aborted: str = "") -> None:
    results = desk.state.under(result_key(batch.opened.batch_id), Result)
    for key in results:
        desk.state.delete(key)
    desk.publish(
        BatchClosed(
            id=derive_id("closed", batch.opened.batch_id, 1),
            at_s=desk.now_s(),
            **batch.opened.batch_fields,
            results=tuple(results.values()),
            voided=batch.voided,
            samples_required=len(batch.owed),
            repeats_required=batch.recipe.repeats,
            aborted=aborted,
            by=by,
        )
    )
    desk.save_batch(batch, closed=True)
