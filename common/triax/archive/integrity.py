"""Checks that the archive still holds what was written to it, and that its tables agree."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from pathlib import Path

from triax.archive.batches import ON_A_BENCH, awaited_checks, facts_of, own_standing
from triax.archive.reader import Archive
from triax.archive.records import Record, read_record
from triax.archive.schema import checksum
from triax.archive.settling import BATCH_COLUMNS, batch_row
from triax.archive.surroundings import surroundings
from triax.archive.volumes.finding import VolumeError
from triax.archive.writer import ArchiveWriter, filing_keys
from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.messages import codec
from triax.messages.archiving import LossAccepted
from triax.messages.base import Message
from triax.messages.batches import BatchClosed, BatchOpened
from triax.messages.measuring import Result
from triax.production.disposition import disposition
from triax.production.facts import BatchFacts
from triax.production.standing import standing
from triax.storage.database import Database, StoreError
from triax.storage.files import file_fault

Advance = Callable[[int], None]

_RECORDS_AT_ONCE = 200
"""Each lot is read as of one short moment, so that the write-ahead log can be reused."""
_TRUTH = ("records", "states", "answers")
_OF_BATCHES = ("batches", "batch_context")


def damage(
    archive: Archive,
    advance: Advance = lambda records: None,
    on_contradiction: Callable[[str], None] = lambda text: None,
) -> Iterator[str]:
    """Yields the faults that a repair mends: in the records, the tables and the file's pages.

    It changes nothing, and the line may run meanwhile.
    `on_contradiction` hears of each disposition on record that does not follow from its results.
    """
    with (
        tempfile.TemporaryDirectory(prefix="triax-verify-") as scratch,
        ArchiveWriter(Path(scratch, "index.sqlite")) as expected,
        expected.database.transaction(),
    ):
        try:
            check = _RecordCheck(archive, expected)
            while check.n + _RECORDS_AT_ONCE < archive.head():
                with archive.snapshot():
                    found = check.up_to(check.n + _RECORDS_AT_ONCE)
                yield from found
                advance(_RECORDS_AT_ONCE)
            with archive.snapshot():
                yield from check.up_to(archive.head())
                yield from _index_faults(archive.database, expected.database, check.all_sound)
                yield from (fault for _, fault in checked_states(archive.database) if fault)
            yield from _batch_faults(archive, on_contradiction)
            for text in archive.database.page_faults():
                yield f"the file is damaged: {text}"
        except StoreError as error:
            yield str(error)


def volume_faults(archive: Archive) -> Iterator[str]:
    """Yields each volume that is away or damaged. Its sweeps were checked as it was sealed."""
    try:
        volumes = archive.volumes.kept()
    except TriaxError:
        return  # `damage` names the cause
    for volume in volumes:
        path = archive.volumes.path(volume)
        if archive.volumes.is_away(volume):
            yield archive.volumes.away_text(volume)
        elif fault := file_fault(path, volume.sha256):
            yield f"the volume {path} {fault}: put a sound copy from a backup in its place"


def accepted_losses(archive: Archive) -> tuple[set[int], set[str]]:
    """Returns the numbers and the ids of the records whose loss a person has accepted."""
    losses = list(archive.messages(LossAccepted))
    gaps = {n for loss in losses for n in loss.gaps}
    return gaps, {one for loss in losses for one in loss.missing_ids}


def missing_grounds(database: Database, message: Message) -> list[str]:
    """Returns the ids of the records that a result rests on, and that the archive lacks."""
    if not isinstance(message, Result):
        return []
    needed = [*message.sweep_ids, message.reference_id]
    # Analysis calls a sweep invalid whose calibration it has no record of.
    if message.judgement.verdict != "invalid":
        needed.append(message.calibration_id)
    sql = "SELECT 1 FROM records WHERE id = ?"
    return [one for one in needed if one and not database.value(sql, (one,))]


def checked_states(database: Database) -> Iterator[tuple[bytes, str]]:
    """Yields each state's body, with its fault if it has one."""
    sql = "SELECT type, subject, batch_id, sha256, CAST(body AS BLOB) FROM states ORDER BY version"
    for *keys, sha256, body in database.rows(sql):
        state = codec.decode(body) if checksum(body) == sha256 else None
        is_sound = state and [state.TYPE, state.subject, state.in_batch] == keys
        yield body, "" if is_sound else f"the {keys[0]} state of {keys[1]} is damaged"


class _RecordCheck:
    """Goes through the records in order, and builds the index that the sound ones give."""

    def __init__(self, archive: Archive, expected: ArchiveWriter) -> None:
        self._archive, self._expected = archive, expected
        self.n = 0
        self.all_sound = True
        try:
            self._gaps, self._excused_ids = accepted_losses(archive)
        except TriaxError:  # the damaged record is named in its turn
            self._gaps, self._excused_ids = set(), set()

    def up_to(self, last_n: int) -> list[str]:
        found: list[str] = []
        while self.n < last_n:
            self.n += 1
            try:
                found += self._faults()
            except TriaxError as error:
                found.append(f"record {self.n} cannot be read: {error}")
        self.all_sound &= not found
        return found

    def _faults(self) -> list[str]:
        record = read_record(self._archive.database, self.n)
        if record is None:
            return self._gap()
        if record.lies_elsewhere:
            try:
                record = self._archive.volumes.fetch(record)
            except VolumeError:
                self._expected.enter(record)
                return self._sealed_sweep_faults(record)
        body = record.sound_body()
        if body is None:
            return [f"{self._name(record)} does not match its checksum"]
        message = codec.decode(body)
        self._expected.enter(record, message)
        if filing_keys(message) != record[1:6]:
            return [f"{self._name(record)} is filed under another id, time or batch than it holds"]
        missing = missing_grounds(self._archive.database, message)
        return [
            f"{self._name(record)} rests on the record {needed}, which is missing"
            for needed in missing
            if needed not in self._excused_ids
        ]

    def _gap(self) -> list[str]:
        """Passes over a run of missing records, which may be long if a number is damaged."""
        first_n = self.n
        next_n = self._archive.database.value("SELECT min(n) FROM records WHERE n > ?", (first_n,))
        self.n = (next_n or first_n + 1) - 1
        if all(n in self._gaps for n in range(first_n, self.n + 1)):
            return []
        if self.n == first_n:
            return [f"record {first_n} is missing"]
        return [f"records {first_n} to {self.n} are missing"]

    def _sealed_sweep_faults(self, record: Record) -> list[str]:
        """Tells an edit of the archive's row from a fault of the volume, which is named once."""
        sealed = self._archive.volumes.sealed_copy(record)
        if sealed and sealed.sound_body():
            return [f"{self._name(record)} is filed otherwise than in its volume"]
        return []

    def _name(self, record: Record) -> str:
        sql = "SELECT batch FROM batches WHERE batch_id = ?"
        batch = self._archive.database.value(sql, (record.batch_id,))
        in_batch = f", batch {batch}" if batch else ""
        return f"record {record.n} ({record.type} {record.id}{in_batch})"


def _index_faults(stored: Database, expected: Database, in_order: bool) -> Iterator[str]:
    """Compares each index table with the one that the records give.

    A damaged record shifts the row numbers after it, so those count only if it is `in_order`.
    """
    for (table,) in expected.rows("SELECT name FROM sqlite_master WHERE type = 'table'"):
        if table in (*_TRUTH, *_OF_BATCHES):
            continue
        columns = [name for _, name, *_ in expected.rows(f"PRAGMA table_info({table})")]
        compared = ", ".join(name for name in columns if in_order or name != "n")
        where = f"WHERE NOT ({ON_A_BENCH})" if table == "dependencies" else ""  # with their batch
        sql = f"SELECT {compared} FROM {table} {where} ORDER BY {compared}"
        for row, due in zip_longest(stored.stream(sql), expected.stream(sql)):
            if row != due:
                yield f"what the records say disagrees with the table of {table}: {row or due}"
                break
    sql = "SELECT name, sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%'"
    for name in sorted({name for name, _ in set(stored.rows(sql)) ^ set(expected.rows(sql))}):
        yield f"the table, index or trigger {name} is not as Triax makes it"


def _batch_faults(archive: Archive, on_contradiction: Callable[[str], None]) -> Iterator[str]:
    sql = f"""
        SELECT batch_id FROM batches UNION SELECT batch_id FROM batch_context
        UNION SELECT batch_id FROM dependencies WHERE {ON_A_BENCH}
        UNION SELECT subject FROM records WHERE type IN (?, ?)"""
    for (batch_id,) in archive.database.rows(sql, (BatchOpened.TYPE, BatchClosed.TYPE)):
        try:
            with archive.snapshot():
                facts = facts_of(archive, batch_id)
                agrees = _is_stored_as_derived(archive, batch_id, facts)
        except TriaxError as error:
            yield f"the batch {batch_id} cannot be checked: {error}"
            continue
        if not agrees:
            yield f"what the records say of {batch_id} disagrees with the table of batches"
        if (summary := facts.summary) and facts.closed and not facts.change:
            derived, reasons = disposition(facts, summary.copied_failure)
            if derived != summary.disposition:
                on_contradiction(
                    f"the batch {summary.batch} stands as {summary.disposition}, but its results "
                    f"make it {derived} ({'; '.join(reasons) or 'nothing holds it'}); "
                    f"run `triax batch review {batch_id}`"
                )


def _is_stored_as_derived(archive: Archive, batch_id: str, facts: BatchFacts) -> bool:
    database, now_s = archive.database, archive.now_s()
    sql = f"SELECT changes_at_s, {', '.join(BATCH_COLUMNS)} FROM batches WHERE batch_id = ?"
    row = database.row(sql, (batch_id,))
    if row is None or facts.identity is None:
        return False
    facts.pass_time(now_s)
    around = surroundings(archive, batch_id, facts, partial(own_standing, archive))
    sql = f"SELECT cause FROM dependencies WHERE {ON_A_BENCH} AND batch_id = ?"
    if {cause for (cause,) in database.rows(sql, (batch_id,))} != awaited_checks(around):
        return False
    if isinstance(row[0], float) and row[0] <= now_s:
        return True  # time has changed it since, so every reader derives it anew
    batch = standing(facts, around, now_s)
    sql = "SELECT key, value, value_key FROM batch_context WHERE batch_id = ?"
    context = {(key, value, name_key(value)) for key, value in batch.context.items()}
    return row[1:] == batch_row(batch) and set(database.rows(sql, (batch_id,))) == context
