"""The archiver's loop."""

from triax.bus.messages.base import Message
from triax.bus.service import Service
from triax.settings.line import Settings
from triax_services.archiver.writer import ARCHIVED, ArchiveWriter


class Archiver(Service):
    def __init__(self, settings: Settings) -> None:
        self._writer = ArchiveWriter(settings.archive_path)
        super().__init__(settings, "archiver", [kind.TYPE for kind in ARCHIVED])
        self.databases.append(self._writer.database)

    def handle(self, message: Message) -> None:
        self._writer.write(message, self.event.body)

    def close(self) -> None:
        self._writer.database.close()
        super().close()
