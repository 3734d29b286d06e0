"""What one check of a sweep observed."""

from dataclasses import dataclass

from triax.rf.judgement import Finding


@dataclass(frozen=True)
class Observation:
    """What a check found against a sweep, and which evidence it showed for it.

    A check that lacks what it needs gives neither.
    """

    findings: tuple[Finding, ...] = ()
    shown: frozenset[str] = frozenset()
    """Codes of `UNPROVEN`."""

    def __or__(self, other: "Observation") -> "Observation":
        return Observation(self.findings + other.findings, self.shown | other.shown)


NOTHING = Observation()


def shows(evidence: str) -> Observation:
    return Observation(shown=frozenset([evidence]))


def finds(code: str, /, **values: str | float) -> Observation:
    return Observation(findings=(Finding.of(code, **values),))
