"""Times a Bluesky run with one 1601-point reading, to its end at a subscriber in another process.

It passes Bluesky's proxy, and nothing is stored or judged. Prints the seconds of each run. Run it
with the peers' Python: `bluesky_run.py IN_PORT OUT_PORT RUNS`.
"""

import json
import multiprocessing
import sys
import time

import numpy as np
from bluesky import RunEngine
from bluesky.callbacks.zmq import Proxy, Publisher, RemoteDispatcher
from bluesky.plans import count


class Analyser:
    name, parent = "analyser", None
    _s21 = np.exp(1j * np.arange(1601))

    def read(self):
        return {"s21": {"value": self._s21, "timestamp": time.time()}}

    def describe(self):
        return {"s21": {"source": "benchmark", "dtype": "array", "shape": [1601]}}


def forward(into, out):
    Proxy(in_address=into, out_address=out).start()


def listen(address, arrivals):
    dispatcher = RemoteDispatcher(address)
    dispatcher.subscribe(lambda name, document: arrivals.send(time.monotonic()), "stop")
    dispatcher.start()


def main(into, out, runs):
    arrived, arrivals = multiprocessing.Pipe(duplex=False)
    for target, arguments in ((forward, (into, out)), (listen, (out, arrivals))):
        multiprocessing.Process(target=target, args=arguments, daemon=True).start()
    engine, seconds = RunEngine(), []
    engine.subscribe(Publisher(into))
    while len(seconds) < runs:
        started_s = time.monotonic()
        engine(count([Analyser()]))
        if arrived.poll(1):  # what is sent before the subscriber has joined is dropped
            seconds.append(arrived.recv() - started_s)
        time.sleep(0.02)
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(*(f"tcp://127.0.0.1:{port}" for port in sys.argv[1:3]), int(sys.argv[3]))
