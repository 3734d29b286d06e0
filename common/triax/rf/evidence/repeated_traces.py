"""The rule that a new sweep shares no stretch with an earlier one.

Noise makes every measured value differ from all before it. An analyser whose sweep was aborted,
or whose trigger went elsewhere, hands over its earlier data instead, in whole or from some point
on. Data with few digits can also agree by chance, so a stretch counts only where it is far longer
than the agreement around it explains.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from triax.base.models import DataModel
from triax.base.phrases import phrase
from triax.base.units import format_hz
from triax.rf.sweep import ComplexArray, Sweep

_CHANCE = 1e-15
"""A stretch is a repeat where it is less likely than this to agree by chance."""
_NEIGHBOURS = 16
"""The points on each side of a stretch that show how often the data agrees by chance there."""
_SHORTEST = 4
"""No shorter stretch counts, unless it is the whole trace."""
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], dtype=np.uint64)
"""Odd numbers whose product with a value carries all of its bits into the highest ones."""

Hashes = NDArray[np.uint16]


class Fingerprint(DataModel):
    """A sweep reduced to a hash of two bytes for each point of each parameter."""

    hashes: dict[str, bytes]

    @classmethod
    def of(cls, sweep: Sweep) -> "Fingerprint":
        return cls(hashes={name: _hash(data).tobytes() for name, data in sweep.parameters.items()})


@dataclass(frozen=True)
class RepeatedStretch:
    """Where a sweep holds the very values of an earlier one."""

    parameter: str
    start_hz: float
    stop_hz: float

    @property
    def text(self) -> str:
        return phrase(
            "{parameter} repeats an earlier sweep from {start_hz} to {stop_hz}, so the "
            "analyser did not measure anew: check that nobody else works on it and that "
            "its trigger reaches channel 1, then measure again",
            parameter=self.parameter,
            start_hz=format_hz(self.start_hz),
            stop_hz=format_hz(self.stop_hz),
        )


def repeated_stretch(sweep: Sweep, earlier: Sequence[Fingerprint]) -> RepeatedStretch | None:
    """Gives a stretch that the sweep shares with one of the earlier ones, if there is any."""
    for name in sorted(sweep.parameters, key=_is_reflection):
        values = sweep.parameters[name]
        for agrees in _agreements(name, values, earlier):
            # A run of equal values, such as zeros below the last digit, says nothing of its age.
            telling = np.flatnonzero(values != np.roll(values, 1))
            # A reflection is so large that few digits can hide all of its noise. Only a stretch
            # beside points that did change is known to be old.
            if _is_reflection(name) and np.count_nonzero(~agrees) < _NEIGHBOURS:
                continue
            for first, last in _unlikely_runs(agrees[telling]):
                start_hz, stop_hz = sweep.frequency_hz[telling[[first, last]]]
                return RepeatedStretch(name, float(start_hz), float(stop_hz))
    return None


def _is_reflection(parameter: str) -> bool:
    return parameter[-1] == parameter[-2]


def _agreements(
    parameter: str, values: ComplexArray, earlier: Sequence[Fingerprint]
) -> list[NDArray[np.bool_]]:
    """Gives a row of flags, point by point, for each earlier trace that shares several points."""
    hashes = _hash(values)
    stored = (each.hashes.get(parameter, b"") for each in earlier)
    alike = b"".join(each for each in stored if len(each) == hashes.nbytes)
    rows = np.frombuffer(alike, "<u2").reshape(-1, hashes.size) == hashes
    fewest = min(_SHORTEST, hashes.size)
    if np.count_nonzero(rows) < fewest:
        return []
    return [agrees for agrees in rows if np.count_nonzero(agrees) >= fewest]


def _hash(values: ComplexArray) -> Hashes:
    bits = np.ascontiguousarray(values).view(np.uint64)
    folded = bits ^ (bits >> np.uint64(32))
    mixed = folded[::2] * _MIXERS[0] + folded[1::2] * _MIXERS[1]
    return np.asarray(mixed >> np.uint64(48), dtype="<u2")


def _unlikely_runs(agrees: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    """Gives the first and last index of each run of agreeing points that chance cannot explain."""
    edges = np.flatnonzero(np.diff(agrees, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        length = end - start
        if length < min(_SHORTEST, agrees.size):
            continue
        if length == agrees.size or _chance_per_point(agrees, start, end) ** length < _CHANCE:
            yield start, end - 1


def _chance_per_point(agrees: NDArray[np.bool_], start: int, end: int) -> float:
    """Estimates, on the high side, how often a point outside the run agrees by chance."""
    outside = np.delete(agrees, slice(start, end))
    before, after = agrees[max(start - _NEIGHBOURS, 0) : start], agrees[end : end + _NEIGHBOURS]
    overall = (np.count_nonzero(outside) + 1) / (outside.size + 2)
    nearby = max(side.mean() for side in (before, after) if side.size)
    # The root leaves room for the error of an estimate from so few points.
    return math.sqrt(max(overall, nearby))
