"""The records of a batch, made by hand and written to an archive, for tests that need no line."""

from itertools import count

import numpy as np

from tests.support.line import recipe_text
from triax.archive.batches import batch_by_id
from triax.archive.writer import ArchiveWriter
from triax.messages.batches import BatchOpened, BatchSummary, bench_batch_id
from triax.messages.calibration import CheckRecorded
from triax.messages.decisions import BatchDecided, BatchHeld, BatchLinked, VoidsConfirmed
from triax.messages.measuring import Labels, Result, Voided
from triax.operations.dispatch import perform
from triax.production.consequences import closing
from triax.recipes.model import recipe_from_text
from triax.rf.judgement import Judgement
from triax.rf.sweep import Sweep
from triax.settings.line import Settings

_NUMBERS = count(1)
_RECIPE = recipe_text("samples=1", "repeats=1", "sampling.every_parts=1000")
_THROUGH = Sweep(frequency_hz=np.array([1e6, 1e9]), parameters={"S21": np.ones(2, complex)})


class Record:
    """A batch. By default it has one sample with one repeat, and is open until it is closed."""

    def __init__(self, name="A", at_s=1000, archive=None, recipe=_RECIPE, **context):
        self.at_s = at_s
        self.archive = archive or ArchiveWriter(None, lambda: self.at_s)
        names = {"batch_id": bench_batch_id(name), "batch": name, "product": "p", "line": "l"}
        self.opened = self.add(
            BatchOpened(**self._head(), **names, context=context, recipe=recipe, by="op")
        )

    @property
    def batch(self):
        return batch_by_id(self.archive, self.opened.batch_id)

    @property
    def summary(self):
        return self.archive.last_message(BatchSummary, self.opened.batch_id)

    def add(self, message):
        with self.archive.transaction():
            self.archive.append(message)
        return message

    def result(self, verdict="pass", sample="1", station="bench-1", way="", **judgement):
        head = self._head()
        labels = Labels.within(
            self.opened, station=station, sample=sample, way=way, repeat=1, operator="op"
        )
        made = Result(
            **head,
            measurement_id=f"sweep-{head['id']}",
            measured_at_s=self.at_s,
            labels=labels,
            source="bench",
            judgement=Judgement(verdict=verdict, **judgement),
            sweep_ids=(),
            recipe_version="v",
            limit="LAH",
            ways=recipe_from_text(self.opened.recipe).ways,
            software="0",
        )
        return self.add(made)

    def void(self, result, **fields):
        ids = (result.measurement_id, result.in_batch)
        return self.add(Voided.of(*ids, reason=".", by="op", at_s=self.at_s, **fields))

    def confirm(self, *results):
        ids = tuple(result.measurement_id for result in results)
        return self._about(VoidsConfirmed, measurement_ids=ids, reason="seen")

    def hold(self, cause="the tool broke"):
        return self._about(BatchHeld, cause=cause)

    def decide(self, kind, **fields):
        revision = self.batch.revision
        return self._about(BatchDecided, kind=kind, reason="because", revision=revision, **fields)

    def follow(self, first, kind):
        return self._about(BatchLinked, kind=kind, first=first.opened.batch_fields)

    def ask(self, kind, **fields):
        """Gives the answer to a command about it."""
        command = kind(by="op", at_s=self.archive.now_s(), batch=self.opened.batch, **fields)
        return perform(self.archive, command, Settings())

    def check(self, passed=True, station="bench-1"):
        return self.add(
            CheckRecorded(
                **self._head(),
                station=station,
                line="l",
                operator="op",
                calibration_id="calibration",
                kind="through",
                is_reference=False,
                passed=passed,
                deviation_db=0.0 if passed else 4.0,
                tolerance_db=0.5,
                text="the leads are as they were" if passed else "a lead loses 4 dB",
                sweep=_THROUGH,
            )
        )

    def close(self, aborted="", check=True):
        """Closes it as it stands, has its stations pass a check, and gives the summary."""
        self.add(closing(self.archive.facts(self.opened.batch_id), self.at_s, "op", aborted))
        for station in self.batch.awaits_check if check else ():
            self.check(station=station)
        return self.summary

    def shipping(self):
        """Makes it a batch whose parts may ship, and gives itself."""
        self.result()
        self.close()
        return self

    def _about(self, message_type, **fields):
        return self.add(message_type(**self._head(), **self.opened.batch_fields, by="QE", **fields))

    def _head(self):
        return {"id": f"by-hand-{next(_NUMBERS)}", "at_s": self.at_s}
