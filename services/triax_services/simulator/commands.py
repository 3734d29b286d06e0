"""A dialect's table of commands, and the way its replies are written."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from triax_services.simulator.analyser import Analyser
from triax_services.simulator.channel import Channel
from triax_services.simulator.processing import PortSettings
from triax_services.simulator.scpi import Arguments, Command, Quoted, ScpiError, header_pattern

Reply = bool | int | float | str | NDArray[Any] | None
MANY = 16


@dataclass(frozen=True)
class Call:
    """One command as its handler gets it: the analyser, the header's numbers and the arguments."""

    analyser: Analyser
    suffixes: tuple[int, ...]
    arguments: Arguments

    @property
    def channel(self) -> Channel:
        """The channel that the header's first suffix names."""
        return self.analyser.channel(self.suffixes[0])

    @property
    def port(self) -> PortSettings:
        """The channel's settings for the port that the header's second suffix names."""
        if self.suffixes[1] not in self.channel.ports:
            raise ScpiError(-114, f"no port {self.suffixes[1]}")
        return self.channel.ports[self.suffixes[1]]

    def parameter(self, index: int = 0) -> str:
        """Gives the S-parameter that an argument names."""
        name, ports = self.arguments.name(index).upper(), self.analyser.make.ports
        if not re.fullmatch(f"S[1-{ports}]{{2}}", name):
            raise ScpiError(-224, name)
        return name

    def ports(self, first_index: int = 0, *, least: int = 1) -> tuple[int, ...]:
        """Gives the port numbers with which the arguments end."""
        indices = range(first_index, max(len(self.arguments), first_index + least))
        ports = tuple(
            self.arguments.integer(1, self.analyser.make.ports, index) for index in indices
        )
        if len(set(ports)) < len(ports):
            raise ScpiError(-224, "a port is named twice")
        return ports


Handler = Callable[[Call], Reply]


class Commands:
    """A table from headers, in the manuals' notation, to their handlers."""

    def __init__(self, *bases: "Commands") -> None:
        self._entries: list[tuple[re.Pattern[str], int, Handler]] = [
            entry for base in bases for entry in base._entries
        ]
        self._find = lru_cache(maxsize=512)(self._search)

    def add(self, notation: str, handler: Handler, takes: int = 0) -> None:
        """Adds a command that `takes` at most so many arguments.

        A later entry hides an earlier one.
        """
        self._entries.append((re.compile(header_pattern(notation)), takes, handler))

    def on(self, notation: str, takes: int = 0) -> Callable[[Handler], Handler]:
        """Adds the decorated function as a command."""

        def register(handler: Handler) -> Handler:
            self.add(notation, handler, takes)
            return handler

        return register

    def setting(self, notation: str, path: str, parse: Callable[[Call], object]) -> None:
        """Adds a command and its query for an attribute of the call, such as "channel.points"."""
        owner_path, _, name = path.rpartition(".")
        owner = attrgetter(owner_path)

        self.add(notation, lambda call: setattr(owner(call), name, parse(call)), takes=1)
        self.add(f"{notation}?", lambda call: getattr(owner(call), name))

    def remember(
        self, notation: str, default: str | float, parse: Callable[[Call], str | float]
    ) -> None:
        """Adds a setting that reads back as it was set, and has no effect on the data."""

        def store(call: Call) -> None:
            call.analyser.remembered[notation, call.suffixes] = parse(call)

        self.add(notation, store, takes=1)
        self.add(
            f"{notation}?",
            lambda call: call.analyser.remembered.get((notation, call.suffixes), default),
        )

    def network(self, notation: str, sign: int) -> None:
        """Adds the switch of a virtual network at ports 1 and 2: 1 embeds it, -1 de-embeds it."""

        def key(call: Call) -> str:
            return f"{notation}{call.suffixes}"

        def switch(call: Call) -> None:
            call.channel.networks[key(call)] = sign * boolean(call)

        self.add(notation, switch, takes=1)
        self.add(f"{notation}?", lambda call: bool(call.channel.networks.get(key(call))))

    def accept(self, *notations: str) -> None:
        """Adds commands that only change the screen."""
        for notation in notations:
            self.add(notation, lambda call: None, takes=MANY)

    def _search(self, header: str) -> tuple[tuple[int, ...], int, Handler]:
        for pattern, takes, handler in reversed(self._entries):
            if match := pattern.fullmatch(header):
                return tuple(int(suffix or 1) for suffix in match.groups()), takes, handler
        raise ScpiError(-113, header.lstrip(":"))

    def run(self, analyser: Analyser, command: Command) -> Reply:
        suffixes, takes, handler = self._find(command.header)
        if len(command.arguments) > takes:
            raise ScpiError(-108, command.header.lstrip(":"))
        analyser.catch_up()
        return handler(Call(analyser, suffixes, command.arguments))


def boolean(call: Call) -> bool:
    return call.arguments.boolean()


def one_of(*choices: str) -> Callable[[Call], str]:
    return lambda call: call.arguments.keyword(choices)


def whole(low: int, high: int) -> Callable[[Call], int]:
    return lambda call: call.arguments.integer(low, high)


def quantity(low: float, high: float, unit: str) -> Callable[[Call], float]:
    return lambda call: call.arguments.number(low, high, unit)


def catalogue(pairs: Sequence[tuple[object, object]]) -> Quoted:
    """Writes pairs as the one quoted list with which a catalogue query is answered."""
    return Quoted(",".join(f"{first},{second}" for first, second in pairs))


def encode(analyser: Analyser, reply: Reply) -> bytes:
    """Writes a reply as this make does."""
    make = analyser.make
    if isinstance(reply, np.ndarray):
        return _encode_values(analyser, reply)
    if isinstance(reply, Quoted):
        text = make.quote + reply.replace(make.quote, 2 * make.quote) + make.quote
    elif isinstance(reply, bool):
        text = str(int(reply))
    elif isinstance(reply, float) and make.plus:
        text = f"{reply:+.14E}"
    elif isinstance(reply, int | float):
        text = f"{reply:{make.plus}.15g}"
    else:
        text = str(reply)
    return text.encode("latin-1")


def _encode_values(analyser: Analyser, values: NDArray[Any]) -> bytes:
    numbers = np.ascontiguousarray(values).ravel().view(np.float64)
    if not analyser.value_bits:
        return ",".join(map(repr, numbers.tolist())).encode("ascii")
    byte_order, lowest_byte = ("<", 0) if analyser.little_endian else (">", -1)
    packed = numbers.astype(f"{byte_order}f{analyser.value_bits // 8}")
    if "line-feeds" in analyser.faults and np.iscomplexobj(values):
        packed.view(np.uint8).reshape(numbers.size, -1)[:, lowest_byte] = ord("\n")
    return f"#{len(str(packed.nbytes))}{packed.nbytes}".encode("ascii") + packed.tobytes()
