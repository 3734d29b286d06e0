"""The plant's products: the revisions on record, held against the recipes in their files."""

from contextlib import suppress
from pathlib import Path

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.names import letters_key, name_key
from triax.base.phrases import phrase
from triax.messages.batches import BatchOpened, ProductCorrected
from triax.messages.products import ProductRevised, RecipeOffered
from triax.recipes.builtin import RECIPES
from triax.recipes.limits import is_file
from triax.recipes.load import load_recipe, own_recipe_files
from triax.recipes.model import recipe_from_text, recipe_version
from triax.recipes.revisions import as_approved, differences, terms
from triax.settings.line import Settings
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


def revision_number(
    archive: Archive, product: str, recipe_text: str, batch_id: str = ""
) -> int | None:
    """Returns which revision a recipe is for a batch, by default a new one, and 0 if it is none.

    One that was replaced before the batch began is none. The answer is None for a product that has
    neither revisions nor a part number.
    """
    revisions = revisions_of(archive, product)
    sql = """
        SELECT count(*) FROM records WHERE type = ? AND subject = ? AND n < coalesce(
            (SELECT max(n) FROM records WHERE batch_id = ? AND type IN (?, ?)), 9e18)"""
    values = (ProductRevised.TYPE, name_key(product), batch_id, *_OPENINGS)
    in_use = archive.database.value(sql, values)
    same = (each.revision for each in revisions if terms(each.recipe) == terms(recipe_text))
    number = next((each for each in same if each >= in_use), 0)
    return number if revisions or recipe_from_text(recipe_text).part_number else None


def recipe_in_use(archive: Archive, offered: str) -> str:
    """Returns the recipe by which a new batch is judged, when this one is offered for it."""
    recipe = recipe_from_text(offered)
    if approved := archive.last_message(ProductRevised, name_key(recipe.name)):
        return as_approved(offered, approved.recipe)
    # Otherwise a new name would bring a laxer limit in under a known part number.
    if owner := _part_numbers(archive).get(letters_key(recipe.part_number)):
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
    if path := _own_files(settings).get(name):
        with suppress(TriaxError):  # the approved revision stays in use, if there is one
            return load_recipe(path).to_text()
    product = find_product(archive, settings, name)
    if not product.recipe:
        raise TriaxError(product.problem)
    return product.recipe


def find_product(archive: Archive, settings: Settings, name: str) -> Product:
    """Finds a product by its name, its file's name or its part number, in any letter case."""
    known = products(archive, settings)
    found = [each for each in known if name_key(name) in map(name_key, each.names)]
    found = found or [
        each for each in known if letters_key(each.part_number) == letters_key(name) != ""
    ]
    found = [each for each in found if each.is_offered] or found
    if len(found) == 1:
        return found[0]
    choices = [each.product for each in found or known if each.is_offered][:_MOST_SUGGESTED]
    raise UnknownProductError(
        phrase(
            "{name!r} names no one product; choose one of: {choices}",
            name=name[:130],
            choices=", ".join(choices),
        )
    )


def products(archive: Archive, settings: Settings) -> list[Product]:
    """Returns the products in the plant's files, those on record, and the built-in ones."""
    files, problems = _read_files(settings)
    offered = {*files, *problems} or set(RECIPES)
    if "default_recipe" in settings.model_fields_set:
        offered.add(name_key(settings.default_recipe))
    sql = "SELECT DISTINCT subject FROM records WHERE type = ?"
    recorded = [key for (key,) in archive.database.rows(sql, (ProductRevised.TYPE,))]
    owners = _part_numbers(archive)
    return [
        _product(archive, key, files.get(key, {}), problems.get(key), owners, key in offered)
        for key in dict.fromkeys([*files, *problems, *RECIPES, *recorded])
    ]


def is_on_file(settings: Settings, recipe_text: str) -> bool:
    files = _read_files(settings)[0].get(name_key(recipe_from_text(recipe_text).name), {})
    return terms(recipe_text) in map(terms, files.values())


def _read_files(settings: Settings) -> tuple[dict[str, dict[str, str]], dict[str, tuple[str, str]]]:
    """Returns each product's recipes by their files' names, and each faulty file with its fault."""
    files: dict[str, dict[str, str]] = {}
    problems = {}
    for stem, path in _own_files(settings).items():
        try:
            recipe = load_recipe(path)
            files.setdefault(name_key(recipe.name), {})[stem] = recipe.to_text()
        except TriaxError as error:
            problems[name_key(stem)] = stem, str(error)
    return files, problems


def _product(
    archive: Archive,
    key: str,
    files: dict[str, str],
    broken: tuple[str, str] | None,
    owners: dict[str, ProductRevised],
    is_offered: bool,
) -> Product:
    history, changed = revisions_of(archive, key), list(files.values())
    text = changed[0] if changed else ""
    before = history[-1] if history else None
    if before:
        text = as_approved(text or before.recipe, before.recipe)
        offer = archive.state(RecipeOffered, key)
        changed += [offer.recipe] if offer and offer.revision == before.revision else []
        changed = [each for each in changed if each and terms(each) != terms(text)]
    elif text:
        before = owners.get(letters_key(recipe_from_text(text).part_number))
    elif not broken:
        text = load_recipe(key).to_text()
    waiting = None
    if before and changed:
        new = changed[0]
        changes = differences(before.recipe, new)
        waiting = WaitingRevision(version=recipe_version(new), differences=changes, recipe=new)
    stem, problem = broken or (key, "")
    recipe = recipe_from_text(text) if text else None
    return Product(
        product=recipe.name if recipe else stem,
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
        names=(key, *files),
        recipe=text,
    )


def _own_files(settings: Settings) -> dict[str, Path]:
    files, default = own_recipe_files(settings.recipe_dir), settings.default_recipe
    is_path = default not in files and default.lower() not in RECIPES and is_file(Path(default))
    return files | {default: Path(default)} if is_path else files


def _part_numbers(archive: Archive) -> dict[str, ProductRevised]:
    """Returns the revisions in use that have a part number, by its key."""
    latest = archive.latest_of_each(ProductRevised)
    numbered = ((recipe_from_text(each.recipe).part_number, each) for each in latest)
    return {letters_key(number): each for number, each in numbered if number}
