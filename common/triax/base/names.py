"""Names that a person types or scans: of batches, samples, people and lines."""

import hashlib
import re
import unicodedata
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from triax.base.phrases import phrase

MAX_NAME = 120
_CONTROL_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_UNSEEN = str.maketrans("\u2010\u2012\u2013\u2014\u2212", "-----", "\xad\u200b\u200e\u200f\ufeff")
"""Text that is pasted brings dashes for hyphens, and characters of no width."""


def clean_name(text: str) -> str:
    """Returns the name in its stored form, or raises ValueError. Any printable text will do."""
    name = unicodedata.normalize("NFC", text).strip()
    if not name:
        raise ValueError(phrase("a name cannot be empty"))
    if len(name) > MAX_NAME:
        raise ValueError(
            phrase(
                "a name has at most {most} characters, and this one has {count}",
                most=MAX_NAME,
                count=len(name),
            )
        )
    for character in name:
        if unicodedata.category(character) in _CONTROL_CATEGORIES:
            raise ValueError(
                phrase(
                    "a name cannot hold a line feed or another control character, here "
                    "{character!a}",
                    character=character,
                )
            )
    return name


Name = Annotated[
    str,
    AfterValidator(clean_name),
    Field(json_schema_extra={"minLength": 1, "maxLength": MAX_NAME}),
]


TypedName = Annotated[Name, BeforeValidator(lambda one: str(one) if type(one) is int else one)]
"""A name in a TOML file, where people leave the quotes off a number."""


def fit_name(text: str) -> str:
    """Makes a batch's or sample's name of a file's. Names that differ at length stay apart."""
    spaced = re.sub(r"\s", " ", unicodedata.normalize("NFC", text))
    name = "".join(letter if letter.isprintable() else "\ufffd" for letter in spaced)
    name = name.strip() or "unnamed"
    digest = hashlib.sha256(ascii([text]).encode()).hexdigest()
    return name if len(name) <= MAX_NAME else f"{name[: MAX_NAME - 8]}…{digest[:7]}"


def name_key(name: str) -> str:
    """Is the same for all spellings of one name, since nobody tells `K-77` from `k-77`."""
    return " ".join(unicodedata.normalize("NFKC", name).translate(_UNSEEN).casefold().split())


def letters_key(number: str) -> str:
    """Is the same however a standard's or a part's number is written: `5Q0-973` or `5q0 973`."""
    return re.sub(r"[\W_]", "", name_key(number))
