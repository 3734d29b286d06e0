"""SCPI over a VISA session."""

import math
import re
import select
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import cast

import numpy as np
import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.resources import MessageBasedResource

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.rf.sweep import FloatArray
from triax_services.instrument.drivers.errand import next_step_within
from triax_services.instrument.drivers.transcript import Transcript

_IDENTITY = re.compile(r"[A-Za-z][ -~]{1,60}?,[ -~]{1,60}?,[ -~]{0,60}?,[ -~]{0,80}")
_FIELD = re.compile(r"""(?:'[^']*'|"[^"]*"|[^;])+""")
_ERROR = re.compile(r"([+-]?\d+)\s*,\s*(.*)")
_MOST_ERRORS = 200
_REJECTED_IN_THIS_STATE = re.compile(r"\([+-]?2[0-3]\d\)$")
"""SCPI's execution errors, but for those of hardware: the analyser does know such a query."""
_CHUNK_BYTES = 1 << 16
_TIME_OUTS_PER_EXCHANGE = 4
"""An exchange may read several times, each with its own time-out."""

_TERMINATOR_WAIT_MS = 200
_REMEDY = phrase(
    "Check that it is switched on, its network cable, and that no dialogue is open on its screen"
)


class AnalyserError(TriaxError):
    """The analyser cannot be reached, or did not do as it was told."""


def unquote(reply: str) -> str:
    """Gives a reply without its quote marks and spaces."""
    return reply.strip().strip("'\"").strip()


class Link:
    """The connection to one analyser.

    Once an exchange has failed it stays closed, so that no reply can meet the wrong query.
    """

    def __init__(
        self,
        resource: str,
        timeout_s: float,
        visa_library: str,
        transcript: Transcript | None = None,
    ) -> None:
        self.name, self.timeout_s = resource, timeout_s
        self._transcript = transcript
        self.chains = True
        """Whether several commands may share a line."""
        self.rejects_at_once = False
        """Whether the last query that was rejected cost no time-out."""
        self.lacking: set[str] = set()
        """The queries that the analyser does not have, and that cost a time-out to ask."""
        next_step_within(_TIME_OUTS_PER_EXCHANGE * timeout_s)
        try:
            # The manager is shared by all sessions of the process, so it is never closed.
            manager = pyvisa.ResourceManager(visa_library)
        except (OSError, ValueError) as error:
            raise AnalyserError(
                phrase(
                    "cannot load the VISA library '{visa_library}': {error}",
                    visa_library=visa_library,
                    error=error,
                )
            ) from error
        try:
            self._is_socket = pyvisa.rname.parse_resource_name(resource).resource_class == "SOCKET"
        except ValueError as error:
            if visa_library == "@py":
                raise AnalyserError(
                    phrase(
                        "'{resource}' is no VISA resource: write TCPIP::host::5025::SOCKET "
                        "or TCPIP::host::hislip0",
                        resource=resource,
                    )
                ) from error
            self._is_socket = False  # An alias, which only the vendor's library knows.
        try:
            session = manager.open_resource(resource, open_timeout=math.ceil(timeout_s * 1000))
        except Exception as error:  # pyvisa-py raises a bare Exception where it cannot connect.
            raise AnalyserError(
                phrase(
                    "cannot reach the analyser at {resource} ({cause}). {remedy}",
                    resource=resource,
                    cause=error,
                    remedy=_REMEDY,
                )
            ) from error
        self._session = cast("MessageBasedResource", session)
        self.is_open = True
        # pyvisa-py can neither set TCP_NODELAY nor tell a closed connection from a slow one.
        # Its socket can.
        backend_session = getattr(session.visalib, "sessions", {}).get(session.session)
        interface = getattr(backend_session, "interface", None)
        self._socket = interface if isinstance(interface, socket.socket) else None
        with self._exchange(phrase("the connection")):
            self._session.read_termination = "\n"
            self._session.chunk_size = _CHUNK_BYTES
            self._session.timeout = timeout_s * 1000
            if self._socket is not None:
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if not self._is_socket:
                self._session.clear()

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            with suppress(Exception):
                self._session.close()

    def identify(self) -> str:
        """Asks *IDN? and reads past whatever an earlier connection left unread."""
        with self._exchange("*IDN?"):
            self._write("*IDN?")
            self._await_reply(self.timeout_s)
            text, deadline = "", time.monotonic() + 2 * self.timeout_s
            with suppress(pyvisa.VisaIOError):
                while time.monotonic() < deadline:
                    text = self._read_raw().decode("latin-1").strip()
                    if _IDENTITY.fullmatch(text) and not re.search("['\";]", text):
                        return ",".join(field.strip() for field in text.split(","))
            if not text:
                raise TimeoutError
            raise ValueError(
                phrase("{text!a} is not maker, model, serial number and firmware", text=text[:40])
            )

    def ask(self, commands: Sequence[str], *, wait_s: float = 0.0, what: str = "") -> list[str]:
        """Sends commands and queries in order, and gives a reply for each query."""
        replies: list[str] = []
        for line in self._lines(commands):
            queries = [command for command in line if command.split()[0].endswith("?")]
            with self._exchange(what or (queries or line)[0], wait_s):
                self._write(*line)
                fields = _FIELD.findall(self._read_line(wait_s)) if queries else []
                if len(fields) != len(queries):
                    raise ValueError(
                        phrase(
                            "{replies} replies to {count} queries",
                            replies=len(fields),
                            count=len(queries),
                        )
                    )
            replies += [field.strip() for field in fields]
        return replies

    def run(self, commands: Sequence[str], what: str, *, wait_s: float | None = None) -> None:
        """Sends commands, and raises what the error queue then holds.

        With `wait_s`, it first waits until they are done.
        """
        if wait_s is None:
            errors = self.take_errors(commands)
        else:
            done, first = self.ask([*commands, "*OPC?", "SYST:ERR?"], wait_s=wait_s, what=what)
            with self._exchange(what):
                if int(done) != 1:
                    raise ValueError(phrase("*OPC? gave {done}", done=done))
            errors = self._drain(first)
        if errors:
            raise AnalyserError(
                phrase(
                    "the analyser reports an error in {what}: {errors}",
                    what=what,
                    errors="; ".join(dict.fromkeys(errors)),
                )
            )

    def take_errors(self, commands: Sequence[str] = ()) -> list[str]:
        """Sends the commands, then empties the error queue and gives what it held."""
        return self._drain(self.ask([*commands, "SYST:ERR?"])[0])

    def _drain(self, reply: str) -> list[str]:
        errors: list[str] = []
        with self._exchange("SYST:ERR?"):
            while (match := _ERROR.fullmatch(reply)) and len(errors) < _MOST_ERRORS:
                if int(match[1]) == 0:
                    return errors
                errors.append(f"{unquote(match[2])} ({match[1]})")
                reply = self.ask(["SYST:ERR?"])[0]
            raise ValueError(reply[:60])

    def knows(self, query: str) -> bool:
        """Says whether the analyser has this query.

        One that it rejects gets no reply, only an error in the queue.
        """
        if query in self.lacking:
            return False
        # A second query saves the time-out, unless an error drops the rest of the line.
        queries = [query, "*ESE?"] if self.chains else [query]
        with self._exchange(query):
            self._write(*queries)
            replies: list[str] = []
            with suppress(TimeoutError, pyvisa.VisaIOError):
                replies = _FIELD.findall(self._read_line(0))
            if len(replies) == len(queries):
                return True
            self.rejects_at_once = bool(replies)
            # A mere delay puts the late reply here, where it cannot pass for an error.
            if not (errors := self.take_errors()):
                raise TimeoutError
            if not replies and not _REJECTED_IN_THIS_STATE.search(errors[-1]):
                self.lacking.add(query)
            return False

    def values(self, commands: Sequence[str], count: int, *, binary: bool) -> FloatArray:
        """Reads exactly `count` numbers, as text or as a block of little-endian doubles."""
        with self._exchange(commands[-1]):
            for line in self._lines(commands):
                self._write(*line)
            if binary:
                return self._read_block(count)
            values = np.array(self._read_line(0).split(","), dtype=np.float64)
            if values.size != count:
                raise ValueError(
                    phrase("{size} numbers, not {count}", size=values.size, count=count)
                )
            return values

    def _read_block(self, count: int) -> FloatArray:
        self._await_reply(self.timeout_s)
        # The data may hold line feeds, so only its length says where it ends.
        self._session.set_visa_attribute(ResourceAttribute.termchar_enabled, False)
        start = self._session.read_bytes(2)
        if not re.fullmatch(rb"#[1-9]", start):
            raise ValueError(phrase("{start!r} begins no binary block", start=start))
        digits = self._session.read_bytes(int(start[1:]))
        length = int(digits)
        if self._transcript:
            self._transcript.received_block(start + digits, length)
        if length != 8 * count:
            raise ValueError(
                phrase("a block of {length} bytes, not {wanted}", length=length, wanted=8 * count)
            )
        data = self._session.read_bytes(length)
        self._session.set_visa_attribute(ResourceAttribute.termchar_enabled, True)
        if not self._block_ends_here():
            raise ValueError(phrase("a block that is longer than it says"))
        return np.frombuffer(data, dtype="<f8").astype(np.float64)

    def _block_ends_here(self) -> bool:
        """Reads what follows a block's data. Most analysers send a terminator, and some nothing."""
        if self._is_socket:
            # The reply to one more query marks the end, so that no time-out has to.
            self._write("*ESE?")
            # pyvisa may hold both lines already, so the socket is not awaited between them.
            rest = self._read_raw().strip() or self._read_raw().strip()
            return bool(re.fullmatch(rb"\+?\d{1,3}", rest))
        self._session.timeout = _TERMINATOR_WAIT_MS
        try:
            return not self._read_raw().strip()
        except pyvisa.VisaIOError:
            return True
        finally:
            self._session.timeout = self.timeout_s * 1000

    def _lines(self, commands: Sequence[str]) -> list[Sequence[str]]:
        return [commands] if self.chains and commands else [[command] for command in commands]

    def _write(self, *commands: str) -> None:
        line = ";".join(
            command if command.startswith("*") else f":{command}" for command in commands
        )
        if self._transcript:
            self._transcript.sent(line)
        self._session.write_raw(line.encode("ascii") + b"\n")

    def _read_raw(self) -> bytes:
        reply = self._session.read_raw()
        if self._transcript:
            self._transcript.received(reply)
        return reply

    def _read_line(self, wait_s: float) -> str:
        self._await_reply(self.timeout_s + wait_s)
        if wait_s:
            self._session.timeout = (self.timeout_s + wait_s) * 1000
        line = self._read_raw()
        if wait_s:
            self._session.timeout = self.timeout_s * 1000
        return line.decode("latin-1").strip()

    def _await_reply(self, seconds: float) -> None:
        if self._socket is not None:
            if not select.select([self._socket], [], [], seconds)[0]:
                raise TimeoutError
            if not self._socket.recv(1, socket.MSG_PEEK):
                raise ConnectionResetError

    @contextmanager
    def _exchange(self, what: str, wait_s: float = 0.0) -> Iterator[None]:
        """Closes the link when anything fails inside, and raises that in words for the operator."""
        if not self.is_open:
            raise AnalyserError(
                phrase("the connection to the analyser at {resource} is closed", resource=self.name)
            )
        try:
            next_step_within(_TIME_OUTS_PER_EXCHANGE * self.timeout_s + 2 * wait_s)
            yield
        except BaseException as error:
            message = self._explain(error, what, wait_s) if self.is_open else ""
            self.close()
            if isinstance(error, AnalyserError) or not isinstance(error, Exception):
                raise
            raise AnalyserError(message) from error

    def _explain(self, error: BaseException, what: str, wait_s: float) -> str:
        values = {"resource": self.name, "what": what, "remedy": _REMEDY}
        visa_status = getattr(error, "error_code", None)
        timed_out = isinstance(error, TimeoutError) or visa_status == StatusCode.error_timeout
        if timed_out and self._is_connected():
            return phrase(
                "the analyser at {resource} did not answer within {limit_s:.3g} s ({what}). "
                "{remedy}",
                limit_s=self.timeout_s + wait_s,
                **values,
            )
        if isinstance(error, ValueError):
            return phrase(
                "the analyser at {resource} gave a reply that makes no sense ({what}: {cause})",
                cause=error,
                **values,
            )
        if isinstance(error, ConnectionRefusedError):
            return phrase(
                "cannot reach the analyser at {resource}: it refuses the connection. {remedy}",
                **values,
            )
        cause = f": {error}" if str(error) and not timed_out else ""
        return phrase(
            "the connection to the analyser at {resource} was lost ({what}{cause}). {remedy}",
            cause=cause,
            **values,
        )

    def _is_connected(self) -> bool:
        try:
            self._await_reply(0)
        except (TimeoutError, ConnectionError) as error:
            return isinstance(error, TimeoutError)
        return True
