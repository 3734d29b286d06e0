"""What goes wrong at a station is said in the page's language."""

import ast
import html
import re

import pytest

from tests.console.served import ServedLine, console_alone
from tests.support.files import ROOT
from tests.support.languages import untranslated
from tests.support.line import make_settings
from triax.messages.commands import Abort
from triax_services.languages.translator import translator

MET_AT_A_STATION = (
    *("base/names", "bus/connection"),
    *("operations/batches", "operations/labels", "operations/links", "operations/opening"),
    *("orchestrator/*", "instrument/worker", "instrument/service", "instrument/drivers/*"),
    *("console/api/stations", "console/auth/access", "console/auth/login", "console/pages/benches"),
)
HOLD_REASONS = ("production/disposition", "production/release", "production/consequences")
START = "/api/v1/stations/bench/start"


def plain_texts(modules, is_shown):
    """Gives the words in the nodes that `is_shown` picks, unless `phrase` has made them."""
    for module in modules:
        paths = list(ROOT.glob(f"[cs]*/triax*/{module}.py"))
        assert paths, module
        for path in paths:
            nodes = [each for each in ast.walk(ast.parse(path.read_bytes())) if is_shown(each)]
            while nodes:
                match node := nodes.pop():
                    case ast.Call(func=ast.Name("phrase")) | ast.Expr(ast.Constant()):
                        pass
                    case ast.Constant(str(text)) if re.search("[a-z] | [a-z]", text):
                        yield f"{path.name}:{node.lineno}: {text}"
                    case _:
                        nodes += ast.iter_child_nodes(node)


def test_each_error_and_each_reason_for_a_hold_is_a_phrase():
    assert [*plain_texts(MET_AT_A_STATION, lambda node: isinstance(node, ast.Raise))] == []
    assert [*plain_texts(HOLD_REASONS, lambda node: isinstance(node, ast.Module))] == []
    assert [*plain_texts(["archive/reader"], lambda node: isinstance(node, ast.Raise))] != []


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    settings = make_settings(tmp_path_factory.mktemp("line"), stations=[{"name": "bench"}])
    with console_alone(settings) as http:
        yield http


@pytest.mark.parametrize("language", ["cs", "de"])
@pytest.mark.parametrize(
    ("path", "fields", "english"),
    [
        (START, {"batch": " "}, "batch: a name cannot be empty"),
        (START, {"sample": "1" * 121}, "sample: a name has at most 120 characters"),
        (START, {"sample": "1\x1d2"}, "sample: a name cannot hold a line feed"),
        (START, {"sample": "1" * 20_000}, "a request's body has at most 16 KiB"),
        (START, {"recipe": "X1"}, "X1"),
        (START, {}, "no line answers at"),
        ("/api/v1/stations/X1/start", {}, "there is no station 'X1'"),
    ],
)
def test_a_refusal_comes_in_the_pages_language(http, path, fields, english, language):
    body = {"batch": "L-1", "sample": "1", "by": "QE"} | fields
    assert english in http.post(path, json=body).json()["detail"]
    detail = http.post(path, json=body, headers={"page-language": language}).json()["detail"]
    assert untranslated(detail, language, "tcp bench connector") == set()


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    with ServedLine(tmp_path_factory.mktemp("served")) as line:
        yield line


@pytest.mark.parametrize(
    ("fault", "czech"),
    [("error", "hlásí chybu"), ("drop", "Nic nebylo změřeno"), ("correction-off", "vypnuto")],
)
def test_an_analysers_fault_reaches_the_page_translated(line, fault, czech):
    line.bench.calibrate()
    line.bench.start("L-1", fault)
    line.bench.hands.fault(fault)
    line.bench.sweep()
    page = line.http.get("/station/bench-1", headers={"accept-language": "cs"}).text
    line.bench.link.ask(Abort)
    shown = " ".join(re.findall('<p(?: class="(?:notice|problem)[^>]*)?>(.*)</p>', page))
    assert czech in shown
    quoted = "SDAT Hardware error; source unlevelled, sweep not completed"  # the analyser's words
    assert untranslated(html.unescape(shown), "cs", f"strong {quoted}") == set()


def test_the_page_of_an_unknown_station_is_in_the_browsers_language(http):
    page = http.get("/station/X1", headers={"accept": "text/html", "accept-language": "de"}).text
    assert "Nicht gefunden" in page
    assert "Es gibt keine Station 'X1'" in html.unescape(page)


def test_a_cause_that_is_not_for_an_operator_is_quoted_with_what_to_do():
    cause = "database disk image is malformed"
    assert translator("en").fault(cause) == cause
    assert re.fullmatch(f"předejte .* správci .*: {cause}", translator("cs").fault(cause))
