"""One turn at a station: it is read from the archive and changed, and the changes are published."""

from triax.archive import lookups
from triax.archive.reader import Archive
from triax.bus.client import Client
from triax.messages.base import Command, Message, derive_id
from triax.messages.batches import BatchOpened
from triax.messages.calibration import CalibrationEnded, CalibrationValidity
from triax.messages.measuring import Order, StationChanged, SweepContext
from triax.messages.stations import StationMemory
from triax.rf.analyser import CalibrationStep, SweepSettings
from triax.settings.line import Settings
from triax_services.orchestrator.station import Station, StationView


def order_id(command: Command) -> str:
    return derive_id("order", command.id)


class Turn:
    """A working copy of one station. Nothing takes effect until the `outcome` is published."""

    def __init__(self, settings: Settings, archive: Archive, client: Client, name: str) -> None:
        self.settings, self.archive, self.client = settings, archive, client
        self.now_s = client.now_s
        self._messages: list[Message] = []
        view = archive.state(StationChanged, name)
        view = view or StationChanged(id=name, at_s=0, station=name, line=settings.line, revision=0)
        self._memory = archive.state(StationMemory, name) or StationMemory(id=name, at_s=0)
        self._view = StationView.model_construct(**vars(view))
        self.station = Station.of(self._view, self._memory)

    def publish(self, message: Message) -> None:
        self._messages.append(message)

    def opening(self, batch_id: str) -> BatchOpened:
        opened = lookups.opening(self.archive, batch_id)
        assert opened is not None
        return opened

    def send_order(
        self,
        command: Command,
        settings: SweepSettings,
        parameters: tuple[str, ...],
        *,
        context: SweepContext | None = None,
        validity: CalibrationValidity | None = None,
        step: CalibrationStep | None = None,
        hand_over: bool = False,
    ) -> None:
        """Sets the station's analyser to work."""
        station = self.station
        order = Order(
            id=order_id(command),
            at_s=self.now_s(),
            station=station.view.station,
            settings=settings,
            parameters=parameters,
            slot=context,
            seal=validity,
            step=step,
            hand_over=hand_over,
        )
        self.publish(order)
        station.order_id = order.id
        station.view.phase = "busy"
        station.view.operator = command.by
        station.tell("")

    def outcome(self) -> list[Message]:
        """Returns all that the turn has led to, with the station's next revision if it has one."""
        messages, view = self._messages, self.station.view
        if self._memory.calibrated and not self.station.calibrated:
            ended = {"station": view.station, "cause": view.calibration_problem}
            ended_id = derive_id("ended", view.station, view.revision)
            messages.append(CalibrationEnded(id=ended_id, at_s=self.now_s(), **ended))
        if self.station.differs_from(self._memory):
            self.station.at_s = view.at_s
            messages.append(self.station)
        if view != self._view or not view.revision:
            view.at_s = self.now_s()
            # The clock keeps revisions rising after a restore, and adding one if it jumps back.
            view.revision = max(view.revision + 1, int(view.at_s * 1000))
            view.id = derive_id("station", view.station, view.revision)
            messages.append(view)
        return messages
