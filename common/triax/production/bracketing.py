"""Whether the bench was proven sound after a batch's sweeps, as a gauge is after a run.

The calibration's verification proves it before. A loss in a lead shows in no sample's sweep, so
only a check under the same calibration can prove it afterwards.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from triax.messages.calibration import CalibrationEnded, CalibrationRecorded, CheckRecorded

SHIFT_S = 8 * 3600.0
"""So long a check may be put off, from the closing of the first batch that waits for it."""

ProofOutcome = Literal["passed", "failed", "ended"]
BenchState = Literal["proven", "pending", "lost", "failed"]


class Proof(NamedTuple):
    """A record that bears on a station's earlier sweeps: a check, or the end of a calibration."""

    n: int
    outcome: ProofOutcome


class Bracket(NamedTuple):
    """What became of some of a batch's sweeps at one station."""

    station: str
    state: BenchState
    n: int = 0
    """The record of the failed check, or of the calibration's end."""
    is_final: bool = True
    """A good check has followed, so that no later one says anything of these sweeps."""


def proof_outcome(
    record: CheckRecorded | CalibrationRecorded | CalibrationEnded,
) -> ProofOutcome | None:
    if not isinstance(record, CheckRecorded):
        return "ended"  # a new calibration takes a lead's loss in, and so hides it
    return None if record.is_reference else "passed" if record.passed else "failed"


def brackets(station: str, sweeps_n: Iterable[int], proofs: Sequence[Proof]) -> set[Bracket]:
    """Takes the numbers of the sweeps' records, since their order holds whatever the clock does."""
    return {each for n in sweeps_n for each in _of_sweep(station, n, proofs)}


def _of_sweep(station: str, sweep_n: int, proofs: Sequence[Proof]) -> Iterator[Bracket]:
    later = [proof for proof in proofs if proof.n > sweep_n]
    good = next((at for at, proof in enumerate(later) if proof.outcome == "passed"), None)
    before_good, is_final = later[:good], good is not None
    for proof in before_good:
        if proof.outcome == "failed":
            yield Bracket(station, "failed", proof.n, is_final)
            return
    if before_good:
        yield Bracket(station, "lost", before_good[0].n, is_final)
    else:
        yield Bracket(station, "proven" if is_final else "pending", 0, is_final)
