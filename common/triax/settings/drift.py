"""The `[drift]` section."""

from triax.model import Section


class DriftSettings(Section):
    pass
