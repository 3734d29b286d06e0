"""Finds a product's ways and serial numbers in a file's name."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, Self

from triax.formats.text import fold
from triax.rf.setup import Setup

GAP = r"[ _.#-]{0,3}"
WAY_WORD = (
    "(?:way|path|channel|chan|ch|lane|port|pin|position|pos|cavity|contact"
    "|cesta|kanal|vetev|zila|pozice|dutina|kontakt|vedeni|weg|pfad|ader|kammer|leitung|pol)"
    rf"(?:{GAP}(?:no|nr|c)\.)?{GAP}"
)
_SEPARATOR = r"[ _.#/()-]"


class Parts(NamedTuple):
    """What a recipe says about the names of its parts."""

    ways: tuple[str, ...] = ()
    serial_pattern: str = ""

    @classmethod
    def of(cls, setup: Setup) -> Self:
        return cls(getattr(setup, "ways", ()), getattr(setup, "serial_pattern", ""))

    def find_ways(self, folded: str, before: str) -> list[tuple[str, re.Match[str]]]:
        """Lists each way that stands behind the pattern `before`, with its place."""
        return [
            (way, match)
            for way in self.ways
            for match in re.finditer(rf"\(?{before}{_spelling(way)}(?![a-z\d])\)?", folded)
        ]

    def way_called(self, text: str) -> str:
        """Gives the recipe's spelling of a way, or else the text as it is."""
        ways = (w for w in self.ways if re.fullmatch(f"(?:{WAY_WORD})?{_spelling(w)}", fold(text)))
        return next(ways, text)

    def serial_called(self, text: str) -> str | None:
        """Gives a serial number in the letter case of its pattern, if the text is one."""
        spellings = (text, text.upper(), text.lower()) if self.serial_pattern and text else ()
        return next((one for one in spellings if re.fullmatch(self.serial_pattern, one)), None)

    def find_serials(self, stem: str, taken: Sequence[tuple[int, int]]) -> dict[str, slice]:
        """Finds the longest runs of words that are a serial number.

        Those that keep clear of the `taken` spans come first, since a loose pattern fits them too.
        """
        starts = [word.start() for word in re.finditer(rf"(?:^|(?<={_SEPARATOR}))\w", stem)]
        stops = [gap.start() for gap in re.finditer(rf"{_SEPARATOR}|$", stem)]
        stops += [start for start, _ in taken]
        stops += [way.start() for _, way in self.find_ways(stem.lower(), r"(?<=\d)(?!\d)")]
        ranked: dict[tuple[bool, int], dict[str, slice]] = {}
        for start, stop in product(starts, stops):
            if stem[start:stop][-1:].isalnum() and (serial := self.serial_called(stem[start:stop])):
                is_clear = all(stop <= first or last <= start for first, last in taken)
                ranked.setdefault((is_clear, stop - start), {})[serial] = slice(start, stop)
        return ranked[max(ranked)] if ranked else {}


def _spelling(way: str) -> str:
    """Gives a pattern for a way's name, whatever separates its words."""
    words = re.findall(r"\d+|[^\W\d_]+|[^\w .#-]", fold(way)) or [way]
    return GAP.join(f"0*{int(word)}" if word.isdecimal() else re.escape(word) for word in words)
