"""Limit lines. A level's limit is held negative, whichever way its author wrote it."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from triax.base.models import InputModel
from triax.rf.sweep import FloatArray

Quantity = Literal["level", "transfer-impedance"]

# Files round their frequencies: 0.03 GHz is not quite 30 MHz, and a log sweep may end short.
ON_EDGE = 1e-9
REACHES_EDGE = 1e-6


class Segment(InputModel):
    """One band of a limit. A transfer impedance is in dB re 1 Ω or 1 Ω/m."""

    start_hz: float = Field(gt=0)
    stop_hz: float = Field(gt=0)
    start_db: float
    stop_db: float
    quantity: Quantity = "level"
    slope: Literal["log", "linear"] = "log"
    """The frequency axis on which a sloping band is a straight line."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stop_hz <= self.start_hz:
            raise ValueError("a band must stop above its start")
        if self.quantity == "level" and max(self.start_db, self.stop_db) >= 0:
            raise ValueError("the limit of a level must be below 0 dB")
        return self

    def points(self, frequency_hz: FloatArray) -> slice:
        """Returns the points in the band. One on the edge of two bands counts in both."""
        first = int(frequency_hz.searchsorted(self.start_hz * (1 - ON_EDGE)))
        last = int(frequency_hz.searchsorted(self.stop_hz * (1 + ON_EDGE), "right"))
        if first == 1 and frequency_hz[0] >= self.start_hz * (1 - REACHES_EDGE):
            first = 0
        if last == frequency_hz.size - 1 and frequency_hz[-1] <= self.stop_hz * (1 + REACHES_EDGE):
            last += 1
        return slice(first, last)

    def within(self, start_hz: float, stop_hz: float) -> bool:
        reaches_start = start_hz <= self.start_hz * (1 + REACHES_EDGE)
        return reaches_start and stop_hz >= self.stop_hz * (1 - REACHES_EDGE)

    def at(self, frequency_hz: FloatArray) -> FloatArray:
        if self.start_db == self.stop_db:
            return np.full(frequency_hz.shape, self.start_db)
        edges, values = (self.start_hz, self.stop_hz), (self.start_db, self.stop_db)
        if self.slope == "linear":
            return np.interp(frequency_hz, edges, values)
        return np.interp(np.log(frequency_hz), np.log(edges), values)


class Limit(InputModel):
    """A named limit line, made of bands that may overlap."""

    name: str
    segments: tuple[Segment, ...] = Field(min_length=1)

    def line(self, frequency_hz: FloatArray, quantity: Quantity = "level") -> FloatArray:
        """Returns the strictest limit at each frequency, and NaN where there is none."""
        line = np.full(frequency_hz.shape, np.nan)
        for segment in self.segments:
            if segment.quantity == quantity:
                points = segment.points(frequency_hz)
                line[points] = np.fmin(line[points], segment.at(frequency_hz[points]))
        return line
