"""What the checks of one measurement found, sorted by what it does to the verdict."""

from dataclasses import dataclass, field


@dataclass
class Findings:
    untrusted: list[str] = field(default_factory=list)
    """The figures are not the sample's, so they can neither pass nor fail it."""
    incomplete: list[str] = field(default_factory=list)
    """The figures are the sample's, but something worse may be unseen: they can fail it and never pass it."""
    warnings: list[str] = field(default_factory=list)

    def absorb(self, other: "Findings", position: str) -> None:
        prefix = f"{position}: " if position else ""
        self.untrusted += [prefix + text for text in other.untrusted]
        self.incomplete += [prefix + text for text in other.incomplete]
        self.warnings += [prefix + text for text in other.warnings]
