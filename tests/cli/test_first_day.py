"""A newcomer's way from an empty folder to a line with a product of their own."""

import re
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.importer.sweep_files import touchstone, write
from tests.support.line import free_port, running
from tests.support.waiting import wait_for
from triax.settings.line import load_settings
from triax_services.cli.main import COMMANDS
from triax_services.launcher.processes import create

SETTINGS, PRODUCT = Path("triax.toml"), Path("recipes/first-product.toml")


@pytest.fixture
def plant(triax, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert triax("init").status == 0
    with SETTINGS.open("a") as file:
        file.write(f'[bus]\naddress = "tcp://127.0.0.1:{free_port()}"\n')


def uncomment(path, keys):
    path.write_text(re.sub(rf"(?m)^# ({keys})", r"\1", path.read_text()))


def test_no_batch_ships_until_somebody_has_chosen_the_limit(plant, triax):
    for sample in range(3):
        for repeat in range(5):
            write(Path(f"L1/sample{sample}_{repeat}.s2p"), touchstone(5 + sample + repeat / 10))
    assert [row["disposition"] for row in triax("import", "L1", "--json").rows] == ["no-limit"]
    assert "no batch ships" in triax("recipes", "first-product").out
    assert "the line's is --recipe first-product" in triax("analyze", "L1/sample0_0.s2p").err


def test_nothing_is_overwritten(plant, triax):
    PRODUCT.write_text("mine")
    SETTINGS.unlink()
    assert (triax("init").status, PRODUCT.read_text(), SETTINGS.exists()) == (2, "mine", False)


def test_the_options_and_every_commented_key_load(triax, tmp_path):
    data, resource = tmp_path / 'd\\"{č}', "TCPIP::127.0.0.1::1::SOCKET"
    triax("init", tmp_path / "a", "--data-dir", data, "--resource", resource)
    path = tmp_path / "a/triax.toml"
    assert load_settings(path).local_instruments == {"instrument-bench-1": "bench-1"}
    uncomment(path, r"\[\[|\w+ = ")
    settings = load_settings(path)
    assert (settings.data_dir, settings.backup_dir.is_dir()) == (data, True)
    assert settings.stations[0].tube.number == "PM-4"


def test_each_command_knows_the_plants_product_by_its_part_number(plant, triax):
    uncomment(PRODUCT, r'limit = ".*784|part_number|customer|\w+_pattern|ways')
    for way in "ABCD":
        write(Path(f"L1/SN000417_{way}.s2p"), touchstone(-5 - "ABCD".index(way) / 10))
    named = ("--recipe", "5q0 973 702")
    (shown,) = triax("recipes", named[1], "--json").rows
    assert (shown["name"], shown["limit"]["name"]) == ("first-product", "LAH.V03.825/N.105.784")
    # The files fail by the default limit, and this one is 10 dB laxer or more.
    for command in ("analyze", "stats", "tdr", "import"):
        assert triax(command, "L1", *named).status == 0, command
    assert triax("rejudge", *named).status == 0
    assert "did you mean 'first-product'" in triax("simulate", "--recipe", "frist-product").err

    shutil.copy(PRODUCT, "recipes/copy.toml")
    assert "several recipes: copy, first-product" in triax("analyze", "L1", *named).err


def test_a_station_that_is_added_to_a_running_line_asks_for_a_restart(plant, triax):
    def remarks():
        rows = triax("status", "--json").rows
        return {row["name"]: " ".join(each["text"] for each in row["problems"]) for row in rows}

    with ExitStack() as stack:
        for name in ("archiver", "orchestrator"):
            stack.enter_context(running(create(name, load_settings(SETTINGS))))
        wait_for(lambda: remarks().get("orchestrator") == "")
        uncomment(SETTINGS, r'\[\[stations|name = "bench')

        wait_for(lambda: "have changed since it was started" in remarks()["archiver"])
        assert "stop `triax up` and start it again" in remarks()["instrument-bench-1"]
        assert "so restart it" in triax("station", "calibrate").err


def test_the_help_lists_each_command_once_under_who_uses_it(triax):
    text = triax("--help").out
    assert sorted(re.findall(r"(?m)^  (\w+)  ", text)) == sorted(COMMANDS)
    assert re.search(r"For the operator:\n  station ", text)
