"""What a watcher tells the line of its folder, and asks of it."""

import math
import time
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from triax.base.names import fit_name
from triax.bus.connection import LineConnection
from triax.messages.base import derive_id
from triax.messages.files import (
    CloseWatched,
    FileSet,
    KnownFiles,
    ListKnownFiles,
    SetAside,
    Stamp,
    SweepFile,
    TakeFiles,
    WatchedClosed,
)
from triax.messages.identity import BatchIdentity
from triax.recipes.model import Recipe
from triax.settings.watch import WatchSettings
from triax_services.importer.reading import storable

OPERATOR = "watched folder"
_PATHS_AT_ONCE = 500
_LOOK_AGAIN_S = 60.0
"""An open batch is looked at this often, since a void or a rejudging may have completed it."""


class WatchedLine:
    """The line as one watched folder sees it. A method returns once its change is stored."""

    def __init__(
        self, connection: LineConnection, watch: WatchSettings, recipe: Recipe, line: str
    ) -> None:
        self._connection, self._watch, self._line = connection, watch, line
        self._product, self._recipe_text = recipe.name, recipe.to_text()
        self._close_at_s = 0.0
        self._expected: set[str] = set()

    def known_stamps(self, paths: Sequence[Path]) -> dict[Path, Stamp]:
        """Returns how each of these files was when the line last took it in."""
        stamps: dict[Path, Stamp] = {}
        for start in range(0, len(paths), _PATHS_AT_ONCE):
            some = {storable(path): path for path in paths[start : start + _PATHS_AT_ONCE]}
            command = ListKnownFiles(by=OPERATOR, station=self._watch.station, paths=tuple(some))
            known = KnownFiles.model_validate(self._connection.ask(command).data)
            stamps |= {some[text]: stamp for text, stamp in known.stamps.items()}
        return stamps

    def take(self, folder: Path, found: FileSet | SweepFile, aside: SetAside | None = None) -> None:
        """Hands over a measurement, or a file that cannot be read."""
        files = found.files.values() if isinstance(found, FileSet) else [found]
        command = TakeFiles(
            by=OPERATOR,
            batch=self._batch(folder, min(file.at_s for file in files)),
            source="watch",
            recipe=self._recipe_text,
            station=self._watch.station,
            sets=(found,) if isinstance(found, FileSet) else (),
            unreadable=() if isinstance(found, FileSet) else (found,),
            set_aside=aside,
        )
        self._connection.ask(command)
        self._close_at_s = 0.0

    def close_due(self, awaited: Iterable[tuple[Path, float]]) -> None:
        """Has batches closed, but for those of the awaited files, each a folder and a date."""
        today = (self._watch.folder, 0.0)  # the day's batch takes files until the day is over
        expected = {self._batch(*file).batch for file in (*awaited, today)}
        if time.monotonic() < self._close_at_s and self._expected <= expected:
            return
        command = CloseWatched(
            by=OPERATOR,
            station=self._watch.station,
            quiet_s=60 * self._watch.close_after_minutes,
            expecting=tuple(expected),
        )
        wait_s = WatchedClosed.model_validate(self._connection.ask(command).data).ask_again_s
        self._expected = expected
        self._close_at_s = time.monotonic() + (
            math.inf if wait_s is None else min(wait_s, _LOOK_AGAIN_S)
        )

    def _batch(self, folder: Path, at_s: float) -> BatchIdentity:
        """Names the batch of a subfolder. Files that lie in no subfolder make one batch a day."""
        watch, now_s = self._watch, self._connection.client.now_s()
        if folder == watch.folder:
            day = datetime.fromtimestamp(at_s if 0 < at_s <= now_s else now_s, UTC).astimezone()
            name = fit_name(f"{watch.station} {day:%Y-%m-%d}")
        else:
            name = fit_name(folder.relative_to(watch.folder).as_posix())
        return BatchIdentity(
            batch_id=derive_id("watch", watch.station, self._product, self._line, name),
            batch=name,
            product=self._product,
            line=self._line,
            source="watch",
            context=watch.context,
        )
