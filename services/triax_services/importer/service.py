"""The importer service, which takes in the files of watched folders."""

import logging
from itertools import permutations
from pathlib import Path

from triax.archive.lookups import position
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.processes import ANALYSIS
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.batches import BatchClosed
from triax.messages.measuring import Result, Voided
from triax.messages.roster import ProcessStatus
from triax.recipes.load import layout_overrides, load_recipe
from triax.recipes.model import Recipe
from triax.settings.line import Settings
from triax.settings.watch import WatchSettings
from triax_services.importer.intake import check_options
from triax_services.importer.state import ImportState
from triax_services.importer.watcher import Arrival, Unreadable, Watcher

_IDLE_TICKS = 10
"""After so many ticks with nothing for analysis to do, a result that has not come never will."""


def _recipe(settings: Settings, watch: WatchSettings) -> Recipe:
    check_options(watch.pattern, watch.unit)
    return load_recipe(
        watch.recipe or settings.default_recipe,
        [*watch.set, *layout_overrides([watch.layout])],
        folder=settings.recipe_dir,
    )


class Importer(Service):
    """Publishes what the watchers find, and closes their batches."""

    WANTS_ROSTER = True

    def __init__(self, settings: Settings) -> None:
        for one, other in permutations(settings.watch, 2):
            if one.folder.is_relative_to(other.folder):
                raise TriaxError(
                    f"[[watch]]: {one.folder} is watched twice, "
                    f"since {other.folder} is watched whole"
                )
        recipes = [_recipe(settings, watch) for watch in settings.watch]
        super().__init__(
            settings, settings.importer_name, [Result.TYPE, Voided.TYPE, BatchClosed.TYPE]
        )
        logging.getLogger("watchfiles").setLevel(logging.WARNING)
        self._taken = ImportState(self.state, self.publish, self._is_archived, self.now_s)
        done = self._taken.files_done()
        self._watchers = [
            Watcher(watch, recipe, done, self.client.wake)
            for watch, recipe in zip(settings.watch, recipes, strict=True)
        ]
        self._uncommitted: list[tuple[Watcher, Arrival | Unreadable]] = []
        self._idle_ticks = 0

    def run(self) -> None:
        for watcher in self._watchers:
            watcher.start()
        super().run()

    def close(self) -> None:
        for watcher in self._watchers:
            watcher.stop()
        super().close()

    def handle(self, message: Message) -> None:
        match message:
            case Result():
                self._taken.note_result(message)
            case Voided():
                self._taken.note_void(message)
            case BatchClosed():
                self._taken.note_closing(message)

    def collect(self) -> None:
        if not self._uncommitted:
            for watcher in self._watchers:
                for _ in range(watcher.arrivals.qsize()):
                    self._uncommitted.append((watcher, watcher.arrivals.get()))
        for watcher, arrival in self._uncommitted:
            line = watcher.watch.line or self.settings.line
            if isinstance(arrival, Unreadable):
                self._taken.note_unreadable(arrival, watcher.watch, watcher.recipe, line)
            else:
                self._taken.take(arrival, watcher.watch, watcher.recipe, line)
            self._idle_ticks = 0

    def committed(self) -> None:
        for _, arrival in self._uncommitted:
            if isinstance(arrival, Unreadable):
                arrival.stored.set()
        self._uncommitted.clear()

    def tick(self) -> None:
        analysis = self.client.roster.get(ANALYSIS)
        has_caught_up = analysis and analysis.alive and not analysis.behind
        is_idle = has_caught_up and not self.client.outbox.waiting()
        self._idle_ticks = self._idle_ticks + 1 if is_idle else 0
        for batch in self._taken.undecided():
            folder = Path(batch.folder)
            watchers = [one for one in self._watchers if folder.is_relative_to(one.watch.folder)]
            quiet_minutes = (self.now_s() - batch.changed_at_s) / 60
            self._taken.close_if_due(
                batch.batch_id,
                quiet=all(quiet_minutes >= one.watch.close_after_minutes for one in watchers),
                line_is_idle=self._idle_ticks >= _IDLE_TICKS,
                expects_more=any(one.expects_more(folder) for one in watchers),
            )

    def status(self) -> ProcessStatus:
        problems = [watcher.problem for watcher in self._watchers if watcher.problem]
        faults = [watcher.fault for watcher in self._watchers if watcher.fault]
        return ProcessStatus(
            problem="; ".join(problems)[:2000], work_problem="; ".join(faults)[:2000]
        )

    def _is_archived(self, sweep_id: str) -> bool:
        """Finds a sweep that was imported on the line server before this service first ran."""
        try:
            with Archive(self.settings.archive_path) as archive:
                return bool(position(archive, sweep_id))
        except TriaxError:
            return False
