"""Translates the operator's pages, from the gettext catalogues in locales/.

Babel reads the catalogues as they are written, so nothing has to be compiled. They hold three kinds
of message: the templates' own texts, the findings by their codes, and the sentences that Python
code has marked with `phrase`.
"""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated

from babel import Locale, negotiate_locale
from babel.messages.pofile import read_po
from fastapi import Depends, Request

from triax.base.phrases import PLACEHOLDER, Phrase
from triax.rf.codes import FINDINGS
from triax.rf.judgement import Finding, Judgement
from triax_services.console.context import LineContext
from triax_services.console.pages import formatting

ENGLISH = "en"
LANGUAGES = {ENGLISH: "English", "cs": "Čeština", "de": "Deutsch"}
LANGUAGE_COOKIE = "triax_language"
CATALOGUES = Path(__file__).parent / "locales"
PHRASE_CONTEXT = "phrase"

_FIGURE_SUFFIXES = ("_db", "_hz", "_m", "_s")


@dataclass(frozen=True)
class Translator:
    """Gives texts and figures in one language. What its catalogue lacks stays English."""

    language: str
    messages: dict[tuple[str | None, str], str]
    """The translation for each context and English text."""

    def text(self, template: str, /, **values: object) -> str:
        """Translates a text of the pages, and fills in its values."""
        return self.messages.get((None, template), template).format(**values)

    def finding(self, english: str, judgement: Judgement | None = None) -> str:
        """Translates a reason, a warning or an advice of a judgement, by its finding's code."""
        for finding in judgement.findings if judgement else ():
            if finding.text == english:
                return formatting.finding(self._by_code(finding))
        return formatting.finding(self.phrase(english))

    def phrase(self, english: str) -> str:
        """Translates a phrase by its template. Any other text, such as a name, stays as it is."""
        if not (self.messages and isinstance(english, Phrase)):
            return english
        template = self.messages.get((PHRASE_CONTEXT, english.template), english.template)
        return self._filled(template, english.values)

    def figure(self, text: str) -> str:
        """Writes a figure with the language's decimal sign."""
        return text.replace(".", self._locale.number_symbols["latn"]["decimal"])

    def weekday_and_time(self, at_s: float) -> str:
        weekday = self._locale.days["format"]["abbreviated"][time.localtime(at_s).tm_wday]
        return f"{weekday} {formatting.local_time(at_s, '%H:%M')}"

    @cached_property
    def _locale(self) -> Locale:
        return Locale(self.language)

    def _by_code(self, finding: Finding) -> str:
        """Keeps the stored words if another release has made them, with other codes or values."""
        kind = FINDINGS.get(finding.code)
        if not self.messages or kind is None:
            return finding.text
        template = self.messages.get((finding.code, kind.template), kind.template)
        if set(PLACEHOLDER.findall(template)) != set(finding.values):
            return finding.text
        text = self._filled(template, finding.values)
        return f"{finding.position}: {text}" if finding.position else text

    def _filled(self, translation: str, values: Mapping[str, str]) -> str:
        written = {
            name: self.figure(formatting.typeset(value))
            if name.endswith(_FIGURE_SUFFIXES)
            else self.phrase(value)
            for name, value in values.items()
        }
        return PLACEHOLDER.sub(lambda field: written[field[1]], translation)


def translator(language: str) -> Translator:
    """Gives the translator of a language, or the English one for a language that we lack."""
    return _read_catalogue(language if language in LANGUAGES else ENGLISH)


@cache
def _read_catalogue(language: str) -> Translator:
    if language == ENGLISH:
        return Translator(language, {})
    with (CATALOGUES / f"{language}.po").open("rb") as file:
        catalogue = read_po(file)
    translated = [each for each in catalogue if each.id and each.string and not each.fuzzy]
    return Translator(
        language, {(each.context, str(each.id)): str(each.string) for each in translated}
    )


async def _language(request: Request, context: LineContext) -> str:
    """Takes the language chosen on the page, or else the station's, or else the browser's."""
    station = request.path_params.get("station") or request.query_params.get("station")
    wishes = [request.cookies.get(LANGUAGE_COOKIE)]
    wishes += [each.language for each in context.settings.stations if each.name == station]
    # Browsers list their languages in the order of preference, as in "cs-CZ,cs;q=0.9,en;q=0.8".
    wishes += re.findall(r"(?:^|,)\s*([a-z]+)", request.headers.get("accept-language", "").lower())
    return negotiate_locale(filter(None, wishes), LANGUAGES) or ENGLISH


OperatorsLanguage = Annotated[str, Depends(_language)]
