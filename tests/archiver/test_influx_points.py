"""What the archive's records become in a real InfluxDB, and the commands that rebuild and check
that.
"""

import itertools
import sqlite3
from contextlib import closing

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from tests.support.batch_records import Record
from tests.support.drifting import steady, summary
from tests.support.influx_records import AT_S, HIGH, LOW, archive, result, void
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.messages.alerts import AlertChanged
from triax.messages.archiving import GapRecorded
from triax.messages.drift import BaselineReset
from triax_services.analysis.drift import DriftWatch
from triax_services.influx import transfer, view
from triax_services.influx.check import compare
from triax_services.influx.quality import write_quality
from triax_services.influx.rows import Row, tag_text
from triax_services.influx.server import InfluxServer, literal
from triax_services.influx.sync import sync


@pytest.fixture
def command(triax, settings, tmp_path):
    content = {
        "data_dir": str(settings.data_dir),
        "influx": settings.influx.model_dump(exclude_unset=True),
    }
    (tmp_path / "triax.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    return lambda *arguments: triax("influx", *arguments, "--settings", tmp_path / "triax.toml")


def arrive(settings, *messages):
    """Each one is written before the next arrives, as by an archiver that keeps up."""
    with transfer.connect(settings) as server:
        for message in messages:
            archive(settings, message)
            with Archive(settings.archive_path) as stored:
                n = stored.database.value("SELECT max(n) FROM records")
                assert (
                    transfer.write_page(server, view.read_page(stored, settings.site, n - 1, n))
                    == []
                )
                assert write_quality(server, stored, settings, n - 1) == []


def test_a_result_is_one_point_with_few_tags_and_its_figures_as_floats(settings, ask):
    arrive(settings, result("a", 5, batch='2026/07 "A", č.1'))
    (point,) = ask("SELECT * FROM result")
    assert point["time"] == 1_790_000_000_250_000_001
    expected = {
        "sweep_id": "a",
        "batch": '2026/07 "A", č.1',
        "verdict": "pass",
        "margin_db": 5,
        "peak_db": -65,
    }
    assert point.items() >= (expected | {"counts": True, "passed": 1, "void": False}).items()
    assert {row["tagKey"] for row in ask("SHOW TAG KEYS FROM result")} == {
        "site",
        "line",
        "station",
        "product",
        "source",
    }
    types = {row["fieldKey"]: row["fieldType"] for row in ask("SHOW FIELD KEYS FROM result")}
    assert {kind for name, kind in types.items() if name.endswith(("_db", "_hz"))} == {"float"}
    bands = {
        row["band"]: row["margin_db"] for row in ask("SELECT band, margin_db FROM result_band")
    }
    assert bands == {"30 MHz to 1 GHz": 5, "1 GHz to 6 GHz": 6}


def test_results_with_one_time_stamp_stay_apart_even_a_million_records_later(settings, ask):
    archive(settings, *(result(f"r{n}", source="import") for n in range(3)))
    sync(settings)
    with closing(sqlite3.connect(settings.archive_path)) as connection, connection:
        connection.execute(
            "INSERT INTO records VALUES (1000000, 'filler', 'sweep', 0, '', '', x'', x'')"
        )
    arrive(
        settings,
        result("later", source="import"),
        result("later", None, revision=2, source="import"),
    )
    points = {row["sweep_id"]: row for row in ask("SELECT * FROM result")}
    assert points.keys() == {"r0", "r1", "r2", "later"}
    assert points["later"]["time"] == points["r0"]["time"]
    assert (points["r0"]["margin_db"], points["later"]["margin_db"]) == (5, None)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_revisions_and_a_void_leave_the_same_point_in_any_order(settings, ask, order):
    messages = [result("a", -2), result("a", None, revision=2), void("a")]
    arrive(settings, result("other"), *(messages[index] for index in order))
    (point,) = ask("SELECT * FROM result WHERE sweep_id = 'a'")
    expected = {
        "verdict": "invalid",
        "revision": 2,
        "void": True,
        "void_reason": "loose nut",
        "counts": False,
    }
    assert (
        point.items()
        >= (expected | {"margin_db": None, "peak_db": None, "margin_hz": None}).items()
    )
    assert {row["sweep_id"] for row in ask("SELECT sweep_id FROM result_band")} == {"other"}
    assert compare(settings).agrees


def test_a_new_limit_takes_the_old_bands_away_and_a_void_stops_them_counting(settings, ask):
    arrive(settings, result("a", 5), result("a", 2, revision=2, bands=(HIGH, (6e9, 9e9))))
    bands = {row["band"]: row["margin_db"] for row in ask("SELECT * FROM result_band")}
    assert bands == {"1 GHz to 6 GHz": 2, "6 GHz to 9 GHz": 3}
    arrive(settings, void("a"))
    assert [row["counts"] for row in ask("SELECT counts FROM result_band")] == [False, False]


def test_a_corrected_product_takes_its_points_along(settings, ask):
    arrive(settings, result("a", 5), result("a", -2, revision=2, product="plug"))
    assert [(row["product"], row["margin_db"]) for row in ask("SELECT * FROM result")] == [
        ("plug", -2)
    ]
    assert {row["product"] for row in ask("SELECT * FROM result_band")} == {"plug"}


def test_a_server_that_cannot_delete_has_outdated_figures_blanked(settings, ask, monkeypatch):
    monkeypatch.setattr(InfluxServer, "can_delete", False)
    arrive(settings, result("a", -2), result("a", None, revision=2))
    (point,) = ask("SELECT * FROM result")
    assert (point["verdict"], point["counts"], point["margin_db"], point["sweep_id"]) == (
        "invalid",
        False,
        0,
        "a",
    )
    assert [(row["counts"], row["margin_db"]) for row in ask("SELECT * FROM result_band")] == [
        (False, 0)
    ] * 2
    assert compare(settings).agrees


def test_bands_that_print_alike_stay_apart(settings, ask):
    arrive(settings, result("a", bands=((1.0000e9, 1.0001e9), (1.0001e9, 1.0002e9), LOW)))
    assert sorted(row["margin_db"] for row in ask("SELECT * FROM result_band")) == [5, 6, 7]


def test_an_alert_is_one_point_with_its_latest_state(settings, ask):
    fields = {
        "alert_id": "x",
        "kind": "limit",
        "severity": "critical",
        "raised_at_s": AT_S,
        "title": "t",
        "text": "a\nb",
    }
    raised = AlertChanged(id="1", at_s=AT_S, revision=1, state="open", margin_db=-1, **fields)
    arrive(
        settings,
        raised,
        reworded := raised.revised(AT_S + 5, title="worse", margin_db=None),
        closed := reworded.revised(AT_S + 9, state="cleared", by="Eva"),
        closed.revised(AT_S + 20, by="Petr", comment="me too"),
    )
    (point,) = ask("SELECT * FROM alert")
    assert (point["state"], point["acknowledged_by"], point["text"]) == ("cleared", "Eva", "a\nb")
    assert point.get("margin_db") is None
    times_s = [point[f"{key}_ms"] / 1000 - AT_S for key in ("worded", "acknowledged", "cleared")]
    assert (times_s, point["later_comments"]) == ([5, 9, 9], "Petr: me too")


def test_a_drift_has_both_forecasts(settings, ask):
    with ArchiveWriter(None) as charted:
        with charted.transaction():
            for number, margin_db in enumerate(
                [*steady(55), *(10 - 0.5 * n for n in range(1, 11))]
            ):
                charted.append(summary(number, margin_db))
        *_, (*_, latest, _) = DriftWatch(charted, settings.drift).catch_up()
    arrive(settings, latest)
    (point,) = ask("SELECT * FROM drift WHERE alarm = 1")
    # 5 dB are left, at 0.5 dB a batch.
    assert point["batches_to_zero"] == pytest.approx(10)
    for name in ("batches_to_zero", "batches_to_first_fail"):
        assert point[f"{name}_low"] < 10 < point[f"{name}_high"]


def test_the_text_of_a_mark_is_no_markup(settings, ask):
    arrive(
        settings,
        BaselineReset(id="r", at_s=AT_S, product="p", line="l", reason="<b>new</b> tool", by="Eva"),
    )
    (point,) = ask("SELECT * FROM baseline_reset")
    assert (point["reason"], point["html"]) == (
        "<b>new</b> tool",
        "Baseline reset: &lt;b&gt;new&lt;/b&gt; tool",
    )


def test_any_text_comes_back_as_it_went_in_and_makes_no_other_point(settings):
    awkward = st.text(st.sampled_from(list("\\\"' ,=\n\r\t#;/$<>č🙂nai1")), min_size=1, max_size=8)
    times = itertools.count(1)

    @given(awkward)
    def check(text):
        row = Row.at("trial", next(times), {"tag": text}).with_fields(text=text, z=1)
        assert server.write([row]) == []
        where = f'"tag" = {literal(tag_text(text))} AND time = {row.time_ns}'
        assert server.query(f"SELECT * FROM trial WHERE {where}") == [
            {"time": row.time_ns, "tag": tag_text(text), "text": text, "z": 1}
        ]

    with transfer.connect(settings) as server:
        check()
        assert server.query("SELECT count(z) FROM /.*/")[0]["count"] == next(times) - 1


@pytest.mark.parametrize(
    ("text", "tag"),
    [
        ('a b,c="d" č', 'a b,c="d" č'),
        ("C:\\line", "C:\\line"),
        ("end\\", "end＼"),
        ("a\\,b", "a＼,b"),
        ("a\nb", "a�b"),
    ],
)
def test_a_tag_is_altered_only_where_the_line_protocol_cannot_hold_it(text, tag):
    assert tag_text(text) == tag


def test_sync_rebuilds_and_can_be_run_twice(command, settings, ask, monkeypatch):
    monkeypatch.setattr(view, "PAGE_RECORDS", 2)
    archive(
        settings,
        result("a"),
        result("b", -1),
        result("c"),
        void("b"),
        result("a", None, revision=2),
    )
    missing = command("check", "--json")
    assert (missing.status, missing.rows[0]["missing"]) == (2, 3)
    assert command("sync", "--json").rows == [{"records": 5, "refused": 0}]
    first = ask("SELECT * FROM result"), ask("SELECT * FROM result_band")
    assert command("sync").status == 0
    assert (ask("SELECT * FROM result"), ask("SELECT * FROM result_band")) == first
    assert command("check", "--json").rows == [
        {"measurement": "result", "same": 3, "missing": 0, "different": 0, "extra": 0},
        {"measurement": "result_band", "same": 4, "missing": 0, "different": 0, "extra": 0},
        {"measurement": "quality", "same": 1, "missing": 0, "different": 0, "extra": 0},
    ]


def test_sync_does_not_undo_a_void_that_arrives_while_it_writes(settings, ask, monkeypatch):
    archive(settings, result("a"))
    write_page = transfer.write_page

    def overtaken(server, page):
        monkeypatch.setattr(transfer, "write_page", write_page)
        arrive(settings, void("a"))
        return write_page(server, page)

    monkeypatch.setattr(transfer, "write_page", overtaken)
    sync(settings)
    assert [row["void"] for row in ask("SELECT void FROM result")] == [True]


def test_check_finds_each_kind_of_difference_and_replace_mends_only_this_site(
    command, settings, ask
):
    archive(settings, result("a"), result("b"), result("c"))
    sync(settings)
    sync(settings.model_copy(update={"site": "Brno"}))
    tags = {
        "site": "plant",
        "line": "line-1",
        "product": "fakra",
        "source": "bench",
        "station": "bench-1",
    }
    changed, copied, stray = (
        Row.of_record("result", AT_S + late, n, tags) for late, n in ((0, 1), (5, 2), (0, 99))
    )
    with transfer.connect(settings) as server:
        server.write([changed.with_fields(margin_db=50.0), copied, stray])
        server.erase([Row.of_record("result", AT_S, 3, tags)])
    found = command("check", "--json")
    assert found.rows[0] == {
        "measurement": "result",
        "same": 1,
        "missing": 1,
        "different": 1,
        "extra": 2,
    }
    assert found.status == 2 and "sync --replace" in found.err
    assert command("sync", "--replace").status == 0
    assert "agrees" in command("check").out
    assert {
        row["site"]: row["count"] for row in ask("SELECT count(record_n) FROM result GROUP BY site")
    } == {
        "Brno": 3,
        "plant": 3,
    }


@pytest.mark.parametrize(
    ("section", "said"),
    [
        ("", "add a section [influx]"),
        ('[influx]\nurl = "localhost:8086"', "http://HOST:PORT"),
        ('[influx]\nurl = "http://me:hunter2@localhost"', "a login does not belong in the address"),
        (
            '[influx]\nurl = "http://localhost"\ntoken = "hunter2"',
            "a secret does not belong in this file",
        ),
        ('[influx]\nurl = "http://localhost"\nusername = "me"', "username and password together"),
        ('[influx]\nurl = "http://localhost"\ndatabase = "a/b"', "letters, digits"),
        (
            '[influx]\nurl = "http://localhost"\ntoken = { env = "TRIAX_TEST_UNSET" }',
            "TRIAX_TEST_UNSET",
        ),
    ],
)
def test_a_mistake_in_the_settings_is_named_without_repeating_a_secret(
    triax, tmp_path, section, said
):
    (tmp_path / "triax.toml").write_text(section, encoding="utf-8")
    run = triax("influx", "sync", "--data-dir", tmp_path)
    assert run.status == 2 and said in run.err and "hunter2" not in run.err


def test_a_batchs_point_follows_what_changes_outside_its_own_records(settings, ask):
    def point():
        with transfer.connect(settings) as server:
            heads.append(writer.head())
            assert not transfer.write_page(
                server, view.read_page(writer, settings.site, *heads[-2:])
            )
        (found,) = ask("SELECT releasable, waiting, awaits_check, releasable_reason FROM batch")
        return tuple(found.values())[1:]

    heads, record_s = [0], AT_S
    with ArchiveWriter(settings.archive_path, lambda: record_s) as writer:
        record = Record("A", AT_S, writer)
        record.result()
        record.close(check=False)
        assert point() == (False, False, "bench-1", "it waits for a check of bench-1")
        record_s += 8 * 3600 + 1
        writer.pass_time()
        assert point()[:3] == (False, True, "bench-1")
        record.check()
        assert point() == (True, False, "", "it is accepted")
        record.add(GapRecorded(id="gap", at_s=record_s, since_s=AT_S, cause="restore", by="QE"))
        assert point()[:2] == (False, False)
    assert ask("SELECT check_kind FROM check")[0]["check_kind"] == "through"
    assert compare(settings).agrees
