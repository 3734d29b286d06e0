"""What a sweep file holds, before anything is taken for S21."""

from dataclasses import dataclass, field
from typing import Literal

from triax.base.errors import TriaxError
from triax.rf.sweep import FloatArray

Form = Literal[
    "db", "attenuation", "screening", "linear", "re-im",
    "real", "imaginary", "phase", "delay", "other", "",
]  # fmt: skip
"""What a trace's numbers are. Empty where the file does not say."""

FORM_WORDS: dict[Form, str] = {
    "db": "dB",
    "attenuation": "attenuation in dB",
    "screening": "screening attenuation",
    "linear": "linear magnitude",
    "re-im": "real and imaginary part",
    "real": "real part alone",
    "imaginary": "imaginary part alone",
    "phase": "phase",
    "delay": "group delay",
    "other": "another quantity",
    "": "no unit",
}
NOT_LEVELS: tuple[Form, ...] = ("real", "imaginary", "phase", "delay", "other")


class NoTransmissionError(TriaxError):
    """The file is sound, but no trace in it is known to be S21."""


@dataclass(frozen=True, eq=False)
class Trace:
    """One series of values over frequency, as the file gives it."""

    label: str
    """As the file calls it."""
    parameter: str | None
    form: Form
    frequency: FloatArray
    hz_per_unit: float | None
    """None where the file does not give the frequency's unit."""
    values: FloatArray
    second: FloatArray | None = None
    """The phase in degrees, the imaginary part, or what stands beside values of unknown form."""
    name: str = ""
    """The analyser's name for the trace, such as Trc3."""
    memory: bool = False
    uncorrected: bool = False
    plain: bool = False
    """From a table that a person made, and not an analyser."""
    foreign: bool = False
    """Its heading names something other than a measured leakage, such as a limit."""
    unknown: bool = False
    """Its heading does not show it to be the leakage."""
    fault: str = ""
    """Why the values could not be read. It matters only if this trace is wanted."""

    @property
    def is_live_level(self) -> bool:
        return self.form not in NOT_LEVELS and not self.memory

    def describe(self) -> str:
        text = f"{self.parameter or 'no parameter named'}, {FORM_WORDS[self.form]}"
        if self.second is not None and self.form in ("db", "attenuation", "linear"):
            text += " and phase"
        return f"stored or computed trace, {text}" if self.memory else text


@dataclass
class Contents:
    """All the traces of a file, and what its header says of them together."""

    dialect: str
    traces: list[Trace]
    reference_ohm: float = 50.0
    notes: list[str] = field(default_factory=list)
    draft: str = ""
    """For a person's table, the layout with which a refusal ends."""
