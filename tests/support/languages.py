"""Finds what has been left in English."""

import re

from triax.base.phrases import PLACEHOLDER
from triax_services.languages.translator import translator


def _words(text):
    """Leaves out what has a digit or a hyphen, such as an id or a code, and units."""
    return {word.casefold() for word in re.findall(r"(?<![\w-])[^\W\d_]{3,}(?![\w-])", text)}


def untranslated(text, language, names=""):
    """Gives the words of a text that are in none of the language's translations, and no names."""
    translations = PLACEHOLDER.sub(" ", " ".join(translator(language).messages.values()))
    return _words(text) - _words(f"{translations} {names}")
