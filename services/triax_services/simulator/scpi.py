"""SCPI syntax: long and short headers, numeric suffixes, chained commands and typed arguments."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

_ERRORS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -141: "Invalid character data",
    -200: "Execution error",
    -211: "Trigger ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -240: "Hardware error",
    -241: "Hardware missing",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
_STRING = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*\"""")
_STRING_OR_MARK = re.compile(r"""'[^']*'?|"[^"]*"?|[;,]""")
_SCALES = {
    "HZ": {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9},
    "S": {"S": 1.0, "MS": 1e-3, "US": 1e-6, "NS": 1e-9, "PS": 1e-12},
}


class ScpiError(Exception):
    """An entry for the error queue. Its command has no effect, and a query gives no reply."""

    def __init__(self, code: int, detail: str = "") -> None:
        super().__init__(_ERRORS[code] + (f";{detail[:230]}" if detail else ""))
        self.code = code


class Quoted(str):
    """A reply that goes out between quote marks."""


@dataclass(frozen=True)
class Arguments:
    """The words after a header, with a reader for each type."""

    words: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.words)

    def _word(self, index: int) -> str:
        if index >= len(self.words) or not self.words[index]:
            raise ScpiError(-109)
        return self.words[index]

    def text(self, index: int = 0) -> str:
        """Gives a quoted string without its quote marks."""
        word = self._word(index)
        if not _STRING.fullmatch(word):
            raise ScpiError(-104, word)
        return word[1:-1].replace(word[0] * 2, word[0])

    def name(self, index: int = 0) -> str:
        """Gives text that may come with or without its quote marks."""
        word = self._word(index)
        return self.text(index) if word[0] in "'\"" else word

    def keyword(self, choices: Sequence[str], index: int = 0) -> str:
        """Gives the short form of the choice that was given."""
        word = self._word(index).upper()
        for choice in choices:
            if word in (choice.upper(), short_form(choice)):
                return short_form(choice)
        raise ScpiError(-141, word)

    def number(self, low: float, high: float, unit: str = "", index: int = 0) -> float:
        word = self._word(index).upper()
        if word in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
            return float(low if word.startswith("MIN") else high)
        match = _NUMBER.fullmatch(word)
        if not match:
            raise ScpiError(-104, word)
        scales = {"": 1.0, **_SCALES.get(unit, {unit: 1.0})}
        if match[2] not in scales:
            raise ScpiError(-131, word)
        value = float(match[1]) * scales[match[2]]
        if not (math.isfinite(value) and low <= value <= high):
            raise ScpiError(-222, word)
        return value

    def integer(self, low: int, high: int, index: int = 0) -> int:
        return round(self.number(low, high, index=index))

    def boolean(self, index: int = 0) -> bool:
        if self._word(index)[0].isalpha():
            return self.keyword(("ON", "OFF"), index) == "ON"
        return self.number(-math.inf, math.inf, index=index) != 0


@dataclass(frozen=True)
class Command:
    """One command or query of a line."""

    header: str
    """From the root and in capitals, with a leading colon unless it is a common command."""
    arguments: Arguments


def short_form(keyword: str) -> str:
    return "".join(letter for letter in keyword if not letter.islower())


def _split(text: str, separator: str) -> list[str]:
    """Splits at the separators that stand outside quote marks."""
    cuts = [each.start() for each in _STRING_OR_MARK.finditer(text) if each[0] == separator]
    return [text[start + 1 : end].strip() for start, end in pairwise([-1, *cuts, len(text)])]


@lru_cache(maxsize=128)
def parse(message: str) -> tuple[Command, ...]:
    """Gives the commands of one line.

    One without a leading colon continues in the branch of the one before it.
    """
    commands, branch = [], ""
    for unit in filter(None, _split(message, ";")):
        header, *rest = unit.split(maxsplit=1)
        header = header.upper()
        if not header.startswith("*"):
            header = header if header.startswith(":") else f"{branch}:{header}"
            branch = header.rpartition(":")[0][:200]
        words = _split(rest[0], ",") if rest else []
        commands.append(Command(header, Arguments(tuple(words))))
    return tuple(commands)


def header_pattern(notation: str) -> str:
    """Gives the regular expression for a header in a manual's notation.

    An example is "[SENSe#]:BWIDth|BANDwidth[:RESolution]?". Each "#" stands for a numeric suffix
    and becomes a group.
    """
    if notation.startswith("*"):
        return re.escape(notation)
    pattern = ""
    for optional, keywords, suffix in re.findall(r"(\[?):?([A-Za-z0-9|]+)(#?)\]?", notation):
        forms = sorted(
            {form for word in keywords.split("|") for form in (word.upper(), short_form(word))}
        )
        node = f":(?:{'|'.join(forms)})" + (r"(\d{1,4})?" if suffix else "")
        pattern += f"(?:{node})?" if optional else node
    return pattern + (r"\?" if notation.endswith("?") else "")
