"""The bodies of the HTTP API's answers: the public forms, with what only the console knows."""

from typing import Literal, Self

from pydantic import BaseModel, Field, field_serializer

from triax.archive import suspects
from triax.archive.leaks import leak_of
from triax.archive.reader import StoredResult
from triax.messages.commands import BatchCommand
from triax.rf.diagnostics.leak import Leak
from triax.views import result, station
from triax.views.base import Moment
from triax.views.batch import Batch as BatchForm
from triax.views.batch import DueSample
from triax.views.station import Task
from triax_services.console.context import LineAccess


class Refusal(BaseModel):
    """The answer to a request that was not carried out."""

    detail: str = Field(description="The cause, in words.")


class QueuedSample(DueSample):
    """A sample that an open batch owes."""

    batch_id: str
    batch: str
    state: Literal["due", "overdue"]


class Batch(BatchForm):
    """A batch, with its disposition once it is closed."""

    url: str = Field(description="The batch's page.")

    @classmethod
    def of(cls, line: LineAccess, form: BatchForm) -> Self:
        return cls(**vars(form), url=f"{line.settings.console.url}/batches/{form.batch_id}")

    @classmethod
    def read(cls, line: LineAccess, batch_id: str) -> Self:
        return cls.of(line, line.batch(batch_id))

    @classmethod
    def after(cls, line: LineAccess, command: BatchCommand) -> Self:
        """Sends a command that names a batch by its id, and gives the batch as it then stands."""
        line.ask(command)
        return cls.read(line, command.batch)


class BatchInDoubt(BaseModel):
    """A batch in doubt."""

    why: str = Field(description="What it shares with the cause.")
    batch: Batch


class Suspects(BaseModel):
    """The batches that one cause puts in doubt: those that may ship first, then the oldest."""

    cause: str = Field(description="In words, as `POST /holds` takes it.")
    batches: list[BatchInDoubt]

    @classmethod
    def of(cls, line: LineAccess, found: suspects.Suspects) -> Self:
        rows = [
            BatchInDoubt(why=each.why, batch=Batch.of(line, each.batch)) for each in found.batches
        ]
        return cls(cause=found.cause, batches=rows)


class Result(result.Result):
    """The verdict on one measurement. A band's transfer impedance is in dB re 1 Ω or 1 Ω/m."""

    url: str = Field("", description="The result's page, with its trace.")
    leak: Leak | None = Field(
        None,
        description="Why it leaks, where a model fits. It is worked out only for `GET` of results, "
        "and in a list not for a `pass`.",
    )

    @classmethod
    def with_url(cls, line: LineAccess, stored: StoredResult) -> Self:
        url = f"{line.settings.console.url}/results/{stored.result.measurement_id}"
        return cls.from_record(stored.result, stored.void).model_copy(update={"url": url})

    @classmethod
    def with_leak(cls, line: LineAccess, stored: StoredResult, *, in_a_list: bool = True) -> Self:
        leak = leak_of(line.archive, stored.result, in_a_list=in_a_list)
        return cls.with_url(line, stored).model_copy(update={"leak": leak})


class Station(station.Station):
    """What a station is doing, and whether it can measure. An idle one's `task` is null."""

    result: Result | None = Field(description="The last of the sample in hand or just released.")

    @field_serializer("task")
    def _task_or_null(self, task: Task) -> Task | None:
        return task or None

    @field_serializer("batch", "sample")
    def _name_or_null(self, name: str) -> str | None:
        return name or None


class Gap(BaseModel):
    """A time of which records may be missing, as after a restore."""

    since_s: Moment = Field(serialization_alias="since")
    at_s: Moment = Field(serialization_alias="until")
    cause: str


class Health(BaseModel):
    """Whether the line is working."""

    ok: bool = Field(description="All of the line's work gets done.")
