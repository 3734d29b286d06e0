"""What tells one simulated make from another, apart from its commands."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Make:
    """The identity, range and habits of one make of analyser."""

    identity: str
    lowest_hz: float
    highest_hz: float
    ports: int = 4
    most_points: int = 100_001
    first_trace: tuple[str, str] = ("1", "S11")
    """The name and parameter of the trace that a reset leaves."""
    quote: str = '"'
    plus: str = "+"
    """Keysight writes a sign before every number."""
    little_endian: bool = False
    extrapolates: bool = False
    """Whether the correction stays on when the sweep leaves the calibrated range."""
    offsets_always_apply: bool = False
    """The others have a switch for their port extensions."""
    compensates_attenuators: bool = True
    """Whether it takes a receiver's attenuator out of its data. A PNA-L or E836x does not."""
    complex_data_includes: tuple[Literal["offsets", "gate", "maths"], ...] = ("offsets", "gate")
    """What reaches a trace's complex data, by the maker's account of its data processing."""


MAKES = {
    "znb": Make(
        "Rohde-Schwarz,ZNB40-4Port,SIMULATED,2.86",
        # The range of the whole ZNB family, so that every built-in recipe runs on it.
        lowest_hz=9e3,
        highest_hz=40e9,
        first_trace=("Trc1", "S21"),
        quote="'",
        plus="",
        little_endian=True,
        offsets_always_apply=True,
    ),
    "pna": Make(
        "Keysight Technologies,N5242A,SIMULATED,A.10.65.01",
        lowest_hz=10e6,
        highest_hz=26.5e9,
        first_trace=("CH1_S11_1", "S11"),
        compensates_attenuators=False,
        complex_data_includes=(),
    ),
    "ena": Make(
        "Agilent Technologies,E5071C,SIMULATED,A.11.08",
        lowest_hz=9e3,
        highest_hz=8.5e9,
        most_points=20_001,
        extrapolates=True,
    ),
    "cmt": Make(
        "CMT, M5065, SIMULATED, 25.3.1/2",
        lowest_hz=300e3,
        highest_hz=6.5e9,
        ports=2,
        complex_data_includes=("offsets", "gate", "maths"),
        plus="",
        extrapolates=True,
    ),
}
