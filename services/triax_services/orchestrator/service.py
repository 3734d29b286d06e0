"""The orchestrator's loop."""

import logging
import time
from collections.abc import Callable
from functools import partial

from triax.archive.history import entries
from triax.base.errors import TriaxError
from triax.base.processes import ORCHESTRATOR
from triax.bus.protocol import ANY_CHANGE, next_beat_s
from triax.bus.service import Service
from triax.messages.base import Answer, Message
from triax.messages.batches import BatchClosed
from triax.messages.commands import StationCommand
from triax.messages.decisions import ContextChanged
from triax.messages.measuring import OrderDone, Result, StationChanged, SweepTaken, Voided
from triax.messages.parking import Parked
from triax.messages.roster import ProcessStatus
from triax.recipes.load import load_recipe
from triax.settings.line import Settings
from triax.storage.database import StoreError
from triax_services.orchestrator import dispatch, following
from triax_services.orchestrator.turn import Turn

log = logging.getLogger(__name__)

_OF_A_MEASUREMENT = (SweepTaken.TYPE, Result.TYPE)
_OF_A_BATCH = (OrderDone.TYPE, Voided.TYPE, ContextChanged.TYPE, BatchClosed.TYPE, Parked.TYPE)


class Orchestrator(Service):
    """Leads each station by the operator's commands, and keeps it in step with the record."""

    WANTS_ROSTER = True

    def __init__(self, settings: Settings) -> None:
        # A mistake in the default recipe should stop the start, not the first scan.
        load_recipe(settings.default_recipe, folder=settings.recipe_dir)
        super().__init__(settings, ORCHESTRATOR, [ANY_CHANGE])
        self._views: dict[str, StationChanged] = {}
        """The stations as last seen, which tells whom an event may concern."""
        self._look_at_s, self._seen_n = 0.0, 0

    def step(self, messages: list[Message]) -> None:
        if not self.client.connected:
            return
        for name in self._concerned():
            self._follow(name)
        for message in messages:
            if isinstance(message, StationCommand) and not self.archive.answer(message.id):
                self._obey(message)

    def status(self) -> ProcessStatus:
        measuring = filter(_needs_its_analyser, self._views.values())
        return ProcessStatus(stations_in_sample=tuple(view.station for view in measuring))

    def _concerned(self) -> list[str]:
        """Returns the stations that the new records are about, and once a second all."""
        after_n, self._seen_n = self._seen_n, self.archive.head()
        if time.monotonic() >= self._look_at_s:
            self._look_at_s = next_beat_s()
            self._views = {view.station: view for view in self.archive.states(StationChanged)}
            return list({**self._views, **{plan.name: 0 for plan in self.settings.stations}})
        news = entries(self.archive, after_n, self._seen_n)
        about = {each.subject for each in news if each.type in _OF_A_MEASUREMENT}
        about |= {each.batch_id or each.subject for each in news if each.type in _OF_A_BATCH}
        return [
            name
            for name, view in self._views.items()
            if about & {name, view.batch_id, view.measurement_id} - {""}
        ]

    def _follow(self, name: str) -> None:
        turn, error = self._attempt(name, following.follow_record)
        if error:
            # The operator must not be left before a station that waits for ever.
            order_id = turn.station.order_id
            turn.publish(Parked.of(ORCHESTRATOR, order_id or name, "order", error, self.now_s()))
            following.give_up(turn, str(error))
        self._commit(turn)

    def _obey(self, command: StationCommand) -> None:
        try:
            command.require_fresh(self.now_s())
            self.settings.station(command.station)
        except TriaxError as refusal:
            self.publish([Answer.to(command, self.now_s(), refusal)])
            return
        self._follow(command.station)
        turn, error = self._attempt(command.station, partial(dispatch.obey, command=command))
        self._commit(turn, partial(Answer.to, command, self.now_s()), error)

    def _attempt(self, name: str, work: Callable[[Turn], None]) -> tuple[Turn, Exception | None]:
        """Does all of the work, or else gives an untouched turn and the reason."""
        turn = Turn(self.settings, self.archive, self.client, name)
        try:
            work(turn)
        except StoreError:
            raise
        except Exception as error:
            if not isinstance(error, TriaxError):
                log.exception("could not lead the station %s", name)
            return Turn(self.settings, self.archive, self.client, name), error
        return turn, None

    def _commit(
        self,
        turn: Turn,
        answer: Callable[[StationChanged | Exception], Answer] | None = None,
        error: Exception | None = None,
    ) -> None:
        messages = turn.outcome()
        view = self._views[turn.station.view.station] = turn.station.view
        if answer:
            messages.append(answer(error or view))
        if messages:
            self.publish(messages)


def _needs_its_analyser(view: StationChanged) -> bool:
    """A check that is only offered may wait overnight, with the analyser switched off."""
    if view.task == "sample":
        return view.phase != "finished"
    return bool(view.task) and (view.phase == "busy" or view.notice_is_problem)
