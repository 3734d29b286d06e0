"""The progress bar of commands that take a while."""

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from triax_services.cli.output import terminal


def progress_bar() -> Progress:
    """On standard error, and only for a terminal. It leaves nothing behind."""
    console = terminal(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
