"""Files that are brought into the line, and what has become of them."""

from typing import Literal

from pydantic import Field

from triax.base.models import DataModel
from triax.formats.names import SampleName
from triax.messages.base import PROGRAM, Command, Message
from triax.messages.commands import Follows
from triax.messages.identity import BatchIdentity
from triax.rf.sweep import Sweep

Stamp = tuple[int, int]
"""A file's size in bytes and its time of change in nanoseconds."""


class FileRead(Message):
    """A file of a batch, as it was when it was read. A later record of its path replaces this."""

    TYPE = "file"
    SUBJECT = "path"

    batch_id: str
    path: str
    watched_at: str = ""
    """The station whose watched folder it lies in. It is empty for an import."""
    by: str = PROGRAM
    stamp: Stamp = (0, 0)
    sha256: bytes = b""
    problem: str = ""
    """Why it could not be read. It may be the one that failed, so it holds its batch."""
    copy_of: tuple[str, ...] = ()
    """The measurements of other batches whose sweep it repeats. A failure there holds this one."""
    measurement_id: str = ""
    """The measurement that came of it, if its sweep was new."""
    sample: str = ""
    sample_key: str = ""
    """Equal for all files of one sample, however their names are spelt."""
    way: str = ""
    repeat: int = 0
    outline: tuple[float, ...] = ()
    """A few figures of its trace, by which the same sweep is known in another format."""


class SweepFile(DataModel):
    """What a file holds: its sweep, or else why it cannot be read."""

    path: str
    at_s: float
    """When its sweep was taken."""
    stamp: Stamp = (0, 0)
    sha256: bytes = b""
    grown_from: bytes = b""
    """If it is longer than when it was last read: the checksum of as many bytes as it had then."""
    sweep: Sweep | None = None
    problem: str = ""


class FileSet(DataModel):
    """The files of one measurement, by position."""

    name: SampleName
    files: dict[str, SweepFile]


class SetAside(DataModel):
    """How to tell whether the record knows a file that lies in a watched folder's `unreadable/`."""

    endings: tuple[str, ...]
    """How its path on record may end, since the watched folder may have moved."""
    at_ns: int
    """When it was set aside, by the folder's clock."""


class TakeFiles(Command):
    """Takes files into a batch, which is opened with its first new sweep."""

    TYPE = "take-files"

    batch: BatchIdentity
    source: Literal["import", "watch"]
    recipe: str
    is_altered: bool = False
    """Someone has typed a change of the recipe that can alter a verdict."""
    station: str
    sets: tuple[FileSet, ...] = ()
    unreadable: tuple[SweepFile, ...] = ()
    set_aside: SetAside | None = None
    """Given for an unreadable file that is told of again, in case a restored record lacks it."""
    follows: Follows | None = None
    import_id: str = ""
    is_last: bool = False
    """No further file is expected, so the batch closes once all are judged."""
    open_at_s: float | None = None
    """Set for a batch that an unreadable file alone opens, since sound ones may follow."""


class FilesTaken(DataModel):
    """The answer to `TakeFiles`."""

    batch_id: str
    judged_otherwise: int
    """How many of the sweeps were known, and judged by another recipe than the command's."""
    new_sweeps: int
    new_names: tuple[SampleName, ...]


class CloseWatched(Command):
    """Closes those batches of a watched folder that have all their samples, or have gone quiet."""

    TYPE = "close-watched"

    station: str
    quiet_s: float
    expecting: tuple[str, ...] = ()
    """The names of the batches for which a file is on its way."""


class WatchedClosed(DataModel):
    """The answer to `CloseWatched`."""

    ask_again_s: float | None
    """How soon another batch may be due, if no file comes."""


class ListKnownFiles(Command):
    """Asks how these files of a watched folder were when they were last taken in."""

    TYPE = "list-known-files"

    station: str
    paths: tuple[str, ...] = Field(max_length=1000)


class KnownFiles(DataModel):
    """The answer to `ListKnownFiles`."""

    stamps: dict[str, Stamp]
