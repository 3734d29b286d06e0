"""Reads all of a Touchstone file but its numbers: the option line, keywords and comments."""

import re
from dataclasses import dataclass, field
from operator import itemgetter

from triax.base.errors import TriaxError
from triax.formats.numbers import HZ_PER_UNIT, is_number, read_number
from triax.formats.text import excerpt
from triax.formats.traces.contents import Form

_GAP = r'[ \t,;"]{0,80}'
_OPTION = rf"(?:[kmg]?hz|db|ma|ri|[syzgh]|r{_GAP}\d[\d.,e+]{{0,24}}+)(?![^\s,;\"!])"
OPTION_LINE = re.compile(
    rf'^{_GAP}#(?:{_GAP}{_OPTION}){{1,5}}+[ \t,;"\d.]*+(?:!.*)?$', re.IGNORECASE | re.MULTILINE
)
_FORMS: dict[str, Form] = {"db": "db", "ma": "linear", "ri": "re-im"}
_RESISTANCE = re.compile(r"(?<![a-z])r(?!i)[\s,;]*(\d*[.,]?\d*(?:e\+?\d+)?)")
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_DATA_START = frozenset("0123456789+-.−")
_KEYWORDS_THAT_RUN_ON = ("reference", "mixed-mode order")
_SECTIONS_WITHOUT_DATA = (*_KEYWORDS_THAT_RUN_ON, "begin information", "noise data", "end")
_MOST_COMMENTS = 500
_MOST_TITLE_ROWS = 4
"""So many rows of digits before the option line are a title, not data."""


@dataclass
class Head:
    """Everything but the numbers. The defaults are the format's own."""

    hz_per_unit: float = 1e9
    kind: str = "s"
    form: Form = "linear"
    option_ohm: float = 50.0
    has_options: bool = False
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)

    @property
    def version(self) -> int:
        return 2 if "version" in self.keywords else 1

    @property
    def triangle(self) -> str:
        """The half of the matrix that is stored, "lower" or "upper"; empty for a whole matrix."""
        shape = self.keywords.get("matrix format", "").strip().lower()
        return shape if self.version == 2 and shape in ("lower", "upper") else ""

    @property
    def reference_ohm(self) -> list[float]:
        """The reference impedance of each port, or one for all."""
        words = self.keywords.get("reference", "").split()
        return [_ohms(word, "[Reference]") for word in words] or [self.option_ohm]

    def count(self, keyword: str) -> int | None:
        match = re.fullmatch(r"\W*([0-9]{1,9})\W*", self.keywords.get(keyword, ""))
        return int(match[1]) if match else None


def split_head(text: str) -> tuple[Head, dict[int, str]]:
    """Gives the head, and the rows of data by their line numbers."""
    head = Head()
    rows: dict[int, str] = {}
    section = ""
    lines = text.split("\n")
    last_marked = text.count("\n", 0, max(0, *map(text.rfind, '!#[;,"'))) + 1
    for number, raw in enumerate(lines, 1):
        if rows and not section and number > last_marked:  # only numbers follow
            rest = enumerate(map(str.strip, lines[number - 1 :]), number)
            rows.update(filter(itemgetter(1), rest))
            break
        line, has_comment, comment = raw.partition("!")
        line = line.strip().strip(' \t;,"\xa0')
        if has_comment and not rows and len(head.comments) < _MOST_COMMENTS:
            head.comments.append(comment[:2000].rstrip(' \t;,"\xa0'))
        if not line:
            continue
        if line[0] == "[" and (keyword := _KEYWORD.match(line)):
            name = " ".join(keyword[1].lower().split())
            head.keywords[name] = keyword[2]
            section = name if name in _SECTIONS_WITHOUT_DATA else ""
        elif line[0] == "#":
            _take_option_line(line, number, head, rows)
        elif section in _KEYWORDS_THAT_RUN_ON:
            head.keywords[section] = f"{head.keywords[section]} {line}"[:10_000]
        elif section:
            continue
        elif rows or line[0] in _DATA_START:
            # Text amid the numbers is kept too, and then reported with its line.
            rows[number] = re.sub('[;,"]' if "." in line else '[;"]', " ", line)
        elif head.has_options and len(re.findall(r"\d\.\d", line[:500])) > 1:
            raise TriaxError(f"line {number}: {excerpt(line)} is not a row of numbers")
    return head, rows


def _take_option_line(line: str, number: int, head: Head, rows: dict[int, str]) -> None:
    """Reads a line that starts with "#". Only the first option line counts."""
    if line != "#" and not OPTION_LINE.match(line[:200]):
        if re.match(r"(?i)#\s*\w?hz\b", line):
            raise TriaxError(
                f"line {number}: {excerpt(line)} is not an option line such as '# HZ S RI R 50'"
            )
    elif head.has_options and rows:
        raise TriaxError(
            f"line {number}: a second file seems to start here; keep one sweep in each file"
        )
    elif not head.has_options and len(rows) <= _MOST_TITLE_ROWS:
        rows.clear()
        _read_options(line.lower(), number, head)


def _read_options(line: str, number: int, head: Head) -> None:
    head.has_options = True
    without_exponents = re.sub(r"(?<=[\d.])e[+\d]", "", line)
    for word in re.findall(r"[a-z]+", without_exponents):
        head.hz_per_unit = HZ_PER_UNIT.get(word, head.hz_per_unit)
        head.form = _FORMS.get(word, head.form)
        if word in ("s", "y", "z", "g", "h"):
            head.kind = word
    if resistance := _RESISTANCE.search(line):
        head.option_ohm = _ohms(resistance[1] or "50", f"line {number}")


def _ohms(text: str, where: str) -> float:
    value = read_number(text, "," if "," in text else ".") if is_number(text) else 0
    if not 0 < value < 1e9:
        raise TriaxError(f"{where}: {excerpt(text)} is no reference impedance")
    return value
