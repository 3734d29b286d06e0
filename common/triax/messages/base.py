"""What all messages share."""

import hashlib
import time
import unicodedata
import uuid
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field

from triax.base.models import DataModel

Source = Literal["bench", "watch", "import"]
"""Where a sweep came from. `import` is history, which raises no alerts."""

MAX_NAME = 120
MAX_REASON = 1000
COMMAND_LIFE_S = 10.0
_CLOCK_SLACK_S = 5.0

REGISTRY: dict[str, type["Message"]] = {}


def derive_id(*parts: object) -> str:
    """The same parts give the same id, so an event that is made again is known for a repeat."""
    return hashlib.sha256(ascii([str(part) for part in parts]).encode()).hexdigest()[:24]


def clean_name(text: str) -> str:
    """A name that a person typed or scanned. Any printable text will do."""
    name = unicodedata.normalize("NFC", text).strip()
    if not name:
        raise ValueError("a name cannot be empty")
    if len(name) > MAX_NAME:
        raise ValueError(f"a name has at most {MAX_NAME} characters, and this one has {len(name)}")
    for character in name:
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp"):
            raise ValueError(
                f"a name cannot hold a line feed or another control character, here {character!a}"
            )
    return name


def _clean_reason(text: str) -> str:
    if not 0 < len(text.strip()) <= MAX_REASON:
        raise ValueError(f"give a reason, in at most {MAX_REASON} characters")
    return text.strip()


Name = Annotated[str, AfterValidator(clean_name)]
Reason = Annotated[str, AfterValidator(_clean_reason)]


class Message(DataModel):
    """A field with a default may be added within a version; any other change takes a new one."""

    TYPE: ClassVar[str]
    VERSION: ClassVar[int] = 1

    id: str = Field(min_length=1, max_length=100)
    at_s: float = Field(allow_inf_nan=False)
    """Unix time by the line server's clock."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "TYPE" in cls.__dict__:
            REGISTRY[cls.TYPE] = cls

    @property
    def topic(self) -> str:
        return self.TYPE

    @property
    def subject(self) -> str:
        """What the message is about: the key under which the archive finds it."""
        return ""

    @property
    def in_batch(self) -> str:
        return str(getattr(self, "batch_id", ""))


class Expiring(Message):
    life_s: float = COMMAND_LIFE_S

    def expired(self, now_s: float) -> bool:
        """A message from the future counts as expired too: the clock has jumped back, so its age is unknown."""
        return not -_CLOCK_SLACK_S <= now_s - self.at_s <= self.life_s


class Command(Expiring):
    """A request from a person or a plant system. Exactly one process answers it."""

    id: str = Field(default_factory=lambda: uuid.uuid4().hex, min_length=1, max_length=100)
    at_s: float = Field(default_factory=time.time, allow_inf_nan=False)
    by: Name


class Answer(Message):
    TYPE = "answer"

    command_id: str
    ok: bool
    text: str = ""
