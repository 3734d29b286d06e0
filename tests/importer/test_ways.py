"""A part with several ways, in files: in each command that reads them."""

import csv

import pytest

from tests.importer.sweep_files import touchstone, write
from tests.importer.test_watch import decided, watching
from tests.support.waiting import wait_for

KEYS = ["samples=1", "repeats=2", 'ways=["A", "B"]', r"serial_pattern=SN\d{6}"]
RECIPE = [word for key in KEYS for word in ("--set", key)]


def export(folder, **margins_db):
    for stem, margin_db in margins_db.items():
        write(folder / f"{stem}.s2p", touchstone(margin_db))
    return folder


@pytest.fixture
def line(triax, tmp_path):
    return lambda *words: triax(*words, "--data-dir", tmp_path / "data", "--json")


def test_the_worst_way_decides_and_no_statistic_mixes_ways(triax, tmp_path):
    lot = export(tmp_path / "lot", SN000417_A_1=20, SN000417_A_2=22)
    export(lot / "way b", SN000417_1=-15, SN000417_2=-17)

    judged = triax("analyze", lot, *RECIPE, "--json")
    run = triax("stats", lot, *RECIPE, "--by", "connector", "--json", "--out", tmp_path / "out")

    assert (judged.status, run.status) == (1, 1)
    assert [(row["sample"], row["way"]) for row in judged.rows] == [("SN000417", w) for w in "AABB"]
    assert [
        (row["sample"], row["way"], row["verdict"], row.get("sample_verdict"), round(least_db, 3))
        for row in run.rows
        for least_db in [min(band["mean_db"] for band in row["bands"])]
    ] == [
        ("SN000417", "A", "pass", "fail", 21),
        ("SN000417", "B", "fail", "fail", -16),
        (None, "A", "pass", None, 21),
        (None, "B", "fail", None, -16),
    ]
    for title in ("samples", "repeats", "envelopes"):
        with (tmp_path / f"out/{title}.csv").open(encoding="utf-8-sig") as file:
            assert {row["way"] for row in csv.DictReader(file)} == {"A", "B"}
    assert (tmp_path / "out/repeats-sn000417-way-b.png").exists()


@pytest.mark.parametrize("command", ["analyze", "stats"])
def test_a_missing_way_and_a_file_without_one_are_named(triax, tmp_path, command):
    run = triax(command, export(tmp_path, S1_A=9, S1_B=8, S2_A=7), *RECIPE)
    assert (run.status, "S2 lacks the way B" in run.err) == (2, True)

    assert triax(command, export(tmp_path, S2_B=6), *RECIPE).status == 0

    run = triax(command, export(tmp_path, S2_wayE=5), *RECIPE)
    assert run.status == 2
    assert "S2_wayE.s2p: its name gives none of the ways A, B" in run.out + run.err


def test_an_import_counts_each_ways_repeats_and_waits_for_a_misnamed_file(line, triax, tmp_path):
    lot = tmp_path / "lot"
    export(lot / "SN000417/A", first=20, second=22)
    export(lot / "B", SN000417=6)
    export(lot, SN000417_2=8)
    run = line("import", lot, *RECIPE)
    assert (run.status, "none of the ways" in run.err) == (2, True)
    assert [(row["batch"], row["disposition"]) for row in run.rows] == [("lot", "held")]

    (lot / "SN000417_2.s2p").rename(lot / "SN000417_b_2.s2p")
    assert [row["disposition"] for row in line("import", lot, *RECIPE).rows] == ["accepted"]
    assert sorted((row["way"], row["repeat"]) for row in line("results").rows) == [
        (way, repeat) for way in "AB" for repeat in (1, 2)
    ]

    history = tmp_path / "history.csv"
    triax("baseline", "history", history, "--imported", "--data-dir", tmp_path / "data")
    assert all(f"6 GHz, way {way}" in triax("drift", history).out for way in "AB")


def test_a_watched_file_without_a_way_holds_its_batch_until_it_is_renamed(tmp_path):
    lot = export(tmp_path / "drop/L1", SN000417_1=9)
    aside = tmp_path / "drop/unreadable/L1/SN000417_1.s2p"
    with watching(tmp_path, set=[*KEYS, "repeats=1"]) as (_, archive):
        wait_for(aside.exists)
        export(lot / "A", SN000417=8)
        export(lot / "B", SN000417=7)
        assert decided(archive, "L1").disposition == "held"

        aside.rename(lot / "SN000417_wayB_2.s2p")
        wait_for(lambda: decided(archive, "L1").disposition == "accepted")
        labels = [one.result.labels for one in archive.results()]
        assert sorted((one.sample, one.way, one.repeat) for one in labels) == [
            ("SN000417", *place) for place in (("A", 1), ("B", 1), ("B", 2))
        ]


def test_a_table_with_a_column_of_ways_keeps_them_apart(triax, tmp_path):
    rows = [
        f"lead,L{part},{part},{who},{way},{part + offset_db + trial}"
        for part in (1, 2, 3)
        for who in ("Anna", "Boris")
        for way, offset_db in (("A", 0), ("B", 20))
        for trial in (0, 1)
    ]
    table = write(
        tmp_path / "t.csv", "\n".join(["product,batch,part,operator,Way,margin_db", *rows])
    )
    (study,) = triax("gauge", table, "--json").rows
    assert (study["parts"], study["trials"]) == (6, 2)
    assert study["anova"]["repeatability"]["sum_of_squares"] == pytest.approx(24 * 0.5**2)
    assert all(f"way {way}" in triax("drift", table).out for way in "AB")


def test_a_further_sample_that_lacks_a_way_holds_its_batch(line, tmp_path):
    lot = export(tmp_path / "lot", S1_A=9, S1_B=8, S2_A=7)
    (row,) = line("import", lot, *RECIPE, "--set", "repeats=1").rows
    (batch,) = line("batch", "list").rows
    assert (row["disposition"], batch["reasons"]) == (
        "held",
        ["no valid sweep of sample S2, way B"],
    )
