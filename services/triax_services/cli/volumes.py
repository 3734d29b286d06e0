"""`triax volumes`: moves old raw sweeps into sealed files, and keeps track of those."""

import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer
from rich.filesize import decimal

from triax.archive.backup.manifest import require_no_backup
from triax.archive.opening import open_archive
from triax.archive.reader import Archive
from triax.archive.volumes import sealing
from triax.archive.volumes.finding import span_text
from triax.base.errors import TriaxError
from triax.base.times import format_time, iso_time
from triax.bus.connection import open_line
from triax.messages.archiving import VolumeChanged
from triax.messages.base import Command
from triax.operations.signing import signed
from triax.settings.line import Settings
from triax.storage.locks import exclusive_lock
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    find_settings,
    line_archive,
    typed,
    who,
)
from triax_services.cli.output import JsonFlag, print_rows, say

app = typer.Typer(help="Move old raw sweeps into sealed volumes.")

_DAY_S = 86_400
_WAIT_FOR_BACKUP_S = 6 * 3600


def volumes_held_still(settings: Settings) -> AbstractContextManager[None]:
    """Lets one backup, repair or change of the volumes run at a time. The others wait."""
    return exclusive_lock(settings.data_dir, "backup", _WAIT_FOR_BACKUP_S)


@app.command()
def seal(
    older_than_days: Annotated[
        int, typer.Option(min=0, max=36_500, metavar="DAYS", help="Seal sweeps of this age.")
    ] = 365,
    to: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="An existing folder. Default: volumes, in the data's."),
    ] = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Move old raw sweeps out of the archive into volumes. The line may run."""
    if to is not None and not to.is_dir():
        raise TriaxError(f"there is no folder {to}; make it, or connect its disk")
    before_s = time.time() - older_than_days * _DAY_S
    found, by, sealed = find_settings(settings_file, data_dir), typed(Command, by).by, False
    with _changing(found) as archive:
        for interrupted in archive.volumes.kept()[-1:]:
            _ask(found, sealing.releases(archive, interrupted, by))
        while volume := sealing.write_volume(archive, before_s, to, by):
            _ask(found, chain([sealing.change(volume, by)], sealing.releases(archive, volume, by)))
            say(f"Sealed {volume.sweeps} sweep(s) in {volume.name} ({decimal(volume.size_bytes)}).")
            sealed = True
    if not sealed:
        say(f"No sweep from before {format_time(before_s)} waits to be sealed.")


@app.command("list")
def list_volumes(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the volumes, and say which are away."""
    with line_archive(settings_file, data_dir) as archive:
        found = [
            (volume, _state(archive, volume), archive.volumes.path(volume))
            for volume in archive.volumes.all()
        ]
    objects = (
        {
            **volume.model_dump(include={"name", "sweeps", "size_bytes", "sha256"}),
            "oldest": iso_time(volume.oldest_at_s),
            "newest": iso_time(volume.newest_at_s),
            "state": state,
            "path": str(path),
        }
        for volume, state, path in found
    )
    rows = [
        (
            volume.name,
            str(volume.sweeps),
            format_time(volume.oldest_at_s)[:10],
            format_time(volume.newest_at_s)[:10],
            decimal(volume.size_bytes),
            state,
            f"{volume.by}: {volume.deleted_because}" if state == "deleted" else str(path.parent),
        )
        for volume, state, path in found
    ]
    columns = ("Volume", ">Sweeps", "From", "To", ">Size", "State", "Folder or reason")
    print_rows(objects, columns, rows, as_json)


@app.command()
def find(
    folder: Annotated[Path, typer.Argument(help="The folder that volumes were moved to.")],
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Check the volumes in a folder, and read them from there from now on."""
    settings, by = find_settings(settings_file, data_dir), typed(Command, by).by
    with _changing(settings) as archive:
        found = list(sealing.found_in(archive, folder))
        _ask(settings, (sealing.change(each, by, folder=str(folder.absolute())) for each in found))
    if not found:
        raise TriaxError(f"{folder} holds none of the volumes that `triax volumes list` shows")
    say(f"Found {len(found)} sound volume(s) in {folder}.")


@app.command()
def delete(
    name: Annotated[str, typer.Argument(help="The volume, as `triax volumes list` names it.")],
    reason: Annotated[str, typer.Option(help="Why its sweeps need not be kept.")],
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Delete a volume's raw sweeps for good. Their results stay, and so does your order."""
    found, (reason, by) = find_settings(settings_file, data_dir), signed(reason, who(by))
    with _changing(found) as archive:
        volume = next((each for each in archive.volumes.all() if each.name == name), None)
        if volume is None:
            raise TriaxError(f"there is no volume {name!r}; `triax volumes list` shows them")
        if not volume.deleted_because:
            _ask(found, [sealing.change(volume, by, deleted_because=reason)])
        while archive.volumes.path(volume).exists():  # there may be a copy beside the archive too
            archive.volumes.path(volume).unlink()
    say(f"Deleted {volume.name}, with {span_text(volume)}.")


@contextmanager
def _changing(settings: Settings) -> Iterator[Archive]:
    require_no_backup(settings.data_dir)
    with open_archive(settings) as archive, volumes_held_still(settings):
        yield archive


def _ask(settings: Settings, commands: Iterable[Command]) -> None:
    """Takes the line only for these steps, so that a stopped one can start between two volumes."""
    with open_line(settings) as line:
        for command in commands:
            line.ask(command.model_copy(update={"at_s": time.time()}))


def _state(archive: Archive, volume: VolumeChanged) -> str:
    if volume.deleted_because:
        return "deleted"
    return "away" if archive.volumes.is_away(volume) else "present"
