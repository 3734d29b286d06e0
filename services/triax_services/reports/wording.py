"""The report's words and figures in one language, from the gettext catalogues in locales/."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from triax.base.units import format_hz

Language = Literal["en", "cs", "de"]


@dataclass(frozen=True)
class Words:
    """Translates a template and fills it in. Callers name it `_`, which is what gettext reads."""

    language: Language

    def __call__(self, template: str, /, **values: object) -> str:
        known = {} if self.language == "en" else catalogue(self.language)
        return known.get(template, template).format(**values)

    def figure(self, text: str) -> str:
        """Gives a figure the language's decimal sign. Names must not pass through it."""
        return text if self.language == "en" else text.replace(".", ",")

    def hz(self, frequency_hz: float | None) -> str:
        return self.figure(format_hz(frequency_hz))


ENGLISH = Words("en")


@cache
def catalogue(language: Language) -> dict[str, str]:
    from babel.messages.pofile import read_po

    with Path(__file__).with_name("locales").joinpath(f"{language}.po").open("rb") as file:
        return {str(each.id): str(each.string) for each in read_po(file) if each.id and each.string}
