"""Translates texts and figures, from the gettext catalogues in locales/.

Babel reads the catalogues as they are written, so nothing has to be compiled. They hold three kinds
of message: the pages' own texts, the findings by their codes, and the phrases of Python code.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from triax.base.phrases import PLACEHOLDER, Phrase, phrase
from triax.base.units import format_hz
from triax.rf.codes import FINDINGS
from triax.rf.judgement import Judgement

Language = Literal["en", "cs", "de"]
LANGUAGES = {"en": "English", "cs": "Čeština", "de": "Deutsch"}
CATALOGUES = Path(__file__).parent / "locales"
PHRASE_CONTEXT = "phrase"

_FIGURE_SUFFIXES = ("_db", "_dbm", "_hz", "_m", "_ohm", "_s", "reflection")


@dataclass(frozen=True)
class Translator:
    """Gives texts and figures in one language. What its catalogue lacks stays English."""

    language: str
    messages: dict[tuple[str | None, str], str]
    """The translation for each context and English text."""

    def __call__(self, template: str, /, **values: object) -> str:
        """Makes a phrase and translates it. Callers name this `_`, which is what gettext reads."""
        return self.phrase(phrase(template, **values))

    def text(self, template: str, /, **values: object) -> str:
        """Translates a text of the pages, and fills in its values."""
        return self.messages.get((None, template), template).format(**values)

    def phrase(self, english: str) -> str:
        """Translates a phrase by its template. Any other text, such as a name, stays as it is."""
        if not (self.messages and isinstance(english, Phrase)):
            return english
        template = self.messages.get((PHRASE_CONTEXT, english.template), english.template)
        return self._filled(template, english.values)

    def fault(self, english: str) -> str:
        """Translates why something has failed. A cause that is no phrase is not an operator's."""
        if self.messages and not isinstance(english, Phrase):
            english = phrase(
                "pass this on to whoever looks after the line server: {cause}", cause=english
            )
        return self.phrase(english)

    def finding(self, english: str, judgement: Judgement | None = None) -> str:
        """Translates a reason, a warning or an advice of a judgement, by its finding's code."""
        for finding in judgement.findings if judgement and self.messages else ():
            # Another release may have made it, with other codes or values.
            if finding.text == english and (kind := FINDINGS.get(finding.code)):
                template = self.messages.get((finding.code, kind.template), kind.template)
                if set(PLACEHOLDER.findall(template)) == set(finding.values):
                    text = self._filled(template, finding.values)
                    return f"{finding.position}: {text}" if finding.position else text
        return self.phrase(english)

    def figure(self, text: str) -> str:
        """Writes a figure with the language's decimal sign. No name may pass through here."""
        return text.replace(".", ",") if self.messages else text

    def hz(self, frequency_hz: float | None) -> str:
        return self.figure(format_hz(frequency_hz))

    def _filled(self, translation: str, values: Mapping[str, str]) -> str:
        written = {
            name: self.figure(value) if name.endswith(_FIGURE_SUFFIXES) else self.phrase(value)
            for name, value in values.items()
        }
        return PLACEHOLDER.sub(lambda field: written[field[1]], translation)


ENGLISH = Translator("en", {})


def translator(language: str) -> Translator:
    """Gives the translator of a language, or the English one for a language that we lack."""
    return _read_catalogue(language) if language in LANGUAGES.keys() - {"en"} else ENGLISH


@cache
def _read_catalogue(language: str) -> Translator:
    from babel.messages.pofile import read_po

    with (CATALOGUES / f"{language}.po").open("rb") as file:
        translated = [each for each in read_po(file) if each.id and each.string and not each.fuzzy]
    return Translator(
        language, {(each.context, str(each.id)): str(each.string) for each in translated}
    )
