"""The `[drift]` section."""

from triax.stats.drift import ChartDesign


class DriftSettings(ChartDesign):
    """The line's charts have the same keys as those of `triax drift`."""
