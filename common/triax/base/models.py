"""The bases of our data types."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict

from triax.base.phrases import joined, phrase, term


class DataModel(BaseModel):
    """The base of data that Triax made.

    Unknown keys are dropped, since an old record may have fields that have gone.
    """

    model_config = ConfigDict(
        frozen=True,
        arbitrary_types_allowed=True,
        defer_build=True,
        json_schema_serialization_defaults_required=True,
    )


class InputModel(BaseModel):
    """The base of data that a person typed, in which an unknown key is a mistake."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def describe_mistakes(errors: Iterable[Mapping[str, Any]]) -> str:
    """Names the key and the fault of each of pydantic's errors.

    pydantic's own text would quote the input, which may be a password.
    """
    mistakes = []
    for error in errors:
        keys = [part for part in error["loc"] if isinstance(part, str)] or ["body"]
        fault = str(error["ctx"]["error"]) if error["type"] == "value_error" else error["msg"]
        if error["type"] == "missing":
            fault = phrase("Field required")
        mistakes.append(joined(": ", (term(keys[-1]), fault)))
    return joined("; ", mistakes)
