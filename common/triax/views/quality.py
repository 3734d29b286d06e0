"""A product's first-pass yield and capability, as everyone sees them."""

from triax.base.models import DataModel
from triax.base.phrases import Sentence, phrase

FIRST_PASS = (
    phrase(
        "A sample counts once, with its least margin over all ways and repeats, in the month "
        "of its first sweep and under the limit by which it is judged now, whether it was "
        "measured at a station or imported, and an unproven one counts by its margin."
    ),
    phrase(
        "Left out are retests and reworks, a serial number's later tests as the same "
        "product, invalid sweeps and void results, but a voided failure counts until a "
        "supervisor confirms the void."
    ),
)
"""What the figures count. `archive/first_pass.py` is this in SQL."""

ENOUGH_SAMPLES = 100
"""The size of the usual initial process study. Fewer samples give a very wide interval."""


class Quality(DataModel):
    """The figures of some samples of one product, all judged by one limit."""

    product: str
    month: str
    limit: str
    limit_version: str
    """It changes with the limit's figures, and with nothing else."""
    batches: int
    samples: int
    failed_samples: int
    unproven_samples: int
    first_pass_yield: float
    """From 0 to 1."""
    mean_margin_db: float
    cpk: float | None
    cpk_low: float | None
    cpk_high: float | None
    ppk: float | None
    stable: bool | None
    note: Sentence
    """Why the indices cannot be taken at their word, if so."""

    @property
    def has_few_samples(self) -> bool:
        return self.samples < ENOUGH_SAMPLES

    @property
    def yield_text(self) -> str:
        """One failure among thousands must not be rounded away."""
        percent = 100 * self.first_pass_yield
        return f"{min(percent, 99.9) if self.failed_samples else percent:.1f} %"
