"""Restores a backup into an empty data folder, with what the near copy has from after it."""

import shutil
from pathlib import Path
from typing import NamedTuple

from triax.archive.backup.manifest import Manifest, checksums, file_faults, shared_folder
from triax.archive.backup.plant import RECIPES, adapt_settings, has_content
from triax.archive.backup.rebuilding import move_into_place, rebuild, staging_folder
from triax.archive.backup.sources import Source
from triax.archive.migration.old_stores import OLD_FILES
from triax.archive.volumes.finding import FOLDER
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.messages.archiving import LossAccepted
from triax.settings.line import FILE_NAME, Settings


class Restored(NamedTuple):
    """What a restore has done."""

    latest: Path
    """The newest of its sources."""
    as_of_s: float
    names: list[str]
    """The files that it has put into the data folder."""
    remarks: list[str]


def restore(settings: Settings, sources: list[Source]) -> Restored:
    """Restores backups, and replaces no file. The caller keeps the line from running."""
    manifests = {source.folder: source.manifest for source in sources if source.manifest}
    for folder, manifest in manifests.items():
        _require_sound(folder, manifest)
    latest, manifest = max(manifests.items(), key=lambda item: item[1].made_at_s)
    remarks: list[str] = []

    def conclude(writer: ArchiveWriter, loss: LossAccepted) -> None:
        remarks.extend(f"The backup lacks {each}; run `triax repair`." for each in loss.losses)

    with staging_folder(settings) as staging:
        names = _stage_files(latest, manifest, staging, settings)
        archive = settings.archive_path.name
        if manifest.is_generation or archive in manifest.sha256:  # a bench PC has none
            remarks += rebuild(settings, sources, staging / archive, conclude)
            names.append(archive)
        names = [name for name in names if not (settings.data_dir / name).exists()]
        recipe_dir = settings.recipe_dir
        if recipe_dir and not has_content(recipe_dir) and (staging / RECIPES).is_dir():
            shutil.copytree(staging / RECIPES, recipe_dir, dirs_exist_ok=True)
            names = [name for name in names if not name.startswith(f"{RECIPES}/")]
        for name in names:
            move_into_place(staging / name, settings.data_dir / name)
    return Restored(latest, manifest.made_at_s, names, remarks)


def require_empty(settings: Settings) -> None:
    # A write-ahead log that was left behind would be played into the restored store.
    for pattern in ("*.sqlite*", "outboxes/*.sqlite*"):
        for present in sorted(settings.data_dir.glob(pattern)):
            raise TriaxError(
                f"{settings.data_dir} already holds stored data ({present.name}); "
                "stop the line and move that folder aside, or name an empty one with --data-dir"
            )


def _require_sound(backup: Path, manifest: Manifest) -> None:
    own = {name: sha for name, sha in manifest.sha256.items() if not name.startswith(f"{FOLDER}/")}
    faults = [
        *file_faults(backup, own),
        *file_faults(shared_folder(backup), checksums(manifest.part_files)),
    ]
    if faults:
        raise TriaxError(
            f"the backup {backup} is damaged, and nothing was restored: {'; '.join(faults[:20])}. "
            "Use another, or save its sound records with `triax repair BACKUP`"
        )


def _stage_files(backup: Path, manifest: Manifest, staging: Path, settings: Settings) -> list[str]:
    """Copies the files that go into the data folder as they are."""
    has_archive = manifest.is_generation or settings.archive_path.name in manifest.sha256
    names = []
    for name in manifest.sha256:
        is_rebuilt = name.endswith(".sqlite") and not name.startswith("outboxes/")
        if is_rebuilt or (has_archive and name in OLD_FILES):
            continue
        # Settings in the data folder would take the place of those that are in use.
        is_spare = name == FILE_NAME and manifest.settings_dir and settings.file.is_file()
        names.append(f"{name}.restored" if is_spare else name)
        copy = staging / names[-1]
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(backup / name, copy)
        copy.chmod(copy.stat().st_mode | 0o600)  # a backup may be write-protected
    if FILE_NAME in names:
        adapt_settings(staging / FILE_NAME, manifest, settings.data_dir)
    return names
