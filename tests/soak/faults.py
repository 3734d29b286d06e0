"""The faults of a plant. Each takes the plant, a seeded random source and a duration."""

import shutil
import signal
import socket
import threading
import time
from contextlib import suppress

import msgpack
import psutil
import zmq

from tests.support.processes import gone
from tests.support.receivers import Webhook
from tests.support.waiting import wait_for
from triax.base.processes import instrument_name
from triax.bus.protocol import MAX_FRAME_BYTES, SILENT_S, Hello, Publish
from triax.version import VERSION
from triax_services.simulator.bench_control import BenchControl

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
    with plant.showing_as_fault("cannot use its stored data"):
        plant.fill_disk()
    time.sleep(seconds)
    plant.free_disk()


def process_hangs(plant, rng, seconds):
    name = rng.choice(plant.process_names)
    plant.interruptions[name] += 1
    with plant.no_kills, suppress(psutil.NoSuchProcess):
        victim = wait_for(lambda: plant.processes().get(name), f"{name} to run", 120)
        victim.send_signal(signal.SIGSTOP)
        wait_for(lambda: gone(victim), f"`triax up` to end the hung {name}")


def analyser_falls_silent(plant, rng, seconds):
    station = rng.choice(sorted(plant.simulators))
    plant.interruptions[instrument_name(station)] += 1
    with BenchControl(plant.simulators[station].port) as hands:
        with plant.showing_as_fault("fallen silent in mid-sample"):
            hands.fault("silence")
        hands.fault("none")


def bench_pc_cloned(plant, rng, seconds):
    with plant.no_kills:
        # The original has to be running, and one that was just killed still counts as alive.
        time.sleep(SILENT_S)
        plant.wait_until_sound()
        shutil.copytree(plant.folder / "bench", plant.folder / "clone")
        assert "refused" in plant.triax("service", "instrument", status=2, machine="clone")
    shutil.rmtree(plant.folder / "clone")


def huge_recipe(plant, rng, seconds):
    path = plant.folder / "huge.toml"
    path.write_text("a." * 100_000 + "a=1")
    assert "huge.toml" in plant.triax("batch", "open", "huge", "--recipe", path, status=2)


def receivers_misbehave(plant, rng, seconds):
    """The next alerts meet redirects, an answer that never ends, and a refused recipient."""
    plant.webhook_mishaps = rng.sample([301, 302, Webhook.TRICKLE], 3)
    plant.refusals_to_come = 3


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
        software=VERSION,
        name="noise",
        store="",
        topics=(),
        status=None,
        wants_roster=False,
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

        wait_for(stored, "the archiver to take the unreadable event", 120)
        dealer.send(bytes(MAX_FRAME_BYTES + 1))


OUTAGES = (
    *(influx_stopped, link_cut, disk_full, clock_back, garbage, webhook_down),
    *(process_hangs, analyser_falls_silent, bench_pc_cloned, huge_recipe, receivers_misbehave),
)
