"""What tells one simulated make from another, apart from its commands."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Make:
    identity: str
    ports: int
    lowest_hz: float
    highest_hz: float
    most_points: int
    first_trace: tuple[str, str]
    """The name and parameter of the trace that a reset leaves."""
    quote: str = '"'
    plus: str = "+"
    """Keysight writes a sign before every number."""
    little_endian: bool = False
    extrapolates: bool = False
    """Whether the correction stays on when the sweep leaves the calibrated range."""


MAKES = {
    # The range of the whole ZNB family, so that every built-in recipe runs on it.
    "znb": Make(
        "Rohde-Schwarz,ZNB40-4Port,SIMULATED,2.86", 4, 9e3, 40e9, 100_001, ("Trc1", "S21"),
        quote="'", plus="", little_endian=True,
    ),
    "pna": Make("Keysight Technologies,N5242A,SIMULATED,A.10.65.01", 4, 10e6, 26.5e9, 100_001, ("CH1_S11_1", "S11")),
    "ena": Make(
        "Agilent Technologies,E5071C,SIMULATED,A.11.08", 4, 9e3, 8.5e9, 20_001, ("1", "S11"), extrapolates=True
    ),
    "cmt": Make("CMT, M5065, SIMULATED, 25.3.1/2", 2, 300e3, 6.5e9, 100_001, ("1", "S11"), plus="", extrapolates=True),
}  # fmt: skip
