"""Alerts on the benches: invalid sweeps, check standards, calibrations and overdue samples."""

from collections.abc import Collection

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.batches import BatchChanged
from triax.messages.calibration import CheckRecorded
from triax.messages.measuring import Result, StationChanged
from triax.settings.alerts import AlertSettings
from triax_services.alerter.book import AlertBook, Notice
from triax_services.alerter.memory import Recent, Seen, Streaks

_VALID_TO_CLEAR = 3
_CALIBRATION, _SAMPLE = "deadline/calibration/", "deadline/sample/"


class _Deadline(DataModel):
    at_s: float
    notice: Notice


class _Revision(DataModel):
    number: int


class BenchRules:
    def __init__(
        self, state: State, book: AlertBook, settings: AlertSettings, stations: Collection[str]
    ) -> None:
        self._state, self._book, self._settings, self._stations = state, book, settings, stations
        self._seen, self._seals = Seen(state, "bench-event"), Seen(state, "seal")
        self._progress = Recent(state, "progress", _Revision)
        self._invalid, self._valid = Streaks(state, "invalid"), Streaks(state, "valid")

    def on_result(self, result: Result) -> None:
        labels, invalid = result.labels, result.judgement.verdict == "invalid"
        station = labels.station
        standing = self._book.standing("invalid-run", station)
        if (invalid or standing) and not self._seen.add(result.id):
            return
        if self._valid.count(station, bool(standing) and not invalid) >= _VALID_TO_CLEAR:
            self._book.clear("invalid-run", station)
        if (run := self._invalid.count(station, invalid)) >= self._settings.invalid_run:
            notice = Notice(
                title=f"{station} gives invalid sweeps",
                text=f"{run} in a row could not be judged. The last one: {'; '.join(result.judgement.reasons)}.",
                page=f"/results/{result.measurement_id}",
                **labels.model_dump(include={"product", "line", "station", "batch", "batch_id"}),
            )
            self._book.raise_("invalid-run", station, notice, result.id)

    def on_check(self, check: CheckRecorded) -> None:
        if not self._seen.add(check.id):
            return
        if check.passed:
            self._book.clear("check-standard", check.station)
            return
        notice = _about_station(
            check,
            f"The check standard has failed at {check.station}",
            f"The bench is in doubt, not the product: {check.text.rstrip('.')}. Check the leads and calibrate again.",
        )
        self._book.raise_("check-standard", check.station, notice, check.id)

    def on_station(self, view: StationChanged) -> None:
        # The deadline outlives the seal, which the station drops when it expires.
        if view.seal is None or not self._seals.add(view.seal.calibration_id):
            return
        notice = _about_station(
            view,
            f"The calibration of {view.station} has expired",
            "The station does not measure until it is calibrated.",
        )
        self._state.put(
            _CALIBRATION + view.station, _Deadline(at_s=view.seal.valid_until_s, notice=notice)
        )
        self._book.clear("calibration", view.station)

    def on_batch(self, view: BatchChanged) -> None:
        known = self._progress.get(view.batch_id)
        if known and known.number >= view.revision:
            return
        self._progress.put(view.batch_id, _Revision(number=view.revision))
        if not view.due or view.state == "closed":
            self._state.delete(_SAMPLE + view.batch_id)
            self._book.clear("overdue", view.batch_id)
            return
        first = min(view.due, key=lambda due: due.overdue_at_s)
        notice = Notice(
            title=f"A sample of batch {view.batch} is overdue",
            text=f"The sampling plan asked for it ({first.cause}) more than "
            f"{(first.overdue_at_s - first.due_at_s) / 60:.0f} minutes ago. Measure it, or close the batch.",
            page=f"/batches/{view.batch_id}",
            **view.model_dump(include={"product", "line", "batch", "batch_id"}),
        )
        deadline = _Deadline(at_s=first.overdue_at_s, notice=notice)
        if deadline != self._state.get(_SAMPLE + view.batch_id, _Deadline):
            self._state.put(_SAMPLE + view.batch_id, deadline)
            if deadline.at_s > view.at_s:
                self._book.clear("overdue", view.batch_id)

    def on_time(self, now_s: float) -> None:
        """Time raises these and only events clear them, so a clock that jumps back cannot make them flap."""
        for key, deadline in self._state.under(_CALIBRATION, _Deadline).items():
            station = deadline.notice.station
            if station not in self._stations:
                self._state.delete(key)
                for kind in ("calibration", "check-standard", "invalid-run"):
                    self._book.clear(kind, station)
            elif now_s > deadline.at_s:
                self._book.raise_("calibration", station, deadline.notice)
        for deadline in self._state.under(_SAMPLE, _Deadline).values():
            if now_s > deadline.at_s:
                self._book.raise_("overdue", deadline.notice.batch_id, deadline.notice)


def _about_station(about: CheckRecorded | StationChanged, title: str, text: str) -> Notice:
    return Notice(
        title=title,
        text=text,
        page=f"/station/{about.station}",
        station=about.station,
        line=about.line,
    )
