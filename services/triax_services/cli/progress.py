"""The progress bar of commands that take a while."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.progress import (
    BarColumn,
    DownloadColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeRemainingColumn,
)

from triax_services.cli.output import terminal


def progress_bar(*, counting: bool = True) -> Progress:
    """Makes a bar that counts things, or else bytes. It shows only on a terminal."""
    console = terminal(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn() if counting else DownloadColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )


@contextmanager
def advancing(
    label: str, total: int | None = None, *, counting: bool = True
) -> Iterator[Callable[[int], None]]:
    """Shows a bar, and gives the function that moves it on."""
    with progress_bar(counting=counting) as bar:
        yield partial(bar.advance, bar.add_task(label, total=total))
