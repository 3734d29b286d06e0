"""A line as its users reach it: by the terminal, by `/api/v1`, and with hands at a bench."""

import cmath
import http.client
import io
import json
import os
import random
import re
import socket
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass

from tests.support.files import DATA
from tests.support.processes import started
from tests.support.waiting import wait_for
from triax_services.cli.main import main

CALIBRATION_STEPS = ("unit", "loads", "through", "loads")


@dataclass
class Said:
    """What a command gave."""

    status: int
    out: str
    err: str

    @property
    def rows(self):
        return [json.loads(line) for line in self.out.splitlines()]


def terminal(*words):
    """Runs `triax` in this process, which spares each command the start of Python."""
    out, err = io.StringIO(), io.StringIO()
    status = 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code or 0
    return Said(status, out.getvalue(), err.getvalue())


class Line:
    """The line whose settings lie in its data folder."""

    def __init__(self, folder, port=None, token=None):
        self.folder, self.port, self.token = folder, port, token

    def run(self, *words):
        def taken():
            """A line that has only just started tells the operator to try again."""
            said = terminal(*words, "--data-dir", self.folder)
            return (
                not re.search("has not answered yet|instrument-\\S+ is not running", said.err)
                and said
            )

        return wait_for(taken, "the analyser to answer")

    def do(self, *words):
        said = self.run(*words)
        assert said.status in (0, 1), (words, said)
        return said

    def rows(self, *words):
        said = self.run(*words, "--json")
        assert said.out or said.status == 0, (words, said)
        return said.rows

    def request(self, method, path, body=None):
        """Gives the status and the JSON of the answer."""
        headers = {"Content-Type": "application/json"}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=90)) as connection:
            text = None if body is None else json.dumps(body)
            connection.request(method, f"/api/v1{path}", text, headers)
            answer = connection.getresponse()
            return answer.status, json.load(answer)

    def get(self, path):
        status, body = self.request("GET", path)
        assert status == 200, (path, status, body)
        return body

    def batches(self):
        return {batch["batch"]: batch for batch in self.get("/batches?limit=1000")}

    def events(self, after="0"):
        return self.get(f"/events?limit=1000&after={after}")["events"]

    def answers(self, path="/stations"):
        try:
            return self.request("GET", path)[0] == 200
        except OSError:
            return False

    @contextmanager
    def up(self):
        log = self.folder.with_suffix(".log")
        with started("up", "--data-dir", self.folder, log=log) as process:
            wait_for(
                lambda: process.poll() is not None or not self.port or self.answers(),
                "the console",
                120,
            )
            assert process.poll() is None, log.read_text()
            yield self


class Bench:
    """An operator at a station, whose analyser is the simulator on `port`."""

    def __init__(self, line, station, port):
        self.line, self.station, self.port = line, station, port

    def hands(self, command):
        with socket.create_connection(("127.0.0.1", self.port), 30) as connection:
            connection.sendall(f"SIM:{command}\n".encode())
            with connection.makefile() as replies:
                assert replies.readline().strip() == "OK", command

    def key(self, *words):
        """Gives the station as `triax station` then shows it."""
        by = ("--station", self.station, "--by", "Operator 1", "--json")
        said = self.line.run("station", *words, *by)
        assert said.out, (words, said)
        return said.rows[0]

    def calibrate(self, *words):
        self._checked(self.key("calibrate", *words))
        for standard in CALIBRATION_STEPS:
            self.hands(f"CONNECT {standard}")
            view = self.key("next")
        assert view["calibrated_until"], view

    def check(self):
        return self._checked(self.key("check"))

    def _checked(self, view):
        """Follows the prompts of a check, if the station asks for one."""
        while _asks_for_check(view):
            self.hands(f"CONNECT {view['connect']}")
            view = self.key("next")
            assert not (_asks_for_check(view) and view["notice_is_problem"]), view
        return view

    def release(self):
        """Takes the sample out, and makes the check that follows a batch's last."""
        return self._checked(self.key("next"))

    def mount(self, number, sample=1, seating="good", leak_db=0):
        """The simulator draws a sample's leak from the batch's number and the sample's."""
        self.hands(f"MOUNT {number},{sample},'tube-in-tube','','{seating}',{leak_db}")

    def sweep(self, number, sample=1, **mounting):
        self.mount(number, sample, **mounting)
        return self.key("next")

    def measure(self, batch, number, *words, sample=1, **mounting):
        """Takes the repeats that a sample lacks, and releases it."""
        view = self.key("start", batch, f"S{sample}", *words)
        while view["phase"] == "ready":
            view = self.sweep(number, sample, **mounting)
            assert not view["notice_is_problem"], view
        return self.release()


def _asks_for_check(view):
    return "check" in view["prompt"].lower()


@contextmanager
def simulator(port, log):
    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with started("simulate", "--port", port, "--speed=0", "--wear-db-per-batch=0", log=log):
        wait_for(listens, "the simulator")
        yield


def save_sweep(path, seed, leak_db=0, time_s=None):
    """Saves a sweep that shows its cable and tube, and passes unless it leaks more."""
    draw, lines = random.Random(seed), []
    gain = 10 ** ((leak_db + draw.uniform(-1, 1)) / 20)
    for line in (DATA / "story-sweep.s2p").read_text().splitlines():
        if line[0] in "!#":
            lines.append(line)
            continue
        mhz, *words = line.split()
        noise = cmath.rect(2e-6 * draw.random(), draw.uniform(0, 2 * cmath.pi))
        s21 = gain * complex(float(words[2]), float(words[3])) + noise
        words[2:6] = 2 * [f"{s21.real:.4g}", f"{s21.imag:.4g}"]
        lines.append(" ".join([mhz, *words]))
    save(path, "\n".join(lines) + "\n", time_s)


def save(path, text, time_s=None):
    """The file appears whole, and with its date."""
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_suffix(".part")
    part.write_text(text)
    if time_s:
        os.utime(part, (time_s, time_s))
    part.replace(path)


def with_keys_of(then, now):
    """Leaves out the keys that have been added since, at any depth."""
    if isinstance(then, dict) and isinstance(now, dict):
        return {key: with_keys_of(then[key], now[key]) for key in then if key in now}
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [with_keys_of(*pair) for pair in zip(then, now, strict=True)]
    return now
