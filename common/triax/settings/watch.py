"""The `[[watch]]` section."""

from triax.model import Section


class WatchSettings(Section):
    pass
