"""Simulated benches that keep their own account, against which the archive is audited."""

import hashlib
import threading
import time

import numpy as np

from tests.soak import exports
from tests.support.line import recipe_text
from triax.messages.base import COMMAND_LIFE_S
from triax.messages.measuring import Result
from triax_services.demo.operator import Operator
from triax_services.demo.production import ProducedBatch
from triax_services.simulator.bench_control import BenchControl
from triax_services.simulator.server import Simulator

SAMPLES, REPEATS = 3, 5
LOSS_SAMPLES, LOSS_REPEATS = 3, 1
LEAKY_EVERY = 7
OTHER_SAMPLE = 999


def digest(values):
    return hashlib.sha256(np.asarray(values, dtype="<c16").tobytes()).digest()


class RecordingSimulator(Simulator):
    """Notes in `given`, for each S21 that leaves it, the batch and sample in the tube."""

    def __init__(self, seed):
        super().__init__(speed=0, seed=seed, wear_db_per_batch=0)
        self.given, self._in_tube = {}, None
        self.mid_sweep = []
        """Things to do while the analyser is next measuring a sample."""
        self.order_is_dead = False
        analyser, bench = self._analyser, self._analyser.bench
        self._measure, self._mount, self._connect = analyser.measure, bench.mount, bench.connect
        analyser.measure, bench.mount, bench.connect = (
            self._measured,
            self._mounted,
            self._connected,
        )

    def _mounted(self, batch, sample, *rest):
        self._in_tube, self.order_is_dead = (batch, sample), False
        self._mount(batch, sample, *rest)

    def _connected(self, *arguments):
        self._in_tube = None
        self._connect(*arguments)

    def _measured(self, *arguments):
        acquisition, in_tube = self._measure(*arguments), self._in_tube
        read = acquisition.read
        if in_tube and self.mid_sweep:
            self.mid_sweep.pop()()

        def noted(parameter, *processing):
            nonlocal in_tube
            values = read(parameter, *processing)
            # The driver reads it again before its next trigger, perhaps under a new calibration.
            if parameter == "S21" and in_tube:
                self.given[digest(values)], in_tube = in_tube, None
            return values

        acquisition.read = noted
        return acquisition


class _BenchWithBadBatches(BenchControl):
    def mount(self, batch, sample, **how):
        leak_db = 0.0 if batch % LEAKY_EVERY else 25.0
        super().mount(batch, sample, **how | {"leak_db": leak_db})


class OnceLeakyBench(BenchControl):
    """Its first sample fails, and every later one is good."""

    _leak_db = 25.0

    def mount(self, batch, sample, **how):
        super().mount(batch, sample, **how | {"leak_db": self._leak_db})
        self._leak_db = 0.0


def plan_of(batch):
    """Gives the samples and repeats that a batch needs."""
    if batch.startswith(exports.STATION):
        return exports.SAMPLES, exports.REPEATS
    return (LOSS_SAMPLES, LOSS_REPEATS) if batch.startswith("loss") else (SAMPLES, REPEATS)


class SwappingOperator(Operator):
    """Puts another sample in the tube as soon as the pending order must not be carried out."""

    def __init__(self, settings, station, simulator, stopping):
        self.hands, self.seen, self.swaps = _BenchWithBadBatches(simulator.port), [], 0
        self._simulator, self._ordered_s = simulator, None
        recipe = recipe_text(f"samples={SAMPLES}", f"repeats={REPEATS}")
        super().__init__(settings, station, self.hands, recipe, self._see, stopping)

    def _see(self, message):
        if isinstance(message, Result) and message.labels.station == self.link.station:
            self.seen.append(
                (message.measurement_id, message.judgement.verdict, message.judgement.margin_db)
            )

    def _follow_prompt(self, view):
        self._ordered_s = None
        super()._follow_prompt(view)
        if view.connect == "sample":
            self._ordered_s = time.monotonic()

    def _next_move(self, progress):
        waiting = self._ordered_s and self.link.view.phase == "busy"
        if waiting and (
            self._simulator.order_is_dead or time.monotonic() - self._ordered_s > COMMAND_LIFE_S + 3
        ):
            self.hands.mount(OTHER_SAMPLE, OTHER_SAMPLE)
            self._ordered_s, self.swaps = None, self.swaps + 1
        super()._next_move(progress)


class Shift(threading.Thread):
    """One operator, working through batches until `ending` is set."""

    def __init__(self, operator, ending):
        super().__init__(daemon=True)
        self.operator, self._ending, self.batches, self.error = operator, ending, 0, None

    def run(self):
        try:
            with self.operator.link.connection, self.operator.hands:
                while not self._ending.is_set():
                    number = self.batches + 1
                    name = f"{self.operator.link.station}/{number}"
                    self.operator.work_through(ProducedBatch(name, number))
                    self.batches += 1
        except Exception as error:
            self.error = error
