"""Alerts on the benches: invalid sweeps, checks and calibrations."""

from collections.abc import Iterator
from itertools import islice

from triax.archive import alerts
from triax.base.alert_kinds import AlertKind
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.measuring import Result, StationChanged
from triax.rf.judgement import IN_DOUBT
from triax_services.alerter.ledger import Content, Ended, Finding, Stands
from triax_services.alerter.reading import Look

_VALID_TO_CLEAR = 3
"""So many valid sweeps in a row end a run of invalid ones, since a loose lead comes and goes."""
_CALIBRATIONS_LOOKED_BACK = 50
_OF_A_STATION: tuple[AlertKind, ...] = ("calibration", "check-standard", "invalid-run")


def invalid_runs(look: Look) -> Iterator[Finding]:
    run = look.settings.alerts.invalid_run
    for _, result in look.news(Result):
        station, judgement, key = result.labels.station, result.judgement, result.measurement_id
        if judgement.verdict not in IN_DOUBT or result.revision > 1 or result.source == "import":
            continue
        verdicts = alerts.last_verdicts(look.archive, station, run, key)
        if sum(each in IN_DOUBT for each in verdicts) == run:
            reasons = "; ".join(judgement.reasons)
            content = Content.about(
                result.labels,
                f"{station} gives {judgement.verdict} sweeps",
                f"{run} in a row could not be judged. The last one: {reasons}.",
                page=f"/results/{key}",
            )
            yield Stands("invalid-run", station, content, result.id)
    # While later records wait, the run that they may hold would raise the alert again.
    if look.until_n == look.archive.head():
        for station in look.standing.causes("invalid-run"):
            verdicts = alerts.last_verdicts(look.archive, station, _VALID_TO_CLEAR)
            if sum(each not in IN_DOUBT for each in verdicts) == _VALID_TO_CLEAR:
                yield Ended("invalid-run", station)


def check_standards(look: Look) -> Iterator[Finding]:
    for _, check in look.news(CheckRecorded):
        if check.passed:
            yield Ended("check-standard", check.station)
        else:
            what = "check standard" if check.kind == "standard" else "check of the leads"
            content = _about_station(
                check,
                f"The {what} has failed at {check.station}",
                f"The bench is in doubt: {check.text.rstrip('.')}. All that it has measured since "
                "its last good check is held. Inspect the leads, then calibrate and check again.",
            )
            yield Stands("check-standard", check.station, content, check.id)


def calibrations(look: Look) -> Iterator[Finding]:
    """Also ends the alerts of a station that the settings no longer have."""
    stations = [each.name for each in look.settings.stations]
    renewed = {each.station for _, each in look.news(CalibrationRecorded) if each.passed}
    for station in stations if look.is_timed else renewed.intersection(stations):
        made = alerts.newest_first(look.archive, CalibrationRecorded, station, look.until_n)
        last = next((each for each in islice(made, _CALIBRATIONS_LOOKED_BACK) if each.seal), None)
        if last and last.seal and look.has_come(last.seal.valid_until_s, "calibration", station):
            content = _about_station(
                last,
                f"The calibration of {station} has expired",
                "The station does not measure until it is calibrated.",
            )
            yield Stands("calibration", station, content, look.now_s)
        elif last:
            yield Ended("calibration", station)
    for view in look.archive.states(StationChanged) if look.is_timed else ():
        if view.station not in stations:
            yield from (Ended(kind, view.station) for kind in _OF_A_STATION)


def _about_station(about: CheckRecorded | CalibrationRecorded, title: str, text: str) -> Content:
    page = f"/station/{about.station}"
    return Content(title=title, text=text, page=page, station=about.station, line=about.line)
