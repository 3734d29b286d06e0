"""One long day on a line, told through the terminal and `/api/v1` alone.

`python -m tests.system.story` records it anew in `tests/data/story.json`. Review that file's diff.
"""

import json
import shutil
import tempfile
import traceback
from contextlib import ExitStack
from pathlib import Path

import tomli_w

from tests.support.files import DATA
from tests.support.influx import influxd_path, query
from tests.support.line import free_port
from tests.support.receivers import MailServer, Webhook, destinations
from tests.system.story_diary import Diary, sentences
from tests.system.user import Bench, Line, save, save_sweep, simulator
from triax_services.launcher.private_influx import PrivateInflux

RECORDING = DATA / "story.json"
QE = ("--by", "QE 1")
IN_2024_S = 1_718_000_000
FAILS_DB = 30
UNREADABLE = "# MHZ S RI R 50\n30 0.03 -0.01 oops\n"
POINTS = [
    "result",
    "result_band",
    "batch",
    "batch_band",
    "drift",
    "baseline_reset",
    "alert",
    "calibration",
    "check",
]
_ORDER = ("batch", "sample", "repeat", "band", "kind", "title", "verdict", "product", "passed")


def write_recipes(folder):
    save(folder / "limit.csv", "Start (MHz),Stop (MHz),Limit (dB)\n30,1000,-65\n")
    save(folder / "wider.csv", "Start (MHz),Stop (MHz),Limit (dB)\n30,1000,-50\n")
    short = {"limit": "limit.csv", "sweep": {"stop_hz": 1e9, "points": 101}}
    recipes = {
        "single": {**short, "samples": 1, "repeats": 1},
        "pair": {**short, "samples": 2, "repeats": 2, "context": ["tool"]},
        "counted": {**short, "samples": 1, "repeats": 1, "sampling": {"every_parts": 500}},
        "crimped": {**short, "samples": 1, "repeats": 1},
        "files": {"limit": "LAH.V03.825/N.909.934", "samples": 1, "repeats": 2},
    }
    for name, keys in recipes.items():
        save(folder / f"{name}.toml", tomli_w.dumps(keys))


class Story:
    """Each chapter is a method. They run in the order of `CHAPTERS`, on one line."""

    def __init__(self, folder, stack):
        self.folder, self.cursor = folder, "0"
        self.influx = stack.enter_context(PrivateInflux(influxd_path(), folder / "influx"))
        self.mail, self.hook = stack.enter_context(MailServer()), stack.enter_context(Webhook())
        analyser_port = free_port()
        stack.enter_context(simulator(analyser_port, folder / "simulator.log"))
        self.line = Diary(folder / "line", free_port())
        self.bench = Bench(self.line, "bench-1", analyser_port)
        self.quick_bench = Bench(self.line.unnoted, "bench-1", analyser_port)
        self.running = stack.enter_context(ExitStack())
        write_recipes(folder / "recipes")
        (folder / "watched").mkdir()
        watch = {"folder": str(folder / "watched"), "station": "old-bench", "recipe": "files"}
        settings = {
            "data_dir": ".",
            "recipe_dir": str(folder / "recipes"),
            "default_recipe": "single",
            "bus": {"address": f"tcp://127.0.0.1:{free_port()}"},
            "console": {"port": self.line.port},
            "influx": {"url": self.influx.url},
            "stations": [
                {
                    "name": "bench-1",
                    "resource": f"TCPIP::127.0.0.1::{analyser_port}::SOCKET",
                    "check_standard_hours": 8,
                }
            ],
            "watch": [{**watch, "context": {"machine": "M4"}, "settle_s": 0.2, "patience_s": 0.5}],
            "alerts": {
                "destinations": destinations(folder, mail=self.mail.url, hook=self.hook.url),
                # A busy or full test machine is no part of the story.
                "silent_s": 600,
                "disk_free_gb": 0,
            },
        }
        save(self.line.folder / "triax.toml", tomli_w.dumps(settings))

    def start(self):
        line = self.line
        self.running.enter_context(line.unnoted.up())
        line.until("a sound line", lambda: line.answers("/health"))

    def made(self, batch, number, *words, **mounting):
        """Measures a batch of one sample, and gives its id."""
        self.quick_bench.measure(batch, number, *words, **mounting)
        self.line.until_stored(batch)
        return self.line.batches()[batch]["batch_id"]

    def failed(self, batch, number, *words, leak_db=FAILS_DB):
        batch_id = self.made(batch, number, *words, leak_db=leak_db)
        self.line.until_alert("limit", batch)
        return batch_id

    def show(self, *batches):
        for batch in batches:
            self.line.run("batch", "show", batch, "--json")

    def note_events(self):
        """Notes the batches' new events. Alerts come in their own time, and are noted last."""
        events = self.line.events(self.cursor)
        self.cursor = events[-1]["cursor"] if events else self.cursor
        of_batches = [
            {key: value for key, value in each.items() if value is not None}
            for each in events
            if each["type"] != "alert"
        ]
        self.line.note("GET /events", events=sorted(of_batches, key=lambda each: each["batch"]))

    def calibration(self):
        line, bench = self.line, self.bench
        self.start()
        line.api("GET", "/health")
        line.api("GET", "/recipes")
        line.api("GET", "/stations")
        bench.calibrate()
        bench.check()
        line.api("GET", "/stations")

    def a_good_batch(self):
        line, bench = self.line, self.bench
        bench.key("start", "A-1", "S1", "--recipe", "pair")
        bench.measure("A-1", 1, "--recipe", "pair", "--context", "tool=T1")
        bench.key("start", "A-1", "S2")
        bench.sweep(1, 2, seating="no-load")
        bench.measure("A-1", 1, sample=2)
        line.until_stored("A-1")
        self.show("A-1")
        batch_id = line.batches()["A-1"]["batch_id"]
        line.api("GET", f"/batches/{batch_id}")
        first = line.api("GET", f"/batches/{batch_id}/results")[0]["sweep_id"]
        line.run("station", "reference", first, *QE)
        bench.key("start", "A-2", "S1", "--recipe", "pair", "--context", "tool=T1")
        slack = bench.sweep(2, seating="sagging")["result"]["sweep_id"]
        line.run("void", slack, "--reason", "the cable hung slack", "--by", "Operator 1")
        bench.sweep(2)
        bench.key("abort")
        line.run("batch", "close", "A-2", "--abort", "the tool broke", *QE)
        line.until_stored("A-2")
        bench.check()
        self.show("A-2")

    def parts_and_sampling(self):
        line = self.line
        body = {"batch": "P/1", "recipe": "counted", "context": {"cable_lot": "K1"}, "by": "MES"}
        batch_id = line.api("POST", "/batches", **body)["batch_id"]
        path = f"/batches/{batch_id}"
        self.bench.measure("P/1", 3)
        line.api("PUT", f"{path}/parts", parts=600, by="MES")
        line.api("PUT", f"{path}/parts", parts=100, by="MES")
        line.run("batch", "parts", "P/1", 700, *QE)
        line.api("GET", "/queue")
        line.run("batch", "due", "--json")
        line.api("POST", f"{path}/close", by="MES")
        self.bench.measure("P/1", 3, sample=2)
        line.until_stored("P/1")
        self.bench.check()
        line.api("GET", path)
        line.api("PUT", f"{path}/parts", parts=900, by="MES")
        line.api("GET", f"/batches/{'0' * 24}")
        line.api("POST", "/batches", batch="P/2", colour="red", by="MES")

    def decisions(self):
        line = self.line
        self.bench.measure("F-1", 4, leak_db=FAILS_DB)
        line.until_stored("F-1")
        line.until_alert("limit", "F-1")
        conceded, scrapped = self.failed("F-2", 5), self.failed("F-3", 6)
        line.run("batch", "waiting", "--json")
        line.run("batch", "decide", "F-1", "release", "--reason", "for trials", *QE, "--json")
        concession = {"number": "C-7", "quantity": 500, "last_day": "2099-01-31"}
        body = {"reason": "the customer agrees", "by": "QE 1"}
        line.api("POST", f"/batches/{conceded}/decisions", kind="concession", **body)
        line.api("PUT", f"/batches/{conceded}/parts", parts=400, by="MES")
        line.api(
            "POST",
            f"/batches/{conceded}/decisions",
            kind="concession",
            concession=concession,
            **body,
        )
        line.api("POST", f"/batches/{scrapped}/decisions", kind="scrap", revision=9, **body)
        line.api("POST", f"/batches/{scrapped}/decisions", kind="scrap", reason="cut", by="QE 1")
        line.run("batch", "decide", "F-9", "scrap", "--reason", "no such batch", *QE)
        line.api("GET", "/waiting")
        self.show("F-1", "F-2", "F-3")
        alert_id = line.until_alert("limit", "F-3")
        line.run("alerts", "ack", alert_id, "--comment", "scrapped", *QE)

    def retest_and_rework(self):
        line = self.line
        first = self.failed("R-1", 7)
        line.api(
            "POST",
            "/batches",
            batch="R-1b",
            follows={"kind": "retest", "batch_id": first},
            by="QE 1",
        )
        self.made("R-1b", 8)
        self.show("R-1b")
        line.run("batch", "decide", "R-1", "release", "--reason", "the retest passed", *QE)
        self.failed("R-2", 9)
        line.run("batch", "open", "R-2b", "--rework-of", "R-2", *QE)
        line.run("batch", "decide", "R-2", "rework", "--reason", "crimped again", *QE)
        line.run("batch", "open", "R-2b", "--rework-of", "R-2", *QE)
        self.made("R-2b", 10)
        self.show("R-1", "R-1b", "R-2", "R-2b")

    def voids(self):
        line, bench = self.line, self.bench
        bench.key("start", "V-1", "S1")
        failure = bench.sweep(11, leak_db=FAILS_DB)["result"]["sweep_id"]
        line.until_alert("limit", "V-1")
        line.run("void", failure, "--reason", "the clamp was loose", "--by", "Operator 1")
        line.until_alert("void", "V-1")
        bench.sweep(11)
        bench.release()
        line.until_stored("V-1")
        self.show("V-1")
        line.run("batch", "confirm-voids", "V-1", "--reason", "my own", "--by", "Operator 1")
        line.run("batch", "confirm-voids", "V-1", "--reason", "I saw the clamp", *QE)
        line.until_alert("void", "V-1", "cleared")
        line.api("GET", f"/results/{failure}")

        self.made("V-2", 12)
        (only,) = line.rows("results", "--batch", "V-2")
        line.run("void", only["sweep_id"], "--reason", "the wrong part", *QE)
        self.show("V-1", "V-2")

    def context_suspects_and_holds(self):
        line = self.line
        self.made("S-1", 13, "--context", "tool=T7")
        line.run("batch", "open", "S-3", "--context", "tool=T7", *QE)
        mislabelled = self.made("S-2", 14, "--context", "tool=T8")
        line.api("PATCH", f"/batches/{mislabelled}/context", context={"tool": "T7"}, by="MES")
        line.run("batch", "context", "S-1", "shift=night", *QE, "--json")
        failed = self.failed("S-3", 15)
        line.until_alert("suspects")
        line.run("batch", "list", "--context", "tool=T7", "--json")
        line.api("GET", f"/batches/{failed}/suspects")
        line.run("batch", "suspects", "S-3", "--hold", *QE, "--json")
        line.until_alert("reopened", "S-2")
        line.run("batch", "hold", "S-1", "--reason", "a complaint", *QE, "--json")
        line.run("batch", "decide", "S-2", "release", "--reason", "sorted by hand", *QE)
        line.until_alert("reopened", "S-2", "cleared")
        self.show("S-1", "S-2", "S-3")

    def judging_again(self):
        line = self.line
        self.failed("J-1", 16, leak_db=20)
        wider = ("rejudge", "--limit", self.folder / "recipes" / "wider.csv", "--batch", "J-1")
        line.run(*wider, "--json")
        line.run(*wider, "--store", "--reason", "the drawing names it", *QE, "--json")
        self.show("J-1")
        line.run("results", "--batch", "J-1", "--json")

    def files(self, folder, seed, *leaks_db, unreadable=False):
        for repeat, leak_db in enumerate(leaks_db, 1):
            path = folder / f"sample1_repeat{repeat}.s2p"
            save_sweep(path, seed + repeat, leak_db, IN_2024_S + 60 * (seed + repeat))
        if unreadable:
            save(folder / "sample1_repeat3.s2p", UNREADABLE, IN_2024_S + 60 * (seed + 3))
        return folder

    def importing(self):
        line, old = self.line, self.folder / "old"
        self.files(old / "I-1", 10, 0, 0)
        self.files(old / "I-2", 20, 0, 25)
        self.files(old / "I-3", 30, 0, 0, unreadable=True)
        command = ("import", old, "--recipe", "files", "--context", "tool=T4", *QE, "--json")
        line.run(*command)
        self.show("I-3")
        save_sweep(old / "I-3" / "sample1_repeat3.s2p", 33, 0, IN_2024_S + 60 * 33)
        line.run(*command)
        self.show("I-1", "I-2", "I-3")

    def a_watched_folder(self):
        line, watched = self.line, self.folder / "watched"
        for name, seed, leak_db in (("W-1", 40, 0), ("W-2", 50, 25), ("W-3", 60, 0)):
            folder = self.files(self.folder / name, seed, 0, leak_db, unreadable=name == "W-3")
            folder.rename(watched / name)
            line.until_stored(name)
        line.until_alert("limit", "W-2")
        aside = watched / "unreadable" / "W-3" / "sample1_repeat3.s2p"
        line.until("the file to be set aside", aside.exists)
        line.note("its reason", says=sentences(Path(f"{aside}.reason").read_text()))
        self.show("W-1", "W-2", "W-3")
        aside.unlink()
        save_sweep(watched / "W-3" / aside.name, 63, 0, IN_2024_S + 60 * 63)
        line.until_stored("W-3", disposition="accepted")
        self.show("W-3")

    def a_drift(self):
        line = self.line
        for number in range(1, 19):
            words = ("--recipe", "crimped", "--context", "tool=T5")
            self.made(f"D-{number:02}", 100 + number, *words, leak_db=-6 if number <= 12 else 7)
            if number >= 14:
                line.until_alert("drift", f"D-{number}")
        line.run("baseline", "show", "--json")
        line.run("alerts", "ack", line.until_alert("drift"), "--comment", "tool ordered", *QE)
        line.run("batch", "context", "D-18", "tool=T6", *QE, "--json")

    def a_failed_check(self):
        line, bench = self.line, self.bench
        bench.key("start", "C-0", "S1")
        bench.sweep(19)
        bench.key("next")
        bench.key("abort")
        self.show("C-0")
        bench.hands("DRIFT 3")
        bench.check()
        line.until_alert("check-standard")
        line.until_alert("suspects", "")
        line.run("station", "start", "C-1", "S1", *QE, "--json")
        line.run("batch", "suspects", "--station", "bench-1")
        self.show("C-0")
        self.quick_bench.calibrate()
        bench.check()
        line.until_alert("check-standard", state="cleared")

    def a_stopped_line(self):
        line = self.line
        self.bench.key("start", "H-1", "S1", "--recipe", "pair", "--context", "tool=T2")
        self.bench.sweep(17)
        line.until(
            "the result", lambda: line.unnoted.run("results", "--batch", "H-1", "--json").out
        )
        self.note_events()
        self.running.close()
        line.run_for_status("status")
        line.run("batch", "decide", "A-2", "scrap", "--reason", "never finished", *QE, "--json")
        line.run("batch", "hold", "P/1", "--reason", "the reel was wet", *QE, "--json")
        line.run("batch", "context", "A-1", "tool=T3", *QE, "--json")
        (_, failure) = line.unnoted.rows("results", "--batch", "I-2")
        line.run("void", failure["sweep_id"], "--reason", "another product's file", *QE)
        late = self.files(self.folder / "I-4", 70, 0, 0)
        line.run("import", late, "--recipe", "files", *QE, "--json")
        self.show("P/1", "I-2", "H-1")
        line.run_for_status("verify")

    def after_the_restart(self):
        line = self.line
        self.start()
        line.api("GET", "/stations")
        self.bench.key("show")
        self.bench.sweep(17)
        self.bench.key("next")
        self.quick_bench.measure("H-1", 17, sample=2)
        line.until_stored("H-1")
        self.show("H-1")
        line.run("baseline", "reset", "crimped", "--reason", "a new crimp tool", *QE)
        line.until_alert("drift", state="cleared")

    def alerts(self):
        line = self.line
        for batch in ("V-1", "J-1", "I-3", "W-3"):
            line.until_alert("hold-lifted", batch)
        for batch in ("V-2", "S-1", "P/1"):
            line.until_alert("reopened", batch)
        self.failed("Z-1", 18)
        for receiver in (self.mail, self.hook):
            line.until("the last message", lambda one=receiver: "Z-1" in str(one.notifications))
        line.learn_names()
        self.note_sorted("triax alerts list", line.unnoted.rows("alerts", "list"))
        changes = [each for each in line.events() if each["type"] == "alert"]
        keys = ("batch", "by", "reason")
        changes = [each["alert"] | {key: each[key] for key in keys} for each in changes]
        self.note_sorted("the alerts in GET /events", changes, order=("batch", "kind"))
        for name, receiver in (("mails", self.mail), ("the webhook", self.hook)):
            messages = [
                each | {"message": sentences(each["message"])} for each in receiver.notifications
            ]
            self.note_sorted(name, messages)

    def note_sorted(self, what, rows, order=_ORDER):
        rows = self.line.plain(rows)
        rows.sort(key=lambda row: [str(row.get(key)) for key in order])
        self.line.note(what, rows=rows)

    def exports(self):
        line = self.line
        for batch in ("A-1", "V-1", "J-1", "W-3"):
            line.export(self.folder / f"{batch}.csv", "report", batch, "-o")
        line.export(self.folder / "history.csv", "baseline", "history")
        line.export(self.folder / "imported.csv", "baseline", "history", "--imported")
        self.note_sorted("GET /batches", list(line.batches().values()))

    def influxdb(self):
        line = self.line
        line.until("InfluxDB", lambda: line.unnoted.run("influx", "check").status == 0)
        for name in POINTS:
            points = query(self.influx.url, "triax", f'SELECT * FROM "{name}"')
            unsteady = ("time", "record_n")
            points = [
                {
                    key: value
                    for key, value in point.items()
                    if value is not None and key not in unsteady
                }
                for point in points
            ]
            self.note_sorted(name, points)
        for name in ("spectrum", "spectrum_change"):
            (count,) = query(self.influx.url, "triax", f'SELECT count("batch") FROM "{name}"')
            line.note(name, points=count["count"])

    def backup_and_restore(self):
        line, nightly = self.line, self.folder / "nightly"
        line.run_for_status("backup", nightly, "--keep", 3)
        line.run_for_status("volumes", "seal", "--older-than-days", 0, *QE)
        line.run("batch", "decide", "Z-1", "scrap", "--reason", "in both backups", *QE)
        line.run_for_status("backup", nightly, "--keep", 3)
        line.run_for_status("backup", self.folder / "full")
        self.note_events()
        self.running.close()

        def all_of(one):
            listed = one.rows("batch", "list", "--last", 1000)
            return listed, one.rows("results"), one.rows("alerts", "list")

        before = all_of(line.unnoted)
        for backup in (nightly, self.folder / "full"):
            shutil.rmtree(line.folder)
            line.run_for_status("verify", backup)
            line.run_for_status("restore", backup)
            line.run_for_status("verify")
            line.run("batch", "list", "--releasable", "--json")
            line.run("gap", "review", "--reason", "nothing happened after the backup", *QE)
            line.note("batches, results and alerts", as_before=all_of(Line(line.folder)) == before)
        line.run("rejudge", "--batch", "A-1", "--set", "warning_margin_db=20", "--json")


CHAPTERS = (
    Story.calibration,
    Story.a_good_batch,
    Story.parts_and_sampling,
    Story.decisions,
    Story.retest_and_rework,
    Story.voids,
    Story.context_suspects_and_holds,
    Story.judging_again,
    Story.importing,
    Story.a_watched_folder,
    Story.a_drift,
    Story.a_failed_check,
    Story.a_stopped_line,
    Story.after_the_restart,
    Story.alerts,
    Story.exports,
    Story.influxdb,
    Story.backup_and_restore,
)


def tell(folder):
    """Gives the steps of each chapter, up to one that breaks off."""
    with ExitStack() as stack:
        story = Story(folder, stack)
        for chapter in CHAPTERS:
            story.line.begin(chapter.__name__)
            try:
                chapter(story)
                if story.line.answers():
                    story.note_events()
            except Exception:
                story.line.note("the story broke off", error=traceback.format_exc().splitlines())
                story.line.learn_names()
                break
    return {name: story.line.plain(steps) for name, steps in story.line.chapters.items()}


def as_text(value):
    return json.dumps(value, indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        RECORDING.write_text(as_text(tell(Path(name))), encoding="utf-8")
