"""The options that settle what an ambiguous file holds, and what its name means."""

from pathlib import Path
from typing import Annotated, Literal

import typer

_LAYOUT = "A TOML file that says what a table's columns hold. A refusal prints a draft of it."
LayoutOption = Annotated[Path | None, typer.Option("--layout", metavar="FILE", help=_LAYOUT)]
LayoutsOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--layout",
        metavar="FILE",
        help=f"{_LAYOUT} Give one for the sweeps, one for the limit's table, or both.",
    ),
]
ParameterOption = Annotated[
    str | None,
    typer.Option(
        "--parameter",
        metavar="TRACE",
        help="The trace that holds the leakage, where that is not plainly S21: a parameter "
        "such as S34, a trace's name, or its number in 'triax inspect'. For a file that "
        "names no parameter, S21.",
    ),
]
UnitOption = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help="What the file leaves unsaid. Values: dB, attenuation, normalised, linear or "
        "re-im. Frequencies: Hz, kHz, MHz or GHz. Both: MHz,dB.",
    ),
]
PatternOption = Annotated[
    str | None,
    typer.Option(
        "--pattern",
        metavar="PATTERN",
        help="How your files are named, such as '{connector}-{sample}_{repeat}', or a regular "
        "expression with named groups.",
    ),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="[ROLE=]HEADING",
        help="The column that holds the values, or the one that plays another role, as in "
        "operator=Who. ROLE=none says that no column does.",
    ),
]
OrderOption = Annotated[
    Literal["date", "file", "batch"] | None,
    typer.Option(
        "--order",
        help="What gives the order of the batches: the rows of the file, or the batch names. "
        "By default their dates do, or else names that count up by one.",
    ),
]
