"""The reason and the name that every change to the record carries."""

from typing import TypeVar

from pydantic import ValidationError

from triax.base.errors import TriaxError
from triax.base.models import describe_mistakes
from triax.base.names import clean_name
from triax.messages.base import Command, clean_reason

C = TypeVar("C", bound=Command)


def signed(reason: str, by: str) -> tuple[str, str]:
    """Returns the reason for a change and its author, as they are stored."""
    try:
        reason = clean_reason(reason)
    except ValueError as error:
        raise TriaxError(str(error)) from None
    try:
        return reason, clean_name(by)
    except ValueError as error:
        raise TriaxError(f"by: {error}") from None


def signed_command(kind: type[C], /, by: str, **fields: object) -> C:
    """Builds a command from what a person typed. A mistake is named with its field."""
    try:
        return kind.model_validate({"by": by, **fields})
    except ValidationError as error:
        raise TriaxError(describe_mistakes(error.errors())) from None
