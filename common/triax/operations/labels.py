"""Tells scanned labels apart: a part number, a batch's label and a sample's."""

import re
from collections.abc import Iterable, Mapping

from triax.archive.batches import batches_named
from triax.archive.browsing import latest_samples
from triax.archive.products import offered_products, part_numbers
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.names import letters_key, name_key
from triax.base.phrases import phrase
from triax.messages.batches import BatchOpened
from triax.recipes.model import Recipe, recipe_from_text
from triax.settings.line import Settings

_LAYOUTS = (
    str.maketrans("+ěščřžýáíé=-%yzYZ", "1234567890-/_zyZY"),  # a US scanner, Czech QWERTZ
    str.maketrans("+ěščřžýáíé=-%", "1234567890-/_"),  # a US scanner, Czech QWERTY
    str.maketrans("ß-?ÖyzYZ", "-/_:zyZY"),  # a US scanner, German
    str.maketrans("!@#$%^&*()/yzYZ", "1234567890-zyZY"),  # a Czech or German scanner, US
)
"""What turns a scan back into its label, where the scanner and the PC differ in their layouts."""
_CZECH_DIGITS = re.compile(r"^[^0-9a-z]*([ěščřžýáíé]|=\+)[^0-9a-z]*$|^\D*[+ěščřžýáíé=]{4}\D*$")
_GERMAN_HYPHEN = re.compile(r"[A-Z0-9]ß|ß\d\d")
_COUNTER = re.compile(r"\d{1,3}")
"""Samples, and on a trial batches too, are simply counted. No printed label is so short."""
_SAMPLES_COMPARED = 100


def require_layout(text: str, pattern: str = "", numbers: Iterable[str] = ()) -> None:
    """Refuses a scan that no label looks like, or that would fit only in another layout."""
    retyped = [text.translate(layout) for layout in _LAYOUTS]
    meant = [each for each in retyped if _matches(pattern, each) or letters_key(each) in numbers]
    if _matches(pattern, text):
        meant = []
    if _CZECH_DIGITS.search(text):
        meant.append(retyped[0])
    if _GERMAN_HYPHEN.search(text):
        meant.append(retyped[2])
    if meant:
        raise TriaxError(
            phrase(
                "{text!r} looks like {meant!r} in the wrong keyboard layout; set the scanner and "
                "this PC to the same layout, and scan again",
                text=text,
                meant=meant[0],
            )
        )


def require_batch_label(archive: Archive, settings: Settings, name: str, recipe: Recipe) -> None:
    """Refuses a name that cannot be that of a new batch of this product."""
    _require_no_other_label(archive, settings, name, recipe.batch_pattern)
    if recipe.batch_pattern and not _matches(recipe.batch_pattern, name):
        raise TriaxError(
            phrase(
                "{name!r} is no batch label of {product}: it does not match the batch_pattern "
                "{pattern}",
                name=name,
                product=recipe.name,
                pattern=recipe.batch_pattern,
            )
        )


def require_own_default(archive: Archive, settings: Settings, default: Recipe) -> None:
    """Keeps a plant with part numbers from falling back on a built-in recipe unawares."""
    offered = {each.name: each.part_number for each in offered_products(archive, settings)}
    if default.name not in offered and any(offered.values()):
        raise TriaxError(phrase("a new batch needs its product: give the part number first"))


def require_sample_label(
    archive: Archive, settings: Settings, name: str, opened: BatchOpened
) -> None:
    """Refuses a name that cannot be that of a new sample of this batch."""
    recipe = recipe_from_text(opened.recipe)
    if is_batch_label(archive, name, opened):
        raise TriaxError(
            phrase(
                "{name!r} looks like a batch's label, and not like a sample of {batch}; if it is "
                "one, the product needs a serial_pattern that tells them apart",
                name=name,
                batch=opened.batch,
            )
        )
    _require_no_other_label(archive, settings, name, recipe.serial_pattern)
    if recipe.serial_pattern and not recipe.is_serial(name):
        raise TriaxError(
            phrase(
                "{name!r} is no serial number of {product}: it does not match the serial_pattern "
                "{pattern}",
                name=name,
                product=recipe.name,
                pattern=recipe.serial_pattern,
            )
        )


def require_context_labels(context: Mapping[str, str], sample: str) -> None:
    """Refuses a garbled value, and a second reading of the sample's label as a tool or a lot."""
    for key, value in context.items():
        require_layout(value)
        if value == sample and not _COUNTER.fullmatch(value):
            raise TriaxError(
                phrase("{name!r} is the sample, and not the {key}", name=value, key=key)
            )


def is_batch_label(archive: Archive, name: str, opened: BatchOpened) -> bool:
    """Says whether what was given as a sample of this batch is a batch's label.

    Where the patterns do not tell, it is one if another batch has that name, or if it is built like
    this batch's name and like none of the samples so far. A first sample has the benefit of the
    doubt if it has no letter, has the batch's own name, or matches the serial_pattern.
    """
    recipe = recipe_from_text(opened.recipe)
    if _COUNTER.fullmatch(name) or (recipe.is_serial(name) and not recipe.is_serial(opened.batch)):
        return False
    if _matches(recipe.batch_pattern, name) and not recipe.is_serial(name):
        return True
    if any(each.batch_id != opened.batch_id for each in batches_named(archive, name)):
        return True
    if not _is_built_like(name, opened.batch):
        return False
    if earlier := latest_samples(archive, opened.batch_id, _SAMPLES_COMPARED):
        return not any(_is_built_like(name, each) for each in earlier)
    is_own = name_key(name) == name_key(opened.batch)
    return any(map(str.isalpha, name)) and not (is_own or recipe.is_serial(name))


def _is_built_like(name: str, other: str) -> bool:
    """Says whether two names differ only in their digits. Bare numbers must be as long, too."""
    digits = r"\d" if name.isdecimal() and len(name) > 4 else r"\d+"
    return re.sub(digits, "0", name_key(name)) == re.sub(digits, "0", name_key(other))


def _require_no_other_label(archive: Archive, settings: Settings, name: str, pattern: str) -> None:
    numbers = part_numbers(archive, settings)
    if product := numbers.get(letters_key(name)):
        raise TriaxError(
            phrase(
                "{name!r} is the part number of {product}, and names no batch or sample",
                name=name,
                product=product,
            )
        )
    require_layout(name, pattern, numbers)


def _matches(pattern: str, text: str) -> bool:
    return bool(pattern and re.fullmatch(pattern, text))
