"""Whatever a person types stays text, on its way into InfluxDB and out through the Batch board."""

import time

import pytest

from tests.grafana.viewer import Viewer
from tests.support.influx import influxd_path, query
from tests.support.influx_records import archive, result
from tests.support.line import make_settings
from triax_services.grafana.boards import boards
from triax_services.influx.check import compare
from triax_services.influx.sync import sync
from triax_services.launcher.private_influx import PrivateInflux

NAMES = [
    "<script>alert(1)</script>",
    'it\'s "quoted"',
    "../../etc",
    "=1+1",
    ".*",
    "a|b",
    "(",
    "C:\\lot\\",
    "a\\/b",
    "007",
    "1e3",
    "x$/; DROP MEASUREMENT result --",
    "x',margin_db=99 y",
]
# The line refuses a line feed in a name. Were one to get into the archive, it must still make no
# second point.
LINE_FEED = 'x" 1\nresult,site=plant margin_db=99,batch="y'


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    with PrivateInflux(influxd_path(), folder / "influx") as influx:
        found = make_settings(folder, influx={"url": influx.url})
        names = [*NAMES, LINE_FEED]
        archive(
            found,
            *(
                result(str(n), n, batch=name, sample=name, operator=name)
                for n, name in enumerate(names)
            ),
        )
        assert sync(found).refused == 0
        yield found


def test_each_name_is_one_point_with_its_text_unchanged(settings):
    rows = query(settings.influx.url, "triax", "SELECT * FROM result")
    assert [(row["batch"], row["sample"], row["operator"]) for row in rows] == [
        (n,) * 3 for n in (*NAMES, LINE_FEED)
    ]
    assert compare(settings).agrees


@pytest.mark.parametrize("name", NAMES)
def test_the_batch_board_offers_the_name_and_shows_that_batch_alone(settings, name):
    board = next(each for each in boards() if each["title"] == "Batch")
    view = Viewer(settings.influx.url, board, time.time(), batch=name)
    assert name in view.options["batch"]
    assert view.rows("Repeats", "sample", "margin (dB)") == [(name, NAMES.index(name))]
