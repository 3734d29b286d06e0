"""The manual's pages and their fenced blocks."""

import re

from tests.support.files import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "examples" / "README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
]
_FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    found = _FENCE.findall(page.read_text(encoding="utf-8"))
    return [re.sub(f"(?m)^{indent}", "", body) for indent, kind, body in found if kind == language]


def prose(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))
