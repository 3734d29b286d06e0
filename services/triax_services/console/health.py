"""From the bus's roster to what is wrong, and what the person at the screen should do about it."""

from collections.abc import Mapping
from dataclasses import dataclass

from triax.base.processes import instrument_name
from triax.messages.roster import ProcessState, ProcessStatus

Roster = Mapping[str, ProcessState] | None

_RESTART = (
    "It normally restarts within seconds. If this stays, call whoever looks after the line server."
)
# For each process: whether a station stands still without it, and what its absence means.
_WITHOUT = {
    "orchestrator": (True, "Leave the sample in place: the station goes on where it stopped."),
    "analysis": (
        True,
        "Leave the sample in place: a sweep that was taken is kept, and judged when it is back.",
    ),
    "archiver": (
        False,
        "Carry on: results are kept, and their plots and records appear when it is back.",
    ),
    "alerter": (False, "Carry on, but tell the supervisor of any failed sample: no alerts go out."),
}


@dataclass(frozen=True)
class Problem:
    title: str
    advice: str
    blocks: bool
    """Whether measuring has to wait."""


def line_problems(roster: Roster, stations: list[str]) -> list[Problem]:
    """The worst first."""
    if roster is None:
        return [
            Problem(
                "The line's bus is not answering",
                f"Wait: nothing that was measured is lost. {_RESTART}",
                True,
            )
        ]
    found = [problem for station in stations for problem in _station_problems(roster, station)]
    for name in ("bus", *_WITHOUT):
        blocks, meaning = _WITHOUT.get(name, (True, ""))
        if (member := roster.get(name)) is None or not member.alive:
            found.append(
                Problem(f"The {name} service is not running", f"{meaning} {_RESTART}", blocks)
            )
        elif problem := member.status.get("problem"):
            found.append(Problem(f"The {name} service has a problem", str(problem), blocks=False))
    return sorted(found, key=lambda problem: not problem.blocks)


def _station_problems(roster: Mapping[str, ProcessState], station: str) -> list[Problem]:
    member = roster.get(instrument_name(station))
    if member is None or not member.alive:
        advice = (
            "Check that the bench's PC is on and on the network, and that Triax is running on it."
        )
        return [Problem(f"The instrument service of {station} is not running", advice, True)]
    problem = str(member.status.get("problem") or "")
    if not member.status.get("analyser"):
        advice = f"{problem.removesuffix('.') or 'Check its power and its network cable'}. It reconnects by itself."
        return [Problem(f"The analyser of {station} is not answering", advice, True)]
    found = (
        [Problem(f"The instrument service of {station} has a problem", problem, False)]
        if problem
        else []
    )
    if changed := member.status.get("changed_by_hand"):
        advice = f"Found: {changed}. Its settings are put back before a sweep; if its calibration is gone, calibrate."
        found.append(Problem(f"The analyser of {station} was changed by hand", advice, False))
    return found


def instrument_status(roster: Roster, station: str) -> ProcessStatus:
    member = (roster or {}).get(instrument_name(station))
    return member.status if member and member.alive else ProcessStatus()


def sweep_progress(roster: Roster, station: str) -> tuple[float, float] | None:
    """When a slow sweep started, and how many seconds it should take."""
    status = instrument_status(roster, station)
    started_at_s, expected_s = status.get("sweep_started_at_s"), status.get("sweep_expected_s")
    if (
        isinstance(started_at_s, int | float)
        and isinstance(expected_s, int | float)
        and expected_s > 0
    ):
        return started_at_s, expected_s
    return None
