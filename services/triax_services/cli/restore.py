"""`triax restore`."""

from pathlib import Path
from typing import Annotated

import typer

from triax.archive.manifest import find_backup, read_manifest
from triax.archive.restoring import demand_empty, restore
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.settings.line import Settings
from triax_services.cli.backup import USERS_FILE
from triax_services.cli.line_options import DataDirOption, SettingsOption, own_settings
from triax_services.cli.verify import say
from triax_services.console.auth.users import Users
from triax_services.launcher.processes import LINE_LOCK, exclusive_lock


def command(
    backup: Annotated[
        Path,
        typer.Argument(
            metavar="BACKUP",
            help="A folder that `triax backup` made. Of its generations, the latest is taken.",
        ),
    ],
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Restore a backup into a data folder that holds no stored data. Nothing is overwritten."""
    found = own_settings(settings, data_dir)
    backup = find_backup(backup)
    manifest = read_manifest(backup)
    demand_empty(found)
    with exclusive_lock(found.data_dir, LINE_LOCK):
        restored, lacking_volumes = restore(backup, manifest, found)
    say(f"Restored {backup} into {found.data_dir}, as of {format_time(manifest.made_at_s)}.")
    for text in (*lacking_volumes, *(fault for part in manifest.parts for fault in part.faults)):
        say(text)
    if USERS_FILE in restored:
        _name_restored_users(found)
    say(
        "Start the line with `triax up`. "
        "Whatever was measured or decided after that time has to be done again."
    )
    if found.influx:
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
        say("These logins and tokens work again, with the passwords and roles of that time:")
        say("\n".join(names))
        say(
            "One that was removed since is back too. Before you start the line, remove it again "
            f"with `triax users remove NAME`, or copy in the old data folder's {USERS_FILE}."
        )
