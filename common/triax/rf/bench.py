"""What is known of the bench on which a sweep was taken."""

from dataclasses import dataclass

from triax.rf.sweep import Sweep


@dataclass(frozen=True)
class Bench:
    """What is known of a bench beside the sweep itself. For a file, that is often nothing."""

    problems: tuple[str, ...] = ()
    """Why the calibration is not valid. Any makes the verdict `invalid`."""
    noise_floor: Sweep | None = None
    """A sweep with both ports on loads."""
    through: Sweep | None = None
    """A sweep of the leads alone; only where the analyser has not corrected them."""
    reference: Sweep | None = None
    """A well-mounted sample, for the mounting and tension checks."""
    repeated_trace: str = ""
    """How the sweep repeats an earlier one, so that it is not this sample's."""
    was_noise: bool = False
    """Whether the stored result calls the sweep only noise, perhaps by a test that is now gone."""
    analyser_is_known: bool = False
    """Whether each state of the analyser was read, at the calibration and with the sweep."""
    calibrated: bool = False
    """Whether the line took the sweep, and so can vouch for its calibration but for `problems`."""
    check_overdue: bool = False
    """Whether the check standard, which alone shows a loss in port 1's lead, was overdue."""
