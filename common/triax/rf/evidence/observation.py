"""What one check of a sweep observed."""

from typing import NamedTuple

from triax.rf.judgement import Finding


class Observation(NamedTuple):
    """What a check found against a sweep, and which evidence it showed for it.

    A check that lacks what it needs gives neither.
    """

    findings: tuple[Finding, ...] = ()
    shown: frozenset[str] = frozenset()
    """Codes of `UNPROVEN`."""
    excused: frozenset[str] = frozenset()
    """What the recipe's set-up cannot show, though the sweep holds all that could refute it."""

    def __or__(self, other: "Observation") -> "Observation":
        findings = self.findings + other.findings
        return Observation(findings, self.shown | other.shown, self.excused | other.excused)


NOTHING = Observation()


def shows(evidence: str) -> Observation:
    return Observation(shown=frozenset([evidence]))


def cannot_show(evidence: str) -> Observation:
    return Observation(excused=frozenset([evidence]))


def finds(code: str, /, **values: str | float) -> Observation:
    return Observation(findings=(Finding.of(code, **values),))
