"""Watches one folder on a thread of its own, since a network share may hang."""

import hashlib
import logging
import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import watchfiles

from triax.base.background import Background
from triax.base.errors import LineDownError, RefusedError
from triax.bus.connection import LineConnection
from triax.formats.names import MeasurementFiles
from triax.formats.read import is_sweep_file
from triax.formats.tables.workbook import is_workbook
from triax.formats.text import check_size
from triax.messages.files import FileSet, Stamp, SweepFile
from triax.recipes.model import Recipe
from triax.settings.line import Settings
from triax.settings.watch import WatchSettings
from triax_services.importer import aside, folders
from triax_services.importer.reading import storable, sweep_file
from triax_services.importer.watched import WatchedLine

log = logging.getLogger(__name__)

_STEP_MS = 250


@dataclass
class _Sighting:
    """A new file, and since when it has not changed. A doubted one is waited for longer."""

    folder: Path
    """That of its batch."""
    stamp: Stamp
    since_s: float = field(default_factory=time.monotonic)
    doubted: bool = False

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.since_s


class Watcher(Background):
    """Hands the folder's new measurements to the line.

    It changes no file, except that it sets an unreadable one aside.
    """

    def __init__(self, settings: Settings, watch: WatchSettings, recipe: Recipe) -> None:
        super().__init__(f"watch {watch.station}", patience_s=2)
        self._settings, self.watch, self.recipe = settings, watch, recipe
        self.line_boot = ""
        """A line that has started anew may be restored, so it is asked again what it has."""
        self._done: dict[Path, Stamp] = {}
        self._listed: set[Path] = set()
        """The batches' folders and the files aside about which this start of the line was asked."""
        self._sightings: dict[Path, _Sighting] = {}
        self.fault = ""
        """Why the folder cannot be watched."""
        self._stuck: dict[Path, str] = {}
        self._set_aside = 0

    @property
    def problem(self) -> str:
        place = self.watch.folder / folders.SET_ASIDE
        texts = [self.fault, *list(self._stuck.values())[:3]]
        if self._set_aside:
            texts.append(
                f"{self._set_aside} unreadable file(s) lie in {place}, with the reasons; "
                "mend them and move them back, or remove them once their batches are decided"
            )
        return "; ".join(filter(None, texts))

    def run(self) -> None:
        watch, rescan_at_s, boot = self.watch, 0.0, None
        with LineConnection(self._settings) as connection:
            for changed in self._changes():
                if boot != self.line_boot:
                    boot, rescan_at_s, self._done, self._listed = self.line_boot, 0.0, {}, set()
                    line = watch.line or self._settings.line
                    self._line = WatchedLine(connection, watch, self.recipe, line)
                try:
                    files = set(filter(is_sweep_file, changed))
                    if time.monotonic() >= rescan_at_s or any(map(Path.is_dir, changed - files)):
                        rescan_at_s = time.monotonic() + watch.rescan_s
                        self._rescan()
                    self._sight({*files, *self._sightings})
                    self._take_ripe()
                    if watch.folder.is_dir():
                        awaited = self._sightings.values()
                        self._line.close_due((one.folder, one.stamp[1] / 1e9) for one in awaited)
                except LineDownError:
                    rescan_at_s = 0.0  # the files wait where they are
                except Exception as error:
                    log.exception("cannot scan %s, and will try again", watch.folder)
                    self.fault = f"cannot scan {watch.folder}: {error}"

    def _changes(self) -> Iterator[set[Path]]:
        """Yields the paths that changed, or none after a pause.

        Events only hurry things. A share that sends none, or a missing folder, is still rescanned.
        """
        root = self.watch.folder
        half_settle_ms = math.ceil(self.watch.settle_s * 500)
        while not self.stopping.is_set():
            try:
                for events in watchfiles.watch(
                    root,
                    watch_filter=None,
                    debounce=2 * _STEP_MS,
                    step=min(_STEP_MS, half_settle_ms),
                    rust_timeout=min(2 * _STEP_MS, half_settle_ms),
                    yield_on_timeout=True,
                    stop_event=self.stopping,
                    ignore_permission_denied=True,
                ):
                    paths = (Path(name) for _, name in events)
                    yield {path for path in paths if folders.is_watched(root, path)}
            except (OSError, RuntimeError, ValueError):
                yield set()
                self.stopping.wait(min(self.watch.settle_s, 1.0))

    def _rescan(self) -> None:
        root = self.watch.folder
        self.fault = ""
        self._tell_of_files_aside()
        for folder in folders.batch_folders(root, self.recipe, self._cannot_list):
            files = folders.batch_files(folder, self.recipe, self._cannot_list)
            if folder not in self._listed:
                self._done |= self._line.known_stamps(files)
                self._listed.add(folder)
            self._sight(files)
        self._stuck = {path: text for path, text in self._stuck.items() if path.exists()}

    def _tell_of_files_aside(self) -> None:
        """Comes before any sound file, so that a restored line closes no batch without them."""
        root = self.watch.folder
        files = aside.files(root)
        self._set_aside = len(files)
        for path, origin in files.items():
            # A new file in its place ends the hold, or is set aside in its turn.
            if path not in self._listed and not origin.is_file():
                folder = folders.batch_folder(root, origin, self.recipe)
                self._line.take(folder, *aside.describe(root, path, origin))
                self._listed.add(path)

    def _cannot_list(self, error: OSError) -> None:
        if not isinstance(error, FileNotFoundError) or error.filename == str(self.watch.folder):
            self.fault = (
                f"cannot look into {error.filename} ({error.strerror}); "
                "check the folder and its share"
            )

    def _sight(self, paths: Iterable[Path]) -> None:
        """Notes which of these files are new, and since when each has been as it is."""
        for path in paths:
            stamp, known = _stamp(path), self._sightings.get(path)
            if stamp is None or stamp == self._done.get(path):
                self._sightings.pop(path, None)
            elif known is None or known.stamp != stamp:
                self._sightings[path] = _Sighting(
                    folders.batch_folder(self.watch.folder, path, self.recipe), stamp
                )

    def _take_ripe(self) -> None:
        by_folder: dict[Path, list[Path]] = {}
        for path, sighting in self._sightings.items():
            by_folder.setdefault(sighting.folder, []).append(path)
        for folder, files in sorted(by_folder.items()):
            if len(self.recipe.positions) > 1:  # a new file may complete a set of earlier ones
                files = folders.batch_files(folder, self.recipe)
            for measurement in folders.measurements(folder, files, self.recipe, self.watch.pattern):
                if not self.stopping.is_set() and self._is_ripe(measurement):
                    self._take(folder, measurement)

    def _is_ripe(self, measurement: MeasurementFiles) -> bool:
        watch = self.watch
        is_whole = "" in measurement.files or measurement.files.keys() >= set(self.recipe.positions)
        least_s = 0 if is_whole else 60 * watch.close_after_minutes
        sightings = list(filter(None, map(self._sightings.get, measurement.files.values())))
        return bool(sightings) and all(
            one.age_s >= max(least_s, watch.patience_s if one.doubted else watch.settle_s)
            for one in sightings
        )

    def _take(self, folder: Path, measurement: MeasurementFiles) -> None:
        files = {}
        for position, path in measurement.files.items():
            if (file := self._read(folder, path)) is None:
                return
            files[position] = file
        try:
            self._line.take(folder, FileSet(name=measurement.name, files=files))
        except RefusedError as refusal:
            for position, path in measurement.files.items():
                file = files[position]
                self._give_up(path, _Sighting(folder, file.stamp), refusal, file.sha256)
            return
        for position, path in measurement.files.items():
            self._finish(path, files[position].stamp)
            self._stuck.pop(path, None)

    def _read(self, folder: Path, path: Path) -> SweepFile | None:
        """Reads a file. Gives None while it may still be growing, and if it is set aside."""
        watch, done = self.watch, self._done.get(path, (0, 0))
        sighting = self._sightings.get(path) or _Sighting(folder, done, since_s=-math.inf)
        stamp, patient = sighting.stamp, sighting.age_s < watch.patience_s
        try:
            check_size(stamp[0])
            data = path.read_bytes()
            file = sweep_file(path, data, self.recipe, watch.parameter, watch.unit)
        except Exception as error:
            sighting.doubted |= not isinstance(error, OSError)
            if not patient and _stamp(path) == stamp:
                self._give_up(path, sighting, error)
            return None
        if file.stamp != stamp or len(data) != stamp[0]:
            return None
        if patient and _looks_cut_off(file, data, self.recipe):
            sighting.doubted = True
            return None
        start = hashlib.sha256(data[: done[0]]).digest() if 0 < done[0] < len(data) else b""
        return file.model_copy(update={"grown_from": start})

    def _give_up(
        self, path: Path, sighting: _Sighting, error: Exception, sha256: bytes = b""
    ) -> None:
        """Has an unreadable file hold its batch. It stays in place until that is on record."""
        stamp, reason = sighting.stamp, storable(error) or type(error).__name__
        reason = reason.removeprefix(f"{storable(path)}: ")
        unreadable = SweepFile(
            path=storable(path), at_s=stamp[1] / 1e9, stamp=stamp, sha256=sha256, problem=reason
        )
        self._line.take(sighting.folder, unreadable)
        if isinstance(error, OSError):
            # Its writer may have locked it, or the share stumbled, so keep trying.
            self._stuck[path] = f"cannot open {path} ({error.strerror})"
            self._sightings[path] = _Sighting(sighting.folder, stamp, doubted=True)
        else:
            self._put_aside(path, stamp, reason)

    def _finish(self, path: Path, stamp: Stamp) -> None:
        self._done[path] = stamp
        self._sightings.pop(path, None)

    def _put_aside(self, path: Path, stamp: Stamp, reason: str) -> None:
        try:
            aside.put(self.watch.folder, path, reason)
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


def _looks_cut_off(file: SweepFile, data: bytes, recipe: Recipe) -> bool:
    """Says whether more may follow, since the first half of a file is often a valid file."""
    assert file.sweep is not None
    top_hz = max((band.stop_hz for band in recipe.segments), default=recipe.sweep.stop_hz)
    content = data.rstrip(b"\0\x1a \t")
    ends_a_line = is_workbook(data) or content.endswith((b"\n", b"\r", b"END", b"]"))
    return not ends_a_line or file.sweep.frequency_hz[-1] < top_hz * (1 - 1e-6)
