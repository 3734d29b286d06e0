"""The English sentences that an operator can meet, which keep what it takes to translate them."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Self

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

PLACEHOLDER = re.compile(r"{(\w+)[^}]*}")
WITH_TEMPLATES = "with templates"
"""The context of a `model_dump` for the bus or a store. Any other gives plain English."""


class Phrase(str):
    """An English text that knows its template, and the values as they stand in it.

    A value that is itself a phrase is translated too, and a plain text, such as a name, never is.
    An f-string or a method of `str` gives a plain text: use `phrase` or `joined`.
    """

    template: str
    values: Mapping[str, str]

    @classmethod
    def of(cls, template: str, values: Mapping[str, str]) -> Self:
        made = cls(PLACEHOLDER.sub(lambda field: values[field[1]], template))
        made.template, made.values = template, values
        return made

    def __str__(self) -> str:
        """Lets `str(error)` keep the phrase that the error was raised with."""
        return self


def phrase(template: str, /, **values: object) -> str:
    """Fills in a template, which must be a literal so that it is found for the catalogues.

    Values whose names end in a unit, such as `_db` or `_s`, get the language's decimal sign.
    """
    written = {
        field[1]: str(values[field[1]]) if field[0][1:-1] == field[1] else field[0].format(**values)
        for field in PLACEHOLDER.finditer(template)
    }
    return Phrase.of(template, written)


def term(word: str) -> str:
    """Makes a phrase of a word from a fixed list, such as a verdict. The catalogues hold each."""
    return Phrase.of(word, {})


def joined(separator: str, parts: Iterable[str]) -> str:
    """Joins phrases by punctuation, as `str.join` would, and each can still be translated."""
    values = {str(place): part for place, part in enumerate(parts)}
    return Phrase.of(separator.join(f"{{{place}}}" for place in values), values)


def _packed(text: str) -> object:
    if isinstance(text, Phrase):
        return [text.template, {name: _packed(value) for name, value in text.values.items()}]
    return text


def _unpacked(stored: object) -> str:
    match stored:
        case str():
            return stored
        case [str(template), dict(values)]:
            return Phrase.of(template, {name: _unpacked(value) for name, value in values.items()})
    raise ValueError("should be a text")


Sentence = Annotated[
    str,
    PlainValidator(_unpacked),
    PlainSerializer(lambda text, info: _packed(text) if info.context == WITH_TEMPLATES else text),
    WithJsonSchema({"type": "string"}),
]
"""A model's field that keeps a phrase, also across the bus and in the archive."""
