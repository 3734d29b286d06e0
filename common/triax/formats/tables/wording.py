"""Reads a heading, a title or a cell word by word, against the vocabulary."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import lru_cache

from triax.formats.parameters import PARAMETER
from triax.formats.tables.vocabulary import HZ_PER_UNIT, UNITS, WORDS, Term
from triax.formats.text import fold

_LONGEST_TEXT = 200
_LONGEST_WORD = 40
_LONGEST_PHRASE = 3
_LONGEST_ENDING = 3
_SHORTEST_PART = 3
_SHORT_PARTS = ("f", "hz", "db", "id", "nr")
"""Other words this short would turn up in any long word by chance."""

_WORD = re.compile(r"a\d+|[^\W\d_]+|[°%<>≤≥]")
_FIGURE = re.compile(
    r"(?<![a-z\d])\d+(?:[.,]\d+)? ?(?:[kmg]?hz|[cm]?m|dbm|ohms?|ω|%|(?:°|deg ?)c)(?![a-z])"
)
_REWRITES = tuple(
    (re.compile(pattern), words)
    for pattern, words in (
        (r"(?:/|(?<![a-z])(?:per|pro|je|na))[ _]?(?:m|met(?:re|er|r))(?![a-z])", " permetre "),
        (r"(?:/|(?<![a-z])(?:per|pro|je|na))[ _]?\d* ?(?:k?m|ft)(?![a-z])", " percent "),
        (r"(?<![a-z])re\.? 1 ?m?(?:ohm|ω)", " dbohm "),
        (r"\(v\)|\[v\]", " volt "),  # and not the Czech for "in"
        (r"(?<![a-z])z_?s ?= ?150", " normalised "),
        (r"(?:to |auf )?(?<!\d)150[ _-]?(?:ohm|ω)[a-z]?", " normalised "),
        (r"(?<![a-z])as (?!in\b|db)(?=[a-z])", " "),  # English, and not the symbol a_s
        (r"(?<![a-z])im (?=[a-z]{3})", " "),  # German, and not the imaginary part
    )
)
_DECIBELS = re.compile(r"[1-9][\d.,]* ?db", re.IGNORECASE)
_SETTING = re.compile(
    r"""
    \W* [^\W\d] (?: [^:=;\t]{0,40} (?:[:=;\t]|,(?!\ ))+ (?=.*\w)     # Limit: LAH
                  | [\w\ ]{0,30}? \  (?=[-+]?[\d.,]+\ ?(?:dB|Ohm|Ω)) # Offset 0 dB
    )""",
    re.VERBOSE,
)
# In a title, "A" names a sample, "se" is Czech, "Norm" a standard and "Phase 2" that of a project.
_NOT_OF_VALUES = re.compile(
    r"^\W+|(?<![\w/])(?:a|se|norm|phase \d)(?!\w)|[<>]",
    re.IGNORECASE,
)


def _plain(text: str) -> str:
    """Folds a text, so that Dämpfung and Daempfung are one word."""
    return re.sub(r"(?<=[aou])e", "", text)


_SCREENING_FIGURES = {Term.SCREENING_ATTENUATION, Term.NORMALISED, Term.TRANSFER_IMPEDANCE}
_TERMS = {_plain(word): term for term, words in WORDS.items() for word in words.split()}


@dataclass(frozen=True)
class Wording:
    """What a text says. Numbers, S-parameters and figures such as "50 Ω" are left out."""

    terms: frozenset[Term] = frozenset()
    unknown: tuple[str, ...] = ()

    def has(self, *terms: Term) -> bool:
        """Says whether any of the terms is there."""
        return not self.terms.isdisjoint(terms)

    def says_only(self, terms: Set[Term]) -> bool:
        return not self.unknown and self.terms <= terms

    @property
    def hz_per_unit(self) -> float | None:
        return next((scale for term, scale in HZ_PER_UNIT.items() if term in self.terms), None)


@lru_cache(maxsize=4096)
def read_wording(text: str) -> Wording:
    folded = PARAMETER.sub(" ", fold(text[:_LONGEST_TEXT]))
    for pattern, replacement in _REWRITES:
        folded = pattern.sub(replacement, folded)
    words = _WORD.findall(_FIGURE.sub(" ", folded))
    terms: set[Term] = set()
    unknown = []
    while words:
        length, found = _first_phrase(words)
        if not found:
            unknown.append(words[0])
        terms.update(found)
        del words[:length]
    if {Term.SCREENING, Term.ATTENUATION} <= terms:
        terms.add(Term.SCREENING_ATTENUATION)
    return Wording(frozenset(terms - {Term.FILLER}), tuple(unknown))


def read_titles(titles: Sequence[str], other_text: Sequence[str] = ()) -> Wording:
    """Reads what a table's titles, and the text below or beside it, say about its values.

    A title is free text. Its unknown words count where they stand for a quantity: beside a unit,
    after a key such as "Quantity:", or where no title has a known word or a number. Of another
    setting, such as "Limit: LAH", only the value counts, unless the key names a screening figure.
    """
    terms: set[Term] = set()
    unknown: list[str] = []
    for title in (*titles, *other_text):
        line = _NOT_OF_VALUES.sub(" ", title[:_LONGEST_TEXT])
        whole = read_wording(line)
        if not whole.has(Term.OFF):
            terms |= whole.terms & _SCREENING_FIGURES
        setting = _SETTING.match(line)
        value = line[setting.end() :] if setting else line
        said = read_wording(value)
        terms |= said.terms
        if whole.has(Term.OFFSET) and _DECIBELS.search(value):
            terms.add(Term.OFFSET)
        if setting:
            key = read_wording(setting[0])
            names_quantity = key.has(Term.QUANTITY, Term.UNIT) and not key.unknown
        else:
            names_quantity = said.has(Term.DB) and not re.search(r"(?i)\d ?db", line)
        if names_quantity:
            unknown += said.unknown
    free_lines = [title[:_LONGEST_TEXT] for title in titles if not _SETTING.match(title)]
    if all(map(_is_all_unknown, free_lines)):
        unknown += [word for line in free_lines for word in read_wording(line).unknown]
    return Wording(frozenset(terms), tuple(unknown))


def _is_all_unknown(line: str) -> bool:
    words = _WORD.findall(fold(line))
    return not re.search(r"\d", line) and len(read_wording(line).unknown) == len(words)


def is_unit(cell: str) -> bool:
    """Says whether a cell can stand in a row of units below the headings."""
    return not re.search(r"\d", cell) and read_wording(cell).says_only(UNITS)


def _first_phrase(words: list[str]) -> tuple[int, tuple[Term, ...]]:
    """Gives the length and the meaning of the longest known phrase at the start."""
    for length in range(min(_LONGEST_PHRASE, len(words)), 1, -1):
        phrase = _plain("".join(words[:length]))
        term = _term(phrase)
        # An ending must not swallow the next word, as "limit*" would the "dB" after it.
        if term and term != _term(_plain("".join(words[: length - 1]))):
            return length, (term,)
    return 1, _compound(_plain(words[0])) if len(words[0]) <= _LONGEST_WORD else ()


def _term(word: str) -> Term | None:
    stems = (f"{word[: len(word) - ending]}*" for ending in range(_LONGEST_ENDING + 1))
    return next((_TERMS[key] for key in (word, *stems) if key in _TERMS), None)


@lru_cache(maxsize=4096)
def _compound(word: str) -> tuple[Term, ...]:
    """Reads a word, or one made of known words, such as Schirmdämpfung or StartMHz."""
    if word in _TERMS:
        return (_TERMS[word],)
    for cut in range(1, len(word)):
        first, rest = word[:cut], word[cut:]
        is_long = all(len(part) >= _SHORTEST_PART or part in _SHORT_PARTS for part in (first, rest))
        stem = first.removesuffix("s")  # German joins words with an s
        term = _TERMS.get(first) or _TERMS.get(stem) or _TERMS.get(f"{stem}*")
        if is_long and term and _compound(rest):
            return (term, *_compound(rest))
    term = _term(word)
    return (term,) if term else ()
