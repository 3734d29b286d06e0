"""A view of the archive as of one moment."""

from collections.abc import Iterator
from contextlib import contextmanager

from triax.archive.reader import Archive


@contextmanager
def as_of_now(archive: Archive) -> Iterator[None]:
    """Has all queries in the block see one moment, whatever the line does meanwhile."""
    archive.database.execute("SAVEPOINT moment")
    try:
        yield
    finally:
        if archive.database.connection.in_transaction:  # an error may have ended it
            archive.database.execute("RELEASE moment")
