"""The plant's products: the revisions on record, held against the recipes in their files."""

from functools import lru_cache
from pathlib import Path

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.names import letters_key, name_key
from triax.base.phrases import phrase
from triax.messages.batches import BatchOpened, ProductCorrected
from triax.messages.products import ProductRevised, RecipeOffered
from triax.recipes.builtin import RECIPES
from triax.recipes.limits import is_file
from triax.recipes.load import Listed, called, load_recipe, own_recipe_files
from triax.recipes.model import recipe_from_text, recipe_version
from triax.recipes.revisions import as_approved, differences, terms
from triax.settings.line import Settings
from triax.views.batch import Batch
from triax.views.product import Product, Revision, WaitingRevision

_MOST_SUGGESTED = 20
_OPENINGS = (BatchOpened.TYPE, ProductCorrected.TYPE)


class UnknownProductError(TriaxError):
    """No product has that name or part number."""


def revisions_of(archive: Archive, product: str) -> list[ProductRevised]:
    return list(archive.messages(ProductRevised, subject=name_key(product)))


def was_ever_approved(archive: Archive, recipe_text: str) -> bool:
    revisions = revisions_of(archive, recipe_from_text(recipe_text).name)
    return any(terms(each.recipe) == terms(recipe_text) for each in revisions)


def revision_number(archive: Archive, product: str, recipe_text: str, batch_id: str = "") -> int:
    """Returns which revision a recipe is for a batch, by default a new one, and 0 if it is none.

    One that was replaced before the batch began is none.
    """
    sql = """
        SELECT count(*) FROM records WHERE type = ? AND subject = ? AND n < coalesce(
            (SELECT max(n) FROM records WHERE batch_id = ? AND type IN (?, ?)), 9e18)"""
    values = (ProductRevised.TYPE, name_key(product), batch_id, *_OPENINGS)
    in_use = archive.database.value(sql, values)
    revisions = revisions_of(archive, product)
    same = (each.revision for each in revisions if terms(each.recipe) == terms(recipe_text))
    return next((each for each in same if each >= in_use), 0)


def opening_revision(
    archive: Archive,
    settings: Settings,
    recipe_text: str,
    first: Batch | None,
    is_altered: bool = False,
) -> int | None:
    """Returns a new batch's `revision_number`, or None if it needs no approved revision.

    That is so only before the first use of a product with no part number, and only if nobody has
    altered how the recipe judges, here or for the batch that this one follows.
    """
    recipe = recipe_from_text(recipe_text)
    is_altered |= first is not None and first.product_revision == 0
    is_controlled = is_altered or recipe.part_number or revisions_of(archive, recipe.name)
    if is_controlled or has_other_limit(settings, recipe_text):
        return revision_number(archive, recipe.name, recipe_text)
    return None


def has_other_limit(settings: Settings, recipe_text: str) -> bool:
    """Says whether the plant's files, or else a built-in recipe, give its name another limit."""
    recipe = recipe_from_text(recipe_text)
    own = [recipe_from_text(text).segments for text in as_defined(settings, recipe.name)]
    return any(own) and recipe.segments not in own


def recipe_in_use(archive: Archive, offered: str) -> str:
    """Returns the recipe by which a new batch is judged, when this one is offered for it."""
    recipe = recipe_from_text(offered)
    if approved := archive.last_message(ProductRevised, name_key(recipe.name)):
        return as_approved(offered, approved.recipe)
    # Otherwise a new name would bring a laxer limit in under a known part number.
    if owner := _owners(archive).get(letters_key(recipe.part_number)):
        raise TriaxError(
            phrase(
                "the part number {part_number} is that of {owner}, so a supervisor has to approve "
                "{product} first",
                part_number=recipe.part_number,
                owner=owner.product,
                product=recipe.name,
            )
        )
    return offered


def offered_recipe(archive: Archive, settings: Settings, given: str) -> str:
    """Returns the recipe that a command carries or names, or else the line's default."""
    if given.startswith('{"'):
        try:
            recipe_from_text(given)
        except ValueError as error:
            raise TriaxError(f"the command's recipe cannot be read: {error!s:.300}") from error
        return given
    name = given or settings.default_recipe
    if (path := _own_files(settings).get(name)) and (texts := _load(Listed.of_file(name, path))[0]):
        return texts[0]
    product = find_product(archive, settings, name)  # the approved revision outlives a faulty file
    if not product.recipe:
        raise TriaxError(product.problem)
    return product.recipe


def find_product(archive: Archive, settings: Settings, name: str) -> Product:
    """Finds a product by its name, its file's name or its part number."""
    listing = _listing(archive, settings)
    found = called(name, list(listing.values()))
    offered = _offered(settings, listing)
    found = [each for each in found if each in offered] or found
    if len(found) == 1:
        return _product(archive, found[0], _owners(archive), found[0] in offered)
    raise UnknownProductError(
        phrase(
            "{name!r} names no one product; choose one of: {choices}",
            name=name[:130],
            choices=", ".join(each.name for each in (found or offered)[:_MOST_SUGGESTED]),
        )
    )


def products(archive: Archive, settings: Settings) -> list[Product]:
    """Returns the products in the plant's files, the built-in ones, and those on record."""
    listing, owners = _listing(archive, settings), _owners(archive)
    offered = _offered(settings, listing)
    return [_product(archive, each, owners, each in offered) for each in listing.values()]


def offered_products(archive: Archive, settings: Settings) -> list[Listed]:
    """Returns those that the stations list."""
    return _offered(settings, _listing(archive, settings))


def part_numbers(archive: Archive, settings: Settings) -> dict[str, str]:
    """Returns each product's name by its part number's `letters_key`. Offered ones win."""
    listing = _listing(archive, settings)
    known = (*listing.values(), *_offered(settings, listing))
    return {key: each.name for each in known if (key := letters_key(each.part_number))}


def as_defined(settings: Settings, product: str) -> list[str]:
    """Returns a product's recipes in the plant's files, or else the built-in one, if any."""
    return _load(_defined(settings).get(name_key(product), Listed(product, "", {})))[0]


def _defined(settings: Settings) -> dict[str, Listed]:
    """Returns the products in the plant's files and the built-in ones, by their `name_key`."""
    defined: dict[str, Listed] = {}
    for stem, path in _own_files(settings).items():
        listed = Listed.of_file(stem, path)
        first = defined.get(name_key(listed.name), listed)
        defined[name_key(listed.name)] = first._replace(files={**first.files, stem: path})
    return defined | {name: Listed(name, "", {}) for name in RECIPES if name not in defined}


def _listing(archive: Archive, settings: Settings) -> dict[str, Listed]:
    """Adds the products on record, whose approved names and part numbers outrank their files'."""
    listing = _defined(settings)
    for each in archive.latest_of_each(ProductRevised):
        files = listing[each.subject].files if each.subject in listing else {}
        listing[each.subject] = Listed(each.product, _part_number(each.recipe), files)
    return listing


def _offered(settings: Settings, listing: dict[str, Listed]) -> list[Listed]:
    """A plant with products of its own is offered only those, and the default that it names."""
    keys = {key for key, each in listing.items() if each.files} or set(RECIPES)
    if "default_recipe" in settings.model_fields_set:
        keys.add(name_key(settings.default_recipe))
    return [each for key, each in listing.items() if key in keys]


def _load(listed: Listed) -> tuple[list[str], str]:
    """Returns a product's recipes as they are defined now, and the fault of any file of it."""
    if not listed.files and name_key(listed.name) in RECIPES:
        return [load_recipe(name_key(listed.name)).to_text()], ""
    texts, problem = [], ""
    for path in listed.files.values():
        try:
            texts.append(load_recipe(path).to_text())
        except TriaxError as error:
            problem = str(error)
    return texts, problem


def _product(
    archive: Archive, listed: Listed, owners: dict[str, ProductRevised], is_offered: bool
) -> Product:
    history = revisions_of(archive, listed.name)
    texts, problem = _load(listed)
    if history:
        changes, approved = texts if listed.files else [], history[-1]
        text = as_approved(next(iter(changes), approved.recipe), approved.recipe)
        offer = archive.state(RecipeOffered, approved.subject)  # from outside the recipe folder
        if offer and offer.recipe and offer.revision == approved.revision:
            changes.append(offer.recipe)
        waiting = _waiting(approved, changes)
    else:
        text = next(iter(texts), "")
        owner = owners.get(letters_key(listed.part_number))
        waiting = _waiting(owner, texts, is_new_name=True) if owner else None
    recipe = recipe_from_text(text) if text else None
    return Product(
        product=listed.name,
        part_number=recipe.part_number if recipe else "",
        customer=recipe.customer if recipe else "",
        limit=recipe.limit.name if recipe and recipe.limit else "",
        revision=history[-1].revision if history else None,
        revisions=tuple(
            Revision(**vars(each), differences=differences(former.recipe, each.recipe))
            for former, each in zip([*history[:1], *history], history, strict=False)
        ),
        waiting=waiting,
        problem=problem,
        is_offered=is_offered,
        names=(name_key(listed.name), *listed.files),
        recipe=text,
    )


def _waiting(
    approved: ProductRevised, texts: list[str], *, is_new_name: bool = False
) -> WaitingRevision | None:
    for text in texts:
        if (changes := differences(approved.recipe, text)) or is_new_name:
            return WaitingRevision(version=recipe_version(text), differences=changes, recipe=text)
    return None


def _own_files(settings: Settings) -> dict[str, Path]:
    files, default = own_recipe_files(settings.recipe_dir), settings.default_recipe
    is_path = default not in files and default.lower() not in RECIPES and is_file(Path(default))
    return files | {default: Path(default)} if is_path else files


def _owners(archive: Archive) -> dict[str, ProductRevised]:
    """Returns the revisions in use that have a part number, by its key."""
    latest = archive.latest_of_each(ProductRevised)
    return {key: each for each in latest if (key := letters_key(_part_number(each.recipe)))}


@lru_cache(maxsize=4096)
def _part_number(recipe_text: str) -> str:
    return recipe_from_text(recipe_text).part_number
