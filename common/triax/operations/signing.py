"""The reason and the name that every change to the record carries."""

from typing import TypeVar

from pydantic import ValidationError

from triax.base.errors import TriaxError
from triax.base.models import describe_mistakes
from triax.messages.base import Command, Reason

C = TypeVar("C", bound=Command)


class _Signature(Command):
    reason: Reason


def signed(reason: str, by: str) -> tuple[str, str]:
    """Returns the reason for a change and its author, as they are stored."""
    signature = signed_command(_Signature, by, reason=reason)
    return signature.reason, signature.by


def signed_command(kind: type[C], /, by: str, **fields: object) -> C:
    """Builds a command from what a person typed. A mistake is named with its field."""
    try:
        return kind.model_validate({"by": by, **fields})
    except ValidationError as error:
        raise TriaxError(describe_mistakes(error.errors())) from None
