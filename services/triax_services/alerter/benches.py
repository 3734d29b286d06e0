"""Alerts on the benches: invalid sweeps, check standards, calibrations and overdue samples."""

from collections.abc import Collection

from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.batches import BatchChanged
from triax.messages.calibration import CheckRecorded
from triax.messages.measuring import Result, StationChanged
from triax.settings.alerts import AlertSettings
from triax_services.alerter.active import ActiveAlerts, AlertContent
from triax_services.alerter.memory import Recent, Seen, Streaks

_VALID_TO_CLEAR = 3
"""So many valid sweeps in a row end a run of invalid ones, since a loose lead comes and goes."""
_CALIBRATION, _SAMPLE = "deadline/calibration/", "deadline/sample/"


class _Deadline(DataModel):
    """An alert that is raised at a certain time, unless an event comes first."""

    at_s: float
    notice: AlertContent
    revision: int = 0
    """That of the station's view which set it. An older view that comes again changes nothing."""


class _Revision(DataModel):
    number: int


class BenchRules:
    """Raises and clears the alerts on what happens at the stations."""

    def __init__(
        self, state: State, alerts: ActiveAlerts, settings: AlertSettings, stations: Collection[str]
    ) -> None:
        self._state, self._alerts = state, alerts
        self._settings, self._stations = settings, stations
        self._seen = Seen(state, "bench-event")
        self._calibrations = Seen(state, "seal")
        self._progress = Recent(state, "progress", _Revision)
        self._invalid, self._valid = Streaks(state, "invalid"), Streaks(state, "valid")

    def on_result(self, result: Result) -> None:
        labels, invalid = result.labels, result.judgement.verdict in ("invalid", "unproven")
        station = labels.station
        active = self._alerts.get("invalid-run", station) is not None
        if (invalid or active) and not self._seen.add(result.id):
            return
        if self._valid.count(station, active and not invalid) >= _VALID_TO_CLEAR:
            self._alerts.clear("invalid-run", station)
        run = self._invalid.count(station, invalid)
        if run >= self._settings.invalid_run:
            reasons = "; ".join(result.judgement.reasons)
            content = AlertContent(
                title=f"{station} gives {result.judgement.verdict} sweeps",
                text=f"{run} in a row could not be judged. The last one: {reasons}.",
                page=f"/results/{result.measurement_id}",
                **labels.model_dump(include={"product", "line", "station", "batch", "batch_id"}),
            )
            self._alerts.raise_("invalid-run", station, content, result.id)

    def on_check(self, check: CheckRecorded) -> None:
        if not self._seen.add(check.id):
            return
        if check.passed:
            self._alerts.clear("check-standard", check.station)
            return
        content = _about_station(
            check,
            f"The check standard has failed at {check.station}",
            f"The bench is in doubt, not the product: {check.text.rstrip('.')}. "
            "Check the leads and calibrate again.",
        )
        self._alerts.raise_("check-standard", check.station, content, check.id)

    def on_station(self, view: StationChanged) -> None:
        # The deadline is kept here, since the station forgets a calibration when it expires.
        if view.seal is None or not self._calibrations.add(view.seal.calibration_id):
            return
        known = self._state.get(_CALIBRATION + view.station, _Deadline)
        if known and known.revision > view.revision:
            return
        content = _about_station(
            view,
            f"The calibration of {view.station} has expired",
            "The station does not measure until it is calibrated.",
        )
        deadline = _Deadline(at_s=view.seal.valid_until_s, notice=content, revision=view.revision)
        self._state.put(_CALIBRATION + view.station, deadline)
        self._alerts.clear("calibration", view.station)

    def on_batch(self, view: BatchChanged) -> None:
        known = self._progress.get(view.batch_id)
        if known and known.number >= view.revision:
            return
        self._progress.put(view.batch_id, _Revision(number=view.revision))
        if not view.due or view.state == "closed":
            self._state.delete(_SAMPLE + view.batch_id)
            self._alerts.clear("overdue", view.batch_id)
            return
        first = min(view.due, key=lambda due: due.overdue_at_s)
        minutes = (first.overdue_at_s - first.due_at_s) / 60
        content = AlertContent(
            title=f"A sample of batch {view.batch} is overdue",
            text=f"The sampling plan asked for it ({first.cause}) more than {minutes:.0f} "
            "minutes ago. Measure it, or close the batch.",
            page=f"/batches/{view.batch_id}",
            **view.model_dump(include={"product", "line", "batch", "batch_id"}),
        )
        deadline = _Deadline(at_s=first.overdue_at_s, notice=content)
        if deadline != self._state.get(_SAMPLE + view.batch_id, _Deadline):
            self._state.put(_SAMPLE + view.batch_id, deadline)
            if deadline.at_s > view.at_s:
                self._alerts.clear("overdue", view.batch_id)

    def on_time(self, now_s: float) -> None:
        """Raises what is due. Only events clear it, so a clock that jumps cannot make it flap."""
        for key, deadline in self._state.under(_CALIBRATION, _Deadline).items():
            station = deadline.notice.station
            if station not in self._stations:
                self._state.delete(key)
                for kind in ("calibration", "check-standard", "invalid-run"):
                    self._alerts.clear(kind, station)
            elif now_s > deadline.at_s:
                self._alerts.raise_("calibration", station, deadline.notice)
        for deadline in self._state.under(_SAMPLE, _Deadline).values():
            if now_s > deadline.at_s:
                self._alerts.raise_("overdue", deadline.notice.batch_id, deadline.notice)


def _about_station(about: CheckRecorded | StationChanged, title: str, text: str) -> AlertContent:
    return AlertContent(
        title=title,
        text=text,
        page=f"/station/{about.station}",
        station=about.station,
        line=about.line,
    )
