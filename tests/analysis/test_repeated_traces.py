"""An analyser that hands over the last part's trace, on a running line."""

from tests.support.line import SimulatedLine, recipe_text
from triax.messages.commands import Abort, CloseBatch
from triax.operations.rejudging import RecipeChange, Rejudger
from triax_services.instrument.drivers import driver

INSTRUMENT = "instrument-bench-1"


def restart(line, name):
    line.stop(name)
    line.start(name)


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

        # A bench PC that runs an earlier release sends such a sweep on.
        monkeypatch.setattr(driver, "repeated_stretch", lambda *_: None)
        restart(line, "analysis")
        result = bench.sweep(leak_db=25).result
        assert result.judgement.verdict == "invalid"
        assert "repeats an earlier sweep from 30 MHz to 6 GHz" in result.judgement.reasons[0]

        bench.link.ask(Abort)
        line.ask(CloseBatch, batch="A", abort_reason="the analyser does not sweep")
        with line.archive() as archive:
            rejudger = Rejudger(archive, RecipeChange(overrides=("warning_margin_db=2",)))
            rejudger.store(line.remote, result.labels.batch_id, "a new margin", "QE")
            revised = archive.result(result.measurement_id).result
            assert (revised.revision, revised.judgement.verdict) == (2, "invalid")
            assert archive.measurement(revised).judge().verdict == "invalid"
            assert rejudger.preview(result.labels.batch_id)[1][1].judgement.verdict == "invalid"
