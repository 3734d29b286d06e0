"""A simulated network analyser, serving SCPI on a TCP port of the loopback interface."""

import math
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from triax.base.errors import TriaxError
from triax.formats.read import read_sweep
from triax.rf.sweep import Sweep
from triax_services.simulator.analyser import Analyser
from triax_services.simulator.bench import Bench
from triax_services.simulator.dialects import DIALECTS
from triax_services.simulator.makes import MAKES, Make
from triax_services.simulator.plant import WEAR_DB_PER_BATCH, WEAR_FROM_BATCH, Plant
from triax_services.simulator.session import Session

HOST = "127.0.0.1"


def _widened(make: Make, sweeps: Sequence[Sweep]) -> Make:
    """Gives the make with its limits widened to take the sweeps."""
    for sweep in sweeps:
        make = replace(
            make,
            lowest_hz=min(make.lowest_hz, max(float(sweep.frequency_hz[0]), 1.0)),
            highest_hz=max(make.highest_hz, float(sweep.frequency_hz[-1])),
            most_points=max(make.most_points, sweep.frequency_hz.size),
        )
    return make


class Simulator:
    """A server that listens from its creation, and answers on threads inside a `with` block.

    `speed` scales the clock; 0 or infinity takes away all waiting. `replay` holds sweep files to
    play in turn.
    """

    def __init__(
        self,
        port: int = 0,
        *,
        make: str = "znb",
        speed: float = 1.0,
        seed: int = 0,
        replay: Sequence[Path | str | Sweep] = (),
        wear_from_batch: int = WEAR_FROM_BATCH,
        wear_db_per_batch: float = WEAR_DB_PER_BATCH,
    ) -> None:
        if make not in MAKES:
            raise TriaxError(
                f"there is no simulated analyser '{make}': choose from {', '.join(MAKES)}"
            )
        for name, value in (("speed", speed), ("seed", seed)):
            if not value >= 0:
                raise TriaxError(f"the simulator's {name} must be 0 or more, not {value}")
        if not math.isfinite(wear_db_per_batch):
            raise TriaxError(f"the wear must be a number of dB, not {wear_db_per_batch}")
        sweeps = [each if isinstance(each, Sweep) else read_sweep(each) for each in replay]
        bench = Bench(Plant(seed, wear_from_batch, wear_db_per_batch), sweeps)
        self._analyser = Analyser(_widened(MAKES[make], sweeps), bench, speed)
        self._dialect = DIALECTS[make]
        try:
            self._listener = socket.create_server((HOST, port))
        except (OSError, OverflowError) as error:
            raise TriaxError(f"the simulator cannot listen on port {port}: {error}") from error
        self.port: int = self._listener.getsockname()[1]
        self.resource = f"TCPIP::{HOST}::{self.port}::SOCKET"
        self._closing = threading.Event()
        self._sessions: dict[socket.socket, threading.Thread] = {}
        self._acceptor = threading.Thread(target=self._accept, name="simulator", daemon=True)

    def __enter__(self) -> Self:
        self._acceptor.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._closing.is_set():
            return
        self._closing.set()
        # On some systems, closing a socket does not wake the thread that waits on it.
        with suppress(OSError):
            socket.create_connection((HOST, self.port), timeout=5).close()
        self._acceptor.join()
        self._listener.close()
        sessions = self._sessions.copy()
        for connection in sessions:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        for thread in sessions.values():
            while thread.is_alive():
                self._analyser.abort()
                thread.join(0.05)

    def _accept(self) -> None:
        while not self._closing.is_set():
            try:
                connection, _ = self._listener.accept()
            except OSError:
                self._closing.wait(0.1)
                continue
            thread = threading.Thread(target=self._serve, args=(connection,), daemon=True)
            self._sessions[connection] = thread
            thread.start()

    def _serve(self, connection: socket.socket) -> None:
        try:
            with connection, suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                Session(connection, self._analyser, self._dialect).serve()
        finally:
            del self._sessions[connection]
