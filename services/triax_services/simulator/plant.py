"""The simulated production: how much each mounting of each sample of each batch leaks."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Seating = Literal["good", "bad", "sagging", "no-load", "empty"]
"""With `no-load` the cable's far end is open. With `empty` there is no sample in the tube."""

WEAR_FROM_BATCH = 53
WEAR_DB_PER_BATCH = 0.4
_WORN_OUT_DB = 30.0
_BAD_SEATING_DB = 10.5
# Standard deviations. Tomášek (2024) found 1.4 to 3.9 dB between mountings, and mostly less
# between samples.
_BATCH_DB, _SAMPLE_DB, _MOUNTING_DB, _CONTACT_DB = 0.3, 0.5, 1.5, 1.0
_SAG_SCATTER = 0.002
_SAG_OF_SLACK_CABLE = 0.25


@dataclass(frozen=True)
class Mounting:
    """One sample as it was mounted one time."""

    method: str
    position: str
    seating: Seating
    leak_db: float
    """How much more it leaks at high frequencies than the nominal part does."""
    contact_db: float
    """The same for the screen's resistance, which rules the low frequencies."""
    sag: float
    """The fraction by which the tube's impedance drops where the cable hangs lowest."""
    key: tuple[int, ...]
    """Seeds whatever else is random about this mounting."""


@dataclass(frozen=True)
class Plant:
    """A production whose crimp tool begins to wear at a given batch."""

    seed: int = 0
    wear_from_batch: int = WEAR_FROM_BATCH
    wear_db_per_batch: float = WEAR_DB_PER_BATCH

    def wear_db(self, batch: int) -> float:
        return min(max(batch - self.wear_from_batch + 1, 0) * self.wear_db_per_batch, _WORN_OUT_DB)

    def mounting(
        self,
        batch: int,
        sample: int,
        count: int,
        *,
        method: str = "tube-in-tube",
        position: str = "",
        seating: Seating = "good",
        leak_db: float = 0.0,
    ) -> Mounting:
        """Gives the `count`th mounting of a sample.

        It depends on the arguments and the seed alone.
        """
        # The leading numbers keep the three streams apart: numpy pads a short seed with zeros.
        key = (3, self.seed, batch, sample, count)
        of_batch = np.random.default_rng((1, self.seed, batch)).normal(0, _BATCH_DB)
        of_sample = np.random.default_rng((2, self.seed, batch, sample)).normal(0, _SAMPLE_DB)
        of_mounting, of_contact, tension = np.random.default_rng(key).normal(
            0, (_MOUNTING_DB, _CONTACT_DB, _SAG_SCATTER)
        )
        if seating == "bad":
            of_mounting = _BAD_SEATING_DB + abs(of_mounting) / 2
        shift_db = of_batch + of_sample + of_mounting + leak_db
        wear_db = self.wear_db(batch)
        return Mounting(
            method,
            position,
            seating,
            leak_db=float(shift_db + wear_db),
            contact_db=float(shift_db + of_contact + wear_db / 2),
            sag=_SAG_OF_SLACK_CABLE if seating == "sagging" else abs(float(tension)),
            key=key,
        )
