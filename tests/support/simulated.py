"""A simulated bench with a driver, hands and a raw socket on it."""

import socket
from contextlib import ExitStack

import numpy as np
import pytest

from tests.support.lan import bridged
from triax.rf.analyser import SweepSettings
from triax_services.instrument.drivers import connect
from triax_services.simulator.bench_control import BenchControl
from triax_services.simulator.server import Simulator

LAH = SweepSettings()
SHORT = SweepSettings(points=201)
PARAMETERS = ("S11", "S21", "S22")


class RawClient:
    """Speaks SCPI with nothing but a socket."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=30)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb")

    def close(self):
        self.replies.close()
        self.socket.close()

    def write(self, line):
        self.socket.sendall(line.encode("latin-1") + b"\n")

    def ask(self, line):
        self.write(line)
        return self.replies.readline().decode("latin-1").removesuffix("\n")

    def numbers(self, line):
        return np.array(self.ask(line).split(","), dtype=float)

    def block(self, line):
        self.write(line)
        mark, digits = self.replies.read(2).decode()
        data = self.replies.read(int(self.replies.read(int(digits))))
        assert (mark, self.replies.read(1)) == ("#", b"\n")
        return data


class Rig:
    def __init__(self, stack, protocol="socket", **options):
        self._stack = stack
        self.simulator = stack.enter_context(Simulator(**{"speed": 0, **options}))
        self.resource = self.simulator.resource
        if protocol != "socket":
            self.resource = stack.enter_context(bridged(self.simulator, protocol))
        self.hands = stack.enter_context(BenchControl(self.simulator.port))
        self.raw = RawClient(self.simulator.port)
        stack.callback(self.raw.close)
        self.reconnect()

    def reconnect(self, timeout_s=30):
        if hasattr(self, "driver"):
            self.driver.close()
        self.driver = connect(self.resource, timeout_s=timeout_s)
        self._stack.callback(self.driver.close)
        return self.driver

    def calibrated(self, settings=SHORT, parameters=PARAMETERS, ports=(1, 2)):
        self.driver.prepare(settings, parameters)
        self.hands.calibrate(ports)
        return self

    def sweep(self, parameters=PARAMETERS):
        return self.driver.sweep(parameters)[0]

    def measure(self, what):
        self.hands.connect(what)
        return self.sweep()

    def mounted(self, batch=1, sample=1, parameters=PARAMETERS, **how):
        self.hands.mount(batch, sample, **how)
        return self.sweep(parameters)


@pytest.fixture
def rig():
    """Makes benches, with the simulator's options: `rig(make="pna").calibrated().sweep()`."""
    with ExitStack() as stack:
        yield lambda **options: Rig(stack, **options)
