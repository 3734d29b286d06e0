"""The importer's loop."""

import logging
from itertools import permutations
from pathlib import Path

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.bus.client import Status
from triax.bus.service import Service
from triax.messages.base import Message
from triax.messages.batches import BatchClosed
from triax.messages.measuring import Result, Voided
from triax.operations.closing import position
from triax.recipes.load import load_recipe
from triax.recipes.model import Recipe
from triax.settings.line import Settings
from triax.settings.watch import WatchSettings
from triax_services.importer.intake import check_options
from triax_services.importer.state import ImportState
from triax_services.importer.watcher import Arrival, Watcher

_IDLE_TICKS = 10
"""After so many ticks with nothing left for analysis to do, a result that has not come never will."""


def importer_name(settings: Settings) -> str:
    """Each bench PC's importer needs a name of its own on the bus."""
    return (
        f"importer-{settings.watch[0].station}"
        if settings.role == "bench" and settings.watch
        else "importer"
    )


def _recipe(settings: Settings, watch: WatchSettings) -> Recipe:
    check_options(watch.pattern, watch.unit)
    return load_recipe(
        watch.recipe or settings.default_recipe, watch.set, folder=settings.recipe_dir
    )


class Importer(Service):
    WANTS_ROSTER = True

    def __init__(self, settings: Settings) -> None:
        for one, other in permutations(settings.watch, 2):
            if one.folder.is_relative_to(other.folder):
                raise TriaxError(
                    f"[[watch]]: {one.folder} is watched twice, since {other.folder} is watched whole"
                )
        recipes = [_recipe(settings, watch) for watch in settings.watch]
        super().__init__(
            settings, importer_name(settings), [Result.TYPE, Voided.TYPE, BatchClosed.TYPE]
        )
        logging.getLogger("watchfiles").setLevel(logging.WARNING)
        self._ledger = ImportState(self.state, self.publish, self._archived)
        done = self._ledger.files_done()
        self._watchers = [
            Watcher(watch, recipe, done, self.client.wake)
            for watch, recipe in zip(settings.watch, recipes, strict=True)
        ]
        self._uncommitted: list[tuple[Watcher, Arrival]] = []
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
                self._ledger.note_result(message, self.now_s())
            case Voided():
                self._ledger.note_void(message, self.now_s())
            case BatchClosed():
                self._ledger.note_closing(message, self.now_s())

    def collect(self) -> None:
        if not self._uncommitted:
            for watcher in self._watchers:
                self._uncommitted += [
                    (watcher, watcher.arrivals.get()) for _ in range(watcher.arrivals.qsize())
                ]
        for watcher, arrival in self._uncommitted:
            line = watcher.watch.line or self.settings.line
            self._ledger.take(arrival, watcher.watch, watcher.recipe, line, self.now_s())
            self._idle_ticks = 0

    def committed(self) -> None:
        self._uncommitted.clear()

    def tick(self) -> None:
        analysis = self.client.roster.get("analysis")
        idle = (
            analysis and analysis.alive and not analysis.behind and not self.client.outbox.waiting()
        )
        self._idle_ticks = self._idle_ticks + 1 if idle else 0
        now_s = self.now_s()
        for batch in self._ledger.undecided():
            folder = Path(batch.folder)
            watcher = next(
                (one for one in self._watchers if folder.is_relative_to(one.watch.folder)), None
            )
            self._ledger.close_if_due(
                batch.batch_id,
                quiet=watcher is None
                or now_s - batch.changed_at_s >= 60 * watcher.watch.close_after_minutes,
                line_is_idle=self._idle_ticks >= _IDLE_TICKS,
                expects_more=watcher is not None and watcher.expects_more(folder),
                now_s=now_s,
            )

    def status(self) -> Status:
        return {
            "problem": "; ".join(filter(None, (watcher.problem for watcher in self._watchers)))[
                :2000
            ]
        }

    def _archived(self, sweep_id: str) -> bool:
        """On the line server, a file may have been imported before this service first ran."""
        try:
            with Archive(self.settings.archive_path) as archive:
                return bool(position(archive, sweep_id))
        except TriaxError:
            return False
