"""Brings the gettext catalogues up to date with the source: `python -m tests.console.catalogues`.

A new message gets an empty translation, which is to be filled in by hand or with any PO editor.
"""

from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from triax.base.phrases import PLACEHOLDER
from triax.rf.codes import FINDINGS
from triax_services.console.pages.languages import (
    CATALOGUES,
    ENGLISH,
    LANGUAGES,
    PHRASE_CONTEXT,
)

ROOT = Path(__file__).parents[2]
TRANSLATED = [language for language in LANGUAGES if language != ENGLISH]


def messages_in_source():
    """Gives the context and the English text of all that needs a translation."""
    found = []
    for path in sorted((CATALOGUES.parent / "templates").glob("*.html")):
        options = {"silent": "false"}
        marked = extract_from_file("jinja2.ext:babel_extract", path, {"_": None}, options=options)
        found += [(None, text) for _, text, _, _ in marked]
    for path in sorted([*ROOT.glob("common/**/*.py"), *ROOT.glob("services/**/*.py")]):
        if "base.phrases import" in path.read_text(encoding="utf-8"):
            marked = extract_from_file("python", path, {"phrase": None})
            found += [(PHRASE_CONTEXT, text) for _, text, _, _ in marked]
    # A template that is nothing but a value has no words to translate.
    found += [
        (code, kind.template)
        for code, kind in FINDINGS.items()
        if not PLACEHOLDER.fullmatch(kind.template)
    ]
    return list(dict.fromkeys(found))


def update(language):
    path = CATALOGUES / f"{language}.po"
    with path.open("rb") as file:
        old = read_po(file)
    new = Catalog(language, header_comment=old.header_comment, fuzzy=False)
    new.mime_headers = old.mime_headers
    for context, text in messages_in_source():
        known = old.get(text, context)
        message = new.add(text, known.string if known else "", context=context)
        message.flags = known.flags & {"fuzzy"} if known else set()
    with path.open("wb") as file:
        write_po(file, new, width=100)


if __name__ == "__main__":
    for language in TRANSLATED:
        update(language)
