"""The `[[watch]]` section."""

from pydantic import Field

from triax.base.context import Context
from triax.base.models import InputModel
from triax.base.names import Name
from triax.settings.values import SettingsPath


class WatchSettings(InputModel):
    """A folder into which a bench exports its sweeps by hand."""

    folder: SettingsPath
    station: Name
    line: Name | None = None
    recipe: str | None = None
    """Without one, the line's default."""
    set: tuple[str, ...] = ()
    context: Context = Field(default_factory=dict)
    """What every batch of this folder is made with, such as its `machine`."""
    pattern: str | None = None
    layout: SettingsPath | None = None
    parameter: str | None = None
    unit: str | None = None
    settle_s: float = Field(2.0, gt=0)
    """How long a file must stay unchanged before it is read."""
    patience_s: float = Field(60.0, gt=0)
    """The same, for a file that cannot be read or looks cut off."""
    rescan_s: float = Field(30.0, gt=0)
    close_after_minutes: float = Field(120.0, gt=0)
    """A batch that lacks sweeps closes when no file has come for this long."""
