"""A simulated network analyser, serving SCPI on a TCP port of the loopback interface."""

import math
import os
import socket
import socketserver
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self
from weakref import WeakSet

from triax.base.errors import TriaxError
from triax.formats.read import read_sweep
from triax.rf.setup import Setup
from triax.rf.sweep import Sweep
from triax_services.simulator.analyser import Analyser
from triax_services.simulator.bench import Bench
from triax_services.simulator.dialects import DIALECTS
from triax_services.simulator.layout import Layout
from triax_services.simulator.makes import MAKES, Make
from triax_services.simulator.plant import WEAR_DB_PER_BATCH, WEAR_FROM_BATCH, Plant
from triax_services.simulator.session import Session

HOST = "127.0.0.1"

_POLL_S = 0.02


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


class Simulator(socketserver.ThreadingTCPServer):
    """A server that listens from its creation, and answers on threads inside a `with` block.

    `speed` scales the clock; 0 or infinity takes away all waiting. `replay` holds sweep files to
    play in turn. The bench is built as `setup` describes it.
    """

    daemon_threads = True
    allow_reuse_address = os.name == "posix"  # on Windows it would let two servers share a port

    def __init__(
        self,
        port: int = 0,
        *,
        make: str = "znb",
        speed: float = 1.0,
        seed: int = 0,
        replay: Sequence[Path | str | Sweep] = (),
        setup: Setup | None = None,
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
        bench.layout = Layout.of(setup or Setup())
        self._analyser = Analyser(_widened(MAKES[make], sweeps), bench, speed)
        self._dialect = DIALECTS[make]
        try:
            super().__init__((HOST, port), socketserver.BaseRequestHandler)
        except (OSError, OverflowError) as error:
            raise TriaxError(f"the simulator cannot listen on port {port}: {error}") from error
        self.port: int = self.socket.getsockname()[1]
        self.resource = f"TCPIP::{HOST}::{self.port}::SOCKET"
        self._connections: WeakSet[socket.socket] = WeakSet()

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(_POLL_S,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()
        for connection in list(self._connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self._analyser.abort()

    def finish_request(self, request: Any, client_address: object) -> None:
        """Serves one connection, on a thread of its own."""
        self._connections.add(request)
        with suppress(OSError):
            request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            Session(request, self._analyser, self._dialect).serve()
