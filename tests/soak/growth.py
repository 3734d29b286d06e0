"""Watches what must not grow with the sweeps: memory, the log, the answers and the outboxes."""

import sqlite3
from contextlib import closing

GROWTH_MB = 10
_ANSWERS_S = 120
"""Twice the time for which the archive needs an answer."""
_LAST_EVENTS = 5
"""An outbox drops its acknowledged events only with its next commit."""


def value(path, sql):
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as store:
        return store.execute(sql).fetchone()[0]


def _outboxes(plant):
    return [path for each in plant.settings.values() for path in each.outbox_paths()]


def megabytes(plant):
    archive = plant.settings["server"].archive_path
    sizes = {
        "WAL file": archive.with_name(f"{archive.name}-wal").stat().st_size,
        "answers": value(archive, "SELECT total(length(body)) FROM answers"),
    }
    for path in _outboxes(plant):
        files = path.parent.glob(f"{path.name}*")
        sizes[f"outbox of {path.stem}"] = sum(file.stat().st_size for file in files)
    sizes |= {name: each.memory_info().rss for name, each in plant.processes().items()}
    return {name: round(size / 1e6, 1) for name, size in sizes.items()}


def leftovers(plant):
    """Counts what a line at rest keeps and should not."""
    archive = plant.settings["server"].archive_path
    old = f"""
        SELECT count(*) FROM answers WHERE at_s < (SELECT max(at_s) FROM answers) - {_ANSWERS_S}"""
    kept = [value(path, "SELECT count(*) FROM outbox") for path in _outboxes(plant)]
    allowed = {archive.name, "instrument-near.sqlite", "instrument-far.sqlite"}
    stores = (path for each in plant.settings.values() for path in each.data_dir.rglob("*.sqlite"))
    return {
        "old answers kept": value(archive, old),
        "sent events kept": sum(max(0, count - _LAST_EVENTS) for count in kept),
        "other databases": sorted({path.name for path in stores} - allowed),
    }
