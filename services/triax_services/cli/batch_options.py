"""The options that describe or choose batches."""

from datetime import datetime, timedelta
from typing import Annotated

import typer

from triax.base.errors import TriaxError
from triax.messages.commands import Follows

_DAY = ["%Y-%m-%d"]

ContextOption = Annotated[
    list[str] | None,
    typer.Option(
        "--context",
        metavar="KEY=VALUE",
        help="How the batch was made, such as tool=T2 or cable_lot=L7. May be repeated.",
    ),
]
RetestOfOption = Annotated[
    str | None,
    typer.Option("--retest-of", metavar="BATCH", help="It tests that batch's parts again."),
]
ReworkOfOption = Annotated[
    str | None,
    typer.Option("--rework-of", metavar="BATCH", help="It is that batch, after rework."),
]
SinceOption = Annotated[
    datetime | None,
    typer.Option(formats=_DAY, metavar="YYYY-MM-DD", help="Only batches opened from this day."),
]
UntilOption = Annotated[
    datetime | None,
    typer.Option(formats=_DAY, metavar="YYYY-MM-DD", help="Only batches opened up to this day."),
]


def span_s(since: datetime | None, until: datetime | None) -> tuple[float | None, float | None]:
    """Returns the start of the first day and the end of the last, in this machine's time zone."""
    return _start_s(since), _start_s(until, days_later=1)


def typed_link(retest_of: str | None, rework_of: str | None) -> Follows | None:
    """Returns the link that the options ask for."""
    if retest_of is not None and rework_of is not None:
        raise TriaxError("give either --retest-of or --rework-of")
    if retest_of is not None:
        return Follows(kind="retest", first=retest_of)
    if rework_of is not None:
        return Follows(kind="rework", first=rework_of)
    return None


def _start_s(day: datetime | None, days_later: int = 0) -> float | None:
    try:
        return None if day is None else (day + timedelta(days=days_later)).timestamp()
    except (OverflowError, ValueError, OSError):
        raise TriaxError(f"{day:%Y-%m-%d} is out of range") from None
