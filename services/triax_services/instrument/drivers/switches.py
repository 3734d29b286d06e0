"""The analyser's states beyond its sweep settings: how they are read, and how they are set."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

from triax.base.phrases import phrase
from triax_services.instrument.drivers.link import Link, unquote
from triax_services.instrument.drivers.readback import SettingChange, differs, number

log = logging.getLogger(__name__)

_LONGEST_READING = 60
"""A longer reply, such as a list of error terms, is kept as its checksum."""


@dataclass(frozen=True)
class Switch:
    """One state of the analyser that Triax sets, or only watches."""

    header: str
    wanted: str = ""
    """Its one right value. Without one, it only has to stay as it was at the calibration."""
    name: str = ""
    """Its name for people, if it can change the data. A model may lack such a state's command."""
    argument: str = ""
    """What comes before the value in the command, and after the query."""
    remedy: str = ""
    """The command that sets it right, where that is not the header with the wanted value."""

    @property
    def query(self) -> str:
        return f"{self.header}? {self.argument}".strip()

    def is_right(self, reply: str) -> bool:
        # A model may leave out the later fields of its reply.
        fields = zip(unquote(reply).upper().split(","), self.wanted.split(","), strict=False)
        return not self.wanted or all(_agree(found.strip(), wanted) for found, wanted in fields)

    def change(self, reply: str, select: Sequence[str]) -> SettingChange:
        """Gives the change that sets it right, after the commands that `select` its trace."""
        arguments = ",".join(filter(None, (self.argument, self.wanted)))
        on, off = phrase("on"), phrase("off")
        values = {"ON": (off, on), "OFF": (on, off)}.get(self.wanted, (_short(reply), self.wanted))
        command = self.remedy or f"{self.header} {arguments}"
        return SettingChange((*select, command), differs(self.name, *values) if self.name else "")


@dataclass
class SwitchStates:
    """What was read of some switches."""

    changes: list[SettingChange] = field(default_factory=list)
    """The changes for those that stand wrong."""
    readings: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)


class SwitchReader:
    """Reads switches in one exchange, and knows which of their queries this analyser rejects."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._answers: dict[str, bool] = {}
        self._logged: set[str] = set()

    def knows(self, query: str, select: Sequence[str] = ()) -> bool:
        if query not in self._answers:
            self._link.ask(select)
            self._answers[query] = self._link.knows(query)
        return self._answers[query]

    def ask_rejected_again(self) -> None:
        """Forgets the rejections, since a query may have been rejected only in an earlier state."""
        if self._link.rejects_at_once:
            self._answers = {query: True for query, known in self._answers.items() if known}

    def read(self, groups: Sequence[tuple[Sequence[str], Sequence[Switch]]]) -> SwitchStates:
        """Reads each group of switches after its commands, which select a trace or a format."""
        commands: list[str] = []
        asked, rejected = [], []
        for select, switches in groups:
            commands += select
            for switch in switches:
                if switch.name and not self.knows(switch.query, select):
                    rejected.append(switch.name)
                else:
                    commands.append(switch.query)
                    asked.append((select, switch))
        states = SwitchStates()
        replies = self._link.ask(commands, what=phrase("its settings"))
        for (select, switch), reply in zip(asked, replies, strict=True):
            if switch.name:
                states.readings[switch.name] = _short(reply)
            if not switch.is_right(reply):
                states.changes.append(switch.change(reply, select))
        # A state with an older and a newer query is read if either is answered.
        states.unread = [name for name in dict.fromkeys(rejected) if name not in states.readings]
        for name in set(states.unread) - self._logged:
            log.warning("the analyser does not tell its %s, so that is not checked", name)
            self._logged.add(name)
        return states


def _agree(found: str, wanted: str) -> bool:
    """Compares numbers by their value, and keywords in their short or long form."""
    if wanted in ("ON", "OFF") or wanted[0].isdigit():
        return number(found) == number(wanted)
    return found.startswith(wanted)


def _short(reply: str) -> str:
    """Gives a reply in the form in which it is stored and shown."""
    if len(reply) > _LONGEST_READING:
        return "#" + hashlib.sha256(reply.encode()).hexdigest()[:12]
    try:
        return f"{float(reply):.10g}"
    except ValueError:
        return unquote(reply)
