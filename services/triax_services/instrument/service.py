"""The instrument service's loop."""

import time
from collections.abc import Callable

from triax.base.models import DataModel
from triax.base.phrases import phrase
from triax.base.processes import instrument_name
from triax.bus.outbox import Outbox
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.measuring import Order, SweepTaken
from triax.messages.roster import ProcessStatus
from triax.settings.line import Settings
from triax_services.instrument import drivers
from triax_services.instrument.recent_sweeps import RecentSweeps
from triax_services.instrument.watched_worker import Reply, WatchedWorker
from triax_services.instrument.worker import LastSetup, order_done

_INSPECT_EVERY_S = 2.0
_FINISH_S = 60.0
"""How long a stopping service waits for the sweep that is under way."""
_ORDERS_REMEMBERED = 100
_ARCHIVING_S = 0.01
"""How long the archiver has to acknowledge a sweep, before the outbox writes it to disk.

A crash meanwhile costs no more than one a moment earlier, during the sweep.
"""


class _SeenOrders(DataModel):
    """The latest orders, by which one that is delivered again is known."""

    order_ids: tuple[str, ...] = ()


class Instrument(Service):
    """Takes one station's orders from the bus, and publishes its worker's replies.

    An order is on disk before the analyser hears of it, so none is carried out twice.
    """

    def __init__(
        self, settings: Settings, station: str, connect: Callable[[], drivers.Driver] | None = None
    ) -> None:
        connect = connect or drivers.connector(settings.station(station))
        name = instrument_name(station)
        self._outbox = Outbox(settings.outbox_path(name))
        self._notes = self._outbox.notes
        super().__init__(settings, name, [f"{Order.TYPE}/{station}"], self._outbox)
        last_setup = self._notes.get("as-left", LastSetup)
        self._worker = WatchedWorker(connect, self.now_s, self.client.wake, last_setup)
        self._recent = RecentSweeps(self._notes)
        self._replies: dict[str, Reply] = {}
        self._new_orders: list[tuple[Message, bool]] = []
        self._interrupted = list(self._notes.under("order/", Order).values())
        self._reported = ProcessStatus()
        self._inspect_at_s = 0.0

    def step(self, messages: list[Message]) -> None:
        # Orders and replies stay here until they are committed, so a full disk only delays them.
        self._new_orders += [(each, self.client.has_only_old_states) for each in messages]
        replies = self._worker.replies()
        self._collect(replies)
        if self.client.connected and any(isinstance(each, SweepTaken) for each in replies.values()):
            self.client.work(_ARCHIVING_S)
        if self._new_orders or self._replies:
            self._commit()
        self._worker.demand_usable()
        self._hand_on()
        if self.status() != self._reported:
            self._reported = self.status()
            self.client.heartbeat_soon()

    def _take(self, message: Message, is_old: bool) -> None:
        seen = self._notes.get("seen", _SeenOrders) or _SeenOrders()
        if not isinstance(message, Order) or message.id in seen.order_ids:
            return
        self._notes.put(
            "seen", _SeenOrders(order_ids=(*seen.order_ids, message.id)[-_ORDERS_REMEMBERED:])
        )
        if is_old:
            self._outbox.add(
                order_done(message, self.now_s(), phrase("the instrument service was not running"))
            )
        else:
            self._notes.put(f"order/{message.id}", message)

    def _collect(self, replies: dict[str, Reply]) -> None:
        """Puts these replies into the outbox, and one for each order that a restart cut short."""
        while self._interrupted:
            order = self._interrupted.pop()
            problem = phrase("the instrument service was restarted")
            self._add_reply(order.id, order_done(order, self.now_s(), problem))
        for order_id, reply in replies.items():
            self._add_reply(order_id, reply)

    def _add_reply(self, order_id: str, reply: Reply) -> None:
        if isinstance(reply, SweepTaken):
            reply = self._recent.compared(reply)
        self._outbox.add(reply)
        self._replies[order_id] = reply

    def _commit(self) -> None:
        with self._outbox.database.transaction():
            for message, is_old in self._new_orders:
                self._take(message, is_old)
            for order_id, reply in self._replies.items():
                self._notes.delete(f"order/{order_id}")
                if isinstance(reply, SweepTaken):
                    self._recent.remember(reply)
            setup = self._worker.last_setup
            if self._replies and setup and setup != self._notes.get("as-left", LastSetup):
                self._notes.put("as-left", setup)
            self._outbox.save()
        self._new_orders, self._replies = [], {}

    def _hand_on(self) -> None:
        if not self._worker.errand:
            order = next(iter(self._notes.under("order/", Order).values()), None)
            if order or time.monotonic() >= self._inspect_at_s:
                self._worker.begin(order)
        if self._worker.errand:
            self._inspect_at_s = time.monotonic() + _INSPECT_EVERY_S

    def status(self) -> ProcessStatus:
        return self._worker.status

    def close(self) -> None:
        """Lets a sweep that is under way finish, and keeps it."""
        try:
            self._collect(self._worker.replies(_FINISH_S if self._worker.order else 1.0))
            self.client.send_events()
            self._commit()
        finally:
            self._worker.close()
            super().close()
            self._outbox.database.close()
