"""Reads Touchstone 1 and 2, with any number of ports.

scikit-rf reads these too, but takes four times as long and cannot say at which line a file is
damaged. The tests hold this reader against it.
"""

import math
import re
from dataclasses import replace

import numpy as np

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.formats.parameters import is_reflection, parameter_name, parameters_in
from triax.formats.remarks import (
    port_impedances_ohm,
    says_normalised,
    says_transfer_impedance,
    uncorrected,
)
from triax.formats.touchstone.conversion import to_scattering
from triax.formats.touchstone.data import MAX_PORTS, read_records
from triax.formats.touchstone.head import OPTION_LINE, Head, split_head
from triax.formats.traces.contents import Contents, Trace
from triax.formats.traces.levels import complex_values
from triax.rf.sweep import ComplexArray, FloatArray, to_db

_VERSION = re.compile(r"^[ \t]*\[version\]", re.IGNORECASE | re.MULTILINE)
_LONGEST_HEAD = 50_000
_MOST_COMMENTS = 50
_SAME_IMPEDANCE = 0.02
_HIGHEST_GHZ = 500
"""Frequencies above this are not in the gigahertz that a file without an option line would have."""

_Places = dict[tuple[int, int], int]
"""For each row and column of the matrix, which pair of a record holds it."""


def ports_in_name(name: str) -> int | None:
    match = re.search(r"\.[syzgh](\d{1,3})p$", name, re.IGNORECASE)
    return int(match[1]) or None if match else None


def is_touchstone(text: str, name: str) -> bool:
    """Decides by content, since files get renamed. The extension counts only in a doubt."""
    top = text[:_LONGEST_HEAD]
    option = OPTION_LINE.search(top)
    if (option and re.search(r"(?i)\b(?:s|ri|ma|r)\b", option[0])) or _VERSION.search(top):
        return True
    if not ports_in_name(name):
        return False
    lines = (line.strip() for line in top.split("\n")[:-1])
    return bool(option) or not any(line[:1].isalpha() or line[:1] == '"' for line in lines)


def parse_touchstone(text: str, name: str) -> Contents:
    named_ports = ports_in_name(name)
    head, table, ports = _read_numbers(text, named_ports)
    dialect = f"Touchstone {head.version}, {ports} port{'s' * (ports > 1)}"
    contents = Contents(dialect, [], head.reference_ohm[0], _check_head(head, table))
    if head.version == 1 and named_ports not in (None, ports):
        contents.notes.append(
            phrase(
                "The extension promises {named_ports} ports, but the data has {ports}.",
                named_ports=named_ports,
                ports=ports,
            )
        )
    places = _places(head, ports)
    first, second, form = table[:, 1::2], table[:, 2::2], head.form
    if head.kind != "s":
        values = _converted(first, second, places, head, ports)
        first, second, form = values.real, values.imag, "re-im"
    names = [parameter_name(row + 1, column + 1) for row, column in places]
    if "mixed-mode order" in head.keywords:
        names = _mixed_mode_names(head, places, ports)
        contents.dialect += ", mixed mode"
    names, labels = _as_commented(head, names, contents.notes)

    frequency = table[:, 0]
    off = uncorrected(head.comments, labels)
    absent, without_phase = _listed(head, "not measured:"), _listed(head, "without phase:")
    for parameter, label, pair in zip(names, labels, places.values(), strict=True):
        trace = Trace(
            label=label,
            parameter=parameter,
            form=form,
            frequency=frequency,
            hz_per_unit=head.hz_per_unit,
            values=first[:, pair],
            second=second[:, pair],
            uncorrected=label in off,
        )
        if parameter in without_phase and form == "re-im" and not second[:, pair].any():
            trace = replace(trace, form="linear", second=None)
        if parameter == "S21":
            trace = _doubted(trace, head.comments[:_MOST_COMMENTS])
        if parameter not in absent or trace.values.any():
            contents.traces.append(trace)
    return contents


def _doubted(leakage: Trace, comments: list[str]) -> Trace:
    """Leaves it to the user to say what S21 is, where a comment says that it was converted."""
    if says_transfer_impedance(comments):
        return replace(leakage, parameter=None, unknown=True)
    if says_normalised(comments):
        values = complex_values(leakage, leakage.form)
        phase_deg = np.degrees(np.angle(values))
        return replace(leakage, form="screening", values=to_db(values), second=phase_deg)
    return leakage


def _read_numbers(text: str, named_ports: int | None) -> tuple[Head, FloatArray, int]:
    """Gives the head, a row for each frequency, and the number of ports."""
    head, rows = split_head(text)
    if not rows:
        raise TriaxError("the file holds no data")
    ports = pairs = None
    if head.version == 2:
        ports = head.count("number of ports")
        if not ports or ports > MAX_PORTS:
            raise TriaxError(f"[Number of Ports] must be there, and be between 1 and {MAX_PORTS}")
        pairs = ports * (ports + 1) // 2 if head.triangle else ports**2
    unfinished = not text[-1].isspace() and text.count("\n") + 1 in rows
    table = read_records(list(rows.values()), list(rows), pairs, named_ports, unfinished=unfinished)
    return head, table, ports or math.isqrt(table.shape[1] // 2)


def _check_head(head: Head, table: FloatArray) -> list[str]:
    """Holds the head against the data, and gives the notes on it."""
    notes = []
    stated = head.count("number of frequencies")
    if stated is not None and stated != len(table):
        fault = "cut short" if stated > len(table) else "damaged"
        raise TriaxError(
            f"the file is {fault}: it promises {stated} frequencies and holds {len(table)}"
        )
    if not head.has_options:
        # The format's defaults would turn a file that has merely lost this line into nonsense.
        if (table[:, 1::2] < 0).any() or table[:, 0].max() > _HIGHEST_GHZ:
            raise TriaxError(
                "the option line is missing; add one such as '# HZ S RI R 50' above the data"
            )
        notes.append(
            phrase("There is no option line, so GHz, magnitude and angle, and 50 Ω were taken.")
        )
    for ohms in port_impedances_ohm(head.comments):
        if not np.isclose(ohms, head.reference_ohm, rtol=_SAME_IMPEDANCE).any():
            raise TriaxError(
                f"a comment refers the data to {ohms:g} Ω, and the option line to "
                f"{head.reference_ohm[0]:g} Ω; mend the one that is wrong"
            )
    if len(set(head.reference_ohm)) > 1:
        listed = ", ".join(f"{ohms:g}" for ohms in head.reference_ohm[:8])
        notes.append(
            phrase("The ports have different reference impedances: {listed} Ω.", listed=listed)
        )
    return notes


def _places(head: Head, ports: int) -> _Places:
    cells = [(row, column) for row in range(ports) for column in range(ports)]
    if head.triangle:
        is_lower = head.triangle == "lower"
        stored = [cell for cell in cells if list(cell) == sorted(cell, reverse=is_lower)]
        pairs = {frozenset(cell): index for index, cell in enumerate(stored)}
        return {cell: pairs[frozenset(cell)] for cell in cells}
    if ports == 2 and "12_21" not in head.keywords.get("two-port data order", ""):
        cells = [(column, row) for row, column in cells]
    return {cell: index for index, cell in enumerate(cells)}


def _mixed_mode_names(head: Head, places: _Places, ports: int) -> list[str]:
    stated = head.keywords["mixed-mode order"].lower()
    order = re.findall(r"([dcs])(\d{1,3})(?:,(\d{1,3}))?", stated)
    if len(set(order)) != ports or len(order) != ports:
        raise TriaxError(f"[Mixed-Mode Order] must name each of the {ports} rows once")
    # A pair of terminals is one logical port. They are numbered by their lowest terminals.
    lowest = [min(int(first), int(second or first)) for _, first, second in order]
    logical = [sorted(set(lowest)).index(terminal) + 1 for terminal in lowest]
    modes = [mode for mode, _, _ in order]
    return [
        parameter_name(logical[row], logical[column], modes[row] + modes[column])
        for row, column in places
    ]


def _as_commented(head: Head, names: list[str], notes: list[str]) -> tuple[list[str], list[str]]:
    """Gives each place's parameter and label, where a comment says what the analyser put there.

    A two-port that was merely measured on other ports keeps its usual parameters.
    """
    stated: list[str] = []
    for comment in head.comments:
        if re.match(r"(?i)\s*s\d+p file: measurements?:", comment):
            stated = parameters_in(comment.partition(":")[2])
        elif re.match(r"(?i)\s*freq\S*\s+(?:re|db|mag):", comment):
            stated = parameters_in(comment)[::2]
    if len(stated) != len(names) or len(names) > 4 or stated == names:
        return names, names
    if re.fullmatch(r"S(\d)\1 S(\d)\1 S\1\2 S\2\2", " ".join(stated)):
        notes.append(
            phrase(
                "The analyser measured {stated}; the file holds it in the place of S21.",
                stated=stated[1],
            )
        )
        return names, stated
    is_one_port = len(names) == 1 and is_reflection(stated[0])
    return names if is_one_port else stated, stated


def _listed(head: Head, label: str) -> list[str]:
    """Lists the parameters in the comments that start with the label, as our writer makes them."""
    lines = [line for line in head.comments if line.strip().lower().startswith(label)]
    return parameters_in(" ".join(lines))


def _converted(
    first: FloatArray, second: FloatArray, places: _Places, head: Head, ports: int
) -> ComplexArray:
    """Gives the S-parameters of a file of Z, Y, G or H parameters, in the same columns."""
    magnitude = 10 ** (first / 20) if head.form == "db" else first
    polar = magnitude * np.exp(1j * np.radians(second))
    values = np.asarray(first + 1j * second if head.form == "re-im" else polar, np.complex128)
    rows, columns = zip(*places, strict=True)
    pairs = list(places.values())
    matrix = np.empty((len(values), ports, ports), dtype=np.complex128)
    matrix[:, rows, columns] = values[:, pairs]
    # Version 1 stores these normalised to the reference impedance, and version 2 does not.
    reference_ohm = head.reference_ohm if head.version == 2 else [1.0]
    values[:, pairs] = to_scattering(matrix, head.kind, reference_ohm)[:, rows, columns]
    return values
