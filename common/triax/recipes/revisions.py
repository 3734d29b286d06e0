"""Which changes of a recipe make a new revision of its product, and what has changed."""

from collections.abc import Iterable
from functools import lru_cache

from triax.base.models import DataModel
from triax.recipes.describe import describe_keys
from triax.recipes.model import recipe_from_text

_FREE_KEYS = {"customer", "batch_pattern", "context", "sign", "limit_layout"}
"""These alter neither a verdict, nor the sampling, nor which parts the product stands for."""


class Difference(DataModel):
    """A key of a recipe, or a band of its limit, that has changed."""

    key: str
    before: str
    after: str


@lru_cache(maxsize=256)
def terms(recipe_text: str) -> str:
    """Is equal for all recipes of a product that are the same revision."""
    return recipe_from_text(recipe_text).model_dump_json(exclude={*_FREE_KEYS, "name"})


def alters_judging(overrides: Iterable[str]) -> bool:
    """Says whether `key=value` changes go beyond describing the files and the tube they are of."""
    harmless = {*_FREE_KEYS - {"limit_layout"}, "name", "samples", "repeats", "ways"}
    harmless |= {"layout", "fixture.coupling_length_m"}  # S22 refutes a wrong length
    return any(each.partition("=")[0].strip() not in harmless for each in overrides)


def as_approved(offered_text: str, approved_text: str) -> str:
    """Returns the approved recipe, with those changes that need no approval."""
    offered, approved = recipe_from_text(offered_text), recipe_from_text(approved_text)
    free = {key: getattr(offered, key) for key in _FREE_KEYS}
    if terms(offered_text) != terms(approved_text):
        free["limit_layout"] = approved.limit_layout
    return approved.model_copy(update=free).to_text()


def differences(before_text: str, after_text: str) -> tuple[Difference, ...]:
    """Lists the changes that need an approval."""
    if terms(before_text) == terms(after_text):
        return ()
    old, new = (
        describe_keys(recipe_from_text(as_approved(after_text, text)), with_bands=True)
        for text in (before_text, after_text)
    )
    changed = (key for key in old | new if key not in ("name", *_FREE_KEYS))
    found = (
        Difference(key=k, before=old.get(k) or "none", after=new.get(k) or "none") for k in changed
    )
    shown = tuple(each for each in found if each.before != each.after)
    return shown or (Difference(key="a table's figures", before="as approved", after="changed"),)
