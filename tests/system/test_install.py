"""The distribution itself. To spare their download, its dependencies are the tests' own."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.support.files import ROOT


def pip(*arguments):
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


def assert_runs_the_demo(source, tmp_path):
    target = tmp_path / "site"
    pip("install", "--target", target, source)
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}, "text": True}
    where = "import triax, triax_services; print(triax.__file__); print(triax_services.__file__)"
    paths = subprocess.check_output([sys.executable, "-c", where], **elsewhere).splitlines()
    assert [path.startswith(str(target)) for path in paths] == [True, True]
    command = [sys.executable, target / "bin" / "triax", "demo", "--batches=1", "--exit", "--json"]
    assert json.loads(subprocess.check_output(command, **elsewhere))["sweeps"] == 15


def test_a_wheel_holds_every_file_and_runs_the_demo_outside_the_checkout(tmp_path):
    pip("wheel", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("triax-*.whl")
    sources = {
        path.relative_to(root).as_posix()
        for root in (ROOT / "common", ROOT / "services")
        for path in root.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as packed:
        assert sources <= set(packed.namelist())
    assert_runs_the_demo(wheel, tmp_path)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")
def test_an_install_from_a_git_url_runs_the_demo_outside_the_checkout(tmp_path):
    assert_runs_the_demo(f"git+{ROOT.as_uri()}", tmp_path)
