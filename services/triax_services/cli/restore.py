"""`triax restore`."""

from pathlib import Path
from typing import Annotated

import typer

from triax.archive.backup.manifest import finished_backups, read_manifest
from triax.archive.backup.plant import USERS_FILE
from triax.archive.backup.restoring import require_empty, restore
from triax.archive.backup.sources import Source, with_near_copies
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.settings.line import Settings
from triax.storage.locks import LINE_LOCK, WRITER_LOCK, exclusive_lock
from triax_services.cli.line_options import DataDirOption, SettingsOption, own_settings
from triax_services.cli.output import say
from triax_services.console.auth.users import Users


def command(
    backup: Annotated[
        Path,
        typer.Argument(
            metavar="BACKUP",
            help="A backup, a folder of generations, or the `backup_dir` with its near copy.",
        ),
    ],
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Restore a backup into a data folder that holds no stored data. Nothing is overwritten."""
    found = own_settings(settings, data_dir)
    backup = finished_backups(backup)[-1]
    sources = with_near_copies(found, [Source(backup, read_manifest(backup))])
    require_empty(found)
    with exclusive_lock(found.data_dir, LINE_LOCK), exclusive_lock(found.data_dir, WRITER_LOCK):
        restored = restore(found, sources)
    say(f"Restored {backup} into {found.data_dir}, as of {format_time(restored.as_of_s)}.")
    if restored.latest != backup:
        say(f"What came after that backup is from the near copy {restored.latest}.")
    for text in restored.remarks:
        say(text)
    if USERS_FILE in restored.names:
        _name_restored_users(found)
    say(
        "Start the line with `triax up`. "
        "Whatever was measured or decided after that time has to be done again."
    )
    if found.archive_path.name in restored.names:
        say("No earlier batch ships until a supervisor has run `triax gap review`.")
    if own_settings(settings, found.data_dir).influx:
        say("Run `triax influx sync --replace`, so that InfluxDB agrees with the archive.")


def _name_restored_users(settings: Settings) -> None:
    try:
        users = Users(Settings(data_dir=settings.data_dir.absolute())).read()
    except TriaxError as error:
        say(f"The logins and tokens came back, but cannot be listed: {error}")
        return
    names = [f"  the login {name} ({login.role})" for name, login in users.logins.items()]
    names += [f"  the token {name} ({token.role})" for name, token in users.tokens.items()]
    if names:
        say("After `triax gap review`, these logins and tokens work again as they then were:")
        say("\n".join(names))
        say(
            "One that was removed since is back too. Before the review, remove it again "
            f"with `triax users remove NAME`, or copy in the old data folder's {USERS_FILE}."
        )
