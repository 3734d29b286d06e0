"""How commands print: tables for people, one JSON object a line for programs."""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, NoReturn, TypeVar

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

T = TypeVar("T")
Cell = str | Text
"""What is printed. A plain string passes through `plain` first."""

EXIT_FAILED, EXIT_ERROR = 1, 2

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]

_STYLES = {
    "pass": "green",
    "accepted": "green",
    "marginal": "yellow",
    "fail": "bold red",
    "held": "bold red",
    "unproven": "magenta",
    "invalid": "bold magenta",
}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def terminal(*, stderr: bool = False) -> Console:
    """Makes a console that takes users' text as text, and does not fold lines for a pipe."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def plain(text: str, style: str = "") -> Text:
    """Makes text that cannot steer the terminal."""
    return Text(_CONTROL_CHARACTERS.sub("\ufffd", text), style=style)


def verdict_text(verdict: str) -> Text:
    return Text(verdict, style=_STYLES.get(verdict, ""))


def say(*parts: Cell, style: str = "") -> None:
    """Prints a line for people, and leaves its folding to the terminal."""
    terminal().print(*map(_shown, parts), style=style, soft_wrap=True)


def warn(text: str) -> None:
    """Prints a line on standard error, above the progress bar if there is one."""
    print(plain(text), file=sys.stderr)


def _shown(part: Cell) -> Text:
    return plain(part) if isinstance(part, str) else part


def print_json(*rows: Mapping[str, Any]) -> None:
    print("".join(f"{json.dumps(row, allow_nan=False)}\n" for row in rows), end="", flush=True)


def print_rows(
    objects: Iterable[Mapping[str, Any]],
    columns: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    as_json: bool,
) -> None:
    """Prints a list: its objects for a program, or its table for people."""
    if as_json:
        print_json(*objects)
    else:
        print_table(columns, rows)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Cell]], title: str = "") -> None:
    """Prints a table. A column whose name starts with ">" is aligned to the right."""
    table = Table(
        box=box.SIMPLE_HEAD,
        title=plain(title) if title else None,
        title_justify="left",
        pad_edge=False,
    )
    for name in columns:
        table.add_column(
            plain(name.lstrip(">")),
            justify="right" if name.startswith(">") else "left",
            overflow="fold",
        )
    for row in rows:
        table.add_row(*map(_shown, row))
    terminal().print(table)


def judging_bar(measurements: Sequence[T]) -> Iterable[T]:
    """Shows a bar while they are gone through, if there is a terminal."""
    console = terminal(stderr=True)
    if not console.is_terminal:
        return measurements
    from rich.progress import track

    return track(measurements, "Judging", console=console, transient=True)


def end_with(*, error: object = False, failed: object = False) -> NoReturn:
    """Ends the command with its exit status. What could not be judged outranks a failed sample."""
    raise typer.Exit(EXIT_ERROR if error else EXIT_FAILED if failed else 0)
