"""Opening a batch at the stations, and finding its recipe."""

from collections.abc import Callable

from triax.archive import lookups
from triax.archive.batches import batches_named, find_batch
from triax.archive.products import offered_recipe, opening_revision, recipe_in_use
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.base.phrases import phrase, term
from triax.messages.batches import BatchOpened, ProductDisputed, bench_batch_id
from triax.messages.commands import OpenBatch
from triax.messages.identity import BatchIdentity
from triax.messages.products import UseRecipe
from triax.operations.batches import change_context, standing_batch
from triax.operations.labels import require_batch_label, require_own_default
from triax.operations.links import link
from triax.operations.products import use_recipe
from triax.production.sampling import MAX_RESULTS, most_samples
from triax.recipes.model import recipe_from_text
from triax.settings.line import Settings
from triax.views.batch import Batch


def open_batch(archive: ArchiveWriter, command: OpenBatch, settings: Settings) -> str | TriaxError:
    lines = {settings.line, *(station.line or settings.line for station in settings.stations)}
    line = command.line or settings.line
    # A mistyped line would start a drift chart of its own, and no station would list its samples.
    if line not in lines:
        raise TriaxError(
            phrase(
                "the settings name no line {line!r}, only {lines}",
                line=line,
                lines=", ".join(sorted(lines)),
            )
        )
    if refusal := _dispute(archive, command, settings):
        return refusal

    def use(_: Archive, offered: str) -> str:
        return use_recipe(archive, UseRecipe(by=command.by, recipe=offered), settings)

    opened = opening(archive, command, settings, use)
    is_new = archive.append(opened)
    batch = standing_batch(archive, opened.batch_id)
    if command.follows and not (is_new or batch.follows):
        raise TriaxError(
            phrase(
                "another batch {batch!r} is open already; give the {kind} a name of its own",
                batch=batch.batch,
                kind=term(command.follows.kind),
            )
        )
    if command.line not in (None, batch.line):
        raise TriaxError(
            phrase(
                "the batch {batch!r} is open for the line {known}, not {line}",
                batch=batch.batch,
                known=batch.line,
                line=line,
            )
        )
    for key, value in command.context.items():
        # Another value than the known one may mean the wrong parts.
        if (known := batch.context.get(key, value)) != value:
            raise TriaxError(
                phrase(
                    "the batch {batch!r} has the {key} {known}, not {value}",
                    batch=batch.batch,
                    key=key,
                    known=known,
                    value=value,
                )
            )
    change_context(archive, batch, command.context, command.by)
    if command.follows:
        link(archive, standing_batch(archive, batch.batch_id), command.follows, command.by)
    return f"The batch {batch.batch} is open."


def opening(
    archive: Archive,
    command: OpenBatch,
    settings: Settings,
    use: Callable[[Archive, str], str] = recipe_in_use,
) -> BatchOpened:
    """Returns the record that has opened the batch, or else the one that would."""
    name = command.batch
    batch = open_bench_batch(archive, name)
    if opened := batch and lookups.opening(archive, batch.batch_id):
        named = _named_product(archive, command, settings) or opened.product
        if name_key(named) != name_key(opened.product):
            raise TriaxError(_other_product(name, opened.product, named))
        return opened
    first = find_batch(archive, command.follows.first) if command.follows else None
    if first and not command.recipe:
        text = inherited_recipe(archive, first)
    else:
        text = use(archive, offered_recipe(archive, settings, command.recipe))
    recipe = recipe_from_text(text)
    if not first:  # a retest needs a name of its own, which no label has
        require_batch_label(archive, settings, name, recipe)
        if not command.recipe:
            require_own_default(archive, settings, recipe)
    if recipe.samples > most_samples(recipe):
        raise TriaxError(
            phrase(
                "a batch holds at most {most} results; lower the recipe's samples or repeats",
                most=MAX_RESULTS,
            )
        )
    identity = BatchIdentity(
        batch_id=bench_batch_id(name),
        batch=name,
        product=recipe.name,
        line=command.line or (first.line if first else settings.line),
        context=(first.context if first else {}) | command.context,
    )
    return BatchOpened.about(
        identity,
        archive.now_s(),
        recipe=text,
        by=command.by,
        station=command.station,
        product_revision=opening_revision(archive, settings, text, first),
    )


def _dispute(archive: ArchiveWriter, command: OpenBatch, settings: Settings) -> TriaxError | None:
    """Holds a batch, open or closed, for which its station has chosen another product than this."""
    is_claim = command.recipe and not (command.station or command.follows)
    for batch in batches_named(archive, command.batch) if is_claim else ():
        opened = archive.last_message(BatchOpened, batch.batch_id)
        named = _named_product(archive, command, settings)
        if opened and opened.station and name_key(named) != name_key(batch.product):
            claim = {"named_product": named, "by": command.by}
            archive.append(ProductDisputed.about(batch, archive.now_s(), named, **claim))
            return TriaxError(
                phrase(
                    "{problem}. It is held until a supervisor corrects its product or "
                    "decides on it",
                    problem=_other_product(batch.batch, batch.product, named),
                )
            )
    return None


def _named_product(archive: Archive, command: OpenBatch, settings: Settings) -> str:
    given = command.recipe
    return given and recipe_from_text(offered_recipe(archive, settings, given)).name


def _other_product(batch: str, known: str, product: str) -> str:
    return phrase(
        "the batch {batch!r} is of the product {known}, not {product}",
        batch=batch,
        known=known,
        product=product,
    )


def open_bench_batch(archive: Archive, name: str) -> Batch | None:
    """Returns the batch of that name if the stations may measure it. A used name is refused."""
    namesakes = batches_named(archive, name)
    for batch in namesakes:
        if batch.source == "bench" and batch.state != "closed":
            return batch
    for batch in namesakes:
        raise TriaxError(
            phrase(
                "the batch {batch!r} is closed; to test it again, open a retest of it under a new "
                "name",
                batch=batch.batch,
            )
            if batch.state == "closed"
            else phrase("the batch {batch!r} is being made from files", batch=batch.batch)
        )
    return None


def standing_recipe(archive: Archive, batch: Batch) -> str:
    """Returns the recipe of a batch, or that by which it was last judged again."""
    sql = """
        SELECT measurement_id FROM results WHERE batch_id = ? AND revision > 1
        ORDER BY record_n DESC LIMIT 1"""
    opened = lookups.opening(archive, batch.batch_id)
    text = opened.recipe if opened else ""
    for (rejudged,) in archive.database.rows(sql, (batch.batch_id,)):
        text = archive.result(rejudged).result.recipe or text
    return text


def inherited_recipe(archive: Archive, first: Batch) -> str:
    """A retest or rework gets the revision in use, unless its first batch was judged otherwise."""
    text = standing_recipe(archive, first)
    return text if first.product_revision == 0 else recipe_in_use(archive, text)
