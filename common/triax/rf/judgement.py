"""What judging a measurement gives. Levels are negative, as the plant writes them."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

from pydantic import Field

from triax.base.models import DataModel
from triax.base.phrases import Sentence
from triax.base.units import format_hz
from triax.rf.codes import FINDINGS, Effect

Verdict = Literal["pass", "marginal", "fail", "unproven", "invalid", "no-limit"]

WORST_FIRST: tuple[Verdict, ...] = ("fail", "invalid", "unproven", "marginal", "no-limit", "pass")
"""The one order of verdicts. A whole is called `pass` only if each of its parts is."""

PASSING: tuple[Verdict, ...] = ("pass", "marginal")
"""The verdicts of a sample that keeps its limit."""

IN_DOUBT: tuple[Verdict, ...] = ("invalid", "unproven")
"""The verdicts that neither pass nor fail a sample, so that somebody has to look."""

_RANKS = {
    "unproven": 0,
    "limit": 1,
    "untrusted": 2,
    "incomplete": 2,
    "warning": 3,
}
"""Findings of one rank stay in the order of the checks, which puts a cause before its effects."""


def worst_verdict(verdicts: Iterable[Verdict]) -> Verdict:
    """Returns the worst of the verdicts, or `invalid` if there is none."""
    return min(verdicts, key=WORST_FIRST.index, default="invalid")


class Finding(DataModel):
    """One thing that judging found, with a code that stays the same in every release."""

    code: str
    text: str
    effect: Effect = "warning"
    values: dict[str, Sentence] = Field(default_factory=dict)
    """What was filled into the code's template, as it stands in the text."""
    position: str = ""
    """The sweep that it concerns, for a method with several. The text then starts with it."""

    @classmethod
    def of(cls, code: str, /, **values: str | float) -> Self:
        """Builds the finding of a code in `FINDINGS` from the values that its template names."""
        kind = FINDINGS[code]
        written = {name: _write_value(name, value) for name, value in values.items()}
        text = kind.template.format(**written)
        return cls(code=code, text=text, effect=kind.effect, values=written)

    def as_warning(self) -> Self:
        return self.model_copy(update={"effect": "warning"})

    def at_position(self, position: str) -> Self:
        return self.model_copy(update={"position": position, "text": f"{position}: {self.text}"})


def _write_value(name: str, value: str | float) -> str:
    if isinstance(value, str):
        return value
    if name.endswith("_hz"):
        return format_hz(value)
    return f"{value:g}"


class BandMargin(DataModel):
    """The margin in one band of the limit, and where it is least."""

    start_hz: float
    stop_hz: float
    limit_db: float
    """The limit at the worst point; in dB re 1 Ω or 1 Ω/m for a transfer impedance."""
    margin_db: float | None
    worst_hz: float | None = None
    quantity: Literal["level", "transfer-impedance"] = "level"
    above_noise_db: float | None = None
    """How far the worst point lies above the bench's stored noise floor; None without one."""


class SpectrumBin(DataModel):
    """A slice of the sweep, coarse enough to chart over thousands of batches."""

    start_hz: float
    stop_hz: float
    level_db: float
    margin_db: float | None


class Judgement(DataModel):
    """The verdict on one measurement, with its reasons and figures."""

    verdict: Verdict
    reasons: tuple[str, ...] = ()
    """Why the verdict is not a plain pass."""
    warnings: tuple[str, ...] = ()
    """What the user should know, though it leaves the verdict as it is."""
    findings: tuple[Finding, ...] = ()
    """The reasons and then the warnings, with their codes. Results of format 1 have none."""
    unproven: tuple[str, ...] = ("bench-checks",)
    """The evidence that was lacking, as codes of `UNPROVEN`. Format 1 did not look for any."""
    reseat: Sentence | None = None
    """What the operator should do, where the trace or the tension differs from the reference."""
    peak_db: float | None = None
    peak_hz: float | None = None
    margin_db: float | None = None
    """The least margin of all bands; None for `invalid` and `no-limit`."""
    margin_hz: float | None = None
    bands: tuple[BandMargin, ...] = ()
    spectrum: tuple[SpectrumBin, ...] = ()

    @classmethod
    def of(cls, verdict: Verdict, findings: Iterable[Finding], **figures: Any) -> Self:
        """Builds a judgement whose reasons and warnings are the texts of its findings."""
        once = {one.text: one for one in findings}.values()
        ordered = sorted(once, key=lambda one: _RANKS[one.effect])
        return cls(
            verdict=verdict,
            reasons=tuple(one.text for one in ordered if one.effect != "warning"),
            warnings=tuple(one.text for one in ordered if one.effect == "warning"),
            findings=tuple(ordered),
            **figures,
        )

    @property
    def remarks(self) -> tuple[str, ...]:
        """What a table of margins leaves unsaid: why it is unproven, and the warnings."""
        return (*(one.text for one in self.findings if one.effect == "unproven"), *self.warnings)

    @property
    def is_only_noise(self) -> bool:
        """Goes by the words, since results of format 1 have no codes."""
        return any(" is only noise" in reason for reason in self.reasons)

    def with_warnings(self, findings: Sequence[Finding]) -> Self:
        warnings = (*self.warnings, *(one.text for one in findings))
        update = {"warnings": warnings, "findings": (*self.findings, *findings)}
        return self.model_copy(update=update)
