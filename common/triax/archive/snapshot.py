"""Several queries that see the archive as of one moment, whatever the line does meanwhile."""

from collections.abc import Iterator
from contextlib import contextmanager

from triax.archive.reader import Archive


@contextmanager
def as_of_now(archive: Archive) -> Iterator[None]:
    archive.database.execute("SAVEPOINT moment")
    try:
        yield
    finally:
        if archive.database.connection.in_transaction:  # an error may have ended it
            archive.database.execute("RELEASE moment")
