"""One client's connection: lines in, replies out, and the faults of the wire."""

import re
import socket
import time
from itertools import pairwise

import numpy as np

from triax_services.simulator.analyser import Analyser
from triax_services.simulator.commands import Commands, Reply, encode
from triax_services.simulator.handling import HANDLING
from triax_services.simulator.scpi import Command, ScpiError, parse

_LONGEST_LINE = 65_536
_REMOTE_AND_LOCAL = ("@LOC", "@REM", "&GTL", "&GTR")
"""What stands in for the GPIB bus messages on an R&S socket."""
_PIECES = 12
_PAUSE_S = 0.001


class Session:
    def __init__(self, connection: socket.socket, analyser: Analyser, dialect: Commands) -> None:
        self._connection, self._analyser, self._dialect = connection, analyser, dialect
        self._hung = False

    def serve(self) -> None:
        """Returns when either side has closed the connection."""
        with self._connection.makefile("rb") as lines:
            while line := lines.readline(_LONGEST_LINE):
                if line.endswith(b"\n"):
                    self._receive(line.decode("latin-1").strip())
                elif len(line) == _LONGEST_LINE:
                    while (rest := lines.readline(_LONGEST_LINE)) and not rest.endswith(b"\n"):
                        pass
                    with self._analyser.lock:
                        self._analyser.status.report(ScpiError(-363))

    def _receive(self, message: str) -> None:
        analyser = self._analyser
        if message in _REMOTE_AND_LOCAL:
            return
        with analyser.lock:
            if message.lstrip(":").upper().startswith("SIM:"):
                reply, dropped, in_pieces = self._handle(message), False, False
            else:
                (reply, dropped), in_pieces = self._answer(message), "pieces" in analyser.faults
        if reply and in_pieces:
            # The first cuts fall inside a block's header.
            cuts = sorted(
                {
                    0,
                    1,
                    3,
                    *range(0, len(reply), len(reply) // _PIECES + 64),
                    len(reply) - 1,
                    len(reply),
                }
            )
            for start, end in pairwise(cuts):
                self._connection.sendall(reply[start:end])
                time.sleep(_PAUSE_S)
        elif reply:
            self._connection.sendall(reply)
        if dropped:
            self._connection.shutdown(socket.SHUT_RDWR)

    def _answer(self, message: str) -> tuple[bytes, bool]:
        """What to send, and whether to drop the connection then."""
        analyser, replies, has_data = self._analyser, [], False
        for command in parse(message):
            if command.header in ("*OPC?", "*WAI") and self._strikes("hang"):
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
        if has_data and self._strikes("late-reply"):
            line, analyser.held_back = b"", line
        if has_data and self._strikes("drop"):
            return line[: len(line) // 2], True
        return line, False

    def _run(self, command: Command) -> Reply:
        if "no-time-domain" in self._analyser.faults and re.search(
            ":(TRAN|FILT).*:TIME", command.header
        ):
            raise ScpiError(-113, command.header.lstrip(":"))
        return self._dialect.run(self._analyser, command)

    def _strikes(self, fault: str) -> bool:
        """True once for a fault that is armed."""
        armed = fault in self._analyser.faults
        self._analyser.faults.discard(fault)
        return armed

    def _handle(self, message: str) -> bytes:
        """The operator's doings leave the error queue alone, and no fault touches them."""
        try:
            for command in parse(message):
                if command.header in (":SIM:PAN", ":SIM:PANEL"):
                    for pressed in parse(command.arguments.text()):
                        self._dialect.run(self._analyser, pressed)
                else:
                    HANDLING.run(self._analyser, command)
        except ScpiError as error:
            return f"ERROR {error}\n".encode("latin-1")
        return b"OK\n"
