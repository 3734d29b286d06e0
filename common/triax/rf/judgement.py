"""What judging a measurement gives. Levels are negative, as the plant writes them."""

from collections.abc import Iterable
from typing import Literal

from triax.base.models import DataModel

Verdict = Literal["pass", "marginal", "fail", "invalid", "no-limit"]

WORST_FIRST: tuple[Verdict, ...] = ("fail", "invalid", "marginal", "no-limit", "pass")
"""The one order of verdicts. A whole is called `pass` only if each of its parts is."""

PASSING: tuple[Verdict, ...] = ("pass", "marginal")
"""The verdicts of a sample that keeps its limit."""


def worst_verdict(verdicts: Iterable[Verdict]) -> Verdict:
    """Returns the worst of the verdicts, or `invalid` if there is none."""
    return min(verdicts, key=WORST_FIRST.index, default="invalid")


class BandMargin(DataModel):
    """The margin in one band of the limit, and where it is least."""

    start_hz: float
    stop_hz: float
    limit_db: float
    """The limit at the worst point; in dB re 1 Ω or 1 Ω/m for a transfer impedance."""
    margin_db: float | None
    worst_hz: float | None = None
    quantity: Literal["level", "transfer-impedance"] = "level"


class SpectrumBin(DataModel):
    """A slice of the sweep, coarse enough to chart over thousands of batches."""

    start_hz: float
    stop_hz: float
    level_db: float
    margin_db: float | None


class Judgement(DataModel):
    """The verdict on one measurement, with its reasons and figures."""

    verdict: Verdict
    reasons: tuple[str, ...] = ()
    """Why the verdict is not a plain pass."""
    warnings: tuple[str, ...] = ()
    """What the user should know, though it leaves the verdict as it is."""
    reseat: str | None = None
    """Set when the trace or the tension differs from the reference: what the operator should do."""
    peak_db: float | None = None
    peak_hz: float | None = None
    margin_db: float | None = None
    """The least margin of all bands; None for `invalid` and `no-limit`."""
    margin_hz: float | None = None
    bands: tuple[BandMargin, ...] = ()
    spectrum: tuple[SpectrumBin, ...] = ()
