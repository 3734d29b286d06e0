"""The options that describe or choose batches, and the way to the line that changes them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Annotated

import typer

from triax.archive.agreement import whole_archive
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.messages.decisions import LinkKind
from triax.settings.line import Settings
from triax_services.launcher.embedded import running_line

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


def typed_link(retest_of: str | None, rework_of: str | None) -> tuple[LinkKind, str] | None:
    """Returns the kind of link that the options ask for, and the first batch."""
    if retest_of is not None and rework_of is not None:
        raise TriaxError("give either --retest-of or --rework-of")
    if retest_of is not None:
        return "retest", retest_of
    if rework_of is not None:
        return "rework", rework_of
    return None


@contextmanager
def changing_record(settings: Settings) -> Iterator[tuple[Archive, LineConnection]]:
    """Gives the archive and a connection for an operation, whether or not the line is running."""
    Archive(settings.archive_path).close()  # a mistyped folder must not become a new line
    with (
        running_line(settings) as line,
        LineConnection(line) as connection,
        whole_archive(settings) as archive,  # opened last, once it has been migrated
    ):
        yield archive, connection


def _start_s(day: datetime | None, days_later: int = 0) -> float | None:
    try:
        return None if day is None else (day + timedelta(days=days_later)).timestamp()
    except (OverflowError, ValueError, OSError):
        raise TriaxError(f"{day:%Y-%m-%d} is out of range") from None
