"""What has become of the files that were brought into the line."""

from triax.messages.base import Message


class FileRead(Message):
    """A file of a batch, as it was when it was read. A later record of its path replaces this."""

    TYPE = "file"

    batch_id: str
    path: str
    problem: str = ""
    """Why it could not be read. It may be the one that failed, so it holds its batch."""
    copy_of: tuple[str, ...] = ()
    """The measurements of other batches whose sweep it repeats. A failure there holds this one."""

    @property
    def subject(self) -> str:
        return self.path
