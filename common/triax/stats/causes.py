"""Looks for the cause of a fall in the context of its batches, and in the check standard."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

import numpy as np

from triax.base.models import DataModel
from triax.rf.sweep import FloatArray
from triax.stats.baseline import Baseline

Context = Mapping[str, str]
"""What a batch was made with, such as {"tool": "T2"}."""

STATION = "station"
"""The key under which the line adds the station that measured a batch."""

# Some fifteen values are tried in a search, so chance gives such a contrast once in a hundred.
_CONTRAST_ERRORS = 3.3
# A suspect's fall is its own if the others have fallen by less than this share of it.
_OTHERS_SHARE = 0.4
_FALLEN_ERRORS = 2.5
_FEWEST_OF_A_VALUE = 2
FEWEST_FOR_OWN_LEVEL = 5
# The baseline's sigma counts as so many batches in the scatter since the onset.
_BASELINE_WEIGHT = 10
# One explanation beats another if it leaves so many variances less unexplained (odds of 50 to 1).
_DECISIVE_VARIANCES = 8.0
# A bench explains a fall if its check standard has moved by this share of it.
_BENCH_SHARE = 0.5

# One value stands out if its last so many batches lie so many sigmas low on average (five standard
# errors), and each of them so many. It is forgotten once it has not run for a while.
_LOW_RUNS = ((4, 2.5, 1.0), (2, 3.5, 2.5))
_IDLE_BATCHES = 15
_FEWEST_BEFORE_A_RUN = 15
_NAMED_VALUES = 4


class Suspect(DataModel):
    """What a drift is put down to: one value of the batches' context, or a `station`."""

    context: str
    value: str

    @property
    def name(self) -> str:
        return name_of(self.context, self.value)


class Candidate(Suspect):
    """A value of a context whose batches have fallen, while the others have not."""

    worse_db: float
    others: tuple[str, ...] = ()
    positions: tuple[int, ...]
    """Of its batches, those before the fall too."""


@dataclass(frozen=True)
class Cause:
    """The suspect of a fall, if there is exactly one, and the evidence in full sentences."""

    suspect: Candidate | None = None
    evidence: str = ""
    likeliest: Candidate | None = None
    """The best of several explanations that cannot be told apart."""

    @property
    def fallen(self) -> Candidate | None:
        """Whose batches have fallen, which is known even where two names fit them."""
        return self.suspect or self.likeliest


def name_of(context: str, value: str) -> str:
    """Returns what people call a value of a context, such as "cable lot L7"."""
    return f"{context.replace('_', ' ')} {value}"


def comes_on_reels(contexts: Sequence[Context]) -> bool:
    """Says whether most of the latest batches were made of the same cable lot as the one before."""
    lots = [context.get("cable_lot") for context in contexts[-30:]]
    repeats = sum(lot is not None and lot == later for lot, later in pairwise(lots))
    return 2 * repeats > len(lots) and len(set(lots)) > 1


def low_run_start(
    margins_db: Sequence[float], contexts: Sequence[Context], baseline: Baseline
) -> int | None:
    """Returns the position from which one tool or the like has run far low, while others have not.

    The EWMA alone is slow to see that, since the other tools' batches keep lifting it.
    """
    contexts = contexts[-len(margins_db) :]
    skipped = len(margins_db) - len(contexts)
    margins_db = margins_db[skipped:]
    starts = []
    for key, value in {pair for context in contexts[-_IDLE_BATCHES:] for pair in context.items()}:
        own = [at for at, each in enumerate(contexts) if each.get(key) == value]
        for length, mean_sigmas, each_sigmas in _LOW_RUNS:
            if len(own) >= length and _is_low_run(
                margins_db, own[-length:], baseline, mean_sigmas, each_sigmas
            ):
                starts.append(skipped + own[-length])
    return min(starts, default=None)


def _is_low_run(
    margins_db: Sequence[float],
    run: list[int],
    baseline: Baseline,
    mean_sigmas: float,
    each_sigmas: float,
) -> bool:
    own_db = [margins_db[at] for at in run]
    if run[0] < _FEWEST_BEFORE_A_RUN or max(own_db) > baseline.centre_db:
        return False
    others_db = [margins_db[at] for at in range(run[0], run[-1]) if at not in run]
    if 2 * len(others_db) < len(run):
        return False
    # The baseline may have learnt the run's first batches, and swollen.
    before_db = np.array(margins_db[: run[0]])
    sigma_db = min(baseline.sigma_db, float(before_db.std(ddof=1)) or math.inf)
    level_db = max(baseline.centre_db, float(before_db.mean()))
    fall_db = level_db - fmean(own_db)
    return (
        fall_db > mean_sigmas * sigma_db
        and level_db - max(own_db) > each_sigmas * sigma_db
        and level_db - fmean(others_db) < _OTHERS_SHARE * fall_db
    )


def find_cause(
    margins_db: Sequence[float],
    contexts: Sequence[Context],
    began: int,
    began_name: str,
    baseline: Baseline,
    check_rises_db: Mapping[str, float | None] | None = None,
) -> Cause:
    """Explains the fall that began at a position among these batches.

    `check_rises_db` says for each station how much leakier its check standard has read since then,
    or None if it has not been measured. A file has no check standards.
    """
    falls_db = baseline.centre_db - np.array(margins_db)
    keys = sorted({key for context in contexts[began:] for key in context})
    values_of = {key: [context.get(key, "") for context in contexts] for key in keys}
    candidates = [
        candidate
        for key, values in values_of.items()
        for candidate in _candidates(key, values, falls_db, began, baseline.sigma_db)
    ]
    candidates = _best_explanations(candidates, falls_db, began, baseline.sigma_db)
    stations = [each for each in candidates if each.context == STATION]
    bench = ""
    if check_rises_db and (stations or not candidates):
        fall_db = stations[0].worse_db if stations else float(falls_db[began:].mean())
        rises_db = {each.value: check_rises_db.get(each.value) for each in stations}
        found = _bench_cause(rises_db or check_rises_db, fall_db, began_name, len(margins_db))
        if found.suspect:
            return Cause(stations[0], found.evidence) if len(stations) == 1 else found
        bench = " " + found.evidence
        if len(candidates) > 1 and None not in rises_db.values():
            candidates = [each for each in candidates if each.context != STATION]
    if len(candidates) == 1:
        (suspect,) = candidates
        return Cause(suspect, _contrast_text(suspect.name, suspect, began_name) + bench)
    if candidates:
        names = _listed([each.name for each in candidates], "or")
        text = _contrast_text(names, candidates[0], began_name)
        text += " They ran in the same batches, so they cannot be told apart."
        return Cause(None, text + bench, candidates[0])
    return Cause(None, (_no_suspect_text(values_of, began) + bench).strip())


def _candidates(
    key: str, values: list[str], falls_db: FloatArray, began: int, sigma_db: float
) -> list[Candidate]:
    """Returns the value of one key that has fallen alone, if there is one."""
    labels = np.array(values)
    # Each value is held against its own past, so one that has always been worse is no suspect.
    own_falls_db = falls_db.copy()
    for value in set(values[began:]):
        before_db = falls_db[:began][labels[:began] == value]
        if len(before_db) >= FEWEST_FOR_OWN_LEVEL:
            own_falls_db[labels == value] -= before_db.mean()
    since = np.array([at for at in range(began, len(values)) if values[at]])
    groups = {value: since[labels[since] == value] for value in sorted(set(labels[since].tolist()))}
    means_db = {value: float(own_falls_db[group].mean()) for value, group in groups.items()}
    found = []
    for value, group in groups.items():
        others = since[labels[since] != value]
        if len(group) < _FEWEST_OF_A_VALUE or len(others) < 2:
            continue
        bound_db = _OTHERS_SHARE * means_db[value]
        another_fell = any(
            mean_db > max(bound_db, _FALLEN_ERRORS * sigma_db / math.sqrt(len(groups[other])))
            for other, mean_db in means_db.items()
            if other != value
        )
        if another_fell or own_falls_db[others].mean() > bound_db:
            continue
        is_own = (labels[since] == value).astype(float)
        # Where all fall steadily, whatever ran last looks worst: time is given the first try.
        given = [since.astype(float)] if group.mean() > others.mean() else []
        without = _unexplained(own_falls_db[since], given)
        left = _unexplained(own_falls_db[since], [*given, is_own])
        if without - left > _CONTRAST_ERRORS**2 * _variance(left, len(since), sigma_db):
            worse_db = float(falls_db[group].mean() - falls_db[others].mean())
            found.append(
                Candidate(
                    context=key,
                    value=value,
                    worse_db=worse_db,
                    others=tuple(other for other in groups if other != value),
                    positions=tuple(np.flatnonzero(labels == value).tolist()),
                )
            )
    return [each for each in found if each.worse_db > 0]


def _best_explanations(
    candidates: list[Candidate], falls_db: FloatArray, began: int, sigma_db: float
) -> list[Candidate]:
    """Returns the candidate that explains most, and then those that it does not clearly beat."""
    since = np.arange(began, len(falls_db))
    left = {
        each: _unexplained(falls_db[began:], [np.isin(since, each.positions).astype(float)])
        for each in candidates
    }
    least = min(left.values(), default=0.0)
    bound = least + _DECISIVE_VARIANCES * _variance(least, len(since), sigma_db)
    return sorted((each for each in candidates if left[each] <= bound), key=left.__getitem__)


def _unexplained(values: FloatArray, regressors: list[FloatArray]) -> float:
    """Returns the sum of squares that a least-squares fit with a constant leaves."""
    design = np.column_stack([np.ones(len(values)), *regressors])
    residuals = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    return float(residuals @ residuals)


def _variance(squares: float, count: int, sigma_db: float) -> float:
    return (squares + _BASELINE_WEIGHT * sigma_db**2) / (count - 2 + _BASELINE_WEIGHT)


def _bench_cause(
    rises_db: Mapping[str, float | None], fall_db: float, began_name: str, count: int
) -> Cause:
    measured = {station: rise_db for station, rise_db in rises_db.items() if rise_db is not None}
    worst = max(measured, key=measured.__getitem__, default=None)
    if worst is not None and measured[worst] > _BENCH_SHARE * fall_db > 0:
        return Cause(
            Candidate(
                context=STATION,
                value=worst,
                worse_db=measured[worst],
                positions=tuple(range(count)),
            ),
            f"The check standard at {worst} has read {measured[worst]:.1f} dB worse since "
            f"{began_name}, while the margin fell by {fall_db:.1f} dB, so suspect the bench and "
            "not the product.",
        )
    unchecked = [station for station in rises_db if station not in measured]
    if unchecked:
        return Cause(
            None,
            f"No check standard at {_listed(unchecked, 'or')} shows whether the bench has moved "
            f"since {began_name}.",
        )
    return Cause(
        None,
        f"The check standard at {_listed(list(measured), 'and')} has not moved with the margin, "
        "which points to the product and not the bench.",
    )


def _contrast_text(name: str, candidate: Candidate, began_name: str) -> str:
    others = _listed(candidate.others, "and")
    return (
        f"{name[0].upper()}{name[1:]} has run {candidate.worse_db:.1f} dB worse than {others} "
        f"since {began_name}."
    )


def _no_suspect_text(values_of: Mapping[str, list[str]], began: int) -> str:
    # The onset may be off by a batch.
    newcomers = [
        name_of(key, values[-1])
        for key, values in values_of.items()
        if began > 1
        and values[-1]
        and set(values[began + 1 :]) <= {values[-1]}
        and values[-1] not in values[: began - 1]
        and any(values[:began])
    ]
    if newcomers:
        return (
            f"The fall began with {_listed(newcomers, 'and')}, and nothing else has run since, so "
            "that cannot be told apart from a fall of the whole product."
        )
    varied = [key for key, values in values_of.items() if len(set(values[began:]) - {""}) > 1]
    if not varied:
        return ""
    return f"No single {_listed([key.replace('_', ' ') for key in varied], 'or')} stands out."


def _listed(names: Sequence[str], conjunction: str) -> str:
    if len(names) > _NAMED_VALUES:
        names = [*names[: _NAMED_VALUES - 1], f"{len(names) - _NAMED_VALUES + 1} more"]
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}"
