"""The options that settle what an ambiguous file holds, and what its name means."""

from typing import Annotated, Literal

import typer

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
    Literal["date", "file", "batch"],
    typer.Option(
        "--order",
        help="What gives the order of the batches: their dates where the table has them, "
        "the rows of the file, or the batch numbers.",
    ),
]
