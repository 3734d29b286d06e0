"""What depends only on the recipe and a sweep's frequencies, worked out once for all its sweeps."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, wraps
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

import numpy as np

from triax.rf.limit import Segment
from triax.rf.methods.transfer import Conversion, conversion
from triax.rf.methods.zones import bounds
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray

P = ParamSpec("P")
T = TypeVar("T")

_SURROUNDINGS_OHM = 150.0
_KEPT_GRIDS, _KEPT_POINTS, _KEPT_RESULTS = 32, 20_001, 64


class Band(NamedTuple):
    """One band of the limit, at the points that lie in it."""

    segment: Segment
    points: slice
    limit_db: FloatArray
    allowed_db: FloatArray
    """The highest reading of the analyser that keeps the limit."""


class Grid:
    """A recipe laid over the frequencies of a sweep. Many sweeps share one, and none changes it."""

    def __init__(
        self, setup: Setup, frequency_hz: FloatArray, port_ohm: float, leads_db: FloatArray | None
    ) -> None:
        self.setup, self.frequency_hz, self.port_ohm = setup, frequency_hz, port_ohm
        self.results: dict[Hashable, Any] = {}
        self.bounds = bounds(setup)
        self.loss_db = np.full(frequency_hz.shape, setup.fixture.pad_db)
        """What leads, pad or clamp took; NaN where that is not known."""
        self.normalised = leads_db is not None
        """Whether `loss_db` holds the leads."""
        if leads_db is not None:
            self.loss_db += leads_db
        self.has_raw_leads = self.normalised and setup.method != "absorbing-clamp"
        """Whether the reflections were seen through leads that only a through sweep corrects."""
        self.raw_lead_loss_db = 0.0
        """The most that such leads lose together."""
        if self.has_raw_leads:
            leads_db = self.loss_db - setup.fixture.pad_db
            self.raw_lead_loss_db = float(np.fmax.reduce(leads_db, initial=0.0))
        self.level_gain_db = self.loss_db - normalisation_db(setup)
        """What turns the analyser's reading into the level."""
        self.bands = tuple(map(self._band, setup.segments))
        self.judged = np.zeros(frequency_hz.shape, bool) if setup.limit else frequency_hz > 0
        """The points in a band of the limit, or without one all points above DC."""
        self.allowed_db = np.full(frequency_hz.shape, np.nan)
        """The highest reading that keeps every band's limit; NaN where there is none."""
        for band in self.bands:
            self.judged[band.points] = True
            self.allowed_db[band.points] = np.fmin(self.allowed_db[band.points], band.allowed_db)

    @cached_property
    def conversion(self) -> Conversion:
        return conversion(self.frequency_hz, self.setup, self.port_ohm)

    def _band(self, segment: Segment) -> Band:
        points, gain_db = segment.points(self.frequency_hz), self.level_gain_db
        if segment.quantity == "transfer-impedance":
            gain_db = self.loss_db + self.conversion.judged_db
        limit_db = segment.at(self.frequency_hz[points])
        return Band(segment, points, limit_db, limit_db - gain_db[points])


def normalisation_db(setup: Setup) -> float:
    """Returns what refers the level in a tube to surroundings of 150 Ω."""
    if not setup.in_tube:
        return 0.0
    return 10 * math.log10(2 * _SURROUNDINGS_OHM / setup.cable.impedance_ohm)


def per_grid(work: Callable[Concatenate[Grid, P], T]) -> Callable[Concatenate[Grid, P], T]:
    """Keeps a function's results with the grid. It may read nothing but its arguments."""

    @wraps(work)
    def kept(grid: Grid, /, *args: P.args, **named: P.kwargs) -> T:
        key = (work, *args, *named.items())
        try:
            result: T = grid.results[key]
        except KeyError:
            if len(grid.results) >= _KEPT_RESULTS:
                grid.results.clear()
            result = grid.results[key] = work(grid, *args, **named)
        return result

    return kept


class Same(Generic[T]):
    """A key for the very same object, which cannot change. Comparing values would cost too much."""

    def __init__(self, value: T) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and self.value is other.value


@dataclass(frozen=True)
class _Key:
    setup: Same[Setup]
    port_ohm: float
    # These are compared, which is many times quicker than hashing them.
    frequencies: bytes = field(hash=False)
    leads: bytes | None = field(hash=False)


def grid_of(
    setup: Setup, frequency_hz: FloatArray, port_ohm: float, leads_db: FloatArray | None
) -> Grid:
    """Returns the grid, which is that of an earlier sweep wherever all of these are the same."""
    if frequency_hz.size > _KEPT_POINTS:
        return Grid(setup, frequency_hz, port_ohm, leads_db)
    leads = None if leads_db is None else leads_db.tobytes()
    return _kept_grid(_Key(Same(setup), port_ohm, frequency_hz.tobytes(), leads))


@lru_cache(maxsize=_KEPT_GRIDS)
def _kept_grid(key: _Key) -> Grid:
    leads_db = None if key.leads is None else np.frombuffer(key.leads)
    return Grid(key.setup.value, np.frombuffer(key.frequencies), key.port_ohm, leads_db)
