"""The faults of a plant. Each takes the plant, a seeded random source and a duration."""

import socket
import threading
import time
from contextlib import suppress

import msgpack
import psutil
import zmq

from tests.support.processes import gone
from tests.support.waiting import wait_for
from triax.bus.protocol import MAX_FRAME_BYTES, Hello, Publish

GARBAGE_ID = "garbage"


def kill(plant, name):
    """`name` is a process, or a machine whose `triax up` is meant."""
    if name in plant.supervisors:
        orphans = psutil.Process(plant.supervisors[name].pid).children()
        plant.supervisors[name].kill()
        plant.supervisors[name].wait()
        wait_for(lambda: all(map(gone, orphans)), "the children of a killed `triax up` to stop")
        plant.start(name)
    elif name == "influxd":
        psutil.Process(wait_for(lambda: plant.influx.pid, "InfluxDB to run")).kill()
    elif name.startswith("instrument-") and plant.deaths[name] % 2 == 0:
        _kill_mid_sweep(plant, name)
    else:
        _kill_child(plant, name)
    plant.deaths[name] += 1


def _kill_child(plant, name):
    victim = wait_for(lambda: plant.processes().get(name), f"{name} to run", 120)
    victim.kill()
    wait_for(lambda: gone(victim))


def _kill_mid_sweep(plant, name):
    simulator, done = plant.simulators[name.removeprefix("instrument-")], threading.Event()

    def strike():
        _kill_child(plant, name)
        simulator.order_is_dead = True
        done.set()

    simulator.mid_sweep.append(strike)
    wait_for(done.is_set, f"a sweep of {name}", 180)


def influx_stopped(plant, rng, seconds):
    plant.influx.stop()
    time.sleep(seconds)
    plant.influx.start()


def link_cut(plant, rng, seconds):
    plant.link.whole.clear()
    time.sleep(seconds)
    plant.link.whole.set()


def disk_full(plant, rng, seconds):
    plant.fill_disk()
    time.sleep(seconds)
    plant.free_disk()


def clock_back(plant, rng, seconds):
    plant.shift_clock(-rng.choice([3, 60, 3600]))


def webhook_down(plant, rng, seconds):
    plant.webhook_up = False
    time.sleep(seconds)
    plant.webhook_up = True


def garbage(plant, rng, seconds):
    """Sends noise, meaningless frames, an unreadable event and a frame over the limit."""
    with suppress(OSError), socket.create_connection(("127.0.0.1", plant.bus_port)) as raw:
        raw.sendall(rng.randbytes(5000))
    hello = Hello(
        name="noise",
        store="noise",
        topics=(),
        durable=False,
        wants_roster=False,
        status={},
        sent_s=0,
    )
    event = Publish(
        number=1, events=((f"{GARBAGE_ID}-{rng.random()}", "sweep", rng.randbytes(300)),)
    )
    with zmq.Context.instance().socket(zmq.DEALER) as dealer:
        dealer.linger = 1000
        dealer.connect(f"tcp://127.0.0.1:{plant.bus_port}")
        for junk in (
            b"",
            rng.randbytes(200),
            msgpack.packb({"kind": "publish"}),
            msgpack.packb([[[[1]]]]),
        ):
            dealer.send(junk)
        dealer.send_multipart([b"two", b"parts"])

        def stored():
            for request in (hello, event):
                dealer.send(msgpack.packb(request.model_dump()))
            while dealer.poll(300):
                if msgpack.unpackb(dealer.recv())["kind"] == "stored":
                    return True
            return False

        wait_for(stored, "the bus to take the unreadable event", 120)
        dealer.send(bytes(MAX_FRAME_BYTES + 1))


OUTAGES = (influx_stopped, link_cut, disk_full, clock_back, garbage, webhook_down)
