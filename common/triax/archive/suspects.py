"""Which other batches are in doubt after a hold, a failed check or a failed verification."""

import math
from collections import defaultdict
from dataclasses import dataclass

from triax.archive.batches import find_batch
from triax.archive.reader import Archive
from triax.base.names import name_key
from triax.base.times import format_time
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.views.batch import Batch

SHARED_CAUSES = ("tool", "cable_lot")
"""The context keys through which one batch's fault can be in others."""

_MOST_LOOKED_BACK = 50
"""A station's failure is looked for among so many of its latest checks and calibrations."""


@dataclass(frozen=True)
class Suspect:
    """A batch in doubt, and what it shares with the cause."""

    batch: Batch
    why: str


@dataclass(frozen=True)
class Suspects:
    """The batches that one cause puts in doubt: those that may ship first, then the oldest."""

    cause: str
    batches: tuple[Suspect, ...]


def suspects_of_batch(archive: Archive, name_or_id: str) -> Suspects:
    """Returns the batches with this one's tool or lot, since the last good one before it.

    The doubt ends with the decision that stands on the batch, if there is one.
    """
    batch = find_batch(archive, name_or_id)
    context, decision = batch.context, batch.decision
    first = batch
    while first.follows and first.is_retest:  # its parts were made then
        first = find_batch(archive, first.follows.batch_id)
    until_s = decision.at_s if decision else math.inf
    shared = {key: context[key] for key in SHARED_CAUSES if key in context}
    same = "FROM batch_context CROSS JOIN batches USING (batch_id) WHERE key = ? AND value_key = ?"
    why = defaultdict(list)
    for key, value in shared.items():
        last_good = archive.database.row(
            f"""SELECT opened_at_s, n {same} AND disposition = 'accepted'
            AND (opened_at_s, n) < (SELECT opened_at_s, n FROM batches WHERE batch_id = ?)
            ORDER BY opened_at_s DESC, n DESC LIMIT 1""",
            (key, name_key(value), first.batch_id),
        )
        rows = archive.database.rows(
            f"""SELECT batch_id {same}
            AND (opened_at_s, n) > (?, ?) AND opened_at_s <= ? AND batch_id != ?""",
            (key, name_key(value), *(last_good or (-math.inf, 0)), until_s, batch.batch_id),
        )
        for (batch_id,) in rows:
            why[batch_id].append(f"{key} {value}")
    if shared:
        cause = f"it shares its tool or cable lot with the batch {batch.batch}"
    else:
        cause = f"the batch {batch.batch} has no tool and no cable_lot in its context"
    reasons = {batch_id: f"same {' and '.join(each)}" for batch_id, each in why.items()}
    return _ordered(archive, cause, reasons)


def suspects_of_station(archive: Archive, station: str) -> Suspects:
    """Returns the batches measured at a station between its last good check and its last failure.

    A calibration that passes its verification answers a failed verification. It does not answer a
    failed check, since only the check standard shows the tube and the lead to it.
    """
    checks = _outcomes(archive, CheckRecorded, station)
    calibrations = _outcomes(archive, CalibrationRecorded, station)
    if not (checks or calibrations):
        return Suspects(f"the archive has no calibration of a station {station!r}", ())
    spans = {
        "the check standard": _last_failure(checks, checks),
        "a calibration's verification": _last_failure(calibrations, checks + calibrations),
    }
    failures = [(span, what) for what, span in spans.items() if span]
    if not failures:
        return Suspects(f"no check or verification has failed at {station}", ())
    last_failed_s = max(failed_s for (_, failed_s), _ in failures)
    # An earlier failure of the other kind is part of the same trouble until a good one follows it.
    mended_s = {what: _next_good(checks, failed_s) for (_, failed_s), what in failures}
    current = [(span, what) for span, what in failures if mended_s[what] > last_failed_s]
    (good_s, failed_s), what = min(current)
    rows = archive.database.rows(
        """SELECT DISTINCT batch_id FROM results
        WHERE station = ? AND measured_at_s > ? AND measured_at_s <= ?""",
        (station, good_s, last_failed_s),
    )
    why = f"measured at {station}, which had no good check before"
    if math.isfinite(good_s):
        why = f"measured at {station} after its good check of {format_time(good_s)}"
    cause = f"{what} failed at {station} on {format_time(failed_s)}"
    return _ordered(archive, cause, {batch_id: why for (batch_id,) in rows})


def _outcomes(
    archive: Archive, kind: type[CheckRecorded | CalibrationRecorded], station: str
) -> list[tuple[float, bool]]:
    """Returns the time of each of the station's latest records of a kind, and whether it passed."""
    records = archive.messages(kind, subject=station, last=_MOST_LOOKED_BACK)
    return [(record.at_s, record.passed) for record in records]


def _last_failure(
    outcomes: list[tuple[float, bool]], proofs: list[tuple[float, bool]]
) -> tuple[float, float] | None:
    """Returns the times of the last good proof before the last failure, and of that failure."""
    failed_s = max((at_s for at_s, passed in outcomes if not passed), default=None)
    if failed_s is None:
        return None
    good = [at_s for at_s, passed in proofs if passed and at_s < failed_s]
    return max(good, default=-math.inf), failed_s


def _next_good(outcomes: list[tuple[float, bool]], after_s: float) -> float:
    return min((at_s for at_s, passed in outcomes if passed and at_s > after_s), default=math.inf)


def _ordered(archive: Archive, cause: str, reasons: dict[str, str]) -> Suspects:
    found = [Suspect(find_batch(archive, key), why) for key, why in reasons.items()]
    found.sort(key=lambda each: (not each.batch.releasable, each.batch.opened_at_s))
    return Suspects(cause, tuple(found))
