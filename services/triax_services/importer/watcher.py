"""Watches one folder on a thread of its own, since a network share may hang."""

import logging
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import watchfiles

from triax.formats.names import MeasurementFiles, SampleName
from triax.formats.read import is_sweep_file
from triax.formats.tables.workbook import is_workbook
from triax.formats.text import check_size
from triax.recipes.model import Recipe
from triax.settings.watch import WatchSettings
from triax_services.importer import folders
from triax_services.importer.intake import FileSweep, file_sweep, storable

log = logging.getLogger(__name__)

Stamp = tuple[int, int]
"""A file's size and time of change."""

_QUEUED = 32
_STEP_MS = 250
_POLL_S = 0.2
_REASON_SUFFIX = ".reason"


@dataclass(frozen=True)
class Arrival:
    """The files of one measurement, read whole."""

    folder: Path
    name: SampleName
    files: dict[str, FileSweep]
    contents: dict[Path, bytes]
    stamps: dict[Path, Stamp]


@dataclass(frozen=True)
class Unreadable:
    """A file that could not be read, and so holds its batch."""

    folder: Path
    path: Path
    at_s: float
    stored: threading.Event = field(default_factory=threading.Event)
    """Is set once the hold is on disk. The file stays in place until then, in case of a crash."""


@dataclass
class _Sighting:
    """A new file, and since when it has not changed. A doubted one is waited for longer."""

    stamp: Stamp
    since_s: float = field(default_factory=time.monotonic)
    doubted: bool = False

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.since_s


class Watcher:
    """Puts new measurements in `arrivals` and calls `wake`.

    It changes no file, except that it sets an unreadable one aside.
    """

    def __init__(
        self,
        watch: WatchSettings,
        recipe: Recipe,
        done: dict[Path, Stamp],
        wake: Callable[[], None],
    ) -> None:
        self.watch, self.recipe = watch, recipe
        self.arrivals: queue.Queue[Arrival | Unreadable] = queue.Queue(_QUEUED)
        self._done, self._wake = done, wake
        self._sightings: dict[Path, _Sighting] = {}
        self._unsettled: set[Path] = set()
        self._scanning = True
        self._fault = ""
        self._stuck: dict[Path, str] = {}
        self._set_aside = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(
            target=self._run, name=f"watch {watch.station}", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(2)

    def expects_more(self, folder: Path) -> bool:
        """Says whether a file of this batch may be on its way."""
        return self._scanning or folder in self._unsettled or not self.arrivals.empty()

    @property
    def fault(self) -> str:
        """Why the folder cannot be watched."""
        return storable(self._fault)

    @property
    def problem(self) -> str:
        aside = self.watch.folder / folders.SET_ASIDE
        texts = [self._fault, *list(self._stuck.values())[:3]]
        if self._set_aside:
            texts.append(
                f"{self._set_aside} unreadable file(s) lie in {aside}, with the reasons; "
                "mend them and move them back, or remove them once their batches are decided"
            )
        return storable("; ".join(filter(None, texts)))

    def _run(self) -> None:
        rescan_at_s = 0.0
        for changed in self._changes():
            try:
                files = set(filter(is_sweep_file, changed))
                if time.monotonic() >= rescan_at_s or any(map(Path.is_dir, changed - files)):
                    rescan_at_s = time.monotonic() + self.watch.rescan_s
                    self._rescan()
                else:
                    touched = {folders.batch_folder(self.watch.folder, one) for one in files}
                    for folder in sorted(self._unsettled | touched):
                        self._scan(folder)
            except Exception as error:
                log.exception("cannot scan %s, and will try again", self.watch.folder)
                self._fault = f"cannot scan {self.watch.folder}: {error}"

    def _changes(self) -> Iterator[set[Path]]:
        """Yields the paths that changed, or none after a pause.

        Events only hurry things. A share that sends none, or a missing folder, is still rescanned.
        """
        root = self.watch.folder
        half_settle_ms = math.ceil(self.watch.settle_s * 500)
        while not self._stopping.is_set():
            try:
                for events in watchfiles.watch(
                    root,
                    watch_filter=None,
                    debounce=2 * _STEP_MS,
                    step=min(_STEP_MS, half_settle_ms),
                    rust_timeout=min(2 * _STEP_MS, half_settle_ms),
                    yield_on_timeout=True,
                    stop_event=self._stopping,
                    ignore_permission_denied=True,
                ):
                    paths = (Path(name) for _, name in events)
                    yield {path for path in paths if folders.is_watched(root, path)}
            except (OSError, RuntimeError, ValueError):
                yield set()
                self._stopping.wait(min(self.watch.settle_s, 1.0))

    def _rescan(self) -> None:
        root = self.watch.folder
        self._fault = ""
        found = folders.batch_folders(root, self._cannot_list)
        for folder in dict.fromkeys([*found, *self._unsettled]):
            self._scan(folder)
        self._stuck = {path: text for path, text in self._stuck.items() if path.exists()}
        aside = (root / folders.SET_ASIDE).rglob("*")
        self._set_aside = sum(is_sweep_file(path) for path in aside)
        self._scanning = not root.is_dir()

    def _cannot_list(self, error: OSError) -> None:
        if not isinstance(error, FileNotFoundError) or error.filename == str(self.watch.folder):
            self._fault = (
                f"cannot look into {error.filename} ({error.strerror}); "
                "check the folder and its share"
            )

    def _scan(self, folder: Path) -> None:
        stamps = {
            path: stamp
            for path in folders.batch_files(folder, self._cannot_list)
            if (stamp := _stamp(path))
        }
        new = {path: stamp for path, stamp in stamps.items() if self._done.get(path) != stamp}
        for path in [one for one in self._sightings if one not in new]:
            if folders.batch_folder(self.watch.folder, path) == folder:
                del self._sightings[path]
        for path, stamp in new.items():
            if path not in self._sightings or self._sightings[path].stamp != stamp:
                self._sightings[path] = _Sighting(stamp)
        if new:
            self._unsettled.add(folder)
            for measurement in folders.measurements(
                folder, list(stamps), self.recipe, self.watch.pattern
            ):
                if not self._stopping.is_set() and self._is_ripe(measurement):
                    self._take(folder, measurement, stamps)
        if new.keys().isdisjoint(self._sightings):
            self._unsettled.discard(folder)

    def _is_ripe(self, measurement: MeasurementFiles) -> bool:
        watch = self.watch
        is_whole = "" in measurement.files or measurement.files.keys() >= set(self.recipe.positions)
        least_s = 0 if is_whole else 60 * watch.close_after_minutes
        sightings = list(filter(None, map(self._sightings.get, measurement.files.values())))
        return bool(sightings) and all(
            one.age_s >= max(least_s, watch.patience_s if one.doubted else watch.settle_s)
            for one in sightings
        )

    def _take(self, folder: Path, measurement: MeasurementFiles, stamps: dict[Path, Stamp]) -> None:
        files, contents = {}, {}
        for position, path in measurement.files.items():
            if (read := self._read(path, stamps[path])) is None:
                return
            files[position], contents[path] = read
        arrival = Arrival(
            folder, measurement.name, files, contents, {path: stamps[path] for path in contents}
        )
        self._hand_over(arrival)
        for path in contents:
            self._finish(path, stamps[path])
            self._stuck.pop(path, None)

    def _hand_over(self, item: Arrival | Unreadable) -> None:
        while not self._stopping.is_set():
            with suppress(queue.Full):
                self.arrivals.put(item, timeout=_POLL_S)
                self._wake()
                return

    def _hold_batch(self, path: Path, stamp: Stamp) -> bool:
        """Reports an unreadable file, and says whether its hold was stored."""
        file = Unreadable(folders.batch_folder(self.watch.folder, path), path, stamp[1] / 1e9)
        self._hand_over(file)
        while not self._stopping.is_set():
            if file.stored.wait(_POLL_S):
                return True
        return False

    def _read(self, path: Path, stamp: Stamp) -> tuple[FileSweep, bytes] | None:
        """Reads a file. Gives None while it may still be growing, and if it is set aside."""
        watch = self.watch
        sighting = self._sightings.get(path) or _Sighting(stamp, since_s=-math.inf)
        patient = sighting.age_s < watch.patience_s
        try:
            check_size(stamp[0])
            data = path.read_bytes()
            if _stamp(path) != stamp or len(data) != stamp[0]:
                return None
            file = file_sweep(path, data, stamp[1] / 1e9, self.recipe, watch.parameter, watch.unit)
        except OSError as error:
            # Its writer may have locked it, or the share stumbled, so keep trying.
            if not patient and _stamp(path) == stamp and self._hold_batch(path, stamp):
                self._stuck[path] = f"cannot open {path} ({error.strerror})"
                self._sightings[path] = _Sighting(stamp, doubted=True)
            return None
        except Exception as error:
            sighting.doubted = True
            if not patient and _stamp(path) == stamp and self._hold_batch(path, stamp):
                self._put_aside(path, stamp, str(error).removeprefix(f"{path}: "))
            return None
        if patient and _looks_cut_off(file, data, self.recipe):
            sighting.doubted = True
            return None
        return file, data

    def _finish(self, path: Path, stamp: Stamp) -> None:
        self._done[path] = stamp
        self._sightings.pop(path, None)

    def _put_aside(self, path: Path, stamp: Stamp, reason: str) -> None:
        first = self.watch.folder / folders.SET_ASIDE / path.relative_to(self.watch.folder)
        target, number = first, 1
        while os.path.lexists(target):
            number += 1
            target = first.with_stem(f"{first.stem} ({number})")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            Path(f"{target}{_REASON_SUFFIX}").write_text(f"{storable(reason)}\n", encoding="utf-8")
            path.rename(target)
        except OSError as error:
            self._stuck[path] = (
                f"{path} is unreadable ({reason}) and cannot be set aside ({error.strerror})"
            )
            self._finish(path, stamp)
        else:
            self._set_aside += 1
            self._sightings.pop(path, None)
        log.warning("cannot read %s: %s", storable(path), storable(reason))


def _stamp(path: Path) -> Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_size, status.st_mtime_ns) if path.is_file() else None


def _looks_cut_off(file: FileSweep, data: bytes, recipe: Recipe) -> bool:
    """Says whether more may follow, since the first half of a file is often a valid file."""
    top_hz = max((band.stop_hz for band in recipe.segments), default=recipe.sweep.stop_hz)
    content = data.rstrip(b"\0\x1a \t")
    ends_a_line = is_workbook(data) or content.endswith((b"\n", b"\r", b"END", b"]"))
    return not ends_a_line or file.sweep.frequency_hz[-1] < top_hz * (1 - 1e-6)
