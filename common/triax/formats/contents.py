"""What a sweep file holds, before anything is taken for S21."""

from dataclasses import dataclass, field
from typing import Literal

from triax.rf.sweep import FloatArray

Form = Literal[
    "db",
    "attenuation",
    "screening",
    "linear",
    "re-im",
    "real",
    "imaginary",
    "phase",
    "delay",
    "other",
    "",
]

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


@dataclass(frozen=True, eq=False)
class Trace:
    label: str
    """As the file calls it."""
    parameter: str | None
    form: Form
    frequency: FloatArray
    hz_per_unit: float | None
    """None where the file does not give the frequency's unit."""
    values: FloatArray
    second: FloatArray | None = None
    """The phase in degrees, the imaginary part, or whatever stands beside values of unknown form."""
    name: str = ""
    """The analyser's name for the trace, such as Trc3."""
    memory: bool = False
    uncorrected: bool = False
    plain: bool = False
    """From a plain table, and nothing in its heading speaks against the leakage."""
    fault: str = ""
    """Why the values could not be read. It matters only if this trace is wanted."""

    def describe(self) -> str:
        phase = (
            " and phase"
            if self.second is not None and self.form in ("db", "attenuation", "linear")
            else ""
        )
        memory = "stored or computed trace, " if self.memory else ""
        return f"{memory}{self.parameter or 'no parameter named'}, {FORM_WORDS[self.form]}{phase}"


@dataclass
class Contents:
    dialect: str
    traces: list[Trace]
    reference_ohm: float = 50.0
    notes: list[str] = field(default_factory=list)
