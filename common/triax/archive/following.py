"""What a subscriber has not seen yet: the records after a number, the states after a version."""

from collections.abc import Generator, Sequence

from triax.archive.reader import Archive, marks


def state_version(archive: Archive) -> int:
    return int(archive.database.value("SELECT max(version) FROM states") or 0)


def records_after(
    archive: Archive, topics: Sequence[str], n: int
) -> Generator[tuple[int, bytes], None, None]:
    """Yields each record's number and stored form. Sweeps that lie in a volume are left out."""
    sql = f"""
        SELECT n, body FROM records NOT INDEXED
        WHERE n > ? AND type IN ({marks(topics)}) AND length(body) ORDER BY n"""
    return archive.database.stream(sql, (n, *topics))


def states_after(
    archive: Archive, topics: Sequence[str], version: int
) -> Generator[tuple[int, bytes], None, None]:
    sql = f"""
        SELECT version, body FROM states WHERE version > ?
            AND (type IN ({marks(topics)}) OR type || '/' || subject IN ({marks(topics)}))
        ORDER BY version"""
    return archive.database.stream(sql, (version, *topics, *topics))


def count_after(archive: Archive, topics: Sequence[str], n: int) -> int:
    sql = f"SELECT count(*) FROM records WHERE n > ? AND type IN ({marks(topics)})"
    return int(archive.database.value(sql, (n, *topics)))
