"""What names a batch. Every message about a batch carries these fields, side by side."""

from typing import Any

from pydantic import Field

from triax.base.models import DataModel
from triax.messages.base import Source


class BatchName(DataModel):
    """The part of a batch's identity that labels each sweep."""

    batch_id: str = Field(description="Stands for the batch in paths.")
    batch: str
    product: str = Field(description="The recipe's name.")
    line: str


class BatchIdentity(BatchName):
    """The facts about a batch. One that is added here travels in every message about it."""

    source: Source = "bench"
    context: dict[str, str] = Field(
        default_factory=dict, description="How it was made, such as its `tool` and `cable_lot`."
    )

    @property
    def batch_fields(self) -> dict[str, Any]:
        """The identity as keywords, for the next message about the same batch."""
        return {name: getattr(self, name) for name in BatchIdentity.model_fields}
