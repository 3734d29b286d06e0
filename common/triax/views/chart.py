"""A product's drift chart on one line, as everyone sees it."""

import math
from typing import Self

from pydantic import Field

from triax.base.models import DataModel
from triax.messages.drift import BandDrift, BaselineReset, DriftAssessed


class Chart(DataModel):
    """Where a product stands after its latest batch, or after the reset that has followed it."""

    product: str
    line: str
    batch: str | None = Field(None, description="The latest batch. Null after a reset.")
    bands: tuple[BandDrift, ...] = ()
    drifting: bool = False
    by: str | None = Field(None, description="Who has reset the baseline since the latest batch.")
    reason: str | None = None
    latest: DriftAssessed | None = Field(exclude=True)
    reset: BaselineReset | None = Field(exclude=True)

    @classmethod
    def of(
        cls, product: str, line: str, latest: DriftAssessed | None, reset: BaselineReset | None
    ) -> Self:
        chart = cls(product=product, line=line, latest=latest, reset=reset)
        if reset and not (latest and latest.at_s >= reset.at_s):
            return chart.model_copy(update={"by": reset.by, "reason": reset.reason})
        if latest is None:
            return chart
        drifting = any(band.alarm for band in latest.bands)
        figures = {"batch": latest.batch, "bands": latest.bands, "drifting": drifting}
        return chart.model_copy(update=figures)

    @property
    def was_just_reset(self) -> bool:
        return self.by is not None

    @property
    def drawn_bands(self) -> tuple[BandDrift, ...]:
        """The bands that have a history to draw, which a reset leaves in place."""
        return self.latest.bands if self.latest else ()

    @property
    def leading(self) -> BandDrift | None:
        return min(self.drawn_bands, key=lambda band: band.urgency, default=None)

    @property
    def urgency(self) -> tuple[float, ...]:
        """Sorts the drifting products first, and among them the one that will fail soonest."""
        return self.leading.urgency if self.leading and self.drifting else (math.inf,)
