"""What all messages share."""

import hashlib
import time
import uuid
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import AfterValidator, Field

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.base.names import Name
from triax.base.phrases import Sentence, phrase

Source = Literal["bench", "watch", "import"]
"""Where a sweep came from. `import` is history, which raises no alerts."""

COMMAND_EXPIRED = phrase("the command expired before it could be carried out; give it again")
PROGRAM = "Triax"
"""The author of what no person has done."""
MAX_REASON = 1000
COMMAND_LIFE_S = 10.0
_CLOCK_SLACK_S = 5.0
"""How far a sender's clock may run ahead of the line server's."""

REGISTRY: dict[str, type["Message"]] = {}


def derive_id(*parts: object) -> str:
    """Returns an id that follows from the parts, so that a repeated event is known as one."""
    return hashlib.sha256(ascii([str(part) for part in parts]).encode()).hexdigest()[:24]


def clean_reason(text: str) -> str:
    if not 0 < len(text.strip()) <= MAX_REASON:
        raise ValueError(phrase("give a reason, in at most {most} characters", most=MAX_REASON))
    return text.strip().encode(errors="replace").decode()


Reason = Annotated[
    str,
    AfterValidator(clean_reason),
    Field(json_schema_extra={"minLength": 1, "maxLength": MAX_REASON}),
]


class Message(DataModel):
    """Anything that crosses the bus. Unless it is a state or a command, it is kept as a record.

    A stored message must decode for ever, so a new field needs a default that is true of old ones.
    """

    TYPE: ClassVar[str]
    VERSION: ClassVar[int] = 1
    SUBJECT: ClassVar[str] = ""
    """The field that is its `subject`, if one is."""

    id: str = Field(min_length=1, max_length=100)
    at_s: float = Field(allow_inf_nan=False)
    """Unix time by the line server's clock."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "TYPE" in cls.__dict__:
            REGISTRY[cls.TYPE] = cls

    @property
    def subject(self) -> str:
        """What the message is about: the key under which the archive finds it."""
        return getattr(self, self.SUBJECT) if self.SUBJECT else ""

    @property
    def in_batch(self) -> str:
        """The id of the batch that the message belongs to, or an empty text."""
        return str(getattr(self, "batch_id", ""))


M = TypeVar("M", bound=Message)


class State(Message):
    """What a process has to remember. The archive keeps the latest of each type and subject."""


class Expiring(Message):
    """A message that must not be acted on late."""

    life_s: float = COMMAND_LIFE_S

    def expired(self, now_s: float) -> bool:
        """Says whether it is too old, or from the future, where its age is unknown."""
        return not -_CLOCK_SLACK_S <= now_s - self.at_s <= self.life_s


class Command(Expiring):
    """A request from a person or a plant system. Exactly one process answers it."""

    id: str = Field(default_factory=lambda: uuid.uuid4().hex, min_length=1, max_length=100)
    at_s: float = Field(default_factory=time.time, allow_inf_nan=False)
    by: Name

    def require_fresh(self, now_s: float) -> None:
        if self.expired(now_s):
            raise TriaxError(COMMAND_EXPIRED)


class Answer(Message):
    """The reply to a command: carried out, or refused with the cause."""

    TYPE = "answer"

    command_id: str
    ok: bool
    text: Sentence = ""
    data: dict[str, Any] = Field(default_factory=dict)
    """What a program has asked for, where a sentence does not do."""

    @classmethod
    def to(cls, command: Command, at_s: float, reply: str | DataModel | Exception) -> Self:
        """Builds the answer from what carrying the command out has returned or raised."""
        return cls(
            id=derive_id("answer", command.id),
            at_s=at_s,
            command_id=command.id,
            ok=not isinstance(reply, Exception),
            text="" if isinstance(reply, DataModel) else str(reply),
            data=reply.model_dump() if isinstance(reply, DataModel) else {},
        )
