"""Touchstone 1 and 2, with any number of ports.

scikit-rf reads these too, but takes four times as long and cannot say at which line a file is damaged. The
tests hold this reader against it.
"""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.contents import Contents, Form, Trace
from triax.formats.numbers import HZ_PER_UNIT
from triax.formats.tables.headings import parameter_name, parameters_in
from triax.formats.tables.remarks import check_last_number, uncorrected
from triax.formats.text import excerpt
from triax.formats.touchstone.data import MAX_PORTS, plain_records, read_records
from triax.rf.sweep import FloatArray

_FORMS: dict[str, Form] = {"db": "db", "ma": "linear", "ri": "re-im"}
_GAP = r'[ \t,;"]{0,80}'
_OPTION_LINE = re.compile(
    rf'^{_GAP}#(?:{_GAP}(?:[kmg]?hz|db|ma|ri|[syzgh]|r{_GAP}\d[\d.,e+]{{0,24}}+)(?![^\s,;"!])){{1,5}}+'
    r'[ \t,;"\d.]*+(?:!.*)?$',
    re.IGNORECASE | re.MULTILINE,
)
_VERSION = re.compile(r"^[ \t]*\[version\]", re.IGNORECASE | re.MULTILINE)
_FIRST_ROW = re.compile(r"^[ \t]*[0-9+]", re.MULTILINE)
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_DATA_START = frozenset("0123456789+-.−")


@dataclass
class _Head:
    """Everything but the numbers. The defaults are the format's own."""

    hz_per_unit: float = 1e9
    kind: str = "s"
    form: Form = "linear"
    reference_ohm: float = 50.0
    has_options: bool = False
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)


def ports_in_name(name: str) -> int | None:
    match = re.search(r"\.[syzgh](\d{1,3})p$", name, re.IGNORECASE)
    return int(match[1]) or None if match else None


def is_touchstone(text: str, name: str) -> bool:
    """By content, since files get renamed. The extension decides only where no heading says otherwise."""
    top = text[:50_000]
    option = _OPTION_LINE.search(top)
    if (option and re.search(r"(?i)\b(?:s|ri|ma|r)\b", option[0])) or _VERSION.search(top):
        return True
    if not ports_in_name(name):
        return False
    lines = (line.strip() for line in top.split("\n")[:-1])
    return bool(option) or not any(line[:1].isalpha() or line[:1] == '"' for line in lines)


def _read(text: str, name: str) -> tuple[_Head, FloatArray, int]:
    """The head, a row for each frequency, and the number of ports."""
    if start := _FIRST_ROW.search(text, 0, 50_000):
        head, rows, _ = _split(text[: start.start()])
        simple = (
            head.has_options and not rows and not head.keywords and ports_in_name(name) in (None, 2)
        )
        body = text[start.start() :]
        if simple and (table := plain_records(body + "\n", 9)) is not None:
            if not body[-1].isspace():
                last = [row.split()[-1] for row in body.rsplit("\n", 30)[1:] if row.strip()] or [
                    "0"
                ]
                check_last_number(last, text.count("\n") + 1)
            return head, table, 2
    head, rows, lines = _split(text)
    if not rows:
        raise TriaxError("the file holds no data")
    ports = _count(head, "number of ports") if "version" in head.keywords else None
    if "version" in head.keywords and not 0 < (ports or 0) <= MAX_PORTS:
        raise TriaxError(f"[Number of Ports] must be there, and be between 1 and {MAX_PORTS}")
    triangle = head.keywords.get("matrix format", "").strip().lower() in ("lower", "upper")
    pairs = None if ports is None else ports * (ports + 1) // 2 if triangle else ports**2
    unfinished = not text[-1].isspace() and lines[-1] == text.count("\n") + 1
    table = read_records(rows, lines, pairs, ports_in_name(name), unfinished=unfinished)
    return head, table, ports or math.isqrt(table.shape[1] // 2)


def parse_touchstone(text: str, name: str) -> Contents:
    head, table, ports = _read(text, name)
    version_2 = "version" in head.keywords
    contents = Contents(
        f"Touchstone {2 if version_2 else 1}, {ports} port{'s' * (ports > 1)}",
        [],
        head.reference_ohm,
    )
    _check_head(head, table, contents)
    if not version_2 and ports_in_name(name) not in (None, ports):
        contents.notes.append(
            f"The extension promises {ports_in_name(name)} ports, but the data has {ports}."
        )
    places = _places(head, ports)
    first, second, form = table[:, 1::2], table[:, 2::2], head.form
    if head.kind != "s":
        first, second, form = *_to_scattering(first, second, places, head, ports), "re-im"
    frequency = table[:, 0]
    names = _names(head, list(places), ports, contents)
    true_names = _true_names(head, names, contents)
    off = uncorrected(head.comments, true_names)
    absent, without_phase = _listed(head, "not measured:"), _listed(head, "without phase:")
    for parameter, true_name, column in zip(names, true_names, places.values(), strict=True):
        trace = Trace(
            true_name, parameter, form, frequency, head.hz_per_unit, first[:, column], second[:, column],
            uncorrected=true_name in off,
        )  # fmt: skip
        if parameter in without_phase and form == "re-im" and not second[:, column].any():
            trace = replace(trace, form="linear", second=None)
        if parameter not in absent or first[:, column].any():
            contents.traces.append(trace)
    return contents


def _split(text: str) -> tuple[_Head, list[str], list[int]]:
    head = _Head()
    rows: list[str] = []
    lines: list[int] = []
    section = ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip(' \t;,"\xa0')
        if "!" in line:
            line, _, comment = line.partition("!")
            line = line.rstrip(' \t;,"')
            if not rows and len(head.comments) < 500:
                head.comments.append(comment[:2000])
        if not line:
            continue
        if line[0] in _DATA_START and section in ("", "network data"):
            rows.append(line)
            lines.append(number)
        elif line[0] == "[" and (keyword := _KEYWORD.match(line)):
            section = " ".join(keyword[1].lower().split())
            head.keywords[section] = keyword[2]
            if section not in (
                "reference",
                "mixed-mode order",
                "begin information",
                "noise data",
                "end",
            ):
                section = "network data"
        elif line[0] == "#":
            if line == "#" or _is_option_line(line, number):
                if head.has_options and rows:
                    raise TriaxError(
                        f"line {number}: a second file seems to start here; keep one sweep in each file"
                    )
                if not head.has_options and len(rows) < 5:
                    del rows[:], lines[:]  # a title that starts with a digit
                    _read_options(line, number, head)
        elif section in ("reference", "mixed-mode order"):
            head.keywords[section] = (head.keywords[section] + " " + line)[:10_000]
        elif rows and section in (
            "",
            "network data",
        ):  # text amid the numbers, which is reported with its line
            rows.append(line)
            lines.append(number)
        elif (
            head.has_options
            and section in ("", "network data")
            and len(re.findall(r"\d\.\d", line[:500])) > 1
        ):
            raise TriaxError(f"line {number}: {excerpt(line)} is not a row of numbers")
    return head, rows, lines


def _is_option_line(line: str, number: int) -> bool:
    if _OPTION_LINE.match(line[:200]):
        return True
    if re.match(r"(?i)#\s*\w?hz\b", line):
        raise TriaxError(
            f"line {number}: {excerpt(line)} is not an option line such as '# HZ S RI R 50'"
        )
    return False


def _read_options(line: str, number: int, head: _Head) -> None:
    head.has_options = True
    for word in re.findall(r"[a-z]+", re.sub(r"(?<=[\d.])e[+\d]", "", line.lower())):
        if word in HZ_PER_UNIT:
            head.hz_per_unit = HZ_PER_UNIT[word]
        elif word in _FORMS:
            head.form = _FORMS[word]
        elif word in ("s", "y", "z", "g", "h"):
            head.kind = word
    if ohms := re.search(
        r"(?i)(?<![a-z])r[\s,;]*(\d*[.,]?\d*(?:e\+?\d+)?)", line.replace("RI", "").replace("ri", "")
    ):
        head.reference_ohm = _ohms(ohms[1] or "50", f"line {number}")


def _ohms(text: str, where: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = 0
    if not 0 < value < 1e9:
        raise TriaxError(f"{where}: {excerpt(text)} is no reference impedance")
    return value


def _count(head: _Head, keyword: str) -> int | None:
    match = re.fullmatch(r"\W*([0-9]{1,9})\W*", head.keywords.get(keyword, ""))
    return int(match[1]) if match else None


def _references(head: _Head) -> list[float]:
    return [_ohms(word, "[Reference]") for word in head.keywords.get("reference", "").split()]


def _check_head(head: _Head, table: FloatArray, contents: Contents) -> None:
    stated = _count(head, "number of frequencies")
    if stated is not None and stated != len(table):
        fault = "cut short" if stated > len(table) else "damaged"
        raise TriaxError(
            f"the file is {fault}: it promises {stated} frequencies and holds {len(table)}"
        )
    if not head.has_options:
        # The format's defaults would turn a file that has merely lost this line into nonsense.
        if (table[:, 1::2] < 0).any() or table[:, 0].max() > 500:
            raise TriaxError(
                "the option line is missing; add one such as '# HZ S RI R 50' above the data"
            )
        contents.notes.append(
            "There is no option line, so GHz, magnitude and angle, and 50 Ω were taken."
        )
    if references := _references(head):
        contents.reference_ohm = references[0]
        if len(set(references)) > 1:
            listed = ", ".join(f"{ohms:g}" for ohms in references[:8])
            contents.notes.append(f"The ports have different reference impedances: {listed} Ω.")


def _places(head: _Head, ports: int) -> dict[tuple[int, int], int]:
    """For each (row, column) of the matrix, which pair of a record holds it."""
    shape = (
        head.keywords.get("matrix format", "").strip().lower() if "version" in head.keywords else ""
    )
    cells = [(row, column) for row in range(ports) for column in range(ports)]
    if shape in ("lower", "upper"):
        stored = [
            (row, column)
            for row, column in cells
            if (column <= row if shape == "lower" else column >= row)
        ]
        pairs = {cell: index for index, cell in enumerate(stored)}
        return {
            (row, column): pairs.get((row, column), pairs.get((column, row), 0))
            for row, column in cells
        }
    if ports == 2 and "12_21" not in head.keywords.get("two-port data order", ""):
        cells = [(column, row) for row, column in cells]
    return {cell: index for index, cell in enumerate(cells)}


def _names(head: _Head, cells: list[tuple[int, int]], ports: int, contents: Contents) -> list[str]:
    order = re.findall(
        r"([dcs])(\d{1,3})(?:,(\d{1,3}))?", head.keywords.get("mixed-mode order", "").lower()
    )
    if "mixed-mode order" not in head.keywords:
        return [parameter_name(row + 1, column + 1) for row, column in cells]
    if len(set(order)) != ports or len(order) != ports:
        raise TriaxError(f"[Mixed-Mode Order] must name each of the {ports} rows once")
    # A pair of terminals is one logical port; they are numbered in the order of their lowest terminal.
    lowest = [min(int(first), int(second or first)) for _, first, second in order]
    logical = [sorted(set(lowest)).index(terminal) + 1 for terminal in lowest]
    contents.dialect += ", mixed mode"
    modes = [mode for mode, _, _ in order]
    return [
        parameter_name(logical[r], logical[c], (modes[r] + modes[c]).replace("ss", ""))
        for r, c in cells
    ]


def _true_names(head: _Head, names: list[str], contents: Contents) -> list[str]:
    """What the analyser says that each place holds. Where that is no mere change of ports, `names` follows it."""
    stated: list[str] = []
    for comment in head.comments:
        if re.match(r"(?i)\s*s\d+p file: measurements?:", comment):
            stated = parameters_in(comment.partition(":")[2])
        elif re.match(r"(?i)\s*freq\S*\s+(?:re|db|mag):", comment):
            stated = parameters_in(comment)[::2]
    if len(stated) != len(names) or len(names) > 4 or stated == names:
        return list(names)
    if len(names) == 4 and re.fullmatch(r"S(\d)\1 S(\d)\1 S\1\2 S\2\2", " ".join(stated)):
        contents.notes.append(
            f"The analyser measured {stated[1]}; the file holds it in the place of S21."
        )
    elif len(names) == 4 or stated[0][-1] != stated[0][-2]:
        names[:] = stated
    return stated


def _listed(head: _Head, label: str) -> list[str]:
    return [
        name
        for line in head.comments
        if line.strip().lower().startswith(label)
        for name in parameters_in(line)
    ]


def _to_scattering(
    first: FloatArray,
    second: FloatArray,
    places: dict[tuple[int, int], int],
    head: _Head,
    ports: int,
) -> tuple[FloatArray, FloatArray]:
    """Z, Y, G or H parameters as S-parameters, in the same columns."""
    from skrf import network

    if head.kind in "gh" and ports != 2:
        raise TriaxError(f"{head.kind.upper()} parameters need two ports")
    magnitude = 10 ** (first / 20) if head.form == "db" else first
    values = (
        first + 1j * second if head.form == "re-im" else magnitude * np.exp(1j * np.radians(second))
    )
    matrix = np.empty((len(values), ports, ports), dtype=np.complex128)
    for (row, column), pair in places.items():
        matrix[:, row, column] = values[:, pair]
    # Version 1 stores these normalised to the reference impedance, and version 2 does not.
    ohms = (_references(head) or [head.reference_ohm]) if "version" in head.keywords else [1.0]
    try:
        if not np.isfinite(matrix).all():
            raise ValueError
        matrix = getattr(network, f"{head.kind}2s")(
            matrix, np.broadcast_to(ohms, (len(values), ports))
        )
    except (ValueError, np.linalg.LinAlgError):
        raise TriaxError(
            f"its {head.kind.upper()} parameters cannot be turned into S-parameters"
        ) from None
    for (row, column), pair in places.items():
        values[:, pair] = matrix[:, row, column]
    return values.real, values.imag
