"""Linking a retest or a rework to the batch whose parts it has."""

from triax.archive.batches import find_batch
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.phrases import phrase, term
from triax.messages.commands import Follows, LinkBatch
from triax.messages.decisions import BatchLinked
from triax.operations.batches import change_context, standing_text
from triax.settings.line import Settings
from triax.views.batch import Batch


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
