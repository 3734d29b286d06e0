"""The real archive, operations, backup and restore, with readings in place of an analyser."""

import json
import shutil
import tempfile
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from tests.release.model import LIMITS_DB, SAMPLES
from tests.support.line import recipe_text
from triax.archive.backup.full import back_up
from triax.archive.backup.restoring import restore
from triax.archive.backup.sources import named_source
from triax.archive.batches import batches_named
from triax.archive.opening import open_writer
from triax.formats.names import SampleName
from triax.messages.batches import BatchOpened
from triax.messages.calibration import CalibrationEnded, CalibrationRecorded, CheckRecorded
from triax.messages.files import FileSet, SweepFile, TakeFiles
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Equipment, Labels, Result, SweepContext, SweepTaken
from triax.operations.dispatch import perform
from triax.operations.files import content_id
from triax.recipes.model import recipe_from_text
from triax.rf.analyser import AnalyserState, SweepSettings
from triax.rf.judgement import Judgement
from triax.rf.sweep import Sweep
from triax.settings.line import Settings

PRODUCT, DUE_STATION = "jack", "bench-2"
_IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None  # where a sync costs nothing
_ANALYSER = AnalyserState(identity="VNA", settings=SweepSettings(), correction="applied")


def _recipe(more_db):
    recipe = json.loads(recipe_text(f"samples={SAMPLES}", "repeats=1")) | {"name": PRODUCT}
    for segment in recipe["limit"]["segments"]:
        segment["start_db"] = segment["stop_db"] = segment["start_db"] - (more_db or 0)
    if more_db is None:
        recipe["limit"] = None
    return recipe_from_text(json.dumps(recipe)).to_text()


RECIPES = {limit: _recipe(more_db) for limit, more_db in LIMITS_DB.items()}
_LIMITS = {text: limit for limit, text in RECIPES.items()}


def _trace(number):
    return Sweep(frequency_hz=[1e8, 1e9], parameters={"S21": [1e-4, 1e-7 * number]})


class Plant:
    """A line with a clock of its own, `now_s`. Close it after use."""

    def __init__(self):
        self.now_s = datetime(2030, 1, 7, 6, tzinfo=UTC).timestamp()
        self.certificate_ends_s = self.now_s + 20 * 3600
        """That of the analyser at `DUE_STATION`."""
        self._numbers = count(1)
        self._stack, self._writing = ExitStack(), ExitStack()
        self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(dir=_IN_MEMORY)))
        clock = SimpleNamespace(time=lambda: self.now_s)
        self._stack.enter_context(mock.patch("triax.base.clock.time", clock))
        self._stack.push(self._writing)
        self.settings = Settings(data_dir=self._folder / "data")
        self.archive = self._writing.enter_context(open_writer(self.settings))

    def close(self):
        self._stack.close()

    def ask(self, command, /, by="operator", **fields):
        return perform(self.archive, command(at_s=self.now_s, by=by, **fields), self.settings)

    def batch(self, name):
        (batch,) = batches_named(self.archive, name)
        return batch

    def sweep(self, name, sample, station):
        """Stores a sweep of the batch, and gives its id."""
        head, batch = self._head(), self.batch(name)
        labels = Labels.within(batch, station=station, sample=sample, repeat=1, operator="operator")
        recipe = self.archive.last_message(BatchOpened, batch.batch_id).recipe
        slot = SweepContext(labels=labels, measurement_id=head["id"], recipe=recipe)
        self._publish(SweepTaken(**head, slot=slot, sweep=_trace(1), software="0"))
        return head["id"]

    def take_files(self, name, samples, limit, follows):
        """Imports a new folder with a file for each sample, and gives their ids unless refused."""
        folder = f"/lots/{next(self._numbers)}/{name}"
        traces = {sample: _trace(next(self._numbers)) for sample in samples}
        sets = [
            FileSet(
                name=SampleName(sample=sample, label=sample),
                files={"": SweepFile(path=f"{folder}/{sample}.s2p", at_s=1e9, sweep=trace)},
            )
            for sample, trace in traces.items()
        ]
        names = {"batch_id": folder, "batch": name, "product": PRODUCT, "line": self.settings.line}
        answer = self.ask(
            TakeFiles,
            batch=BatchIdentity(**names, source="import"),
            source="import",
            recipe=RECIPES[limit],
            is_altered=limit != "usual",
            station="import",
            sets=sets,
            follows=follows,
            is_last=True,
        )
        return list(map(content_id, traces.values())) if answer.ok else []

    def judge(self, readings_db):
        self._publish(*(self.result(*each) for each in readings_db.items()))

    def result(self, sweep_id, read_db, limit=None):
        """Judges a reading by its sweep's recipe, or by that limit."""
        taken = self.archive.message(SweepTaken, sweep_id)
        revision = len(list(self.archive.messages(Result, subject=sweep_id))) + 1
        again = {"recipe": RECIPES[limit], "revised_by": "engineer"} if limit else {}
        limit = limit or _LIMITS.get(taken.slot.recipe, "usual")
        if read_db is None or limit == "none":
            judgement = Judgement(verdict="invalid" if read_db is None else "no-limit")
        else:
            margin_db = read_db - LIMITS_DB[limit]
            judgement = Judgement(verdict="fail" if margin_db < 0 else "pass", margin_db=margin_db)
        names = {"kind": "analyser", "number": "1", "certificate": "1", "due": "2030-01-08"}
        analyser = Equipment(**names, until_s=self.certificate_ends_s, fixture={})
        return Result(
            equipment=[analyser] * (taken.slot.labels.station == DUE_STATION),
            is_serial=taken.slot.labels.sample.startswith("SN"),
            **self._head(),
            **again,
            **dict.fromkeys(("limit", "limit_version"), "" if limit == "none" else limit),
            measurement_id=sweep_id,
            revision=revision,
            measured_at_s=taken.at_s,
            labels=taken.slot.labels,
            source=taken.source,
            judgement=judgement,
            sweep_ids=(sweep_id,),
            recipe_version=limit,
            software="0",
        )

    def check(self, station, passed, is_reference=False):
        outcome = {"passed": passed, "deviation_db": 0, "tolerance_db": 1, "text": ""}
        self._publish(
            CheckRecorded(
                **self._at(station),
                **outcome,
                calibration_id="",
                is_reference=is_reference,
                sweep=_trace(1),
            )
        )

    def calibrate(self, station):
        fields = {"method": "auto", "analyser": _ANALYSER, "seal": None, "verifications": ()}
        self._publish(CalibrationRecorded(**self._at(station), **fields))

    def lose_calibration(self, station):
        self._publish(CalibrationEnded(**self._head(), station=station, cause="a preset"))

    def back_up(self):
        shutil.rmtree(self._folder / "backup", ignore_errors=True)
        back_up(self.settings, self._folder / "backup", lambda _: None)

    def restore(self):
        """Loses the data folder, and restores the latest backup."""
        self._writing.close()
        shutil.rmtree(self.settings.data_dir)
        restore(self.settings, [named_source(self._folder / "backup")])
        self.archive = self._writing.enter_context(open_writer(self.settings))

    def _publish(self, *messages):
        with self.archive.transaction():
            for message in messages:
                self.archive.append(message)

    def _head(self):
        return {"id": f"record-{next(self._numbers)}", "at_s": self.now_s}

    def _at(self, station):
        return self._head() | {"station": station, "line": "line", "operator": "operator"}
