"""A command reaches the line of its own data folder, and no other at the same address."""

import shutil

import pytest

from tests.support.line import SimulatedLine, recipe_text
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.storage.locks import exclusive_lock


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    with SimulatedLine(tmp_path_factory.mktemp("running")) as line:
        line.bench.calibrate()
        line.bench.measure("B-1", 1, recipe_text("samples=1", "repeats=1"), leak_db=25)
        yield line


def records(line):
    with line.archive() as archive:
        return archive.database.rows("SELECT id FROM records")


@pytest.mark.parametrize("command", ["void", "rejudge", "baseline"])
def test_a_command_for_a_copy_of_the_folder_leaves_the_running_line_alone(
    triax, line, tmp_path, command
):
    before, copy = records(line), tmp_path / "copy"
    shutil.copytree(line.settings.data_dir, copy)
    (copy / "triax.toml").write_text(f'[bus]\naddress = "{line.settings.bus.address}"\n')
    (result,) = triax("results", "--json", "--data-dir", copy).rows
    arguments = {
        "void": [result["sweep_id"]],
        "rejudge": ["--all", "--store", "--set", "warning_margin_db=1"],
        "baseline": ["reset", "fakra-n909934"],
    }
    with exclusive_lock(copy, "line"):  # as if the copy's line ran at another address
        run = triax(command, *arguments[command], "--reason", "a test", "--data-dir", copy)
    assert run.status == 2
    assert f"it serves the line in {line.settings.data_dir}" in run.err
    assert records(line) == before


def test_a_folder_that_does_not_exist_reaches_no_line(line, tmp_path):
    mistyped = line.settings.model_copy(update={"data_dir": tmp_path / "mistyped"})
    with LineConnection(mistyped) as connection, pytest.raises(TriaxError, match="it serves"):
        connection.connect(30)
