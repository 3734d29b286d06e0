"""Reads what file names say about a measurement, and which files belong together."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.formats.numbers import is_doubtful, read_number
from triax.formats.part_names import GAP, WAY_WORD, Parts
from triax.formats.text import fold, naming
from triax.rf.setup import Method, Setup


class SampleName(DataModel):
    """What a file's name says about its sweep. A fact that it does not give is None."""

    method: Method | None = None
    tube_m: float | None = None
    sample_length_m: float | None = None
    connector: str | None = None
    sample: str | None = None
    serial: str | None = None
    way: str | None = None
    repeat: int | None = None
    position: str | None = None
    group: str | None = None
    """Whatever else the name says, such as a batch or a supplier."""
    label: str = ""
    """What people call the sample: its serial number, or the name less way, repeat and position."""
    doubt: str | None = None
    """Why the name does not tell which part or way was measured."""

    @property
    def identity(self) -> tuple[object, ...]:
        """Equal for all sweeps of one sample, however their names are spelt."""
        texts = (self.connector, self.serial or self.sample, self.group)
        return (self.method, self.tube_m, self.sample_length_m, *(fold(t or "") for t in texts))

    def check(self, ways: Sequence[str]) -> None:
        """Raises unless the name tells the part, and one of its ways if it has any."""
        if self.doubt:
            raise TriaxError(f"its name gives {self.doubt}; rename it, or give a pattern")
        if self.way and self.way not in ways:
            known = ", ".join(ways) or "none"
            raise TriaxError(f"its name gives the way {self.way}, and the recipe has {known}")
        if ways and not self.way:
            raise TriaxError(
                f"its name gives none of the ways {', '.join(ways)}; "
                f"name it like sample1_way-{ways[0]}_repeat1, or give a pattern with {{way}}"
            )


@dataclass(frozen=True)
class MeasurementFiles:
    """The files that one result rests on, by position. A lone sweep has the position ""."""

    name: SampleName
    files: dict[str, Path]


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


_METHODS: dict[Method, re.Pattern[str]] = {
    "tube-in-tube": _word(rf"tit|tube{GAP}in{GAP}tube|trubka{GAP}v{GAP}trubce"),
    "line-injection": _word(rf"(?:line{GAP})?injection|injektaz"),
    "absorbing-clamp": _word(rf"(?:absorbing{GAP})?clamp|kleste"),
    "triaxial": _word(r"triax(?:ial(?:ni)?)?"),
}
_CONNECTOR = _word(
    rf"(?:mini{GAP})?fakra|h-?mtd|hfm|hsd|mate-?ax|sm[abcp]|[bt]nc|m?mcx|qma|n-?type"
)
_FIGURE = r"(\d{1,4}(?:[.,]\d{1,3})?) ?(mm|cm|m)"
_LENGTH = re.compile(rf"(?<![^\0 _/()-]){_FIGURE}(?:(?![a-z\d])|(?=tit))")
_TUBE_WORD = (
    rf"(?:{_METHODS['tube-in-tube'].pattern}|{_METHODS['triaxial'].pattern}|tube|trubka|rohr)"
)
_WITHOUT_TUBE: tuple[Method, ...] = ("line-injection", "absorbing-clamp")
_SHORTEST_M = 0.1
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0}
_SAMPLE = re.compile(
    rf"(?<![a-z])(?:vzorek|vzorka|vz|sample|specimen|dut|probe|muster|s(?=\d+{GAP}[rm]\d))"
    rf"(?:{GAP}(?:no|nr|c)\.?(?= ?\d))?{GAP}"
    r"(\d+(?:[a-z](?![a-z\d]))?|(?:(?<![a-z])|(?<=sample)(?!s)|(?<=vzorek))[a-z]\d*(?![a-z]))"
)
_REPEAT = re.compile(
    r"(?<![a-z])(?:mereni|meranie|mer|opakovani|messung|wiederholung"
    r"|measurement|meas|repeat|repetition|rep|run|sweep|trial)"
    rf"(?:{GAP}(?:no|nr|c)\.?)?{GAP}(\d{{1,6}})(?!\d)"
)
_SHORT_REPEAT = re.compile(r"(?<![a-z])[rm](\d{1,3})[\0 _-]*$")
_LAST_NUMBER = re.compile(r"(?<![^\0 _-])\(?(\d{1,3})\)?[\0 _-]*$")
_NUMBER_OF_ITS_OWN = re.compile(
    r"(?:(?<![a-z])(?:batch|lot|part|type|rg|sarze|davka|kus|typ)"
    r"|\d{4}[_-]\d\d|\d\d-\d\d)[ _-]\d+[\0 _-]*$"
)
_COPY_OR_DATE = re.compile(r"(?<=\0)[^\0]+$")
_EXTENSION = re.compile(r"\\?\.(?:s\d+p|csv|txt|dat|xlsx|\*)\$?$", re.IGNORECASE)
_ANGLE_STEP_DEG = 15
"""Angles are multiples of this, so in "far_2" the number is a repeat."""
_END = rf"(near|far|blizky|vzdaleny)(?:{GAP}(?:end|konec))?"
_ANGLE = r"(\d{1,3})(?![\d,m]|\.\d)(?: ?deg|°)?"
_END_THEN_ANGLE = re.compile(rf"(?<![a-z]){_END}(?![a-z])(?:{GAP}{_ANGLE})?")
_MARKED_ANGLE = re.compile(r"(?<!\d)(\d{1,3}) ?(?:deg|°)")
_ANGLE_BEFORE_END = re.compile(rf"(?<![a-z\d])(0|90|180|270){GAP}(?=\0)")
_NAMED_WAY = rf"(?<![a-z]){WAY_WORD}"
_BARE_WAY = r"(?<![a-z\d])(?!\d)"
_BARE_NUMBERED_WAY = r"(?:(?<=[\d\0][ _./-])|(?<=[\d\0]))(?<!\d)"
"""It follows the sample's number, so in "cable_2" the number is no way."""
_NO_PARTS = Parts()
_NOT_IN_LABEL = {"way", "repeat", "position"}
_FIELDS = {
    "method": r".+?",
    "tube_m": r"\d+(?:[.,]\d+)?",
    "sample_length_m": r"\d+(?:[.,]\d+)?",
    "connector": r".+?",
    "sample": r".+?",
    "way": rf"(?:{WAY_WORD})?[^\W_]+",
    "repeat": r"\d+",
    "position": r"(?:near|far)(?:[ _-]?\d+)?",
    "group": r".+?",
}


class _Name:
    """A name from which facts are cut one by one. A cut leaves NULs, so that no place moves."""

    def __init__(self, stem: str) -> None:
        self.stem = unicodedata.normalize("NFC", stem)[:500]
        self.rest = "".join(fold(letter)[:1] or "_" for letter in self.stem)
        self.label = self.stem
        self.doubt: str | None = None

    def cut(self, pattern: re.Pattern[str], *, from_label: bool = False) -> re.Match[str] | None:
        if match := pattern.search(self.rest):
            self.blank(*match.span(), from_label=from_label)
        return match

    def blank(self, start: int, stop: int, *, from_label: bool) -> None:
        self.rest = self.rest[:start] + "\0" * (stop - start) + self.rest[stop:]
        if from_label:
            self.label = self.label[:start] + "\0" * (stop - start) + self.label[stop:]

    def serial(self, parts: Parts) -> tuple[str | None, int]:
        """Cuts the serial number, and gives it with its place."""
        if not parts.serial_pattern:
            return None, 0
        ways = (match for _, match in parts.find_ways(self.rest, _NAMED_WAY))
        taken = [match.span() for match in (*_REPEAT.finditer(self.rest), *ways)]
        found = parts.find_serials(self.stem, taken)
        if len(found) > 1:
            self.doubt = f"the serial numbers {' and '.join(found)}"
        for serial, place in found.items():
            self.blank(place.start, place.stop, from_label=False)
            return serial, place.start
        return None, 0

    def way(self, parts: Parts, before: str) -> tuple[str | None, int]:
        """Cuts the way that stands behind the pattern `before`, and gives it with its place."""
        found = parts.find_ways(self.rest, before)
        for _, match in found:
            self.blank(*match.span(), from_label=True)
        if len(ways := dict(found)) > 1:
            self.doubt = f"the ways {' and '.join(ways)}"
        return (found[0][0], found[0][1].start()) if found else (None, 0)

    def lengths_m(self) -> tuple[float | None, float | None]:
        """Cuts the lengths of the tube and the sample. A length alone could be anything's.

        The tube's stands right before the method's word, or right before a longer sample's.
        """
        found = [one for one in _LENGTH.finditer(self.rest) if not is_doubtful(one[1])]
        metres = [round(read_number(one[1]) * _METRES[one[2]], 6) for one in found]
        if any(_METHODS[method].search(self.rest) for method in _WITHOUT_TUBE):
            is_lone = len(found) == 1 and metres[0] >= _SHORTEST_M
            return None, metres[0] if is_lone and self.cut(_LENGTH) else None
        for at, tube in enumerate(found):
            after = re.match(rf"{GAP}({_TUBE_WORD})?{GAP}", self.rest[tube.end() :])
            gap = self.rest[tube.end() : found[at + 1].start()] if found[at + 1 :] else None
            is_named = bool(after and after[1])
            is_pair = bool(
                gap is not None
                and re.fullmatch(rf"{GAP}(?:{_TUBE_WORD})?{GAP}", gap)
                and metres[at + 1] >= (_SHORTEST_M if is_named else metres[at])
            )
            if metres[at] >= _SHORTEST_M and (is_named or is_pair):
                for length in found[at : at + 1 + is_pair]:
                    self.blank(*length.span(), from_label=False)
                return metres[at], metres[at + 1] if is_pair else None
        return None, None

    def position(self) -> str | None:
        end = _END_THEN_ANGLE.search(self.rest)
        if not end:
            return None
        side = "near" if end[1] in ("near", "blizky") else "far"
        if end[2] and int(end[2]) % _ANGLE_STEP_DEG == 0:
            self.blank(*end.span(), from_label=True)
            return f"{side}-{int(end[2])}"
        self.blank(end.start(), end.start(2) if end[2] else end.end(), from_label=True)
        for pattern in (_MARKED_ANGLE, _ANGLE_BEFORE_END):
            if angle := self.cut(pattern, from_label=True):
                return f"{side}-{int(angle[1])}"
        return side

    def bare_repeat(self, sample_at: int) -> re.Match[str] | None:
        """Cuts a repeat that no word announces: "r2" or a last number, behind the sample."""
        if short := _SHORT_REPEAT.search(self.rest):
            self.blank(short.start(), short.end(1), from_label=True)
            return short
        last = _LAST_NUMBER.search(self.rest)
        if not last or _NUMBER_OF_ITS_OWN.search(self.rest):
            return None
        if last.start() < sample_at:
            return None
        self.blank(last.start(), last.end(1) + last[0].startswith("("), from_label=True)
        return last

    def leftover(self) -> str | None:
        """Gives the words that no fact has taken."""
        letters = zip(self.stem, self.rest, strict=True)
        kept = "".join(" " if rest == "\0" else letter for letter, rest in letters)
        return " ".join(re.sub(r"[_/-]", " ", kept).split()).strip(" .,") or None

    def tidy_label(self) -> str:
        return re.sub(r"[ _.-]*\0[\0 _.-]*(?=/|$)|\0[\0 _./-]*", "", self.label).strip(" _-/")


def parse_name(stem: str, pattern: str | None = None, parts: Parts = _NO_PARTS) -> SampleName:
    """Reads a name such as "3m-TIT 3,5m SMA vzorek1 mereni3", or one that fits the user's pattern.

    A name that does not fit the pattern gives no facts, and so stays a sample of its own.
    """
    if pattern is not None:
        return _by_pattern(stem, pattern, parts)
    name = _Name(stem)
    serial, serial_at = name.serial(parts)
    sample = name.cut(_SAMPLE)
    repeat = name.cut(_REPEAT, from_label=True)
    way, way_at = name.way(parts, _NAMED_WAY)
    if not way:
        way, way_at = name.way(parts, _BARE_WAY)
    # In "cable_17_A" nothing else names the sample, so the number before the way does.
    sample_at = serial_at if serial else sample.start() if sample else way_at
    tube_m, sample_length_m = name.lengths_m()
    method = next((method for method, words in _METHODS.items() if name.cut(words)), None)
    connector = name.cut(_CONNECTOR)
    position = name.position()
    if not repeat:
        repeat = name.bare_repeat(sample_at)
    elif sample and sample.start() < repeat.start():
        # A date or the number of a copy, behind the repeat, does not make another sample.
        words_follow = re.search(r"[^\W\d_]", name.rest[repeat.end() :])
        if not words_follow:
            name.cut(_COPY_OR_DATE, from_label=True)
    way = way or name.way(parts, _BARE_NUMBERED_WAY)[0]
    group = name.leftover()
    if serial and not re.search(r"[^\W\d_]", group or ""):
        group = None  # beside a serial number, a date or a time makes no other sample
    if method is None and sample_length_m and position is None:
        method = "triaxial"
    return SampleName(
        method=method,
        tube_m=tube_m,
        sample_length_m=sample_length_m,
        connector=connector[0].upper() if connector else None,
        sample=(sample[1].lstrip("0") or "0").upper() if sample else None,
        serial=serial,
        way=way,
        repeat=int(repeat[1]) if repeat else None,
        position=position,
        group=group,
        label=serial or name.tidy_label() or "sample",
        doubt=name.doubt,
    )


def _spans(pattern: str, stem: str) -> dict[str, tuple[int, int]] | None:
    """Finds where each field of a pattern, or each group of a regular expression, is in a name."""
    if "(?P<" in pattern:
        match = re.search(pattern, stem, re.IGNORECASE)
        return {field: match.span(field) for field in match.re.groupindex} if match else None
    import parse

    types = {
        field.replace("_", ""): parse.with_pattern(shape)(lambda text: text)
        for field, shape in {**_FIELDS, "any": ".*?"}.items()
    }
    typed = re.sub(r"\{(\w+)\}", lambda one: f"{{{one[1]}:{one[1].replace('_', '')}}}", pattern)
    found = parse.parse(typed.replace("*", "{:any}"), stem, types)
    return {field: found.spans[field] for field in found.named} if found else None


def _by_pattern(stem: str, pattern: str, parts: Parts) -> SampleName:
    name = _Name(stem)
    fields = re.findall(r"\(\?P<(\w+)>" if "(?P<" in pattern else r"\{(\w*)\}", pattern)
    if not fields or not set(fields) <= _FIELDS.keys() or len(set(fields)) < len(fields):
        known = ", ".join(f"{{{field}}}" for field in _FIELDS)
        raise TriaxError(f"the pattern '{pattern}' needs fields, each once, out of {known}")
    try:
        # People write the extension into a pattern as often as not.
        spans = _spans(pattern, name.stem) or _spans(_EXTENSION.sub("", pattern), name.stem)
    except (re.error, OverflowError, ValueError, NotImplementedError) as error:
        raise TriaxError(f"the pattern '{pattern}' cannot be used: {error}") from None
    if not spans:
        return SampleName(group=name.stem, label=name.stem)
    texts = {field: name.stem[start:stop] for field, (start, stop) in spans.items() if start < stop}
    facts: dict[str, Any] = dict(texts)
    for field in facts.keys() & _NOT_IN_LABEL:
        name.blank(*spans[field], from_label=True)
    with naming(f"in '{stem}', the pattern takes a length or a repeat"):
        for field in facts.keys() & {"tube_m", "sample_length_m"}:
            facts[field] = read_number(facts[field]) or None
        if not texts.get("repeat", "0").isdecimal():
            raise TriaxError(f"'{texts['repeat']}' is not a whole number")
    if "position" in facts:
        facts["position"] = _Name(facts["position"]).position()
    if "method" in facts:
        facts["method"] = parse_name(facts["method"]).method
    if "way" in facts:
        facts["way"] = parts.way_called(facts["way"])
    serial = parts.serial_called(texts.get("sample", ""))
    label = " ".join(text for field, text in texts.items() if field not in _NOT_IN_LABEL)
    return SampleName(
        **facts, serial=serial, label=serial or label or name.tidy_label() or "sample"
    )


def name_files(
    paths: Sequence[Path], pattern: str | None = None, parts: Parts = _NO_PARTS
) -> list[SampleName]:
    """Reads each file's name. The folders below the one that all files share are part of it."""
    folders = {parent: parent.resolve().parts for parent in {path.parent for path in paths}}
    shared = len(os.path.commonprefix(list(folders.values())))  # noqa: RUF071 - of whole parts
    names = []
    for path in paths:
        folder = "/".join(folders[path.parent][shared:])
        name = parse_name(path.stem, pattern, parts)
        if folder:
            name = _within(name, folder, parts)
        # The files of one way or one part share the folder that names it.
        for above in reversed(folders[path.parent][:shared] if any(parts) else ()):
            outer = parse_name(f"{above}/", None, parts)
            if outer.group or not (
                (outer.way and not name.way) or (outer.serial and not name.serial)
            ):
                break
            name = _within(name, above, parts)
        names.append(name)
    return names


def _within(name: SampleName, folder: str, parts: Parts) -> SampleName:
    """Adds the facts that only the folder gives, and keeps equal names in two folders apart."""
    outer = parse_name(folder + "/", None, parts)
    facts = {field: value for field, value in outer if getattr(name, field) is None}
    clash = any(
        value is not None and getattr(name, field) not in (None, value)
        for field, value in outer
        if field not in ("group", "label", "method")
    )
    group = " ".join(filter(None, (folder if clash else outer.group, name.group)))
    label = "/".join(text for text in (outer.label, name.label) if text != "sample") or "sample"
    label = name.serial or outer.serial or label
    if outer.way and name.way not in (None, outer.way):
        facts["doubt"] = f"the way {name.way}, and its folder {outer.way}"
    return name.model_copy(update={**facts, "group": group or None, "label": label})


def group_measurements(
    paths: Iterable[Path], setup: Setup, pattern: str | None = None
) -> list[MeasurementFiles]:
    """Groups files into the sets that one result rests on. A set may lack positions."""
    paths = list(paths)
    measurements: list[MeasurementFiles] = []
    open_sets: dict[object, MeasurementFiles] = {}
    for path, name in zip(paths, name_files(paths, pattern, Parts.of(setup)), strict=True):
        if setup.positions == ("",) or name.position is None:
            measurements.append(MeasurementFiles(name, {"": path}))
            continue
        key = (name.identity, name.way, name.repeat)
        if key not in open_sets or name.position in open_sets[key].files:
            open_sets[key] = MeasurementFiles(name.model_copy(update={"position": None}), {})
            measurements.append(open_sets[key])
        open_sets[key].files[name.position] = path
    return measurements
