"""The orchestrator's loop."""

from triax.archive.recovering import archive_so_far
from triax.base.processes import ORCHESTRATOR
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.roster import ProcessStatus
from triax.recipes.load import load_recipe
from triax.settings.line import Settings
from triax_services.orchestrator import recovery
from triax_services.orchestrator.dispatch import HANDLED, Dispatcher
from triax_services.orchestrator.store import OrchestratorStore


class Orchestrator(Service):
    """Feeds the dispatcher with commands, sweeps and results."""

    WANTS_ROSTER = True

    def __init__(self, settings: Settings) -> None:
        # A mistake in the default recipe should stop the start, not the first scan.
        load_recipe(settings.default_recipe, folder=settings.recipe_dir)
        super().__init__(settings, ORCHESTRATOR, [kind.TYPE for kind in HANDLED])
        self._store = OrchestratorStore(settings, self.state, self.publish, self.now_s)
        self._dispatcher = Dispatcher(self._store, lambda: self.client.roster)

    def recover(self) -> None:
        with archive_so_far(self.settings.archive_path) as archive:
            recovery.rebuild(self._store, archive)

    def handle(self, message: Message) -> str:
        return self._dispatcher.handle(message)

    def tick(self) -> None:
        self._dispatcher.tick()

    def status(self) -> ProcessStatus:
        views = [self._store.station(plan.name).view for plan in self.settings.stations]
        names = [v.station for v in views if v.task == "sample" and v.phase != "finished"]
        return ProcessStatus(stations_in_sample=",".join(names))
