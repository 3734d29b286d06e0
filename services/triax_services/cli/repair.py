"""`triax repair`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from triax.archive import agreement
from triax.archive.manifest import find_backup, read_manifest
from triax.base.errors import TriaxError
from triax.operations.repairing import Consent, repair
from triax_services.cli.line_options import ByOption, DataDirOption, SettingsOption, own_settings
from triax_services.cli.verify import say
from triax_services.cli.volumes import checked_name, checked_reason, volumes_held_still
from triax_services.launcher.processes import LINE_LOCK, exclusive_lock


def command(
    backup: Annotated[
        Path | None,
        typer.Argument(metavar="[BACKUP]", help="A backup to take lost or damaged records from."),
    ] = None,
    accept_loss: Annotated[
        str | None,
        typer.Option(metavar="REASON", help="Go on without what cannot be brought back."),
    ] = None,
    by: ByOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Rebuild the damaged stores of a stopped line from their sound parts and from each other."""
    found = own_settings(settings, data_dir)
    source = None
    if backup is not None:
        backup = find_backup(backup)
        source = (backup, read_manifest(backup))
    elif not agreement.stores(found):
        raise TriaxError(
            f"there is no stored data in {found.data_dir}; name the line's folder with --data-dir"
        )
    consent = None
    if accept_loss is not None:
        consent = Consent(checked_name(by), checked_reason(accept_loss))
    with ExitStack() as locks:
        for name in (LINE_LOCK, *found.local_processes):
            locks.enter_context(exclusive_lock(found.data_dir, name))
        locks.enter_context(volumes_held_still(found))
        repaired = False
        for sentence in repair(found, source, consent):
            say(sentence)
            repaired = True
    if not repaired:
        say("No store needs a repair. The line itself rebuilds a missing journal or outbox.")
    elif found.influx:
        say("Run `triax influx sync --replace`, so that InfluxDB agrees with the archive.")
    say("Start the line with `triax up`, and then run `triax verify`.")
