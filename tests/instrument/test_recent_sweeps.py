"""An analyser that hands over the last part's trace, on a running line."""

from contextlib import closing, suppress

import numpy as np

from tests.support.line import SimulatedLine, recipe_text
from triax.archive.batches import facts_of
from triax.bus.outbox import Notes, Outbox
from triax.messages.commands import Abort, CloseBatch
from triax.messages.measuring import SweepTaken
from triax.operations.rejudging import RecipeChange, Rejudger
from triax.rf.sweep import Sweep
from triax_services.instrument.drivers import driver
from triax_services.instrument.recent_sweeps import RecentSweeps

INSTRUMENT = "instrument-bench-1"


def restart(line, name):
    line.stop(name)
    line.start(name)


def repeated_by(outbox, name, seed):
    """Gives what a sweep of that seed's noise repeats."""
    noise = np.random.default_rng(seed).normal(size=402).view(complex)
    sweep = Sweep(frequency_hz=np.linspace(30e6, 6e9, 201), parameters={"S21": noise})
    taken = SweepTaken.model_construct(id=name, sweep=sweep)
    recent = RecentSweeps(Notes(outbox.database))
    compared = recent.compared(taken)
    recent.remember(taken)
    return compared.repeated_trace


def test_the_last_twenty_sweeps_are_remembered_and_no_more():
    outbox = Outbox(None)
    with closing(outbox.database):
        assert [repeated_by(outbox, str(seed), seed) for seed in range(30)] == [""] * 30
        assert "repeats an earlier sweep" in repeated_by(outbox, "twentieth last", 10)
        assert repeated_by(outbox, "forgotten", 9) == ""


def test_a_sweep_whose_commit_failed_is_no_repeat_of_itself():
    outbox = Outbox(None)
    with closing(outbox.database):
        with suppress(ZeroDivisionError), outbox.database.transaction():
            repeated_by(outbox, "first", 1)
            raise ZeroDivisionError
        assert repeated_by(outbox, "first", 1) == ""


def test_an_old_trace_never_passes_across_restarts_or_when_judged_again(tmp_path, monkeypatch):
    with SimulatedLine(tmp_path) as line:
        bench = line.bench
        bench.calibrate()
        bench.start("A", 1, recipe_text())
        assert bench.sweep().result.judgement.verdict == "pass"

        bench.hands.fault("lost-trigger")
        restart(line, INSTRUMENT)
        view = bench.sweep(leak_db=25)
        assert "repeats an earlier sweep" in view.notice
        assert view.step == 2

        # The driver misses a trace that the analyser did not hold before the trigger.
        monkeypatch.setattr(driver, "repeated_stretch", lambda *_: None)
        restart(line, INSTRUMENT)
        result = bench.sweep(leak_db=25).result
        assert result.judgement.verdict == "invalid"
        assert "repeats an earlier sweep from 30 MHz to 6 GHz" in result.judgement.reasons[0]

        bench.link.ask(Abort)
        line.ask(CloseBatch, batch="A", abort_reason="the analyser does not sweep")
        with line.archive() as archive:
            rejudger = Rejudger(archive, RecipeChange(overrides=("warning_margin_db=2",)))
            rejudger.store(line.remote.ask, result.labels.batch_id, "a new margin", "QE")
            revised = archive.result(result.measurement_id).result
            assert (revised.revision, revised.judgement.verdict) == (2, "invalid")
            assert archive.measurement(revised).judge().verdict == "invalid"
            facts = facts_of(rejudger.archive, result.labels.batch_id)
            assert rejudger.preview(facts)[1][1].judgement.verdict == "invalid"
