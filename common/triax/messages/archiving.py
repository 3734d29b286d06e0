"""What the archive records about itself."""

from triax.messages.base import Command, Message


class VolumeChanged(Message):
    """A sealed file of old raw sweeps, recorded whole each time it is sealed, moved or deleted."""

    TYPE = "volume"
    SUBJECT = "name"

    name: str
    folder: str
    """Empty for the folder `volumes` beside the archive."""
    first_n: int
    last_n: int
    """It holds every sweep whose record has a number from `first_n` to `last_n`."""
    sweeps: int
    oldest_at_s: float
    newest_at_s: float
    size_bytes: int
    sha256: str
    by: str
    deleted_because: str = ""
    """The reason of the person who had it deleted."""


class RecordVolume(Command):
    """Puts on record that a volume was sealed or found, or is to be deleted."""

    TYPE = "record-volume"

    volume: VolumeChanged


class ReleaseSweeps(Command):
    """Has the archive drop its copy of some sweeps, which have been read back from their volume."""

    TYPE = "release-sweeps"

    first_n: int
    last_n: int


class LossAccepted(Message):
    """A person's order to go on without records that no store and no backup could bring back."""

    TYPE = "loss-accepted"

    losses: tuple[str, ...]
    gaps: tuple[int, ...]
    """The numbers of the lost records that lie before others."""
    missing_ids: tuple[str, ...]
    """The lost records on which a result rests."""
    by: str
    reason: str


class GapRecorded(Message):
    """Says that records may be missing before this one, as after a restore.

    Any of them may have been a failure, a hold or the removal of a login.
    """

    TYPE = "gap"

    since_s: float
    """The time of the last record before the gap."""
    cause: str
    by: str


class GapReviewed(Message):
    """A supervisor's word that all that happened in the gaps so far has been repeated."""

    TYPE = "gap-reviewed"

    reason: str
    by: str
