"""The bases of our data types."""

from pydantic import BaseModel, ConfigDict


class DataModel(BaseModel):
    """Data that Triax made. Unknown keys are dropped, so that a newer process can talk to an older one."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, defer_build=True)


class InputModel(BaseModel):
    """Data that a person typed. An unknown key is a mistake."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
