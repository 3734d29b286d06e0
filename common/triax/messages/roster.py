"""The roster: the processes of a line as the archiver reports them, each with its own status."""

from typing import Self

from triax.base.models import DataModel
from triax.base.phrases import Sentence
from triax.messages.base import Command, State


class ProcessStatus(DataModel):
    """What a process says of itself with each heartbeat. It sets only the fields that apply."""

    pid: int | None = None
    software: str = ""
    disk_free_bytes: int | None = None
    disk_total_bytes: int | None = None
    outbox: int = 0
    """The events that the archiver has not yet acknowledged."""
    parked: int = 0
    """The events that it could not handle. The archiver fills this in."""
    problem: Sentence = ""
    """What is wrong, and what to do."""
    work_problem: str = ""
    """Work that does not get done although the process runs, and what to do."""
    store_problem: str = ""
    """Why a store cannot be read or written, and what to do."""
    settings_changed: bool = False
    """Whether its settings file has changed since it was started."""

    refusal: str = ""
    """Why the archiver does not admit it, and what to do."""

    # The archiver
    rejected_frames: int = 0
    influx_backlog: int = 0
    influx_problem: str = ""
    backup_problem: str = ""
    """Why the last backup has failed."""
    backup_age_s: float | None = None
    """The time since the last good backup or, without one, since the archiver has started."""
    volume_problem: str = ""
    """Which volumes of old sweeps are away, and what to do."""
    gap_problem: str = ""
    """From when records may be missing, while no supervisor has reviewed that."""

    # The orchestrator
    stations_in_sample: tuple[str, ...] = ()
    """The stations at which a sample is mounted, or a check or calibration is held up or swept."""

    # The alerter
    undelivered: int = 0
    delivery_problem: str = ""
    """Which destinations take no alerts, and why."""

    # An instrument service
    analyser: str = ""
    """The analyser's identity, which is empty while it does not answer."""
    calibration_methods: tuple[str, ...] = ()
    """The methods that the analyser offers."""
    changed_by_hand: Sentence = ""
    sweep_started_at_s: float | None = None
    sweep_expected_s: float | None = None

    def __or__(self, other: "ProcessStatus") -> Self:
        """Returns this status with the fields added that the other has set."""
        return self.model_copy(update={key: vars(other)[key] for key in other.model_fields_set})

    def reported(self) -> dict[str, object]:
        """Returns the fields that the process has set, as they travel in a heartbeat."""
        return self.model_dump(exclude_unset=True)


class ProcessState(DataModel):
    """A process as the archiver sees it."""

    name: str
    alive: bool
    silent_s: float = 0.0
    behind: int = 0
    """The events that wait for it."""
    stalled_s: float = 0.0
    """How long events have waited without its handling any."""
    status: ProcessStatus = ProcessStatus()


class Member(State):
    """A process that has been on this line, so that it is missed after a restart too."""

    TYPE = "member"
    SUBJECT = "name"

    name: str
    retired: bool = False


class Forget(Command):
    """Takes a process that is gone for good off the roster."""

    TYPE = "forget"

    name: str
