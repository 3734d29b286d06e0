"""The roster: the processes of a line as the bus reports them, each with its own status."""

from typing import Any, Self

from pydantic import ValidationError, ValidatorFunctionWrapHandler, model_validator

from triax.base.models import DataModel


class ProcessStatus(DataModel):
    """What a process says of itself with each heartbeat. It sets only the fields that apply."""

    pid: int | None = None
    software: str = ""
    disk_free_bytes: int | None = None
    disk_total_bytes: int | None = None
    outbox: int = 0
    """The events that the bus has not yet acknowledged."""
    parked: int = 0
    problem: str = ""
    """What is wrong, and what to do."""
    work_problem: str = ""
    """Work that does not get done although the process runs, and what to do."""
    store_problem: str = ""
    """Why a store cannot be read or written, and what to do."""

    # The bus
    journal_bytes: int | None = None
    rejected_frames: int = 0

    # The archiver
    influx_backlog: int = 0
    influx_problem: str = ""
    backup_problem: str = ""
    """Why the last backup has failed."""
    backup_age_s: float | None = None
    """The time since the last good backup or, without one, since the archiver has started."""
    volume_problem: str = ""
    """Which volumes of old sweeps are away, and what to do."""

    # The orchestrator
    stations_in_sample: str = ""
    """The stations at which a sample is being measured, separated by commas."""

    # The alerter
    undelivered: int = 0
    delivery_problem: str = ""
    """Which destinations take no alerts, and why."""

    # An instrument service
    analyser: str = ""
    """The analyser's identity, which is empty while it does not answer."""
    calibration_methods: str = ""
    """The methods that the analyser offers, separated by commas."""
    changed_by_hand: str = ""
    sweep_started_at_s: float | None = None
    sweep_expected_s: float | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _drop_unreadable(cls, data: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        # One odd value from another version must not stop every reader of the roster.
        try:
            return validate(data)
        except ValidationError as error:
            if not isinstance(data, dict):
                raise
            unreadable = {mistake["loc"][0] for mistake in error.errors()}
            return validate({key: value for key, value in data.items() if key not in unreadable})

    def __or__(self, other: "ProcessStatus") -> Self:
        """Returns this status with the fields added that the other has set."""
        return self.model_copy(update=other.reported())

    def reported(self) -> dict[str, str | float | int | bool | None]:
        """Returns the fields that the process has set, as they travel in a heartbeat."""
        return self.model_dump(exclude_unset=True)


class ProcessState(DataModel):
    """A process as the bus sees it."""

    name: str
    alive: bool
    silent_s: float = 0.0
    behind: int = 0
    """The events that wait for it."""
    stalled_s: float = 0.0
    """How long events have waited without its handling any."""
    status: ProcessStatus = ProcessStatus()
