"""The messages about a batch, made by hand, for tests that need no line."""

from itertools import count

from tests.support.line import recipe_text
from triax.messages.batches import BatchOpened, bench_batch_id
from triax.messages.decisions import BatchDecided, BatchHeld, BatchLinked, Link, VoidsConfirmed
from triax.messages.measuring import Labels, Result, Voided
from triax.production.changes import Change
from triax.production.closing import Plan, close_batch
from triax.production.facts import BatchFacts
from triax.production.summary import summarise
from triax.rf.judgement import Judgement

_NUMBERS = count(1)
_RECIPE = recipe_text("samples=1", "repeats=1")


class Record:
    """One batch of one sample with one repeat. Each message also goes to `store`."""

    def __init__(self, name="A", at_s=1000, store=lambda message: None, **context):
        self.at_s, self._store = at_s, store
        self.facts = BatchFacts()
        names = {"batch_id": bench_batch_id(name), "batch": name, "product": "p", "line": "l"}
        self.opened = self.add(
            BatchOpened(**self._head(), **names, context=context, recipe=_RECIPE, by="op")
        )

    def add(self, message):
        self.facts.add([message])
        self._store(message)
        return message

    def result(self, verdict="pass", sample="1", station="bench-1"):
        head = self._head()
        labels = Labels.of(self.opened, station=station, sample=sample, repeat=1, operator="op")
        made = Result(
            **head,
            measurement_id=f"sweep-{head['id']}",
            measured_at_s=self.at_s,
            labels=labels,
            source="bench",
            judgement=Judgement(verdict=verdict),
            sweep_ids=(),
            recipe_version="v",
            limit="LAH",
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
        revision = self.facts.summary.revision
        return self._about(BatchDecided, kind=kind, reason="because", revision=revision, **fields)

    def follow(self, first, kind):
        link = Link(kind=kind, first=first.opened)
        return self.add(BatchLinked.of(self.opened, link, "QE", self.at_s))

    def close(self, *listed, **fields):
        """Closes it on the results that the closing process knows of, and gives the summary."""
        self.add(close_batch(self.opened, listed, Plan(1, 1), at_s=self.at_s, by="op", **fields))
        return self.add(summarise(self.facts))

    def revise(self):
        self.add(self.facts.next_closing(Change("QE", "a test"), self.at_s))
        return self.add(summarise(self.facts))

    def _about(self, message_type, **fields):
        return self.add(message_type(**self._head(), **self.opened.batch_fields, by="QE", **fields))

    def _head(self):
        return {"id": str(next(_NUMBERS)), "at_s": self.at_s}
