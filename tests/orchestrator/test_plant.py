"""Ways, equipment and a disputed product, at a station."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.line import SimulatedLine, recipe_text
from tests.support.waiting import wait_for
from triax.archive.batches import find_batch
from triax.base.errors import RefusedError
from triax.messages.commands import CorrectProduct, Decide, OpenBatch, SetReference
from triax.messages.products import ApproveRevision
from triax.operations.rejudging import RecipeChange, Rejudger

ONE_SWEEP = ("samples=1", "repeats=1")
STRICT_LIMIT = (
    'limit={name="ours", segments=[{start_hz=30e6, stop_hz=6e9, start_db=-80, stop_db=-80}]}'
)


def batch(line, name):
    with line.archive() as archive:
        return find_batch(archive, name)


def piece(number, days):
    due = datetime.now(UTC).date() + timedelta(days=days)
    return {"number": number, "certificate": f"K-{number}", "due": due}


def test_each_way_is_asked_for_and_the_worst_stands_for_the_batch(tmp_path):
    recipe = recipe_text("samples=1", "repeats=2", 'ways=["A", "B"]')
    with SimulatedLine(tmp_path) as line:
        bench, asked = line.bench, []
        bench.calibrate(recipe)
        bench.start("Q", 1, recipe)
        while bench.view.phase == "ready":
            assert batch(line, "Q").samples == 0
            asked.append((bench.view.way, bench.view.step))
            assert f"Way {bench.view.way}" in bench.view.prompt
            assert bench.view.verdicts == {"A": "pass" if len(asked) > 2 else None, "B": None}
            bench.sweep(sample=len(asked))
        bench.release()
        with line.archive() as archive:
            results = [each.result for each in archive.results()]
        (low, _) = batch(line, "Q").bands
    assert asked == [("A", 1), ("A", 2), ("B", 1), ("B", 2)]
    a1, a2, b1, b2 = (each.judgement.bands[0].margin_db for each in results)
    assert low.mean_margin_db == pytest.approx(min(a1 + a2, b1 + b2) / 2)


def test_a_stations_tube_counts_and_an_ended_certificate_needs_a_decision(tmp_path):
    recipe = recipe_text(*ONE_SWEEP)
    station = {
        "analyser": piece("VNA-1", 400),
        "calibration_kit": piece("KIT-2", -3),
        "tube": piece("T-3", 20) | {"coupling_length_m": 0.5},
    }
    with SimulatedLine(tmp_path, also=["alerter"], station=station) as line:
        bench = line.bench
        bench.calibrate(recipe)
        bench.start("B", 1, recipe)
        result = bench.sweep().result
        bench.release()
        assert result.judgement.verdict == "pass"
        assert [each.number for each in result.equipment] == ["VNA-1", "KIT-2", "T-3"]
        assert [each.code for each in batch(line, "B").unmet] == ["equipment"]
        line.ask(Decide, batch="B", kind="release", reason="the kit was found in tolerance")
        assert batch(line, "B").releasable

        def titles():
            with line.archive() as archive:
                return [each.title for each in archive.alerts() if each.kind == "equipment"]

        kit, tube = wait_for(titles, "the alerts on the equipment")
    assert "KIT-2 at bench-1 has ended" in kit
    assert "T-3 at bench-1 ends" in tube


@pytest.mark.parametrize("samples", [1, 2], ids=["closed", "open"])
def test_a_plant_system_that_names_another_product_holds_the_batch(tmp_path, samples):
    plan = (f"samples={samples}", "repeats=1")
    chosen, named = recipe_text(*plan, name="fakra-n105784"), recipe_text(*plan)
    with SimulatedLine(tmp_path) as line:
        line.bench.calibrate(chosen)
        line.bench.measure("B", 1, chosen)
        with pytest.raises(RefusedError, match="is of the product fakra-n105784, not fakra-n9"):
            line.ask(OpenBatch, batch="b", recipe=named, by="MES")
        if samples == 1:
            assert batch(line, "B").reasons == ("MES names another product for it: fakra-n909934",)
        line.ask(CorrectProduct, batch="B", recipe=named, reason="the order says so")
        if samples == 2:
            assert batch(line, "B").samples_owed == 1
            line.bench.measure("B", 2)
        corrected = batch(line, "B")
    assert (corrected.limit, corrected.releasable) == ("LAH.V03.825/N.909.934", True)


def test_an_open_batch_is_calibrated_for_and_ships_by_the_revision_that_it_began_with(tmp_path):
    first, second = recipe_text(*ONE_SWEEP), recipe_text(*ONE_SWEEP, "sweep.points=801")
    with SimulatedLine(tmp_path) as line:
        line.ask(OpenBatch, batch="B", recipe=first)
        line.ask(ApproveRevision, recipe=second, reason="ECN 12")
        line.bench.calibrate(first)
        line.bench.measure("B", 1)
        measured = batch(line, "B")
    assert (measured.product_revision, measured.releasable) == (1, True)


@pytest.mark.parametrize(
    ("change", "verdict", "lasts"),
    [
        ("warning_margin_db=20", "marginal", True),
        (STRICT_LIMIT, "fail", False),
        ("another product", "pass", False),
    ],
)
def test_a_reference_ends_once_it_fails_or_is_of_another_product(tmp_path, change, verdict, lasts):
    recipe = recipe_text(*ONE_SWEEP)
    with SimulatedLine(tmp_path) as line, line.archive() as archive:
        line.bench.calibrate(recipe)
        line.bench.measure("A", 1, recipe)
        (result,) = (each.result for each in archive.results())
        line.ask(SetReference, measurement_id=result.measurement_id)
        if change == "another product":
            other = recipe_text(*ONE_SWEEP, name="fakra-n105784")
            line.ask(CorrectProduct, batch="A", recipe=other, reason="the order says so")
        else:
            rejudger = Rejudger(archive, RecipeChange(overrides=(change,)))
            rejudger.store(line.remote.ask, result.labels.batch_id, "the customer asks", "QE")
        revised = archive.result(result.measurement_id).result
        assert (revised.revision, revised.judgement.verdict) == (2, verdict)
        line.bench.start("B", 1, recipe)
        assert bool(line.bench.sweep().result.reference_id) is lasts
