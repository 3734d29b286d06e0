"""The options that settle what an ambiguous file holds, and what its name means."""

from typing import Annotated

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
