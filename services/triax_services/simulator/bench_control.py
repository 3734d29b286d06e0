"""A client for the simulator's `SIM:` commands, which do what an operator does at a bench."""

import socket
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import astuple

from triax.base.errors import TriaxError
from triax.rf.setup import Setup
from triax_services.simulator.layout import Layout
from triax_services.simulator.plant import Seating

_TIMEOUT_S = 30.0


class BenchControl(AbstractContextManager["BenchControl"]):
    """Connects standards, mounts samples and plays faults on a running simulator.

    Each call returns when the thing is done. It connects on first use, and again after a failure.
    """

    def __init__(self, port: int) -> None:
        self._port = port
        self._connection: socket.socket | None = None
        self._lock = threading.Lock()

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def build(self, setup: Setup) -> None:
        """Builds the bench with the tube, cable, pad and damping resistor of a recipe."""
        self._do("BUIL", *astuple(Layout.of(setup)))

    def connect(self, what: str, ports: Sequence[int] = ()) -> None:
        """Puts a standard on the leads, in place of what was there.

        `what` is unit, open, short, match, loads, through or check-standard. Without `ports`, a
        through joins ports 1 and 2, and the others go on every port.
        """
        self._do("CONN", what, *ports)

    def mount(
        self,
        batch: int,
        sample: int,
        *,
        method: str = "tube-in-tube",
        position: str = "",
        seating: Seating = "good",
        leak_db: float = 0.0,
    ) -> None:
        """Mounts a sample anew, with every lead plugged in.

        `batch` counts from 1 and drives the wear.
        """
        self._do("MOUN", batch, sample, method, position, seating, leak_db)

    def unplug(self, port: int) -> None:
        """Pulls a lead off, until the next `connect` or `mount`."""
        self._do("UNPL", port)

    def attenuate(self, port: int, db: float) -> None:
        """Leaves an attenuator in a port's lead, until it is set to 0 dB."""
        self._do("ATT", port, db)

    def crosstalk(self, db: float) -> None:
        """Lets that much pass from port 1's lead to port 2's from now on, such as -80 dB."""
        self._do("CROS", db)

    def fault(self, name: str) -> None:
        """Plays one of `faults.FAULTS`."""
        self._do("FAUL", name)

    def front_panel(self, command: str) -> None:
        """Changes the analyser by hand, as the SCPI command would."""
        self._do("PAN", command)

    def calibrate(self, ports: Sequence[int] = (1, 2)) -> None:
        """Makes a faultless calibration on the front panel, for the present settings."""
        self._do("CAL", *ports)

    def drift_bench(self, db: float) -> None:
        """Raises every S21 by a further `db`, until a new calibration takes it in."""
        self._do("DRIF", db)

    def _do(self, verb: str, *arguments: str | float) -> None:
        command = f"SIM:{verb} {','.join(map(_as_argument, arguments))}"
        line = " ".join(command.splitlines())
        with self._lock:
            try:
                reply = self._exchange(line)
            except OSError as error:
                self.close()
                raise TriaxError(f"no simulator answers on port {self._port}: {error}") from error
        if reply != "OK":
            raise TriaxError(f"the simulator refuses {line}: {reply.removeprefix('ERROR ')}")

    def _exchange(self, line: str) -> str:
        if self._connection is None:
            self._connection = socket.create_connection(("127.0.0.1", self._port), _TIMEOUT_S)
        self._connection.sendall(line.encode("ascii", "replace") + b"\n")
        with self._connection.makefile("rb") as replies:
            reply = replies.readline().decode("latin-1").strip()
        if not reply:
            raise ConnectionError("it closed the connection")
        return reply


def _as_argument(value: str | float) -> str:
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value)
