"""Reads reflections in the forms that people export. One left unread would hide an open cable."""

import re
from dataclasses import replace

import numpy as np

from triax.formats.tables.vocabulary import Term
from triax.formats.tables.wording import read_wording
from triax.formats.text import excerpt
from triax.formats.traces.contents import Trace
from triax.formats.traces.levels import HIGHEST_PASSIVE_DB

_REFLECTION = re.compile(r"S(\d)\1")
_HIGHEST_PASSIVE_LINEAR = 1.1


def with_reflections(traces: list[Trace], notes: list[str]) -> list[Trace]:
    """Gives a form to each standing-wave ratio, return loss and reflection without a unit."""
    found = []
    has_s11 = any(trace.parameter == "S11" and not trace.memory for trace in traces)
    for trace in traces:
        is_scalar = not trace.memory and not trace.fault and trace.second is None
        if is_scalar and _REFLECTION.fullmatch(trace.parameter or ""):
            trace = _by_heading(trace) or _by_values(trace)
        elif is_scalar and not trace.parameter and not has_s11 and (known := _by_heading(trace)):
            notes.append(f"{excerpt(trace.label)} was taken for S11.")
            trace, has_s11 = replace(known, parameter="S11"), True
        found.append(trace)
    return found


def _by_heading(trace: Trace) -> Trace | None:
    said = read_wording(trace.label)
    if said.has(Term.LIMIT):
        return None
    if said.has(Term.STANDING_WAVE) and trace.form == "other" and np.median(trace.values) >= 1:
        return replace(trace, form="linear", values=np.abs(1 - 2 / (trace.values + 1)))
    is_loss = said.has(Term.ATTENUATION) or trace.form == "db" or np.median(trace.values) > 1
    if said.has(Term.REFLECTION) and is_loss and trace.form in ("", "db", "attenuation"):
        return replace(trace, form="attenuation")
    return None


def _by_values(trace: Trace) -> Trace:
    """Tells the form from the values: a reflection lies between 0 and 1, or mostly below 0 dB."""
    if trace.form:
        return trace
    low, high = trace.values.min(), trace.values.max()
    if low >= 0 and high <= _HIGHEST_PASSIVE_LINEAR:
        return replace(trace, form="linear")
    if high <= HIGHEST_PASSIVE_DB and np.quantile(trace.values, 0.9) < 0:
        return replace(trace, form="db")
    return trace
