"""What a release stored opens, whole, in this version."""

import json
import shutil

import pytest

from tests.support.files import DATA
from tests.support.line import SimulatedLine
from triax.archive.batches import BatchFilter, find_batches
from triax.archive.compression import expand
from triax.messages import codec
from triax.messages.drift import DriftAssessed
from triax.recipes.load import load_recipe
from triax.settings.line import load_settings
from triax_services.console.auth.users import Users


def with_keys_of(then, now):
    """Leaves out the keys that have been added since, at any depth."""
    if isinstance(then, dict):
        return {key: with_keys_of(value, now[key]) for key, value in then.items()}
    if isinstance(then, list):
        return [with_keys_of(*pair) for pair in zip(then, now, strict=True)]
    return now


@pytest.mark.parametrize("restored", [False, True], ids=["in place", "restored"])
def test_a_line_runs_on_from_a_released_format(triax, tmp_path, restored):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    data, expected = tmp_path / "data", json.loads((tmp_path / "expected.json").read_text())
    if restored:
        assert triax("restore", data.rename(tmp_path / "backup"), "--data-dir", data).status == 0
    else:
        (data / "backup.json").unlink()
    settings = load_settings(data / "triax.toml")
    recipe = load_recipe(settings.default_recipe, folder=settings.recipe_dir)
    assert [(band.stop_hz, band.start_db) for band in recipe.segments] == [(1e9, -65)]
    assert Users(settings).check_token(expected["token"])[0] == "MES"

    with SimulatedLine(tmp_path, also=["alerter"]) as line:
        assert (line.bench.view.batch, line.bench.view.step) == ("open", 2)
        line.bench.calibrate(recipe.to_text())
        line.bench.measure("open", 1)
        with line.archive() as archive:
            assert {
                batch.batch: batch.disposition for batch in find_batches(archive, BatchFilter())
            } == {
                "old": "accepted",
                "good č.1": "accepted",
                "leaky": "held",
                "open": "accepted",
            }
            assert [
                alert.batch for alert in archive.alerts(state="open") if alert.kind == "limit"
            ] == ["leaky"]
            assert [each.bands[0].baseline_batches for each in archive.messages(DriftAssessed)] == [
                1,
                2,
                3,
            ]
            assert all(
                codec.decode(expand(body))
                for (body,) in archive.database.execute("SELECT body FROM records")
            )
        assert not any(member.status.parked for member in line.remote.members().values())

    *old, in_journal, new = triax("results", "--json", "--data-dir", data).rows
    for row, then in zip(old, expected["results"], strict=True):
        assert with_keys_of(then, row) == then
    assert [(row["batch"], row["repeat"]) for row in (in_journal, new)] == [
        ("open", 1),
        ("open", 2),
    ]
    assert triax("verify", "--data-dir", data).status == 0
    assert (
        triax("report", "good č.1", "-o", tmp_path / "report.pdf", "--data-dir", data).status == 0
    )
