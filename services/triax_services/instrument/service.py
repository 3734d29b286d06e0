"""The instrument service's loop. An order is on disk before the analyser hears of it, so none is carried out twice."""

import queue
import threading
import time
from collections.abc import Callable

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.base.processes import instrument_name
from triax.bus.client import Status
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.measuring import Order, OrderDone, SweepTaken, order_topic
from triax.settings.line import Settings
from triax_services.instrument import drivers
from triax_services.instrument.worker import AsLeft, Worker, not_done

_LOOK_S = 2.0
_SLOW_SWEEP_S = 0.3
_FINISH_S = 60.0
_ORDERS_REMEMBERED = 100


class _Seen(DataModel):
    order_ids: tuple[str, ...] = ()


class Instrument(Service):
    START = "now"

    def __init__(
        self, settings: Settings, station: str, connect: Callable[[], drivers.Driver] | None = None
    ) -> None:
        plan = settings.station(station)
        if (resource := plan.resource) is None:
            raise TriaxError(f"the station {station} has no resource in these settings")
        super().__init__(settings, instrument_name(station), [order_topic(station)])
        self._worker = Worker(
            connect
            or (
                lambda: drivers.connect(
                    resource, timeout_s=plan.timeout_s, visa_library=plan.visa_library
                )
            ),
            self.now_s,
            self._sweep_started,
            self.state.get("as-left", AsLeft),
        )
        self._orders: queue.SimpleQueue[Order | None] = queue.SimpleQueue()
        self._replies: list[tuple[str, SweepTaken | OrderDone]] = []
        self._collected = 0
        self._interrupted = list(self.state.under("order/", Order).values())
        self._handed_on = {order.id for order in self._interrupted}
        self._sweep: Status = {}
        self._told: Status = {}
        self._thread = threading.Thread(target=self._work, name="analyser", daemon=True)

    def run(self) -> None:
        self._thread.start()
        super().run()

    def handle(self, message: Message) -> None:
        seen = self.state.get("seen", _Seen) or _Seen()
        if not isinstance(message, Order) or message.id in seen.order_ids:
            return
        self.state.put("seen", _Seen(order_ids=(*seen.order_ids, message.id)[-_ORDERS_REMEMBERED:]))
        if self.event.seq <= (self.client.head_at_start or 0):
            self.publish(not_done(message, self.now_s(), "the instrument service was not running"))
        else:
            self.state.put(f"order/{message.id}", message)

    def collect(self) -> None:
        while self._interrupted:
            order = self._interrupted.pop()
            self._replies.append(
                (order.id, not_done(order, self.now_s(), "the instrument service was restarted"))
            )
        # A reply stays in the list until it is committed, so a full disk delays a sweep and does not lose it.
        self._collected = len(self._replies)
        for order_id, reply in self._replies[: self._collected]:
            self.publish(reply)
            self.state.delete(f"order/{order_id}")
        if (
            self._collected
            and (left := self._worker.as_left)
            and left != self.state.get("as-left", AsLeft)
        ):
            self.state.put("as-left", left)

    def committed(self) -> None:
        self._handed_on -= {order_id for order_id, _ in self._replies[: self._collected]}
        del self._replies[: self._collected]
        for order in self.state.under("order/", Order).values():
            if order.id not in self._handed_on:
                self._handed_on.add(order.id)
                self._orders.put(order)
        if self.status() != self._told:
            self._told = self.status()
            self.client.heartbeat_soon()

    def status(self) -> Status:
        worker = self._worker
        return {
            "analyser": worker.identity,
            "calibration_methods": worker.calibration_methods,
            "changed_by_hand": worker.changed_by_hand,
            "problem": worker.problem,
            **self._sweep,
        }

    def close(self) -> None:
        """Lets a sweep that is under way finish, and keeps it."""
        self._orders.put(None)
        try:
            if self._thread.is_alive():
                self._thread.join(_FINISH_S if self._handed_on else 1.0)
            with self.client.outbox.database.transaction():
                self.collect()
        finally:
            super().close()

    def _sweep_started(self, expected_s: float) -> None:
        if expected_s > _SLOW_SWEEP_S:
            self._sweep = {"sweep_started_at_s": self.now_s(), "sweep_expected_s": expected_s}
            self.client.wake()

    def _work(self) -> None:
        look_at_s = 0.0
        while True:
            try:
                order = self._orders.get(timeout=max(0.0, look_at_s - time.monotonic()))
            except queue.Empty:
                self._worker.look()
            else:
                if order is None:
                    break
                self._replies.append((order.id, self._worker.carry_out(order)))
                self._sweep = {}
            look_at_s = time.monotonic() + _LOOK_S
            self.client.wake()
        self._worker.close()
