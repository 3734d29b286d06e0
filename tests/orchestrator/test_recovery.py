"""Whichever process ends, and whenever, the station goes on from the archive."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from tests.support.line import recipe_text
from tests.support.waiting import wait_for
from triax.archive.batches import BatchFilter, find_batch, find_batches
from triax.bus.connection import RefusedError
from triax.messages.commands import (
    CloseBatch,
    OpenBatch,
    ReportParts,
    StartCheck,
    StartSample,
)
from triax.messages.measuring import SweepTaken
from triax_services.archiver.service import Archiver

ONE = recipe_text("samples=1", "repeats=1")
TWO = recipe_text("samples=2", "repeats=1")


def check(bench, drift_db=0):
    if drift_db:
        bench.hands.drift_bench(drift_db)
    bench.link.ask(StartCheck)
    return bench.check()


def test_the_orchestrator_still_knows_what_is_closed_owed_and_failed(line, bench):
    bench.check(renew=True)
    bench.measure("closed", 1, ONE)
    by_parts = recipe_text("name=reel", "samples=1", "repeats=2", "sampling.every_parts=100")
    line.ask(OpenBatch, batch="open", recipe=by_parts, context={"tool": "T1"})
    line.ask(ReportParts, batch="open", parts=150)
    line.ask(CloseBatch, batch="open")
    bench.measure("open", 1)
    bench.start("open", 2)
    bench.sweep(1, 2)
    check(bench)
    check(bench, drift_db=2)

    line.stop("orchestrator")
    line.start("orchestrator")
    with pytest.raises(RefusedError, match="'closed' is closed"):
        bench.start("closed", 2, ONE)
    with pytest.raises(RefusedError, match="check standard has failed"):
        bench.start("open", 2)
    assert "The check failed" in check(bench, drift_db=2).notice  # against the old reference
    bench.calibrate()
    check(bench)
    assert bench.start("open", 2).step == 2
    bench.measure("open", 2)
    with line.archive() as archive:
        summary = find_batch(archive, "open")
    assert (summary.releasable, summary.samples, summary.verdicts) == (True, 2, {"pass": 4})
    assert summary.context == {"tool": "T1"}


class Killed(BaseException):
    """Ends a process where it stands, since no handler of errors takes it."""


def kill_at(process, moment):
    """Has the process die at that moment, of those before and after each frame that matters."""
    owner = process._broker if isinstance(process, Archiver) else process.client
    send, moments, died = owner._send, itertools.count(1), threading.Event()

    def pass_moment():
        if next(moments) == moment:
            died.set()
            raise Killed

    def mortal_send(*given):
        kind = given[-1]["kind"] if isinstance(given[-1], dict) else given[-1].kind
        if kind not in ("publish", "ask", "stored", "answer", "direct"):
            return send(*given)
        pass_moment()
        sent = send(*given)
        pass_moment()
        return sent

    owner._send = mortal_send
    return died


def work_through(bench, batch):
    """Measures a sound sample and a leaky one, as an operator who tries again when told to."""
    for sample, leak_db in (("sound", 0), ("leaky", 25)):

        def is_done(sample=sample, leak_db=leak_db):
            with suppress(RefusedError):
                if bench.view.task != "sample":
                    bench.link.ask(StartSample, batch=batch, sample=sample, recipe=TWO)
                if bench.view.phase == "ready":
                    bench.sweep(leak_db=leak_db)
                return bench.view.phase == "finished" and bench.press().task != "sample"

        wait_for(is_done)


@pytest.mark.parametrize(
    ("name", "moments"),
    [("archiver", 16), ("analysis", 4), ("orchestrator", 10), ("instrument-bench-1", 2)],
)
def test_a_process_that_dies_at_any_step_leaves_each_sweep_under_its_sample(
    line, bench, name, moments
):
    def restart(died):
        assert died.wait(60)
        with pytest.raises(Killed):
            line.stop(name)
        line.launch(name)

    with ThreadPoolExecutor() as pool:
        for moment in range(1, moments + 1):
            restarting = pool.submit(restart, kill_at(line.processes[name], moment))
            work_through(bench, f"B{moment}")
            restarting.result()
    with line.archive() as archive:
        filed = [
            (one.result.labels.sample, one.result.judgement.verdict) for one in archive.results()
        ]
        assert filed == [("sound", "pass"), ("leaky", "fail")] * moments
        assert archive.count(SweepTaken) == 2 * moments
        reasons = {batch.reasons for batch in find_batches(archive, BatchFilter())}
        assert reasons == {("below the limit: sample leaky",)}
