"""What a supervisor reads on the boards: real InfluxDB answers, through Grafana's own library."""

import gzip
import re
from urllib.parse import quote_plus

import httpx
import pytest

from tests.grafana import story
from tests.grafana.screen import INSTALL_S, screen
from tests.grafana.story import DEAD_SITE, HOUR_S, LINE, NOW_S, SITE
from tests.grafana.viewer import Viewer, filters_in, firing
from tests.support.files import ROOT
from tests.support.influx import influxd_path, query
from tests.support.line import make_settings
from triax_services.grafana.boards import boards
from triax_services.grafana.rules import rule_group
from triax_services.influx.check import compare
from triax_services.launcher.private_influx import PrivateInflux

pytestmark = pytest.mark.timeout(INSTALL_S + 120)

BOARDS = {board["title"]: board for board in boards()}
RULES = {rule["uid"]: rule for rule in rule_group()["rules"]}
OLD_SITE = "old"
LOW_BAND = "30 MHz to 4 GHz"
SPECTRUM = "Where they drift: change from the baseline"
WAITING = "Batches that wait for a decision"


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("story")
    with PrivateInflux(influxd_path(), folder / "influx") as influx:
        found = make_settings(folder, site=SITE, influx={"url": influx.url})
        story.tell(found)
        points = gzip.decompress((ROOT / "tests/data/influx-schema-1.gz").read_bytes())
        httpx.post(f"{influx.url}/write?db=triax", content=points).raise_for_status()
        yield found


@pytest.fixture(scope="module")
def show():
    with screen() as found:
        yield found


@pytest.fixture
def read(settings, show):
    """Opens a board with these filters, and gives a function that reads a panel by its title."""

    def open_board(board, **filters):
        viewer = Viewer(settings.influx.url, BOARDS[board], NOW_S, **filters)
        return lambda title: show(viewer, title)

    return open_board


def test_the_first_board_says_what_drifts_since_when_why_where_and_for_how_long(read):
    table = read("Line", site=SITE)("Products that drift")
    assert table.texts("product") == ["worn", "cable"]  # the one that will fail comes first
    worn = {name: cells[0]["text"] for name, cells in table.columns.items()}
    assert (worn["band"], worn["from"], worn["to"]) == (LOW_BAND, "2 GHz", "3 GHz")
    began = int(worn["since batch"].removeprefix("W"))
    assert 58 <= began <= 72
    assert worn["since"] == f"{story.moment(91 - began):%Y-%m-%d %H:%M:%S}"
    assert re.match(rf"Tool T2 has run \d\.\d dB worse than T1 and T3 since W{began}", worn["why"])
    # T2 stands at 4 dB and loses 0.2 dB with each batch.
    said = re.fullmatch(r"in (\d+) batches \(90 %: (\d+) to (\d+)\)", worn["first failing part"])
    likely, soonest, latest = map(int, said.groups())
    assert (likely, soonest <= 20 <= latest) == (pytest.approx(20, abs=5), True)
    assert table.texts("first failing part")[1] == ""


def test_an_alerts_words_and_its_acknowledgement_each_have_their_own_time(read):
    table = read("Line", site=SITE, product="worn")("Alerts that stand")
    worded, seen = (f"{story.moment(hours):%Y-%m-%d %H:%M:%S}" for hours in (1, 48))
    shown = [table.texts(name) for name in ("as of", "alert", "acknowledged", "by")]
    assert shown == [[worded], ["gives failing parts"], [seen], ["Eva"]]
    assert "Time" not in table.columns


def test_a_change_that_waits_has_a_place_of_its_own(read):
    table = read("Line", site=SITE)("Changes that wait for an approval")
    assert table.rows("alert", "what") == [("A change waits", "65 → 55")]


def test_a_product_on_the_first_board_leads_to_its_own_charts(read):
    address = read("Line", site=SITE)("Products that drift").columns["product"][0]["link"]
    assert address.startswith("/d/triax-drift?")
    assert filters_in(address) == {"site": SITE, "line": LINE, "product": "worn"}
    bands = read("Drift", **filters_in(address))("Where each band stands")
    assert dict(bands.rows("band", "drifting")) == {LOW_BAND: "YES", "4 GHz to 6 GHz": "no"}


def test_the_spectrum_is_shown_as_its_change_from_the_baseline_with_a_legend(read):
    slices, *products = read("Line", site=SITE)(SPECTRUM).columns.items()
    changes = {name: [cell["text"] for cell in cells] for name, cells in products}
    assert changes.keys() == {f"{product} on {LINE} at {SITE}" for product in ("worn", "cable")}
    # The lower half of T2's fall is W75 to W90, which have risen by 3 to 6 dB.
    assert changes[f"worn on {LINE} at {SITE}"] == ["0.0 dB"] * 2 + ["4.5 dB"] + ["0.0 dB"] * 3
    assert [cell["text"] for cell in slices[1]][1:3] == ["1 GHz to 2 GHz", "2 GHz to 3 GHz"]
    title = "Change from the baseline by frequency"
    rows = read("Drift", site=SITE, product="worn")(title).columns
    assert [rows["from 2000 MHz"][at]["colour"] for at in (-2, -1)] == ["green", "red"]
    assert {cell["colour"] for cell in rows["from 30 MHz"]} == {"green"}
    for panel in (*BOARDS["Line"]["panels"], *BOARDS["Drift"]["panels"]):
        assert panel["type"] in ("stat", "table") or panel["options"]["legend"]["showLegend"]


def test_the_control_chart_marks_no_batch_of_a_sound_tool(settings):
    filters = {"site": SITE, "product": "worn", "band": LOW_BAND}
    lines = Viewer(settings.influx.url, BOARDS["Drift"], NOW_S, **filters).lines(
        "Control chart, $band"
    )
    assert lines["drift"][-5:] == lines["batch mean"][-13::3]


def test_a_held_batch_shows_until_it_is_decided_however_old_it_is(read):
    board = read("Line", site=SITE)
    assert board("Held batches").readings == [("3", "red")]
    waiting = board(WAITING)
    assert waiting.rows("batch", "context") == [
        ("2026/07", ""),
        ("revised", ""),
        ("007", "tool=T9"),
    ]
    batch = read("Batch", **filters_in(waiting.columns["batch"][2]["link"]))
    assert batch("Disposition").readings == [("held", "red")]
    assert batch("Worst margin").readings == [("-1.00 dB", "red")]
    assert read("Line", site=SITE, product="alpha")("Held batches").readings == [("0", "green")]


def test_the_batch_board_shows_the_decision_that_stands_and_leads_to_the_console(read, settings):
    record = read("Batch", site=SITE, batch="scrapped")("Context and decision")
    assert record.rows("decision", "by", "reason") == [("scrap", "Eva", "see report 12")]
    assert record.columns["batch"][0]["link"] == f"{settings.console.url}/batches/id-scrapped"
    in_question = read("Batch", site=SITE, batch="revised")("Context and decision")
    assert in_question.texts("decision") == [""]


def test_an_imported_batch_stays_off_the_drift_board(read):
    board = read("Drift", site=SITE, product="worn")
    bars = board("Batch by batch")
    assert bars.rows("batch", "margin")[-1] == ("W90", "3.5 dB")
    assert filters_in(bars.columns["margin"][-1]["link"])["batch"] == "W90"
    assert len(board("Screening attenuation by batch").texts("mean peak")) == 90
    assert board("Level by frequency").texts("from 2000 MHz")[-1] == "-64 dB"


def test_a_dead_site_shows_beside_a_running_one_and_its_rule_goes_on_firing(read, settings):
    figures = read("Line")("State now").figures
    assert {each["name"]: (each["text"], each["colour"]) for each in figures} == {
        SITE: ("Running", "green"),
        DEAD_SITE: ("Silent", "red"),
    }
    assert firing(settings.influx.url, RULES["triax-silent"], NOW_S) == [({"site": DEAD_SITE}, -1)]


def drifting_products(settings, at_s):
    found = firing(settings.influx.url, RULES["triax-drift"], at_s)
    return {labels["product"]: labels for labels, _ in found if labels["site"] == SITE}


def test_a_reset_ends_the_alarm_on_the_boards_and_in_the_rule(read, settings):
    assert drifting_products(settings, NOW_S - HOUR_S / 2).keys() == {"worn", "cable", "renewed"}
    assert drifting_products(settings, NOW_S).keys() == {"worn", "cable"}
    home = read("Line", site=SITE, product="renewed")
    assert (home("Products that drift").columns, home(SPECTRUM).columns) == ({}, {})
    bands = read("Drift", site=SITE, product="renewed")("Where each band stands")
    assert bands.rows("drifting", "since batch") == [("no", "")] * 2


def test_the_drift_rules_link_opens_the_product_that_drifts(settings):
    labels = drifting_products(settings, NOW_S)["worn"]
    template = RULES["triax-drift"]["annotations"]["link"].replace("{{ externalURL }}", "/")
    address = re.sub(
        r"{{ urlquery \.Labels\.(\w+) }}", lambda m: quote_plus(labels[m[1]]), template
    )
    assert address == f"/d/triax-drift?var-site={SITE}&var-line={LINE}&var-product=worn"


def test_a_product_with_no_limit_fills_the_drift_board_and_is_never_called_a_margin(read):
    board = read(
        "Drift", site=SITE, product="cable", band="30 MHz to 6 GHz (attenuation, no limit)"
    )
    for panel in BOARDS["Drift"]["panels"]:
        names = board(panel["title"]).columns.keys()
        assert bool(names) != ("yield" in panel["title"]), panel["title"]  # that takes a limit
        assert "margin" not in " ".join([panel["title"], *names]).lower()
    last = board("Batch by batch").columns["attenuation"][-1]
    assert (last["text"], last["colour"]) == ("64.5 dB", "blue")


def test_a_product_with_no_limit_shows_its_attenuation_on_the_other_boards(read):
    batch = read("Batch", site=SITE, batch="C60")
    assert batch("Least attenuation").readings == [("64.00 dB", None)]
    assert batch("Worst margin").readings[0][0] == "none judged"
    assert batch("Repeat by repeat").texts("attenuation") == ["64.0 dB", "66.0 dB"]
    samples = batch("Samples").rows("sample", "margin (min)", "attenuation (mean)")
    assert samples == [("1", "", "65.00 dB")]
    line = read("Line", site=SITE, product="cable")
    assert line("Least attenuation over time").texts("cable, bench-1") == ["64 dB"]


def test_no_mean_of_a_batch_mixes_ways(read):
    batch = read("Batch", site=SITE, batch="Q1")
    assert batch("Samples").rows("sample", "way", "margin (mean)", "margin (min)") == [
        ("1", "A", "9.00 dB", "8.00 dB"),
        ("1", "B", "-16.00 dB", "-16.00 dB"),
    ]
    assert batch("Bands").rows("band", "way", "limit", "margin (mean)") == [
        ("30 MHz to 1 GHz", "A", "-60.00 dB", "9.00 dB"),
        ("30 MHz to 1 GHz", "B", "-60.00 dB", "-16.00 dB"),
        ("1 GHz to 6 GHz", "A", "-60.00 dB", "10.00 dB"),
        ("1 GHz to 6 GHz", "B", "-60.00 dB", "-15.00 dB"),
    ]


def test_what_the_first_release_wrote_still_shows(read):
    home = read("Line", site=OLD_SITE)
    drifting = home("Products that drift").rows("product", "since batch", "since", "why")
    assert drifting == [("fakra", "B55", "", "")]
    assert (home("Held batches").readings, home(WAITING).texts("batch")) == (
        [("1", "red")],
        ["B60"],
    )
    assert read("Batch", site=OLD_SITE, batch="B60")("Worst margin").readings == [
        ("-1.00 dB", "red")
    ]
    drift = read("Drift", site=OLD_SITE, band=LOW_BAND)
    assert len(drift("Control chart, $band").texts("batch mean")) == 60
    assert len(drift("Level by frequency").columns) == 6


@pytest.mark.parametrize("board", BOARDS)
def test_every_panel_is_drawn_and_no_name_is_taken_for_a_number(read, board):
    shown = read(board, site=SITE, product="worn", batch="W90", band=LOW_BAND)
    for panel in BOARDS[board]["panels"]:
        found = shown(panel["title"])
        texts = [cell["text"] for cells in found.columns.values() for cell in cells]
        assert not [text for text in texts if re.search("NaN|undefined|null|Invalid", text)]
        assert set(found.texts("sample")) <= {"1"}


@pytest.mark.parametrize("board", BOARDS)
def test_the_links_to_the_other_boards_are_in_plain_sight(board):
    (link,) = BOARDS[board]["links"]
    assert (link["asDropdown"], link.get("placement")) == (False, None)


def test_context_and_decisions_are_fields_and_agree_with_the_archive(settings):
    url = settings.influx.url
    tags = {row["tagKey"] for row in query(url, "triax", "SHOW TAG KEYS")}
    assert tags <= {
        "site",
        "line",
        "product",
        "source",
        "station",
        "band",
        "bin",
        "process",
        "kind",
        "limit_version",
    }
    found = query(url, "triax", "SELECT count(batch) FROM batch WHERE context_tool = 'T2'")
    assert found[0]["count"] == 30
    assert compare(settings).agrees
