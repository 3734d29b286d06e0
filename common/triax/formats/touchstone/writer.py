"""Writes sweeps as Touchstone 1 files."""

import re
from collections.abc import Iterable

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.sweep import Sweep


def port_count(sweep: Sweep) -> int:
    """Gives the N of the file's extension, .sNp."""
    ports = [
        int(digit)
        for name in sweep.parameters
        if re.fullmatch(r"S[1-9]{2}", name)
        for digit in name[1:]
    ]
    if not ports:
        raise TriaxError(
            "a Touchstone 1 file cannot hold a sweep that has only mixed-mode parameters"
        )
    return max(ports)


def touchstone_text(sweep: Sweep, comments: Iterable[str] = ()) -> str:
    """Writes a sweep with every digit.

    What the sweep lacks is written as zero, and named in comments that our reader knows.
    """
    ports = range(1, port_count(sweep) + 1)
    if len(ports) == 2:
        names, row_length = ["S11", "S21", "S12", "S22"], 4
    else:
        names, row_length = [f"S{to}{source}" for to in ports for source in ports], len(ports)
    lines = [f"! {' '.join(comment.split())}" for comment in comments]
    for label, listed in (
        ("Not measured", [name for name in names if name not in sweep.parameters]),
        ("Without phase", sweep.magnitude_only),
        ("Correction", [f"{name}(Off)" for name in sweep.uncorrected]),
    ):
        if listed:
            lines.append(f"! {label}: {' '.join(listed)}")
    lines.append(f"# HZ S RI R {sweep.reference_ohm:.12g}")
    zeros = np.zeros(sweep.frequency_hz.size, dtype=np.complex128)
    rows = np.column_stack([sweep.parameters.get(name, zeros) for name in names]).tolist()
    # Beyond two ports, each row of the matrix starts a line, and a line holds four pairs at most.
    starts = [index for index in range(len(names)) if index % row_length % 4 == 0]
    for frequency_hz, row in zip(sweep.frequency_hz.tolist(), rows, strict=True):
        pairs = [f"{value.real!r} {value.imag!r}" for value in row]
        parts = [
            " ".join(pairs[start:stop])
            for start, stop in zip(starts, [*starts[1:], None], strict=True)
        ]
        lines.append(f"{frequency_hz!r} " + "\n  ".join(parts))
    return "\n".join(lines) + "\n"
