"""Brings the gettext catalogues up to date with the source: `python -m tests.console.catalogues`.

A new message gets an empty translation, which is to be filled in by hand or with any PO editor.
"""

import ast
import re
from pathlib import Path
from typing import get_args

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from triax.base.phrases import PLACEHOLDER
from triax.messages.batches import Disposition
from triax.messages.calibration import VerificationName
from triax.messages.decisions import DecisionKind, LinkKind
from triax.messages.measuring import EquipmentKind
from triax.rf.analyser import Correction
from triax.rf.codes import FINDINGS, UNPROVEN
from triax.rf.judgement import Verdict
from triax.stats.uncertainty import Distribution
from triax_services.console.auth.users import Role
from triax_services.languages.translator import CATALOGUES, LANGUAGES, PHRASE_CONTEXT

ROOT = Path(__file__).parents[2]
TRANSLATED = [language for language in LANGUAGES if language != "en"]
TEMPLATES = ROOT / "services/triax_services/console/pages/templates"
_LISTS = (
    *(Verdict, Disposition, DecisionKind, LinkKind, EquipmentKind),
    *(Distribution, Role, Correction, VerificationName),
)
TERMS = (
    *(word.replace("_", " ") for each in _LISTS for word in get_args(each)),
    *UNPROVEN.values(),
    *("void", "incomplete", "log", "linear", "balun", "mixed-mode"),
    *("batch", "sample", "reason", "name", "text", "by"),  # the fields of a station's forms
)
"""The words that become phrases by `term`, where no literal shows them."""


def messages_in_source():
    """Gives the context and the English text of all that needs a translation."""
    found = []
    for path in sorted(TEMPLATES.glob("*.html")):
        options = {"silent": "false"}
        marked = extract_from_file("jinja2.ext:babel_extract", path, {"_": None}, options=options)
        found += [(None, text) for _, text, _, _ in marked]
    for path in sorted([*ROOT.glob("common/**/*.py"), *ROOT.glob("services/**/*.py")]):
        if re.search("(base.phrases|translator) import", path.read_text(encoding="utf-8")):
            found += [(PHRASE_CONTEXT, text) for text in _phrases(path)]
    found += [(PHRASE_CONTEXT, word) for word in TERMS]
    # A template that is nothing but a value has no words to translate.
    found += [
        (code, kind.template)
        for code, kind in FINDINGS.items()
        if not PLACEHOLDER.fullmatch(kind.template)
    ]
    return list(dict.fromkeys(found))


def _phrases(path):
    """Goes by the syntax tree, since Babel does not look into an f-string."""
    marked = (
        node.args[0]
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("phrase", "_")
    )
    in_order = sorted(marked, key=lambda node: (node.lineno, node.col_offset))
    return [node.value for node in in_order if isinstance(node, ast.Constant)]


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
