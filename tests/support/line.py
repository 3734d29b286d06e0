"""Parts of a line, or a whole one, on threads of the test's own process, over real sockets."""

from contextlib import ExitStack

from triax.archive.reader import Archive
from triax.base.errors import RefusedError
from triax.base.processes import PIPELINE, instrument_name
from triax.bus.station_link import StationLink
from triax.messages.commands import StartCalibration, StartCheck, StartSample
from triax.messages.measuring import tube_of
from triax.operations.signing import signed_command
from triax.production.equipment import equipment_at
from triax.recipes.load import load_recipe
from triax.recipes.model import recipe_in_tube
from triax.settings.line import Settings
from triax_services.demo.operator import connect_standard
from triax_services.launcher.ports import free_port
from triax_services.launcher.processes import create
from triax_services.launcher.processes import on_thread as running
from triax_services.simulator.bench_control import BenchControl
from triax_services.simulator.server import Simulator

from .waiting import wait_for

__all__ = ["Bench", "SimulatedLine", "free_port", "make_settings", "recipe_text", "running"]

OPERATOR = "operator 1"


def make_settings(folder, **keys):
    defaults = {
        "data_dir": folder / "data",
        "bus": {"address": f"tcp://127.0.0.1:{free_port()}"},
        "console": {"port": free_port()},
    }
    return Settings.model_validate(defaults | keys)


def recipe_text(*overrides, name="fakra-n909934"):
    return load_recipe(name, overrides).to_text()


def _asks_for_check(view):
    return "check" in view.prompt.lower()


class Bench:
    """A station with its operator. `link.ask` sends commands, and `hands` work the simulator."""

    def __init__(self, link, hands, tube=()):
        self.link, self.hands, self._tube = link, hands, tube

    @property
    def view(self):
        return self.link.view

    def press(self):
        """The one key. Gives the view once the station asks again."""
        wait_for(self._key_is_taken, "the analyser to answer")
        assert self.link.wait_while_busy(60), "the station stayed busy"
        return self.view

    def _key_is_taken(self):
        """An instrument service that has just started says to try again."""
        try:
            self.link.proceed()
        except RefusedError as refusal:
            if "has not answered yet" in str(refusal):
                return False
            raise
        return True

    def takes_a_calibration(self):
        try:
            self.link.ask(StartCalibration)
        except RefusedError:
            return False
        return True

    def calibrate(self, recipe="", **fields):
        """It goes on whatever the check as found says. `without_check=True` leaves that out."""
        self.link.ask(StartCalibration, recipe=recipe, **fields)
        while self.view.task == "calibration":
            connect_standard(self.hands, self.view)
            was_check, view = _asks_for_check(self.view), self.press()
            has_moved_on = was_check and not _asks_for_check(view)
            assert has_moved_on or not view.notice_is_problem, view.notice
        return self.view

    def check(self, **fields):
        """Makes the check that the station asks for, or else starts one. It may fail."""
        if fields or self.view.task != "check":
            self.link.ask(StartCheck, **fields)
        while self.view.task == "check":
            connect_standard(self.hands, self.view)
            assert "Nothing was" not in self.press().notice, self.view.notice
        return self.view

    def start(self, batch, sample, recipe=""):
        if recipe:
            self.hands.build(recipe_in_tube(recipe, self._tube))
        self.link.ask(StartSample, batch=batch, sample=str(sample), recipe=recipe)
        return self.view

    def sweep(self, batch=1, sample=1, **mounting):
        """Mounts what the prompt asks for and presses the key."""
        self.hands.mount(
            batch,
            sample,
            **{"method": self.view.method, "position": self.view.position, **mounting},
        )
        return self.press()

    def measure(self, batch, sample, recipe="", number=1, check=True, **mounting):
        """A whole sample, released at the end. `number` is the simulated batch.

        The check that follows a batch's last sample is made too, unless `check` is false.
        """
        self.start(batch, sample, recipe)
        while self.view.phase == "ready":
            assert not self.sweep(number, int(sample), **mounting).notice_is_problem, self.view
        return self.release(check)

    def release(self, check=True):
        """Takes a finished sample out, and makes the check if the station then asks for it."""
        self.press()
        return self.check() if check and self.view.task == "check" else self.view


class SimulatedLine:
    """A line with simulated stations, and `also` processes such as "alerter" or "console".

    `simulator` goes to each Simulator, `station` into each station's settings, and other keys into
    the line's.
    """

    def __init__(
        self, folder, stations=("bench-1",), also=(), simulator=None, station=None, **keys
    ):
        self._stack, self._running, self.processes = ExitStack(), {}, {}
        self._names = [
            "archiver",
            "analysis",
            "orchestrator",
            *also,
            *map(instrument_name, stations),
        ]
        self.simulators = {
            name: Simulator(**{"speed": 0, **(simulator or {})}) for name in stations
        }
        plans = [
            {"name": name, "resource": each.resource, **(station or {})}
            for name, each in self.simulators.items()
        ]
        self.settings = make_settings(folder, stations=plans, **keys)

    def __enter__(self):
        with self._stack as stack:
            self.benches = {}
            for name, simulator in self.simulators.items():
                stack.enter_context(simulator)
                link = StationLink(self.settings, name, OPERATOR)
                hands = stack.enter_context(BenchControl(simulator.port))
                self.benches[name] = Bench(link, hands, tube_of(equipment_at(self.settings, name)))
                stack.enter_context(link.connection)
            stack.callback(lambda: [self.stop(name) for name in reversed(list(self._running))])
            self.bench = next(iter(self.benches.values()))
            self.remote = self.bench.link.connection
            self.start(*self._names)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def start(self, *names):
        """Returns once the orchestrator would take them for running."""
        for name in names:
            self.launch(name)
        if "archiver" in self._running:
            assert self.remote.wait_for_members(list(self._running), 60)
        if {"archiver", "orchestrator"} <= self._running.keys():
            wait_for(self._instruments_are_known, "the orchestrator to hear of the analysers")

    def launch(self, name):
        self._running[name] = ExitStack()
        self.processes[name] = self._running[name].enter_context(
            running(create(name, self.settings))
        )

    def roster_of_orchestrator(self):
        client = self.processes["orchestrator"].client
        client.heartbeat_soon()
        client.wake()
        return client.roster

    def _instruments_are_known(self):
        roster = self.roster_of_orchestrator()
        members = [roster.get(name) for name in self._running if name.startswith("instrument-")]
        return all(
            each and each.alive and (each.status.analyser or each.status.problem)
            for each in members
        )

    def stop(self, name):
        self._running.pop(name).close()

    def ask(self, kind, /, **fields):
        return self.remote.ask(signed_command(kind, **{"by": OPERATOR, **fields})).text

    def archive(self):
        """Opens the archive once it has all that has happened so far."""
        assert self.remote.settle(PIPELINE, 60)
        return Archive(self.settings.archive_path)
