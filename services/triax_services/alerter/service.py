"""The alerter's loop."""

from triax.bus.messages.base import Message
from triax.bus.messages.drift import DriftAssessed
from triax.bus.service import Service
from triax.settings.line import Settings


class Alerter(Service):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, "alerter", [DriftAssessed.TYPE])

    def handle(self, message: Message) -> None:
        return None
