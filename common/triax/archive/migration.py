"""Brings a data folder of an earlier format up to date."""

from triax.archive.writer import ArchiveWriter
from triax.settings.line import Settings


def migrate(writer: ArchiveWriter, settings: Settings) -> None:
    if 0 < writer.database.version < len(writer.database.schema.migrations):
        raise NotImplementedError
    writer.database.migrate()
