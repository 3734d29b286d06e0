"""Runs the manual's examples.

`console` blocks are carried out, and `pycon` blocks are doctests. In `sh` blocks and running text,
each `triax` command and its options must exist. system/test_manual.py runs the `sh` blocks that
need a line.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest
import typer

from tests.support.files import ROOT
from tests.support.long_demo import long_demo  # noqa: F401
from tests.support.manual import PAGES, blocks, prose
from triax.settings.line import Settings
from triax_services.cli.main import COMMANDS, build

each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    for folder in ("examples", "deploy"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)


def follow_cd(page, folder):
    """Enters the folder, and saves the files that the page shows in it."""
    for block in blocks(page, "toml"):
        Path(block.splitlines()[0].removeprefix("# ")).write_text(block, encoding="utf-8")
    os.chdir(folder)


@pytest.mark.timeout(600)
@pages_with("console")
def test_the_commands_print_what_the_page_shows(page, scratch, request):
    if page.name == "tutorial.md":
        demo = request.getfixturevalue("long_demo")
        shutil.copytree(demo.data_dir, "triax-demo", ignore=shutil.ignore_patterns("influxdb"))
    for example in re.split(r"(?m)^\$ ", "".join(blocks(page, "console")).replace("\\\n", ""))[1:]:
        command, _, shown = example.partition("\n")
        if command.startswith("cd "):
            follow_cd(page, command.removeprefix("cd "))
            continue
        ran = subprocess.run(
            command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
        )
        assert "Traceback" not in ran.stdout
        assert shown.strip() or ran.returncode in (0, 1), f"{command}\n{ran.stdout}"
        rest = " ".join(ran.stdout.split())
        for piece in filter(
            None, (" ".join(piece.split()) for piece in re.split(r"\n|\.\.\.", shown))
        ):
            assert piece in rest, f"`{command}` does not print {piece!r} there:\n{ran.stdout}"
            rest = rest.partition(piece)[2]


@pages_with("pycon")
def test_the_python_examples(page, scratch):
    example = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0
    )
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed


@each_page
def test_every_command_and_option_that_is_named_exists(page):
    lines = [
        *"".join(blocks(page, "sh")).replace("\\\n", "").splitlines(),
        *re.findall(r"`([^`]+)`", prose(page)),
    ]
    for found in filter(
        None, (re.search(r"(?:^|bin/|[|;&] )triax ([^|;&>/][^|;&>]*)", line) for line in lines)
    ):
        words = shlex.split(found[1], comments=True)
        if words[0].startswith("-"):
            continue
        assert words[0] in COMMANDS, found[0]
        command = typer.main.get_command(build(words[0]))
        while hasattr(command, "commands") and words and not words[0].startswith("-"):
            assert words[0] in command.commands, found[0]
            command = command.commands[words.pop(0)]
        known = {
            "--help",
            *(name for each in command.params for name in (*each.opts, *each.secondary_opts)),
        }
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, found[
            0
        ]


@each_page
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", prose(linked))
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ], anchor


def test_the_index_lists_every_page_and_the_manual_every_command_and_setting():
    docs = ROOT / "docs"
    index = (docs / "README.md").read_text(encoding="utf-8")
    names = {page.relative_to(docs).as_posix() for page in docs.rglob("*.md")} - {"README.md"}
    assert [name for name in names if f"({name})" not in index] == []
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in COMMANDS if f"triax {name}" not in manual] == []
    schema = Settings.model_json_schema()
    keys = {
        key
        for section in (schema, *schema["$defs"].values())
        for key in section.get("properties", ())
    }
    assert [
        key for key in keys if not re.search(rf"[`.\[]{key}[`\] ]|^{key} =", manual, re.MULTILINE)
    ] == []
