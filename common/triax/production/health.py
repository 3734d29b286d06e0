"""What the bus's roster says of the line's health, in words."""

from triax.base.processes import instrument_name
from triax.messages.roster import ProcessState
from triax.settings.line import Settings


def expected_members(settings: Settings, roster: dict[str, ProcessState]) -> list[ProcessState]:
    """The roster, with those processes added that the settings call for and the bus has never heard of."""
    names = ["console", *(instrument_name(station.name) for station in settings.stations)]
    missing = [
        name
        for name in names
        if name not in roster and (name != "console" or settings.role == "server")
    ]
    return [
        *roster.values(),
        *(ProcessState(name=name, alive=False) for name in missing),
    ]


def remarks(member: ProcessState) -> list[str]:
    """What is wrong with a process, and what to do."""
    if not member.alive:
        return [f"not running: start it with `triax up`, or `triax service {member.name}`"]
    status = member.status
    found = [str(status[key]) for key in ("problem", "influx_problem") if status.get(key)]
    if status.get("changed_by_hand"):
        found.append(f"the analyser was changed by hand: {status['changed_by_hand']}")
    if status.get("parked"):
        found.append(f"{status['parked']} parked events: see `triax journal parked`")
    return found
