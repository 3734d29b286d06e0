"""The outcome of a line's last backup, kept in its data folder for the line's health."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from triax.base.models import DataModel
from triax.storage.files import draft_of

log = logging.getLogger(__name__)

_FILE_NAME = "last-backup.json"


class LastBackup(DataModel):
    """When a backup last succeeded, and why the latest try failed, if it did."""

    format: int = 1
    good_at_s: float | None = None
    problem: str = ""


def last_backup(data_dir: Path) -> LastBackup:
    """Returns the outcome. One that cannot be read counts as no backup at all."""
    try:
        return LastBackup.model_validate_json((data_dir / _FILE_NAME).read_bytes())
    except (OSError, ValueError):
        return LastBackup()


@contextmanager
def noting_outcome(data_dir: Path) -> Iterator[None]:
    """Notes the block as a backup that is good, unless it raises."""
    started_at_s = time.time()
    try:
        yield
    except Exception as error:
        _note(data_dir, last_backup(data_dir).model_copy(update={"problem": f"{error!s:.500}"}))
        raise
    _note(data_dir, LastBackup(good_at_s=started_at_s))


def _note(data_dir: Path, outcome: LastBackup) -> None:
    try:
        with draft_of(data_dir / _FILE_NAME) as draft:
            draft.write_text(outcome.model_dump_json() + "\n", encoding="utf-8")
    except OSError as error:  # the backup then shows as overdue
        log.warning("cannot note the backup's outcome: %s", error)
