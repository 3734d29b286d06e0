"""What the public forms share."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

from pydantic import PlainSerializer

from triax.base.models import DataModel


def moment(at_s: float) -> datetime:
    """Turns a Unix time into a date and time in UTC, to the millisecond."""
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=round(at_s * 1000))


Moment = Annotated[float, PlainSerializer(moment, datetime, when_used="json")]
"""A Unix time, which JSON gives as ISO 8601. Its key there lacks the `_s`."""


def as_json(form: DataModel) -> dict[str, Any]:
    """Returns a public form with the keys and values that programs get."""
    return form.model_dump(mode="json", by_alias=True)
