"""Events that a process could not handle."""

from typing import Literal, Self

from triax.messages.base import Command, Message, derive_id


class Parked(Message):
    """The report of an event that a process has set aside, so that it blocks nothing."""

    TYPE = "parked"
    SUBJECT = "consumer"

    consumer: str
    event_id: str
    event_topic: str
    error: str
    batch_id: str = ""
    measurement_id: str = ""
    """Set for a sweep that could not be judged, which holds its batch."""
    body: bytes = b""
    """The event itself, where the archive could not take it."""

    @classmethod
    def of(
        cls, consumer: str, event_id: str, topic: str, error: Exception, at_s: float, **more: object
    ) -> Self:
        report = {"consumer": consumer, "event_id": event_id, "event_topic": topic, **more}
        report["error"] = f"{type(error).__name__}: {error!s:.500}"
        return cls.model_validate(
            report | {"id": derive_id(consumer, event_id, at_s), "at_s": at_s}
        )


class Unpark(Command):
    """Has a process retry its parked events, or dismisses them. Dismissed events stay stored."""

    TYPE = "unpark"

    consumer: str
    action: Literal["retry", "dismiss"]


class Unparked(Message):
    """Says that a person has had all of a process's parked events retried or dismissed."""

    TYPE = "unparked"
    SUBJECT = "consumer"

    consumer: str
    action: Literal["retry", "dismiss"]
    by: str
