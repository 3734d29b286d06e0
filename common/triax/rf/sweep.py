"""One sweep of an analyser, wherever it came from."""

import math
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator, model_validator

from triax.base.models import DataModel
from triax.base.phrases import Sentence

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
Mask = NDArray[np.bool_]


def _floats(values: Any) -> FloatArray:
    return np.asarray(values, dtype=np.float64)


def _complexes(values: Any) -> ComplexArray:
    return np.asarray(values, dtype=np.complex128)


class Sweep(DataModel):
    """S-parameters over rising frequencies, as linear complex values by names such as "S21"."""

    frequency_hz: Annotated[FloatArray, PlainValidator(_floats)]
    parameters: dict[str, Annotated[ComplexArray, PlainValidator(_complexes)]]
    reference_ohm: float = 50.0
    magnitude_only: tuple[str, ...] = ()
    """Parameters whose source gave no phase."""
    uncorrected: tuple[str, ...] = ()
    """Parameters that the source says were measured with error correction off."""
    notes: tuple[Sentence, ...] = ()
    """What the reader noticed and the user should know."""

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if self.frequency_hz.ndim != 1 or not self.frequency_hz.size:
            raise ValueError("a sweep needs a list of frequencies")
        hz = self.frequency_hz
        rises = np.count_nonzero(hz[1:] >= hz[:-1]) == hz.size - 1
        if not (rises and math.isfinite(hz[0]) and math.isfinite(hz[-1])):
            raise ValueError("the frequencies must be finite and rising")
        for name, values in self.parameters.items():
            if values.shape != self.frequency_hz.shape:
                raise ValueError(
                    f"{name} has {values.size} values for {self.frequency_hz.size} frequencies"
                )
        return self


def to_db(values: ComplexArray | FloatArray) -> FloatArray:
    """Returns 20·lg of the magnitude. Zero gives −400 dB, which stays a number in JSON."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(values), 1e-20)))


def resample(frequency_hz: FloatArray, known_hz: FloatArray, values: FloatArray) -> FloatArray:
    """Interpolates onto other frequencies, with NaN beyond the known ones and their rounding."""
    beyond = (frequency_hz < known_hz[0] * (1 - 1e-6)) | (frequency_hz > known_hz[-1] * (1 + 1e-6))
    return np.where(beyond, np.nan, np.interp(frequency_hz, known_hz, values))


def steps(values: NDArray[Any]) -> NDArray[Any]:
    """Returns the differences between neighbours, several times more quickly than `np.diff`."""
    return np.asarray(values[1:] - values[:-1])


def fraction(mask: Mask) -> float:
    """Returns the share of true values, several times more quickly than `mean`."""
    return int(np.count_nonzero(mask)) / mask.size


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Returns each run of true values as its first point and the one past its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def stretch_starts(frequency_hz: FloatArray, width_hz: float) -> NDArray[np.intp]:
    """Cuts a sweep into stretches of about one width, and returns the first point of each.

    None is narrower, unless the sweep is, and none is empty.
    """
    span_hz = float(frequency_hz[-1] - frequency_hz[0])
    count = max(min(int(span_hz / width_hz), frequency_hz.size), 1)
    starts = frequency_hz.searchsorted(frequency_hz[0] + np.arange(count) * (span_hz / count))
    is_new = np.ones(count, dtype=bool)
    is_new[1:] = starts[1:] > starts[:-1]
    return np.asarray(starts[is_new])
