"""The `[alerts]` section."""

from triax.model import Section


class AlertSettings(Section):
    pass
