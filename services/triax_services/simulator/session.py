"""One client's connection: lines in, replies out, and the faults of the wire."""

import re
import socket
import time
from itertools import pairwise

import numpy as np

from triax_services.simulator.analyser import Analyser
from triax_services.simulator.bench_commands import BENCH_COMMANDS
from triax_services.simulator.commands import Commands, Reply, encode
from triax_services.simulator.scpi import Command, ScpiError, parse

_LONGEST_LINE = 65_536
_PIECES = 12
_PAUSE_S = 0.001

_TIME_DOMAIN = re.compile(":(TRAN|FILT).*:TIME")


class Session:
    """Serves one connection to the analyser."""

    def __init__(self, connection: socket.socket, analyser: Analyser, dialect: Commands) -> None:
        self._connection, self._analyser, self._dialect = connection, analyser, dialect
        self._hung = False

    def serve(self) -> None:
        """Answers line after line, until either side closes the connection."""
        overrun = False
        with self._connection.makefile("rb") as lines:
            while line := lines.readline(_LONGEST_LINE):
                if not line.endswith(b"\n"):
                    overrun = True
                elif overrun:
                    overrun = False
                    with self._analyser.lock:
                        self._analyser.status.report(ScpiError(-363))
                else:
                    self._receive(line.decode("latin-1").strip())

    def _receive(self, message: str) -> None:
        if message.lstrip(":").upper().startswith("SIM:"):
            self._connection.sendall(self._work_bench(message))
            return
        with self._analyser.lock:
            reply, dropped = self._answer(message)
        if reply and "pieces" in self._analyser.faults:
            self._send_in_pieces(reply)
        else:
            self._connection.sendall(reply)
        if dropped:
            self._connection.shutdown(socket.SHUT_RDWR)

    def _send_in_pieces(self, reply: bytes) -> None:
        inside_header = (1, 3)
        even = range(0, len(reply), len(reply) // _PIECES + 64)
        cuts = sorted({*inside_header, *even, len(reply) - 1, len(reply)})
        for start, end in pairwise(cuts):
            self._connection.sendall(reply[start:end])
            time.sleep(_PAUSE_S)

    def _answer(self, message: str) -> tuple[bytes, bool]:
        """Runs a line's commands. Gives what to send, and whether to drop the connection then."""
        analyser, replies, has_data = self._analyser, [], False
        for command in parse(message):
            if command.header in ("*OPC?", "*WAI") and analyser.strikes("hang"):
                self._hung = True
            if self._hung or "silence" in analyser.faults:
                return b"", False
            try:
                reply = self._run(command)
            except ScpiError as error:
                analyser.status.report(error)
                continue
            if reply is not None:
                replies.append(encode(analyser, reply))
                has_data |= isinstance(reply, np.ndarray) and np.iscomplexobj(reply)
        if not replies:
            return b"", False
        line, analyser.held_back = analyser.held_back + b";".join(replies) + b"\n", b""
        if "no-terminator" in analyser.faults and replies[-1].startswith(b"#"):
            line = line[:-1]
        if has_data and analyser.strikes("late-reply"):
            line, analyser.held_back = b"", line
        if has_data and analyser.strikes("drop"):
            return line[: len(line) // 2], True
        return line, False

    def _run(self, command: Command) -> Reply:
        if "no-time-domain" in self._analyser.faults and _TIME_DOMAIN.search(command.header):
            raise ScpiError(-113, command.header.lstrip(":"))
        return self._dialect.run(self._analyser, command)

    def _work_bench(self, message: str) -> bytes:
        """Runs `SIM:` commands. They leave the error queue alone, and no fault touches them."""
        try:
            with self._analyser.lock:
                for command in parse(message):
                    if command.header in (":SIM:PAN", ":SIM:PANEL"):
                        for pressed in parse(command.arguments.text()):
                            self._dialect.run(self._analyser, pressed)
                    else:
                        BENCH_COMMANDS.run(self._analyser, command)
        except ScpiError as error:
            return f"ERROR {error}\n".encode("latin-1")
        return b"OK\n"
