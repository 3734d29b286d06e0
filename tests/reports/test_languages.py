"""A Czech or German PDF has no English in it, no word cut in two, and users' text as typed."""

import io
import re
import shutil
from contextlib import redirect_stderr

import pytest
from matplotlib.text import Text

from tests.console.served import console_alone
from tests.reports.history import HOSTILE, REASON
from tests.support.files import ROOT
from tests.support.languages import untranslated
from tests.support.line import make_settings
from tests.support.pdf import pages
from triax_services.cli.main import main
from triax_services.reports import typesetting

TYPED = "It is accepted."
"""A reason in words that the program uses too."""
NAMES = f"""{HOSTILE} {REASON} {TYPED} GOOD WIRE OPEN QUAD seen plant import Kalibrace
    Triax IEC UTC kHz MHz dBm Rohde Schwarz SIMULATED wire"""
QUAD = """
limit = {name = "Q", bands = [{start_hz = 1e8, stop_hz = 3e9, start_db = -60, stop_db = -50}]}
ways = ["A", "B"]
[uncertainty]
guard_band = true
laboratory_db = 1.5
type_b = [{name = "Kalibrace", value_db = 0.4, distribution = "rectangular"}]
[checks]
require_cable = false
"""


def run(data, *words):
    with pytest.raises(SystemExit), redirect_stderr(io.StringIO()) as errors:
        main([*map(str, words), "--data-dir", str(data)])
    assert errors.getvalue() == ""  # the exit status tells of the verdicts


@pytest.fixture(scope="module")
def eventful(stored, tmp_path_factory):
    """Adds a rejudging, a hold, decisions, a retest, and files that lack a way."""
    folder = tmp_path_factory.mktemp("eventful")
    data, signed = shutil.copytree(stored, folder / "data"), ("--reason", TYPED, "--by", "QE")
    run(data, "batch", "parts", HOSTILE, 500)
    terms = ("--number", "AW-7", "--quantity", 500, "--last-day", "2999-01-01")
    run(data, "batch", "decide", HOSTILE, "concession", *terms, *signed)
    run(data, "rejudge", "--batch", HOSTILE, "--limit", "LAH.V03.825/N.105.784", "--store", *signed)
    run(data, "batch", "hold", HOSTILE, *signed)
    run(data, "batch", "link", "GOOD", "--retest-of", HOSTILE, "--by", "QE")
    run(data, "batch", "decide", HOSTILE, "scrap", *signed)
    (folder / "Q.toml").write_text(QUAD, encoding="utf-8")
    file = shutil.copy(ROOT / "examples/sweeps/good.s2p", folder / "1_A.s2p")
    run(data, "import", file, "--batch", "QUAD", "--recipe", folder / "Q.toml", "--by", "QE")
    return data


@pytest.fixture
def read(triax, eventful, tmp_path, monkeypatch):
    """Gives a report's text, with the lettering of its plots."""
    lettering, render = [], typesetting.render

    def render_and_read(figure, **options):
        picture = render(figure, **options)
        lettering.extend(each.get_text() for each in figure.findobj(Text))
        return picture

    def read(*words):
        written = triax("report", *words, "-o", tmp_path / "out.pdf", "--data-dir", eventful)
        assert written.status == 0, written.err
        return " ".join((*pages(tmp_path / "out.pdf"), *lettering))

    monkeypatch.setattr(typesetting, "render", render_and_read)
    return read


@pytest.mark.parametrize("language", ["cs", "de"])
@pytest.mark.parametrize("what", [HOSTILE, "GOOD", "WIRE", "OPEN", "QUAD", "--since=2020-01-01"])
def test_no_english_word_and_no_decimal_point_is_left(read, what, language):
    text = read(what, "--language", language)
    assert untranslated(text.replace("operator 1", ""), language, NAMES) == set()
    assert re.findall(r"\d\.\d+ (?:dB|[kMG]Hz|m\b|%)", text) == []
    assert what != HOSTILE or all(each in text for each in (HOSTILE, TYPED, *REASON.split("\n")))


def test_english_would_be_noticed(read):
    assert {"traceability", "envelope"} <= untranslated(read("OPEN"), "de", NAMES)


def test_the_pages_download_the_yield_in_the_language_asked_for(eventful, tmp_path):
    with console_alone(make_settings(tmp_path).model_copy(update={"data_dir": eventful})) as http:
        (link,) = re.findall(r'href="([^"]*)" download>PDF česky', http.get("/quality").text)
        (tmp_path / "yield.pdf").write_bytes(http.get(link.replace("&amp;", "&")).content)
    assert "Výtěžnost napoprvé a způsobilost" in pages(tmp_path / "yield.pdf")[0]
