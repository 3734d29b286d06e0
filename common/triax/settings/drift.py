"""The `[drift]` section of the settings."""

from triax.stats.drift import ChartDesign


class DriftSettings(ChartDesign):
    """The design of the line's charts, with the same keys as `triax drift --set`."""
