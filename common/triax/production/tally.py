"""Running totals over a batch's results, so that one more costs the same in a batch of any size."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from triax.messages.batches import BandSummary
from triax.messages.measuring import Equipment, Result
from triax.production.samples import inside_guard_band, is_valid, least_of_ways
from triax.rf.judgement import Judgement, SpectrumBin, Verdict


@dataclass(slots=True)
class _Mean:
    """A mean and its scatter, by Welford's method."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, value: float | None) -> None:
        if value is not None:
            self.count += 1
            step = value - self.mean
            self.mean += step / self.count
            self.squares += step * (value - self.mean)

    @property
    def value(self) -> float | None:
        return self.mean if self.count else None

    @property
    def deviation(self) -> float | None:
        return math.sqrt(self.squares / (self.count - 1)) if self.count > 1 else None


class _Means(defaultdict[str, _Mean]):
    """A mean for each way."""

    def __init__(self) -> None:
        super().__init__(_Mean)

    def of_way(self, pick: Callable[..., _Mean]) -> _Mean:
        """Returns the least or the greatest, as `pick` is `min` or `max`."""
        counted = (each for each in self.values() if each.count)
        return pick(counted, key=lambda each: each.mean, default=_Mean())


class Tally:
    """The totals of the results that count."""

    def __init__(self, results: Iterable[Result] = ()) -> None:
        self.verdicts = Counter[Verdict]()
        self.samples_with: dict[Verdict, set[str]] = defaultdict(set)
        self.repeats: dict[str, list[Result]] = {}
        """The valid results of each sample."""
        self.valid_repeats = Counter[str]()
        self._by_way: dict[str, Counter[str]] = defaultdict(Counter)
        self.invalid: list[Result] = []
        self.inside_guard_band: set[str] = set()
        self.stations: set[str] = set()
        self.limits: set[str] = set()
        self.limit_versions: set[str] = set()
        self.recipe_versions: set[str] = set()
        self.overdue: dict[str, Equipment] = {}
        """The equipment whose certificate had ended at a sweep, by a key for that."""
        self._samples_reaching: dict[int, set[str]] = defaultdict(set)
        self._figures, self._not_in_figures = Figures(), deque[Result]()
        for result in results:
            self.add(result)

    def add(self, result: Result) -> None:
        sample, judgement = result.labels.sample, result.judgement
        self.verdicts[judgement.verdict] += 1
        self.samples_with[judgement.verdict].add(sample)
        self.stations.add(result.labels.station)
        self.limits.add(result.limit)
        self.limit_versions.add(result.limit_version)
        self.recipe_versions.add(result.recipe_version)
        if not is_valid(result):
            self.invalid.append(result)
            return
        repeats = self.repeats.setdefault(sample, [])
        repeats.append(result)
        self._by_way[sample][result.labels.way] += 1
        self.valid_repeats[sample] = least_of_ways(self._by_way[sample], result.ways)
        self._samples_reaching[self.valid_repeats[sample]].add(sample)
        for piece in result.equipment:
            if piece.is_overdue(result.measured_at_s):
                self.overdue[f"equipment/{piece.title}/{piece.due}"] = piece
        if result.guard_band:
            self.inside_guard_band.discard(sample)
            self.inside_guard_band.update(each.labels.sample for each in inside_guard_band(repeats))
        self._not_in_figures.append(result)

    def has_valid(self, sample: str, way: str) -> bool:
        return self._by_way[sample][way] > 0

    def complete_samples(self, repeats_required: int) -> int:
        """Counts the samples that have all their repeats."""
        return len(self._samples_reaching[repeats_required])

    @property
    def failed_samples(self) -> set[str]:
        return self.samples_with["fail"]

    def figures(self) -> "Figures":
        """Only a summary asks for them, so no verdict waits for their sums."""
        while self._not_in_figures:
            result = self._not_in_figures.popleft()
            self._figures.add(result.judgement, result.labels.way)
        return self._figures


class Figures:
    """The means over the results that could be judged, and the worst of those.

    No mean mixes ways: each is that of the way for which it is worst.
    """

    def __init__(self) -> None:
        self._peaks = _Means()
        self.worst: Judgement | None = None
        self._margins: dict[tuple[float, float, str], _Means] = defaultdict(_Means)
        self._worst_in_band: dict[tuple[float, float, str], tuple[float, float]] = {}
        self._spectrum: dict[tuple[float, float], tuple[_Means, _Means]] = defaultdict(
            lambda: (_Means(), _Means())
        )

    @property
    def mean_peak_db(self) -> float | None:
        return self._peaks.of_way(max).value

    def bands(self) -> tuple[BandSummary, ...]:
        return tuple(
            BandSummary(
                start_hz=band[0],
                stop_hz=band[1],
                quantity=band[2],
                limit_db=limit_db,
                mean_margin_db=self._margins[band].of_way(min).mean,
                worst_margin_db=worst_db,
                deviation_db=self._margins[band].of_way(min).deviation,
            )
            for band, (worst_db, limit_db) in self._worst_in_band.items()
        )

    def spectrum(self) -> tuple[SpectrumBin, ...]:
        return tuple(
            SpectrumBin(
                start_hz=start_hz,
                stop_hz=stop_hz,
                level_db=level.of_way(max).mean,
                margin_db=margin.of_way(min).value,
            )
            for (start_hz, stop_hz), (level, margin) in sorted(self._spectrum.items())
        )

    def add(self, judgement: Judgement, way: str) -> None:
        self._peaks[way].add(judgement.peak_db)
        least_db = self.worst.margin_db if self.worst else None
        if judgement.margin_db is not None and (least_db is None or judgement.margin_db < least_db):
            self.worst = judgement
        for band in judgement.bands:
            if band.margin_db is not None:
                key = (band.start_hz, band.stop_hz, band.quantity)
                self._margins[key][way].add(band.margin_db)
                if key not in self._worst_in_band or band.margin_db < self._worst_in_band[key][0]:
                    self._worst_in_band[key] = band.margin_db, band.limit_db
        for part in judgement.spectrum:
            level, margin = self._spectrum[part.start_hz, part.stop_hz]
            level[way].add(part.level_db)
            margin[way].add(part.margin_db)
