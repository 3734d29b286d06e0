"""The processes of a line, as the bus reports them."""

from typing import Any

from triax.base.models import DataModel


class ProcessState(DataModel):
    """A process as the bus sees it."""

    name: str
    alive: bool
    silent_s: float
    behind: int
    """Events that wait for it."""
    status: dict[str, Any]
