"""Every query of the boards and rules, on a real InfluxDB that the demo and a second plant have
filled.
"""

import re
import shutil
from dataclasses import dataclass

import pytest

from tests.grafana import bench_figures  # noqa: F401
from tests.grafana.figures import CHECKS, Chosen, band_name
from tests.grafana.plants import (
    BATCH,
    DECOY,
    OTHER_PRODUCT,
    PRODUCT,
    SITE,
    read_plant,
    run_second_plant,
)
from tests.grafana.viewer import Viewer, filters_in, firing, look
from tests.support.files import ROOT
from tests.support.influx import influxd_path, query
from tests.support.long_demo import BATCHES, TIMEOUT_S, long_demo  # noqa: F401
from triax_services.grafana.boards import boards
from triax_services.grafana.rules import rule_group
from triax_services.launcher.private_influx import PrivateInflux

pytestmark = pytest.mark.timeout(TIMEOUT_S + 120)

BOARDS = {board["title"]: board for board in boards()}
RULES = {rule["uid"]: rule for rule in rule_group()["rules"]}
HOUR_S = 3600
# Neither plant has a reset after a baseline, or a mean that falls with every tool.
NOT_IN_THESE_PLANTS = {
    "alert": ["acknowledged_ms", "cleared_ms"],
    "spectrum_change": ["reset"],
    "drift": ["batches_to_zero", "batches_to_zero_low", "batches_to_zero_high"],
}
FILTERS = {
    "the demo": {"site": "demo", "batch": f"B{BATCHES:03}"},
    "an awkward name": {"site": SITE, "batch": BATCH},
    "one station": {"site": SITE, "station": "bench-1", "batch": BATCH},
    "an open batch": {
        "site": SITE,
        "product": OTHER_PRODUCT,
        "station": "bench-2",
        "batch": "still open",
    },
}


@dataclass
class Company:
    url: str
    plants: dict
    console_url: str

    def open(self, title, **filters):
        plant = self.plants[filters["site"] if isinstance(filters.get("site"), str) else SITE]
        viewer = Viewer(self.url, BOARDS[title], plant.now_s, **filters)
        viewer.window_s = 30 * 24 * HOUR_S  # all of the demo's past
        return viewer

    def firing(self, uid, site, later_s=0):
        found = firing(self.url, RULES[uid], self.plants[site].now_s + later_s)
        return found and [(labels, value) for labels, value in found if labels["site"] == site]


@pytest.fixture(scope="module")
def company(request, tmp_path_factory):
    influxd, folder = influxd_path(), tmp_path_factory.mktemp("company")
    demo = request.getfixturevalue("long_demo")
    shutil.copytree(demo.data_dir / "influxdb", folder / "influxdb")
    with demo.archive() as archive, PrivateInflux(influxd, folder / "influxdb") as influx:
        ended_s = query(influx.url, "triax", "SELECT last(phase) FROM station")[0]["time"] / 1e9
        plant, console_url = run_second_plant(folder, influx.url)
        yield Company(
            influx.url, {"demo": read_plant(archive, "demo", ended_s + 1), SITE: plant}, console_url
        )


@pytest.mark.parametrize("case", FILTERS)
@pytest.mark.parametrize(
    ("board", "title"),
    [(name, each["title"]) for name in BOARDS for each in BOARDS[name]["panels"]],
)
def test_a_panel_shows_the_archives_figures(company, board, title, case):
    filters = {
        name: value for name, value in FILTERS[case].items() if name != "batch" or board == "Batch"
    }
    if board == "Drift":  # a batch belongs to a line, and an open one is not charted yet
        filters = {"site": filters["site"], "product": PRODUCT}
    CHECKS[board, title](
        company.open(board, **filters), title, Chosen(company.plants[filters["site"]], filters)
    )


@pytest.mark.parametrize("board", BOARDS)
def test_each_column_has_its_own_unit_and_a_name_has_none(company, board):
    """Grafana reads a name as a number if it can, once the column has a unit or words for
    values.
    """
    decibels = ("margin", "mean margin", "worst margin", "limit", "deviation", "attenuation")
    units = dict.fromkeys(decibels, "dB") | dict.fromkeys(("at", "from", "to"), "hertz")
    units |= {"valid until": "dateTimeAsIso", "check due": "dateTimeAsIso", "free disk": "bytes"}
    worded = ("severity", "state", "disposition", "verdict", "drifting", "passed", "alive")
    view = company.open(board, site=SITE, product=PRODUCT, batch=BATCH)
    for panel in (
        each for each in BOARDS[board]["panels"] if each["type"] in ("table", "barchart")
    ):
        if panel["title"] in ("Samples", "Bands", "Where they drift: change from the baseline"):
            continue  # transformations make their columns, which test_reading.py reads
        if panel["title"] == "Changes that wait for an approval":
            continue  # none waits in this plant, and test_reading.py reads one
        columns = view.rows(panel["title"])[0]
        for name in columns:
            found = look(panel, name)
            assert found.get("unit") == units.get(name), (panel["title"], name)
            assert ("mappings" in found) == (name in worded), (panel["title"], name)
            if "margin" in name:
                assert [step["color"] for step in found["thresholds"]["steps"]] == [
                    "red",
                    "orange",
                    "green",
                ]


def test_the_data_gives_the_panels_something_to_get_wrong(company):
    demo, plant = company.plants.values()
    assert (len(demo.summaries), len(demo.results)) == (BATCHES, BATCHES * 15)
    assert any(band.alarm and band.ewma_db for each in demo.drifts for band in each.bands)
    assert {"drift", "limit"} <= {alert.kind for alert in demo.alerts}
    verdicts = [(each.result.judgement.verdict, bool(each.void)) for each in plant.results]
    assert {("pass", False), ("fail", False), ("fail", True), ("invalid", False)} <= set(verdicts)
    assert [(each.batch, each.disposition) for each in plant.summaries] == [
        (DECOY, "accepted"),
        (BATCH, "held"),
    ]
    assert {"limit", "check-standard"} <= {alert.kind for alert in plant.alerts}
    assert ("bench-2",) in plant.unchecked.values()
    assert any(check.deviation_db is not None for check in plant.checks)


@pytest.mark.parametrize("board", BOARDS)
def test_each_filter_offers_what_those_before_it_leave(company, board):
    demo, plant = (company.open(board, site=site).options for site in ("demo", SITE))
    assert set(demo["site"]) == set(plant["site"]) == {"demo", SITE}
    assert (demo["line"], demo["product"], demo["station"]) == (["line-1"], [PRODUCT], ["bench-1"])
    # The other product has no closed batch, and so no chart yet.
    products = {PRODUCT} if board == "Drift" else {PRODUCT, OTHER_PRODUCT}
    assert (set(plant["product"]), plant["station"]) == (products, ["bench-1", "bench-2"])


def test_the_batch_board_offers_open_and_closed_batches_and_begins_with_the_newest(company):
    assert company.open("Batch", site="demo").options["batch"] == [
        f"B{n:03}" for n in range(BATCHES, 0, -1)
    ]
    assert company.open("Batch", site=SITE).options["batch"] == ["still open", BATCH, DECOY]
    assert company.open("Batch", site=SITE, product=PRODUCT).options["batch"] == [BATCH, DECOY]


@pytest.mark.parametrize("filters", [{}, {"site": ["demo", SITE]}])
def test_all_sites_together_add_up(company, filters):
    view, plants = company.open("Line", **filters), company.plants.values()
    assert view.figure("Open alerts") == sum(
        alert.state != "cleared" for plant in plants for alert in plant.alerts
    )
    assert len(view.rows("Latest batches")) == BATCHES + 2


def test_a_silent_line_shows_as_silent_and_keeps_its_alerts(company):
    plant = company.plants[SITE]
    view = Viewer(company.url, BOARDS["Line"], plant.now_s + 48 * HOUR_S, site=SITE)
    assert (view.figure("State now"), view.figure("Held batches")) == (-1, 1)
    assert view.rows("Stations") == view.rows("Latest batches") == []
    assert view.figure("Open alerts") == sum(alert.state != "cleared" for alert in plant.alerts) > 0


@pytest.mark.parametrize(
    ("board", "title", "column", "filters"),
    [
        ("Line", "Latest batches", "batch", {}),
        ("Bench health", "Invalid results", "batch", {}),
        ("Drift", "Batch by batch", "margin", {"site": SITE, "product": PRODUCT}),
    ],
)
def test_a_click_leads_to_the_batch_and_on_to_its_traces(company, board, title, column, filters):
    view = company.open(board, **filters)
    address = view.click(
        title, column, next(row for row in view.rows(title) if row["batch"] == BATCH)
    )
    assert address.startswith(f"/d/{BOARDS['Batch']['uid']}?")
    batch = company.open("Batch", **filters_in(address))
    assert [batch.click("Repeats", "sweep", row) for row in batch.rows("Repeats")] == [
        f"{company.console_url}/results/{each.result.measurement_id}"
        for each in company.plants[SITE].results
        if each.result.labels.batch == BATCH
    ]


def test_a_click_on_an_alert_leads_to_the_console(company):
    view = company.open("Line", site=SITE)
    addresses = {
        view.click("Alerts that stand", "alert", row) for row in view.rows("Alerts that stand")
    }
    assert addresses == {
        alert.own_link for alert in company.plants[SITE].alerts if alert.state != "cleared"
    }


@pytest.mark.parametrize("board", ["Drift", "Bench health"])
def test_calibrations_are_marked(company, board):
    calibration = company.plants[SITE].calibrations[1]
    assert company.open(board, site=SITE, station="bench-2").marks("Calibrations") == [
        (
            int(calibration.at_s * 1000),
            calibration.method,
            "Calibration of bench-2 by operator 1: verified",
        )
    ]


def test_a_baseline_reset_is_marked_for_its_own_product_and_its_reason_is_no_markup(company):
    ((_, *said),) = company.open("Drift", site=SITE, product=PRODUCT).marks("Baseline resets")
    assert said == ["operator 1", "Baseline reset: &lt;b&gt;new&lt;/b&gt; crimp tool"]
    assert company.open("Drift", site=SITE, product=OTHER_PRODUCT).marks("Baseline resets") == []


def test_no_variable_mark_or_rule_is_left_out_here():
    variables = {each["name"] for board in BOARDS.values() for each in board["templating"]["list"]}
    marks = {
        (name, each["name"])
        for name, board in BOARDS.items()
        for each in board["annotations"].get("list", [])
    }
    assert variables == {"site", "line", "product", "station", "band", "batch", "span", "console"}
    assert marks == {
        ("Drift", "Calibrations"),
        ("Drift", "Baseline resets"),
        ("Bench health", "Calibrations"),
    }
    assert RULES.keys() == {"triax-limit", "triax-drift", "triax-silent"}


@pytest.mark.parametrize("site", ["demo", SITE])
def test_the_limit_rule_fires_from_the_first_failure_that_counts_for_a_shift(company, site):
    plant = company.plants[site]
    failed = [each for each in Chosen(plant, {}).counted if each.judgement.verdict == "fail"]
    last_s = failed[-1].measured_at_s - plant.now_s
    for later_s in (last_s + 1, last_s + 7 * HOUR_S):
        since_s = plant.now_s + later_s - 8 * HOUR_S
        worst_db = min(each.judgement.margin_db for each in failed if each.measured_at_s > since_s)
        labels = {"site": site, "line": "line-1", "product": PRODUCT}
        assert company.firing("triax-limit", site, later_s) == [(labels, worst_db)]
    assert company.firing("triax-limit", site, failed[0].measured_at_s - 0.002 - plant.now_s) == []
    assert not company.firing("triax-limit", site, 9 * HOUR_S)


def test_the_drift_rule_fires_for_the_bands_that_drift_and_before_a_part_fails(company):
    demo = company.plants["demo"]
    drifting = {band_name(band) for band in demo.drifts[-1].bands if band.alarm}
    assert (
        {labels["band"] for labels, _ in company.firing("triax-drift", "demo")} == drifting != set()
    )
    first_s = (
        next(each.at_s for each in demo.drifts if any(band.alarm for band in each.bands))
        - demo.now_s
    )
    assert company.firing("triax-drift", "demo", first_s - 0.002) == []
    assert company.firing("triax-drift", "demo", first_s + 0.002)
    assert (
        company.firing("triax-limit", "demo", first_s + 0.002)
        == company.firing("triax-drift", SITE)
        == []
    )


def test_the_silence_rule_fires_some_minutes_after_the_last_report_and_goes_on(company):
    assert company.firing("triax-silent", SITE) == company.firing("triax-silent", SITE, 200) == []
    for later_s in (360, 48 * HOUR_S):
        assert company.firing("triax-silent", SITE, later_s) == [({"site": SITE}, -1)]
    assert company.firing("triax-silent", SITE, 31 * 24 * HOUR_S) is None
    assert RULES["triax-silent"]["noDataState"] == "Alerting"


def test_the_manual_lists_the_fields_that_influxdb_holds_and_its_example_runs(company):
    manual = (
        (ROOT / "docs" / "reference" / "influxdb.md")
        .read_text(encoding="utf-8")
        .partition("| Measurement |")[2]
    )
    rows = re.findall(r"(?m)^\| `(\w+)` \|.*\|(.*)\|$", manual)
    listed = {name: {"record_n", *re.findall(r"`(\w+)`", fields)} for name, fields in rows}
    assert {
        row["name"] for row in query(company.url, "triax", "SHOW MEASUREMENTS")
    } == listed.keys()
    for name, fields in listed.items():
        held = {
            row["fieldKey"] for row in query(company.url, "triax", f'SHOW FIELD KEYS FROM "{name}"')
        }
        held = {re.sub("^context_.+", "context_KEY", key) for key in held}
        assert held | {"record_n", *NOT_IN_THESE_PLANTS.get(name, ())} == fields, name
    yields = query(company.url, "triax", re.search(r"```sql\n(.*)", manual)[1])
    assert {row["product"] for row in yields} == {PRODUCT, OTHER_PRODUCT}
