"""The importer service, which takes in the files of watched folders."""

import logging
from itertools import permutations

from triax.archive.migration.files import deliver_old_outbox
from triax.base.errors import TriaxError
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.roster import ProcessStatus
from triax.recipes.load import layout_overrides, load_recipe
from triax.recipes.model import Recipe
from triax.settings.line import Settings
from triax.settings.watch import WatchSettings
from triax_services.importer.reading import check_options, storable
from triax_services.importer.watcher import Watcher


def _recipe(settings: Settings, watch: WatchSettings) -> Recipe:
    check_options(watch.pattern, watch.unit)
    return load_recipe(
        watch.recipe or settings.default_recipe,
        [*watch.set, *layout_overrides([watch.layout])],
        folder=settings.recipe_dir,
    )


class Importer(Service):
    """Runs a watcher for each folder, and tells the line how they fare.

    It needs no outbox: a file stays in its folder, and counts as done once the archive has it.
    """

    def __init__(self, settings: Settings) -> None:
        for one, other in permutations(settings.watch, 2):
            if one.folder.is_relative_to(other.folder):
                raise TriaxError(
                    f"[[watch]]: {one.folder} is watched twice, "
                    f"since {other.folder} is watched whole"
                )
        self._watchers = [
            Watcher(settings, each, _recipe(settings, each)) for each in settings.watch
        ]
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        super().__init__(settings, settings.importer_name, ())
        logging.getLogger("watchfiles").setLevel(logging.WARNING)

    def run(self) -> None:
        deliver_old_outbox(self.settings, self._is_stored)
        for watcher in self._watchers:
            watcher.start()
        super().run()

    def _is_stored(self, messages: list[Message]) -> bool:
        self.publish(messages)
        return not self.client.outbox.waiting()

    def step(self, messages: list[Message]) -> None:
        for watcher in self._watchers:
            watcher.line_boot = self.client.boot

    def close(self) -> None:
        for watcher in self._watchers:
            watcher.stop()
        super().close()

    def status(self) -> ProcessStatus:
        problems = [watcher.problem for watcher in self._watchers if watcher.problem]
        faults = [watcher.fault for watcher in self._watchers if watcher.fault]
        return ProcessStatus(
            problem=storable("; ".join(problems))[:2000],
            work_problem=storable("; ".join(faults))[:2000],
        )
