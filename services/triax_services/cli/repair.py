"""`triax repair`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from triax.archive.backup.manifest import require_no_backup
from triax.archive.backup.repairing import aside_folder, repair_archive, set_aside
from triax.archive.backup.sources import named_source, with_near_copies
from triax.base.processes import instrument_name
from triax.bus import outbox
from triax.operations.signing import signed
from triax.storage.locks import LINE_LOCK, exclusive_lock
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    own_settings,
    who,
)
from triax_services.cli.output import say
from triax_services.cli.verify import is_bench_pc, require_data
from triax_services.cli.volumes import volumes_held_still


def command(
    backups: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[BACKUP]...", help="Backups, or an old data folder, to take records from."
        ),
    ] = None,
    accept_loss: Annotated[
        str | None,
        typer.Option(metavar="REASON", help="Go on without what cannot be brought back."),
    ] = None,
    by: ByOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Rebuild a stopped line's damaged stores from their sound parts, backups and the near copy."""
    found = own_settings(settings, data_dir)
    require_no_backup(found.data_dir)
    sources = with_near_copies(found, [named_source(folder) for folder in backups or ()])
    if not sources:
        require_data(found)
    consent = {}
    if accept_loss is not None:
        consent["reason"], consent["by"] = signed(accept_loss, who(by))
    aside, repaired = aside_folder(found), False
    with ExitStack() as locks:
        for name in (LINE_LOCK, *found.local_processes):
            locks.enter_context(exclusive_lock(found.data_dir, name))
        locks.enter_context(volumes_held_still(found))
        for path in found.outbox_paths():
            if path.name.startswith(instrument_name("")) and outbox.outbox_damage(path):
                set_aside(path, aside)
                saved = outbox.salvage(aside / path.name, path)
                say(f"The outbox {path.name} lies in {aside}; {saved} unsent event(s) were saved.")
                repaired = True
        if sources or not is_bench_pc(found):
            for sentence in repair_archive(found, sources, consent, aside):
                say(sentence)
                repaired = True
    if not repaired:
        say("No store needs a repair.")
    elif found.influx:
        say("Run `triax influx sync --replace`, so that InfluxDB agrees with the archive.")
    say("Start the line with `triax up`, and then run `triax verify`.")
