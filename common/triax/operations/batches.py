"""Opening, describing and closing batches."""

from collections.abc import Callable, Mapping

from triax.archive import lookups
from triax.archive.batches import batches_named, find_batch
from triax.archive.products import offered_recipe, opening_revision, recipe_in_use
from triax.archive.reader import Archive
from triax.archive.surroundings import surroundings
from triax.archive.writer import ArchiveWriter
from triax.base.context import format_context, merged_context
from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.base.phrases import phrase, term
from triax.messages.batches import (
    BatchOpened,
    PartsReported,
    ProductDisputed,
    ProductionEnded,
    bench_batch_id,
)
from triax.messages.commands import (
    CloseBatch,
    Follows,
    LinkBatch,
    OpenBatch,
    ReportParts,
    ReviewBatch,
    SetContext,
)
from triax.messages.decisions import BatchLinked, ContextChanged
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import StationChanged, Voided
from triax.messages.products import UseRecipe
from triax.operations.labels import require_batch_label, require_own_default
from triax.operations.products import use_recipe
from triax.production.changes import Change
from triax.production.consequences import closing, summarise
from triax.production.disposition import disposition
from triax.production.sampling import MAX_RESULTS, most_samples, sampled_counts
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


def set_context(archive: ArchiveWriter, command: SetContext, _: Settings) -> str:
    """The earlier values stay on record. The disposition and the decision stay as they are."""
    batch = find_batch(archive, command.batch)
    context = change_context(archive, batch, command.context, command.by)
    return f"The batch {batch.batch} has {format_context(context)}."


def change_context(
    archive: ArchiveWriter, batch: Batch, changes: Mapping[str, str], by: str
) -> dict[str, str]:
    context = merged_context(batch.context, changes)
    if context != batch.context:
        now_s = archive.now_s()
        archive.append(ContextChanged.about(batch, now_s, archive.head(), context=context, by=by))
    return context


def report_parts(archive: ArchiveWriter, command: ReportParts, _: Settings) -> str:
    """A closed batch takes its count too, and is held if that calls for samples which it lacks."""
    batch, parts, now_s = find_batch(archive, command.batch), command.parts, archive.now_s()
    facts, before = archive.facts(batch.batch_id), batch.parts or 0
    if parts < before:
        raise TriaxError(
            phrase(
                "{before} parts were reported before; report the batch's total, which cannot fall",
                before=before,
            )
        )
    due = 0
    if batch.source == "bench":
        recipe = recipe_from_text(facts.recipe)
        due, most = len(sampled_counts(recipe, before, parts)), most_samples(recipe)
        if batch.samples_required + due > most:
            raise TriaxError(
                phrase(
                    "{parts} parts would make more than {most} samples due; check the count",
                    parts=parts,
                    most=most,
                )
            )
    if parts != batch.parts:
        count = {"parts": parts, "samples_due": due if facts.closed else 0}
        archive.append(PartsReported.about(batch, now_s, parts, **count, by=command.by))
    if facts.closed:
        return (
            f"The batch {batch.batch} has {parts} parts. {standing_text(archive, batch.batch_id)}"
        )
    return f"Samples due: {standing_batch(archive, batch.batch_id).samples_owed}."


def close_batch(archive: ArchiveWriter, command: CloseBatch, _: Settings) -> str:
    batch, now_s = bench_batch(archive, command.batch), archive.now_s()
    name, facts = batch.batch, archive.facts(batch.batch_id)
    if facts.closed:
        if command.abort_reason not in (None, facts.closed.aborted):
            raise TriaxError(
                phrase(
                    "the batch {name!r} is closed already; an abort cannot change its disposition",
                    name=name,
                )
            )
        return f"The batch {name} is closed already."
    if command.abort_reason is None:
        archive.append(ProductionEnded.about(batch, now_s, by=command.by))
        if standing_batch(archive, batch.batch_id).state == "closed":
            return f"The batch {name} is closed."
        return f"The batch {name} closes with its last due sample."
    for station in archive.states(StationChanged):
        if station.batch_id == batch.batch_id and station.measurement_id:
            archive.append(
                Voided.under_way(station, phrase("its batch was aborted"), command.by, now_s)
            )
    archive.append(closing(facts, now_s, command.by, command.abort_reason))
    return f"The batch {name} is aborted and held."


def link_batch(archive: ArchiveWriter, command: LinkBatch, _: Settings) -> str:
    batch = find_batch(archive, command.batch)
    link(archive, batch, command.follows, command.by)
    return standing_text(archive, batch.batch_id)


def link(archive: ArchiveWriter, batch: Batch, follows: Follows, by: str) -> None:
    """Records that a batch is a retest or the rework of another."""
    if known := batch.follows:
        if (known.kind, known.batch_id) == (
            follows.kind,
            find_batch(archive, follows.first).batch_id,
        ):
            return
        raise TriaxError(
            phrase(
                "the batch {batch} is a {kind} of {known} already",
                batch=batch.batch,
                kind=term(known.kind),
                known=known.batch,
            )
        )
    first = earlier = first_batch(archive, follows)
    while earlier.batch_id != batch.batch_id and earlier.follows:
        earlier = find_batch(archive, earlier.follows.batch_id)
    if earlier.batch_id == batch.batch_id:
        raise TriaxError(
            phrase(
                "the batch {batch} cannot follow itself, or a batch that follows it",
                batch=batch.batch,
            )
        )
    if batch.product != first.product:
        raise TriaxError(
            phrase(
                "a {kind} of {first} is of the product {known}, not {product}",
                kind=term(follows.kind),
                first=first.batch,
                known=first.product,
                product=batch.product,
            )
        )
    for other in (
        find_batch(archive, each.batch_id) for each in first.followed_by if each.kind == "rework"
    ):
        is_spent = other.disposition == "held" and not other.is_sound
        if (
            follows.kind == "rework"
            and is_spent
            and not (other.decision and other.decision.kind == "rework")
        ):
            raise TriaxError(
                phrase(
                    "the rework {other} of these parts has not passed; decide on rework for "
                    "that batch first",
                    other=other.batch,
                )
            )
    change_context(archive, batch, first.context | batch.context, by)
    now_s = archive.now_s()
    archive.append(
        BatchLinked.about(batch, now_s, kind=follows.kind, first=first.batch_fields, by=by)
    )


def first_batch(archive: Archive, follows: Follows) -> Batch:
    """Returns the batch that another is to follow, or refuses one that cannot be followed."""
    first = find_batch(archive, follows.first)
    if first.state != "closed":
        raise TriaxError(
            phrase("the batch {first} is still open; close it first", first=first.batch)
        )
    # A reworked batch stands on its own results, so only a supervisor can call for one.
    if follows.kind == "rework" and not (first.decision and first.decision.kind == "rework"):
        raise TriaxError(
            phrase(
                "nobody has decided on rework for the batch {first}; do that first",
                first=first.batch,
            )
        )
    return first


def review_batch(archive: ArchiveWriter, command: ReviewBatch, _: Settings) -> str:
    batch_id = find_batch(archive, command.batch).batch_id
    archive.batches.forget(batch_id)
    archive.batches.touch(batch_id)
    facts = archive.facts(batch_id)
    if facts.damage:
        raise TriaxError(facts.damage[0])
    around = surroundings(archive, batch_id, facts)
    if facts.summary and disposition(facts, around.copied_failure)[0] != facts.summary.disposition:
        archive.append(summarise(facts, around, Change(command.by), archive.now_s()))
    return standing_text(archive, batch_id)


def bench_batch(archive: Archive, name: str) -> Batch:
    """Returns the batch of that name that is measured at the stations."""
    for batch in reversed(batches_named(archive, name)):
        if batch.source == "bench":
            return batch
    raise TriaxError(phrase("no batch {batch!r} is open", batch=name))


def standing_batch(archive: ArchiveWriter, batch_id: str) -> Batch:
    """Returns a batch with the consequences of all that the operation has appended."""
    archive.batches.settle()
    return find_batch(archive, batch_id)


def standing_text(archive: ArchiveWriter, batch_id: str) -> str:
    """Returns a sentence that gives a batch's disposition after a change."""
    batch = standing_batch(archive, batch_id)
    if batch.state != "closed":
        return f"The batch {batch.batch} is open."
    reasons = f": {'; '.join(batch.why)}" if batch.why else ""
    state = f"at revision {batch.revision}, {batch.disposition}{reasons}"
    return f"The batch {batch.batch} is now {state}."
