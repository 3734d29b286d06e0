"""The messages of the drift charts: each batch's assessment, and a baseline's reset."""

from triax.base.models import DataModel
from triax.base.names import Name
from triax.messages.base import Command, Message, Reason
from triax.messages.batches import AboutBatch

PEAK = "peak"
"""The quantity that is charted for a product with no limit: its screening attenuation."""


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
