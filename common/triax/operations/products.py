"""Using and approving a product's revisions, and correcting a batch's product."""

from triax.archive import lookups
from triax.archive.batches import find_batch
from triax.archive.products import (
    as_defined,
    has_other_limit,
    offered_recipe,
    recipe_in_use,
    revision_number,
    revisions_of,
)
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.messages.base import derive_id
from triax.messages.batches import ProductCorrected
from triax.messages.commands import CorrectProduct
from triax.messages.measuring import StationChanged
from triax.messages.products import ApproveRevision, ProductRevised, RecipeOffered, UseRecipe
from triax.operations.references import end_unfit_references
from triax.operations.rejudging import RecipeChange, Rejudger
from triax.recipes.model import recipe_from_text
from triax.recipes.revisions import terms
from triax.settings.line import Settings


def use_recipe(archive: ArchiveWriter, command: UseRecipe, settings: Settings) -> str:
    """Returns the recipe in use. A first use is revision 1, and a change waits for its approval."""
    offered = offered_recipe(archive, settings, command.recipe)
    text = recipe_in_use(archive, offered)
    key = name_key(recipe_from_text(text).name)
    history = revisions_of(archive, key)
    if not history:
        if not has_other_limit(settings, text):
            _revise(archive, text, 1, command.by, "its first use")
        return text
    # An old copy is no proposal, and the plant's files are read whenever someone asks what waits.
    known = (*(each.recipe for each in history), *as_defined(settings, key))
    is_news = terms(offered) not in map(terms, known)
    earlier = archive.state(RecipeOffered, key)
    if is_news or (earlier and earlier.recipe and terms(offered) == terms(text)):
        offer = {"recipe": offered if is_news else "", "revision": history[-1].revision}
        archive.append(RecipeOffered(id=derive_id(key), at_s=archive.now_s(), product=key, **offer))
    return text


def approve_revision(archive: ArchiveWriter, command: ApproveRevision, settings: Settings) -> str:
    text = offered_recipe(archive, settings, command.recipe)
    name = recipe_from_text(text).name
    history = revisions_of(archive, name)
    if history and terms(history[-1].recipe) == terms(text):
        raise TriaxError(
            f"nothing of {name} waits for an approval; revision {len(history)} is in use"
        )
    _revise(archive, text, len(history) + 1, command.by, command.reason)
    return (
        f"Revision {len(history) + 1} of {name} is approved. New batches are judged by it, and "
        "the others keep theirs."
    )


def correct_product(archive: ArchiveWriter, command: CorrectProduct, settings: Settings) -> str:
    """All its results are judged again in the same transaction, so the batch is never of both."""
    batch, signed = find_batch(archive, command.batch), {"by": command.by, "reason": command.reason}
    text = use_recipe(archive, UseRecipe(by=command.by, recipe=command.recipe), settings)
    product = recipe_from_text(text).name
    if product == batch.product:
        raise TriaxError(f"the batch {batch.batch} is of the product {product} already")
    for station in archive.states(StationChanged):
        if station.batch_id == batch.batch_id:
            raise TriaxError(f"one of its samples is at {station.station}; put that down first")
    if lookups.unjudged(archive, batch.batch_id):
        raise TriaxError("one of its sweeps has no verdict yet; try again when it has")
    rejudger = Rejudger(archive, RecipeChange(text))
    revisions = rejudger.revisions(batch.batch_id, product=product, **signed)
    archive.append(
        ProductCorrected.about(
            batch,
            archive.now_s(),
            archive.head(),
            **signed,
            product=product,
            former_product=batch.product,
            recipe=text,
            product_revision=revision_number(archive, product, text),
        )
    )
    for _, result in revisions:
        archive.append(result)
    end_unfit_references(archive, [old for old, _ in revisions], command)
    return f"The batch {batch.batch} is of the product {product}, and was judged again."


def _revise(archive: ArchiveWriter, text: str, revision: int, by: str, reason: str) -> None:
    product = recipe_from_text(text).name
    archive.append(
        ProductRevised(
            id=derive_id(ProductRevised.TYPE, name_key(product), revision),
            at_s=archive.now_s(),
            product=product,
            revision=revision,
            recipe=text,
            by=by,
            reason=reason,
        )
    )
