"""The messages of the drift charts: each batch's assessment, and a baseline's reset."""

import math

from triax.base.models import DataModel
from triax.base.names import Name
from triax.base.units import format_band
from triax.messages.base import Command, Message, Reason, State
from triax.messages.batches import AboutBatch, BatchSummary
from triax.messages.decisions import ContextChanged
from triax.stats.causes import Suspect
from triax.stats.drift import is_learning
from triax.stats.forecast import Forecast, first_fail_text, mean_zero_text

PEAK = "peak"
"""The quantity that is charted for a product with no limit: its screening attenuation."""


class SpectrumChange(DataModel):
    """How far one slice of the spectrum lies above its usual level. Positive is leakier."""

    start_hz: float
    stop_hz: float
    rise_db: float
    mean_rise_db: float | None = None
    """Of the latest batches, or in an alarm of the latest low ones."""


class BandDrift(DataModel):
    """One batch on the control chart of one limit band.

    The chart's figures are None until there is a baseline.
    """

    start_hz: float
    stop_hz: float
    quantity: str
    limit_db: float
    margin_db: float
    """The batch's mean."""
    baseline_batches: int
    frozen: bool
    centre_db: float | None = None
    sigma_db: float | None = None
    ewma_db: float | None = None
    ewma_limit_db: float | None = None
    step_limit_db: float | None = None
    alarm: bool = False
    signals: tuple[str, ...] = ()
    began_batch: str | None = None
    where_start_hz: float | None = None
    where_stop_hz: float | None = None
    worst_rise_hz: float | None = None
    """The middle of the slice of the spectrum that has risen most."""
    batches_to_zero: float | None = None
    batches_to_zero_low: float | None = None
    batches_to_zero_high: float | None = None
    began_at_s: float | None = None
    suspect: Suspect | None = None
    likeliest: Suspect | None = None
    """The best of several explanations that cannot be told apart."""
    evidence: str = ""
    """Full sentences on why there is a suspect, or why there is none."""
    batches_to_first_fail: float | None = None
    """The forecast, with its 90 % interval. It is zero while parts are failing."""
    batches_to_first_fail_low: float | None = None
    batches_to_first_fail_high: float | None = None
    low_batch: str | None = None
    """The latest batch that shows the fall, with its id and its mean. This one may be sound."""
    low_batch_id: str | None = None
    low_margin_db: float | None = None

    @property
    def fallen(self) -> Suspect | None:
        """Whose batches have fallen, which is known even where two names fit them."""
        return self.suspect or self.likeliest

    @property
    def is_learning(self) -> bool:
        return is_learning(self.baseline_batches, frozen=self.frozen)

    @property
    def urgency(self) -> tuple[bool, float, float]:
        """Sorts the drifting bands first, and among them the one that will fail soonest."""
        ahead = math.inf if self.batches_to_first_fail is None else self.batches_to_first_fail
        return not self.alarm, ahead, self.margin_db

    @property
    def first_fail(self) -> Forecast | None:
        return self._forecast("batches_to_first_fail")

    @property
    def outlook(self) -> str:
        return first_fail_text(self.first_fail)

    @property
    def mean_outlook(self) -> str:
        return mean_zero_text(self.first_fail, self._forecast("batches_to_zero"))

    def _forecast(self, name: str) -> Forecast | None:
        figures = [getattr(self, name + end) for end in ("", "_low", "_high")]
        return None if None in figures else Forecast(*figures)

    @property
    def where(self) -> str:
        """The stretch of the spectrum that has risen in words, or nothing if it is not known."""
        if self.where_start_hz is None or self.where_stop_hz is None:
            return ""
        if self.where_start_hz <= self.start_hz and self.where_stop_hz >= self.stop_hz:
            return "across the whole band"
        return f"mostly from {format_band(self.where_start_hz, self.where_stop_hz)}"


def chart_subject(product: str, line: str) -> str:
    """Returns the key under which a product's charts on one line are stored."""
    return f"{line}\n{product}"


class DriftAssessed(AboutBatch):
    """A batch on its product's charts.

    When a recent batch is revised, it and all after it come again, in order and with the `at_s`
    that they had.
    """

    TYPE = "drift"

    bands: tuple[BandDrift, ...]
    revision: int = 1
    latest: bool = True
    """False where the assessment of a later batch follows at once."""
    spectrum_change: tuple[SpectrumChange, ...] = ()
    """This batch's spectrum against the baseline's. It is empty until there is a baseline."""
    averaged_batches: int = 0
    """How many make `mean_rise_db`. With 0, `rise_db` is that of a suspect's latest batch."""

    @property
    def leading(self) -> BandDrift:
        """The band that people should see first."""
        return min(self.bands, key=lambda band: band.urgency)

    @property
    def subject(self) -> str:
        return chart_subject(self.product, self.line)


class ResetBaseline(Command):
    """Asks that a product's charts learn their baselines anew."""

    TYPE = "reset-baseline"

    product: str
    line: Name
    reason: Reason


class BaselineReset(Message):
    """Says that a product's charts learn anew, at a person's request or for a new limit."""

    TYPE = "baseline-reset"

    product: str
    line: str
    reason: str
    by: str

    @property
    def subject(self) -> str:
        return chart_subject(self.product, self.line)


CHART_RECORDS = (BatchSummary, ContextChanged, BaselineReset)
"""The records over which a chart is a fold."""


class ChartedUpTo(State):
    """The last of those records for which the analysis has stored its assessments."""

    TYPE = "charted-up-to"

    record_n: int
