"""Judging stored sweeps again. Each goes through the whole evaluation, from its raw values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice
from typing import Any

from triax.archive.integrity import demand_intact
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.messages.batches import BatchOpened
from triax.messages.calibration import CalibrationRecorded
from triax.messages.measuring import ReferenceStored, Result, SweepTaken
from triax.operations import closing
from triax.production.results import Measurement
from triax.recipes.load import change_recipe
from triax.recipes.model import recipe_from_text

_KEPT = 16
_READ_AHEAD = 16
"""Reading a few sweeps and then judging them suits the processor's caches better than taking turns."""


@dataclass(frozen=True)
class RecipeChange:
    """Without a recipe, the overrides apply to the one by which each result was last judged."""

    recipe_text: str = ""
    overrides: tuple[str, ...] = ()

    def applied_to(self, recipe_text: str) -> str:
        text = self.recipe_text or recipe_text
        return (
            change_recipe(recipe_from_text(text), self.overrides).to_text()
            if self.overrides
            else text
        )


@dataclass(frozen=True)
class Selection:
    """Whole batches, since a batch is decided by one limit."""

    batch_ids: tuple[str, ...] = ()
    product: str | None = None
    line: str | None = None
    since_s: float | None = None
    before_s: float | None = None

    def batches(self, archive: Archive) -> Iterator[tuple[str, int]]:
        """The id of each and the number of its results, oldest first. No statement stays open in between."""
        chosen = (
            f"AND batch_id IN ({', '.join(f'?{n}' for n in range(7, 7 + len(self.batch_ids)))})"
        )
        sql = f"""
            SELECT opened_at_s, n, batch_id, (SELECT count(*) FROM results WHERE batch_id = batches.batch_id)
            FROM batches WHERE (opened_at_s, n) > (?1, ?2) AND product = coalesce(?3, product)
            AND line = coalesce(?4, line) AND (?5 IS NULL OR opened_at_s >= ?5) AND (?6 IS NULL OR opened_at_s < ?6)
            {chosen if self.batch_ids else ""} ORDER BY opened_at_s, n LIMIT 500"""
        after = (-float("inf"), 0)
        wanted = (self.product, self.line, self.since_s, self.before_s, *self.batch_ids)
        while rows := archive.database.execute(sql, (*after, *wanted)).fetchall():
            yield from (row[2:] for row in rows)
            after = rows[-1][:2]


Revision = tuple[Result, Result]
"""A result as it stands, and as it would be."""


class Rejudger:
    def __init__(self, archive: Archive, change: RecipeChange) -> None:
        self.archive = archive
        self._recipe_text = lru_cache(_KEPT)(change.applied_to)
        self._calibration = lru_cache(_KEPT)(partial(archive.message, CalibrationRecorded))
        self._reference = lru_cache(_KEPT)(partial(archive.message, ReferenceStored))

    def check(self, batch_id: str) -> None:
        """Raises TriaxError if the change makes no valid recipe of the batch's own."""
        for opened in self.archive.messages(BatchOpened, subject=batch_id):
            self._recipe_text(opened.recipe)

    def preview(self, batch_id: str) -> list[Revision]:
        """Leaves out the comparison with the reference trace, which is advice and decides no verdict or margin."""
        revisions, measurements = [], self._measurements(batch_id)
        while lot := list(islice(measurements, _READ_AHEAD)):
            revisions += [(old, measurement.result(old.revision + 1)) for old, measurement in lot]
        return revisions

    def store(self, remote: LineConnection, batch_id: str, reason: str, by: str) -> list[Revision]:
        """Stores the results that change, and has the batch decided again. Doing it twice changes nothing more."""
        archive = self.archive
        if closing.last_closing(archive, batch_id) is None:
            raise TriaxError("it is still open; give this command again once it has closed")
        demand_intact(archive, batch_id)
        signature: dict[str, Any] = {
            "at_s": remote.client.now_s(),
            "revised_by": by,
            "revision_reason": reason,
        }
        revisions = []
        for old, measurement in self._measurements(batch_id):
            new = replace(measurement, reference=self._reference(old.reference_id)).result(
                old.revision + 1, **signature
            )
            revisions.append((old, old if _same_outcome(old, new) else new))
        self._publish(remote, [new for old, new in revisions if new is not old])
        closing.bring_up_to_date(archive, remote, batch_id, by)
        closing.wait_until_decided(archive, remote, batch_id)
        if not all(
            _same_outcome(new, archive.result(new.measurement_id).result) for _, new in revisions
        ):
            raise TriaxError(
                "somebody else judged it again at the same time; see its report, then try again"
            )
        return revisions

    def _publish(self, remote: LineConnection, results: Sequence[Result]) -> None:
        if results:
            remote.publish(results)
        for result in results:
            closing.wait_until_archived(self.archive, remote, result.id)

    def _measurements(self, batch_id: str) -> Iterator[tuple[Result, Measurement]]:
        for old in [
            stored.result for stored in self.archive.results(batch_id=batch_id) if not stored.void
        ]:
            sweeps = tuple(
                filter(None, (self.archive.message(SweepTaken, one) for one in old.sweep_ids))
            )
            if not sweeps or len(sweeps) < len(old.sweep_ids):
                raise TriaxError(
                    f"the archive lacks the sweeps of {old.measurement_id}; run `triax verify`"
                )
            measured_with = sweeps[0].slot.recipe
            text = self._recipe_text(old.recipe or measured_with)
            before, after = recipe_from_text(measured_with), recipe_from_text(text)
            if text != measured_with and len(before.positions) != len(after.positions):
                raise TriaxError(
                    f"its results rest on {len(before.positions)} sweep(s) each ({before.method}), "
                    f"and the new recipe asks for {len(after.positions)} ({after.method})"
                )
            yield old, Measurement(sweeps, text, self._calibration(old.calibration_id))


def _same_outcome(one: Result, other: Result) -> bool:
    return (one.recipe_version, one.judgement) == (other.recipe_version, other.judgement)
