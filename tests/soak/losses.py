"""The last part of the fault run, in which the stores are lost, damaged or restored.

Each loss strikes while a batch is open and has a failure, and all later samples of it are good. So
a line that forgets the failure accepts the batch.
"""

import os
import shutil
import sqlite3
import threading
from contextlib import closing

from tests.soak.benches import LOSS_REPEATS, LOSS_SAMPLES, OnceLeakyBench
from tests.soak.exports import UNREADABLE_EVERY
from tests.soak.growth import value
from tests.support.line import recipe_text
from tests.support.waiting import wait_for
from triax.archive.batches import find_batch
from triax.messages.measuring import Result
from triax_services.demo.operator import Operator
from triax_services.demo.production import ProducedBatch

STATION = "far"
_OUTBOX = f"outboxes/instrument-{STATION}.sqlite"
_RECIPE = recipe_text("name=under-loss", f"samples={LOSS_SAMPLES}", f"repeats={LOSS_REPEATS}")
_PAGE_BYTES = 8192


def play(plant, loss, number):
    """Returns whether the batch was held, as it must be."""
    batch = ProducedBatch(f"loss/{number}", number)
    with OnceLeakyBench(plant.simulators[STATION].port) as hands:
        loss(plant, lambda until=None: _work(plant, hands, batch, until))
        _work(plant, hands, batch, lambda: False)
    plant.wait_until_sound()
    with plant.archive() as archive:
        found = find_batch(archive, batch.name)
    return (found.failed_samples, found.disposition, found.releasable) == (1, "held", False)


def _work(plant, hands, batch, until):
    """Measures the batch until it is closed or `until` holds; without that, up to its failure."""
    failed = threading.Event()

    def see(message):
        if isinstance(message, Result) and message.judgement.verdict == "fail":
            failed.set()

    stopping = until or failed.is_set
    operator = Operator(plant.settings["server"], STATION, hands, _RECIPE, see, stopping)
    with operator.link.connection:
        operator.work_through(batch)


def _strand_the_failure(plant, work):
    """Cuts the link while the failure is measured, so that only the bench PC has it."""
    plant.simulators[STATION].mid_sweep.append(plant.link.whole.clear)
    work(until=lambda: not plant.link.whole.is_set())
    path = plant.folder / "bench" / _OUTBOX
    sql = "SELECT id FROM outbox WHERE topic = 'sweep' ORDER BY n DESC"

    def is_stranded():
        with plant.archive() as archive:
            newest = value(path, f"SELECT ({sql})")
            return newest and not archive.has(newest)

    wait_for(is_stranded, "the bench PC to store its sweep")


def _judged_sweeps(plant):
    return value(plant.settings["server"].archive_path, "SELECT count(*) FROM results")


def _remove(folder, *patterns):
    paths = [path for pattern in patterns for path in folder.glob(pattern)]
    assert paths, patterns
    for path in paths:
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _copy_of(plant, store):
    copy = plant.folder / "older.sqlite"
    with closing(sqlite3.connect(store)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
    return copy


def _put_back(copy, store):
    _remove(store.parent, f"{store.name}*")
    shutil.move(copy, store)


def _edit(folder, sql):
    with closing(sqlite3.connect(folder / "archive.sqlite")) as archive, archive:
        assert archive.execute(sql).rowcount, sql


def _refused_and_repaired(plant, *backup):
    assert "triax repair" in plant.triax("service", "archiver", status=2)
    assert "built anew" in plant.triax("repair", *backup)


def _go_back_to(plant, backup):
    """Loses the data folder and the near copy, and with them all that came after the backup."""
    _remove(plant.folder / "server", "*")
    _remove(plant.settings["server"].backup_dir, "*")
    said = plant.restore(backup)
    assert "triax influx sync --replace" in said
    plant.triax("influx", "sync", "--replace")
    return said


def archive_emptied(plant, work):
    backup = plant.back_up()
    work()
    with plant.stopped() as folder:
        _remove(folder, "archive.sqlite*")
        (folder / "archive.sqlite").touch()
        plant.triax("verify", status=2)
        _refused_and_repaired(plant, backup)


def archive_cut(plant, work):
    work()
    with plant.stopped() as folder:
        _edit(folder, "PRAGMA wal_checkpoint(TRUNCATE)")
        path = folder / "archive.sqlite"
        os.truncate(path, path.stat().st_size * 3 // 4)
        _refused_and_repaired(plant)


def archive_put_back(plant, work):
    """The disk is rolled back to before the failure, so only the near copy knows better."""
    path = plant.settings["server"].archive_path
    checkpoint = path.with_suffix(".checkpoint").read_bytes()
    older = _copy_of(plant, path)
    work()
    with plant.stopped():
        _put_back(older, path)
        assert "it had" in plant.triax("service", "archiver", status=2)
        path.with_suffix(".checkpoint").write_bytes(checkpoint)
        _refused_and_repaired(plant)


def archive_damaged(plant, work):
    backup = plant.back_up()
    work()
    path = plant.settings["server"].archive_path
    with plant.showing_as_fault("cannot use its stored data"):
        page = value(path, "SELECT rootpage FROM sqlite_master WHERE name = 'batches'")
        with closing(sqlite3.connect(path)) as archive:
            wait_for(lambda: not archive.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])
        with path.open("r+b") as file:
            file.seek((page - 1) * _PAGE_BYTES)
            file.write(b"\xa5" * _PAGE_BYTES)
        plant.processes()["console"].kill()  # or it would read the page from its cache
    assert "damaged" in plant.triax("status", status=2)
    with plant.stopped(copied=False):
        plant.triax("repair", backup)


def _edited(name, sql):
    def loss(plant, work):
        work()
        with plant.stopped() as folder:
            _edit(folder, sql)
            assert "disagrees" in plant.triax("verify", status=2)
            assert "built anew" in plant.triax("repair")

    loss.__name__ = name
    return loss


def checkpoint_lost(plant, work):
    work()
    with plant.stopped() as folder:
        _remove(folder, "archive.checkpoint")
    wait_for((folder / "archive.checkpoint").exists, "a new checkpoint", 120)


def outboxes_lost(plant, work):
    work()
    for machine in plant.settings:
        with plant.stopped(machine) as folder:
            _remove(folder, "outboxes")
        plant.wait_until_sound()


def outbox_put_back(plant, work):
    """The older copy has the failure as unsent, so the bench PC sends it twice."""
    before = _judged_sweeps(plant)
    _strand_the_failure(plant, work)
    older = _copy_of(plant, plant.folder / "bench" / _OUTBOX)
    plant.link.whole.set()
    work(until=lambda: _judged_sweeps(plant) > before + 1)
    with plant.stopped("bench") as folder:
        _put_back(older, folder / _OUTBOX)


def data_folder_lost(plant, work):
    """The settings go with it, and there is no backup but the near copy."""
    work()
    with plant.stopped() as folder:
        _remove(folder, "*")
        plant.restore(plant.settings["server"].backup_dir)
        plant.exporter.export_batch()


def restored_while_the_bench_holds_a_failure(plant, work):
    plant.triax("users", "token", "leaver")
    _strand_the_failure(plant, work)
    backup = plant.back_up()
    plant.triax("users", "remove", "leaver")
    with plant.stopped(copied=False):
        assert "leaver" in _go_back_to(plant, backup)
        plant.triax("users", "remove", "leaver")
    plant.link.whole.set()


def restored_from_before_some_files(plant, work):
    """They still lie in the watched folder of a bench PC that has run on, and must come again."""
    work()
    backup = plant.back_up()
    for _ in range(UNREADABLE_EVERY):  # so one of them has a file that is set aside
        plant.exporter.export_batch()
    plant.wait_for_files()
    with plant.stopped(copied=False):
        _go_back_to(plant, backup)


_IN_TURN = (
    restored_while_the_bench_holds_a_failure,
    data_folder_lost,
    archive_damaged,
    outboxes_lost,
    archive_emptied,
    outbox_put_back,
    archive_cut,
    checkpoint_lost,
    archive_put_back,
    _edited("index_edited", "UPDATE results SET verdict = 'pass' WHERE verdict = 'fail'"),
    _edited(
        "stored_batch_edited",
        "UPDATE batches SET state = 'closed', disposition = 'accepted', releasable = 1",
    ),
    restored_from_before_some_files,
)
LOSSES = {each.__name__: each for each in _IN_TURN}
