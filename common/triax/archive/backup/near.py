"""The near copy: generations that the running line adds to the settings' `backup_dir`."""

import threading
from contextlib import suppress
from pathlib import Path

from triax.archive.backup.full import Advance
from triax.archive.backup.generations import Generations
from triax.archive.backup.manifest import NEAR_COPY, Manifest, latest_generation
from triax.archive.checkpoint import IncompleteArchiveError
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.storage.database import Database

_GENERATIONS = 2
"""The one before the latest stays for a restore that is just reading it."""
_PATIENCE_S = 3.0
"""A share that takes longer must not keep the line from starting."""


def near_folder(settings: Settings) -> Path | None:
    return settings.backup_dir / NEAR_COPY if settings.backup_dir else None


def copy_near(settings: Settings, advance: Advance) -> None:
    """Copies what is new. It never takes the place of records that the archive lacks."""
    assert settings.backup_dir is not None
    folder = settings.backup_dir / NEAR_COPY
    settings.backup_dir.mkdir(exist_ok=True)  # and no more, if its disk is not mounted
    with Archive(settings.archive_path) as archive:
        _require(settings, archive.database, near_manifest(settings))
        copier = Generations(archive, folder, advance, near=True)
        copier.add(settings)
        copier.keep_latest(_GENERATIONS)
    if copier.faults:
        raise TriaxError(copier.faults[0])


def near_manifest(settings: Settings) -> Manifest | None:
    folder = near_folder(settings)
    latest = latest_generation(folder) if folder else None
    return latest[1] if latest else None


def require_not_older(settings: Settings, database: Database | None) -> None:
    """Refuses an archive that is older than its near copy, as after a disk was rolled back.

    Another data folder with the same settings, such as a trial restore, may well be older.
    """
    found = []

    def look() -> None:
        with suppress(OSError):  # the running line reports that
            found.append(near_manifest(settings))

    if settings.backup_dir:
        thread = threading.Thread(target=look, name="near copy", daemon=True)
        thread.start()
        thread.join(_PATIENCE_S)
        if found and found[0] and found[0].data_dir == str(settings.data_dir.resolve()):
            _require(settings, database, found[0])


def _require(settings: Settings, database: Database | None, near: Manifest | None) -> None:
    known = near.checkpoint if near else None
    if known and not (database and known.is_in(database)):
        evidence = (
            f"its near copy {near_folder(settings)} has {known.n} records "
            "(if that is another line's, move it aside)"
        )
        raise IncompleteArchiveError(settings.archive_path, evidence, database is None)
