"""Events that a consumer could not handle."""

from typing import Literal

from triax.messages.base import Command, Message


class Parked(Message):
    """The report of an event that a consumer has set aside, so that it blocks nothing."""

    TYPE = "parked"

    consumer: str
    event_id: str
    event_topic: str
    error: str

    @property
    def subject(self) -> str:
        return self.consumer


class Unpark(Command):
    """Has a consumer retry its parked events, or dismiss them. Dismissed events stay stored."""

    TYPE = "unpark"

    consumer: str
    action: Literal["retry", "dismiss"]

    @property
    def topic(self) -> str:
        return unpark_topic(self.consumer)


def unpark_topic(consumer: str) -> str:
    return f"{Unpark.TYPE}/{consumer}"
