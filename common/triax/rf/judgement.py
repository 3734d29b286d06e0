"""What judging a measurement gives. Levels are negative, as the plant writes them."""

from typing import Literal

from triax.base.models import DataModel

Verdict = Literal["pass", "marginal", "fail", "invalid", "no-limit"]


class BandMargin(DataModel):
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
