"""A batch's context: the circumstances under which it was made, as keys and values."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated

from pydantic import AfterValidator

from triax.base.errors import TriaxError
from triax.base.names import Name, clean_name
from triax.base.phrases import phrase

STANDARD_KEYS = ("tool", "cable_lot", "machine", "shift", "order")
"""The keys that Triax knows by name. A plant may add its own."""

MAX_KEYS = 20
_KEY = re.compile(r"[a-z][a-z0-9_]{0,39}")


def clean_key(text: str) -> str:
    """Returns the key, or raises ValueError. `Tool` is refused, as no search would find it."""
    if not _KEY.fullmatch(text):
        raise ValueError(
            phrase(
                "{text!r} is no context key: a key has up to 40 small letters, digits and "
                "underscores, and starts with a letter, as in {keys}",
                text=text[:50],
                keys=", ".join(STANDARD_KEYS),
            )
        )
    return text


def _limit_keys(context: dict[str, str]) -> dict[str, str]:
    if len(context) > MAX_KEYS:
        raise ValueError(phrase("a batch has at most {most} context keys", most=MAX_KEYS))
    return context


ContextKey = Annotated[str, AfterValidator(clean_key)]
Context = Annotated[dict[ContextKey, Name], AfterValidator(_limit_keys)]
"""A context as a person or a plant system gives it."""


def parse_context(pairs: Iterable[str]) -> dict[str, str]:
    """Reads a context from words of the form KEY=VALUE."""
    context: dict[str, str] = {}
    try:
        for pair in pairs:
            key, equals, text = pair.partition("=")
            if not equals:
                raise ValueError(f"write KEY=VALUE, such as tool=T2, and not {pair[:50]!r}")
            value = clean_name(text)
            if context.setdefault(clean_key(key.strip()), value) != value:
                raise ValueError(f"{key} is given twice")
        return _limit_keys(context)
    except ValueError as error:
        raise TriaxError(f"context: {error}") from None


def merged_context(context: Mapping[str, str], changes: Mapping[str, str]) -> dict[str, str]:
    """Returns the context with the changes made, or raises TriaxError if it grows too large."""
    try:
        return _limit_keys({**context, **changes})
    except ValueError as error:
        raise TriaxError(str(error)) from None


def format_context(context: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={value}" for key, value in context.items())
