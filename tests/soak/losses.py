"""The last part of the fault run, in which the line server's stores are lost, damaged or restored.

Each loss strikes while a batch is open and has a failure, and all later samples of it are good. So
a line that forgets the failure accepts the batch.
"""

import shutil
import sqlite3
import threading
from contextlib import closing

from tests.soak.benches import LOSS_REPEATS, LOSS_SAMPLES, OnceLeakyBench
from tests.support.line import recipe_text
from tests.support.waiting import wait_for
from triax.archive.reader import Archive
from triax.bus.outbox import SCHEMA
from triax.messages.measuring import Result
from triax.storage.database import Database
from triax_services.demo.operator import Operator
from triax_services.demo.production import ProducedBatch

STATION = "far"
_RECIPE = recipe_text(f"samples={LOSS_SAMPLES}", f"repeats={LOSS_REPEATS}")


def play(plant, loss, batch):
    """Returns whether the batch was held, as it must be."""
    with OnceLeakyBench(plant.simulators[STATION].port) as hands:
        loss(plant, lambda until=None: _work(plant, hands, batch, until))
        _work(plant, hands, batch, lambda: False)
    plant.wait_until_sound()

    def disposition():
        with Archive(plant.settings["server"].archive_path) as archive:
            summaries = [each.summary for each in archive.batches(batch=batch)]
        return summaries[0] and summaries[0].failed_samples and summaries[0].disposition

    return wait_for(disposition, f"the failure of {batch} to be counted", 120) == "held"


def _work(plant, hands, batch, until):
    """Measures the batch until it is closed or `until` holds; without that, up to its failure."""
    failed = threading.Event()

    def see(message):
        if isinstance(message, Result) and message.judgement.verdict == "fail":
            failed.set()

    stopping = until or failed.is_set
    operator = Operator(plant.settings["server"], STATION, hands, _RECIPE, see, stopping)
    with operator.link.connection:
        operator.work_through(ProducedBatch(batch, 1))


def _remove(folder, *patterns):
    paths = [path for pattern in patterns for path in folder.glob(pattern)]
    assert paths, patterns
    for path in paths:
        path.unlink()


def _lost(name, *patterns):
    def loss(plant, work):
        work()
        with plant.stopped() as folder:
            _remove(folder, *patterns)

    loss.__name__ = name
    return loss


def orchestrator_put_back(plant, work):
    """Its outbox is replaced by a copy from before the failure."""
    older = plant.folder / "older.sqlite"
    with plant.stopped() as folder:
        shutil.copy(folder / "outboxes/orchestrator.sqlite", older)
    work()
    with plant.stopped() as folder:
        _remove(folder, "outboxes/orchestrator.sqlite*")
        shutil.move(older, folder / "outboxes/orchestrator.sqlite")


def archive_emptied(plant, work):
    backup = plant.back_up()
    work()
    with plant.stopped() as folder:
        _remove(folder, "archive.sqlite*")
        (folder / "archive.sqlite").touch()
        plant.triax("verify", status=2)
        plant.triax("repair", backup)


def archive_damaged(plant, work):
    backup = plant.back_up()
    work()
    path = plant.settings["server"].archive_path
    with plant.showing_as_fault("cannot use its stored data"):
        with closing(sqlite3.connect(path)) as archive:
            wait_for(lambda: not archive.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])
            (page,) = archive.execute("SELECT rootpage FROM sqlite_master WHERE name = 'latest'")
        with path.open("r+b") as file:
            file.seek((page[0] - 1) * 8192)
            file.write(b"\xa5" * 8192)
        plant.processes()["console"].kill()  # or it would read the page from its cache
    assert "damaged" in plant.triax("status", status=2)
    with plant.stopped():
        plant.triax("repair", backup)


def index_edited(plant, work):
    """Someone turns the failure into a pass in the table of results."""
    work()
    with plant.stopped() as folder:
        with closing(sqlite3.connect(folder / "archive.sqlite")) as archive, archive:
            archive.execute("UPDATE results SET verdict = 'pass' WHERE verdict = 'fail'")
        plant.triax("verify", status=2)
        plant.triax("repair")


def restored_while_the_bench_holds_a_failure(plant, work):
    plant.triax("users", "token", "leaver")
    plant.simulators[STATION].mid_sweep.append(plant.link.whole.clear)
    work(until=lambda: not plant.link.whole.is_set())
    wait_for(lambda: _unsent_sweeps(plant), "the bench PC to store its sweep")
    backup = plant.back_up()
    plant.triax("users", "remove", "leaver")
    with plant.stopped() as folder:
        _remove(folder, "*.sqlite*", "outboxes/*", "users.*")
        assert "leaver" in plant.triax("restore", backup)
        plant.triax("users", "remove", "leaver")
    plant.link.whole.set()


def _unsent_sweeps(plant):
    path = plant.settings["bench"].outbox_path(f"instrument-{STATION}")
    with Database(path, SCHEMA, read_only=True) as outbox:
        return outbox.value("SELECT count(*) FROM outbox WHERE topic = 'sweep'")


LOSSES = (
    restored_while_the_bench_holds_a_failure,
    _lost("orchestrator_lost", "outboxes/orchestrator.sqlite*"),
    archive_damaged,
    _lost("every_outbox_lost", "outboxes/*"),
    _lost("journal_lost", "journal.sqlite*"),
    _lost("analysis_lost", "outboxes/analysis.sqlite*"),
    orchestrator_put_back,
    archive_emptied,
    index_edited,
)
