"""The problems that a line can have, each in words for the operator and for whoever mends it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from triax.base import processes
from triax.base.phrases import joined, phrase
from triax.base.times import format_time
from triax.messages.archiving import GapRecorded
from triax.messages.roster import ProcessState, ProcessStatus

ProblemCode = Literal[
    "down",
    "stalled",
    "store",
    "disk",
    "parked",
    "analyser",
    "changed-by-hand",
    "delivery",
    "influx",
    "backup",
    "volume",
    "gap",
    "settings",
    "reported",
]

SERVER = "the line server"
GAP_TITLE = phrase("The record has a gap: nothing from before it ships")
STALLED_S = 60.0
"""A process that leaves its events waiting for this long does not work, though it may answer."""
_FULL_DISK_BYTES = 2**20
"""With less than this, the next sweep cannot be stored."""
_CALL_FOR_HELP = phrase("Tell whoever looks after the line server.")
_ASK_FOR_RESTART = phrase("Ask whoever looks after the line server to restart Triax.")
_RESTART = "stop `triax up` and start it again, or run `systemctl restart triax`"
_NEEDED_TO_MEASURE = (processes.ARCHIVER, processes.ORCHESTRATOR, processes.ANALYSIS)


@dataclass(frozen=True)
class Problem:
    """Something that is wrong on the line, and what the person at the screen should do."""

    title: str
    advice: str
    blocks: bool = False
    """Whether measuring has to wait."""
    is_fault: bool = False
    """Whether some of the line's work does not get done. Otherwise it is a warning."""
    code: ProblemCode = "reported"
    process: str = ""
    station: str = ""
    """The only station that it concerns, if there is one."""
    remark: str = ""
    """The problem and its remedy in one line, for whoever looks after the line."""


@dataclass(frozen=True)
class Reporter:
    """The process in which a problem shows, with what it last said of itself."""

    process: str
    station: str
    """The station whose instrument service it is, if it is one."""
    machine: str
    status: ProcessStatus

    def warning(self, code: ProblemCode, title: str, advice: str, remark: str) -> Problem:
        return Problem(title, advice, False, False, code, self.process, self.station, remark)

    def fault(self, code: ProblemCode, title: str, advice: str, remark: str) -> Problem:
        return replace(self.warning(code, title, advice, remark), is_fault=True)

    def standstill(self, code: ProblemCode, title: str, advice: str, remark: str) -> Problem:
        """Returns a fault that stops all work of the process, and so perhaps the measuring."""
        blocks = bool(self.station) or self.process in _NEEDED_TO_MEASURE
        return replace(self.fault(code, title, advice, remark), blocks=blocks)


def down(reporter: Reporter, *, hangs: bool, is_new: bool = False) -> Problem:
    name = reporter.process
    if reporter.station:
        title = phrase(
            "The instrument service of {station} is not running", station=reporter.station
        )
        advice = phrase(
            "Check that the bench's PC is on and on the network, and that Triax is running on it."
        )
    else:
        title = phrase("The {name} service is not running", name=name)
        restart = phrase(
            "It normally restarts within seconds. "
            "If this stays, call whoever looks after the line server."
        )
        advice = joined(" ", [_meanwhile(name), restart])
    if reporter.status.refusal:
        remark = f"it is refused: {reporter.status.refusal}"
    elif is_new:
        advice = _ASK_FOR_RESTART
        remark = f"it has never run, and the settings have changed: {_RESTART}"
    elif hangs:
        remark = (
            "it runs but does not answer, so it hangs or is still starting: `triax up` restarts "
            "a hung process by itself, and one that you started yourself has to be killed"
        )
    elif reporter.machine == SERVER:
        remark = (
            "not running: `triax up` restarts it by itself, and its log says why it ended; "
            f"without that, run `triax service {name}`"
        )
    else:
        remark = "not running, or cut off: check its PC, the network, and the log of `triax up`"
        if reporter.station and not reporter.status.pid:
            remark += "; if it has no PC of its own, give the station a `resource` in the settings"
    return reporter.standstill("down", title, advice, remark)


def of_work(reporter: Reporter, state: ProcessState) -> Iterator[Problem]:
    name, status = reporter.process, reporter.status
    title = phrase("The {name} service does not get on with its work", name=name)
    if status.store_problem:
        yield store(reporter)
    elif state.stalled_s >= STALLED_S:
        yield reporter.standstill(
            "stalled",
            title,
            joined(" ", [_meanwhile(name), _CALL_FOR_HELP]),
            f"it has handled none of {state.behind} events for {state.stalled_s:.0f} s: "
            "see its log, and restart it",
        )
    elif status.work_problem:
        yield reporter.fault("stalled", title, _CALL_FOR_HELP, status.work_problem)
    if status.parked:
        yield reporter.fault(
            "parked",
            phrase("The {name} service has parked an event", name=name),
            _CALL_FOR_HELP,
            f"{status.parked} parked events: see `triax journal parked`",
        )


def store(reporter: Reporter) -> Problem:
    title = phrase("The line server cannot use its stored data")
    if reporter.machine != SERVER:
        title = phrase("The PC of {name} cannot use its stored data", name=reporter.machine)
    return reporter.standstill("store", title, _CALL_FOR_HELP, reporter.status.store_problem)


def of_disk(reporter: Reporter, wanted_free_bytes: float) -> Iterator[Problem]:
    free_bytes = reporter.status.disk_free_bytes
    if free_bytes is None or free_bytes >= max(wanted_free_bytes, _FULL_DISK_BYTES):
        return
    title = phrase("The disk of the line server is nearly full")
    if reporter.machine != SERVER:
        title = phrase("The disk of {name} is nearly full", name=reporter.machine)
    if free_bytes < _FULL_DISK_BYTES:
        yield reporter.fault("disk", title, _CALL_FOR_HELP, "its disk is full: free some space")
    else:
        remark = "its disk is nearly full: free some space"
        yield reporter.warning("disk", title, _CALL_FOR_HELP, remark)


def of_analyser(reporter: Reporter, *, in_sample: bool) -> Iterator[Problem]:
    if not reporter.status.analyser:
        # One that is switched off between samples, as at night, leaves no work undone.
        yield replace(_silent_analyser(reporter), is_fault=in_sample)
        return
    if reporter.status.problem:
        yield _reported(reporter)
    if changes := reporter.status.changed_by_hand:
        yield reporter.warning(
            "changed-by-hand",
            phrase("The analyser of {station} was changed by hand", station=reporter.station),
            phrase(
                "Found: {problem}. Its settings are put back before a sweep; "
                "if its calibration is gone, calibrate.",
                problem=changes,
            ),
            f"the analyser was changed by hand: {changes}",
        )


def of_upkeep(reporter: Reporter, backup_hours: float) -> Iterator[Problem]:
    """Yields what a process that has no analyser reports."""
    status = reporter.status
    if status.problem and reporter.process == processes.ALERTER:
        # It is a fault if a destination takes nothing, and a warning if only some people miss out.
        kind = reporter.fault if status.delivery_problem else reporter.warning
        yield kind(
            "delivery",
            phrase("Alerts do not reach everyone"),
            phrase("Carry on, but tell the supervisor of any failed sample."),
            status.problem,
        )
    elif status.problem and status.problem != status.work_problem:
        yield _reported(reporter)
    if status.influx_problem:
        yield reporter.warning(
            "influx",
            phrase("InfluxDB is not up to date"),
            phrase("Carry on: results are kept, and Grafana shows them when it is back."),
            status.influx_problem,
        )
    if status.backup_problem or 0 < backup_hours * 3600 < (status.backup_age_s or 0):
        yield reporter.warning(
            "backup",
            phrase("The line has no fresh backup"),
            _CALL_FOR_HELP,
            status.backup_problem
            or f"no backup has been made for over {backup_hours:g} hours: "
            "run `triax backup`, and check the job that should run it each night",
        )
    if status.volume_problem:
        title = phrase("Some old sweeps cannot be reached")
        yield reporter.warning("volume", title, _CALL_FOR_HELP, status.volume_problem)
    if status.gap_problem:
        advice = phrase("Carry on, and tell a supervisor, who has to review it.")
        yield reporter.warning("gap", GAP_TITLE, advice, f"since {status.gap_problem}")


def _silent_analyser(reporter: Reporter) -> Problem:
    if cause := reporter.status.problem:
        advice = phrase("{problem}. It reconnects by itself.", problem=cause)
    else:
        advice = phrase("Check its power and its network cable. It reconnects by itself.")
    return reporter.standstill(
        "analyser",
        phrase("The analyser of {station} is not answering", station=reporter.station),
        advice,
        reporter.status.problem or "the analyser has not answered yet",
    )


def gap_remark(gaps: Sequence[GapRecorded]) -> str:
    """Says from when records may be missing, why, and what to do."""
    return (
        f"{format_time(min(each.since_s for each in gaps))} records may be missing "
        f"({gaps[-1].cause}), so no earlier batch ships. Repeat the holds, decisions and removals "
        "of logins that were lost, then run `triax gap review`"
    )


def changed_settings(reporter: Reporter) -> Problem:
    return reporter.warning(
        "settings",
        phrase("The settings have changed, and are not in use yet"),
        _ASK_FOR_RESTART,
        f"the settings have changed since it was started: {_RESTART}",
    )


def _reported(reporter: Reporter) -> Problem:
    title = phrase("The {name} service has a problem", name=reporter.process)
    if reporter.station:
        title = phrase(
            "The instrument service of {station} has a problem", station=reporter.station
        )
    return reporter.warning("reported", title, reporter.status.problem, reporter.status.problem)


def _meanwhile(name: str) -> str:
    """Returns what an operator should do while that process does not work."""
    match name:
        case processes.ARCHIVER:
            return phrase("Wait: nothing that was measured is lost.")
        case processes.ORCHESTRATOR:
            return phrase("Leave the sample in place: the station goes on where it stopped.")
        case processes.ANALYSIS:
            return phrase(
                "Leave the sample in place: a sweep that was taken is kept, "
                "and judged when it is back."
            )
        case processes.ALERTER:
            return phrase(
                "Carry on, but tell the supervisor of any failed sample: no alerts go out."
            )
    return phrase("Carry on: its work waits until it is back.")
