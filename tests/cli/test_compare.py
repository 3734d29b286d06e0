"""`triax compare`. The intervals are held against scipy's."""

from itertools import product
from statistics import fmean

import pytest
from scipy import stats

from tests.cli.test_stats import write_sweep
from tests.support.margins import Plant

# Student's own example (Biometrika 6, 1908): ten patients under two drugs.
BEFORE = (1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4)
AFTER = (0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0)


def figures(row):
    return [row[f"difference_db{end}"] for end in ("", "_low", "_high")]


def welch(a, b, **tolerance):
    interval = stats.ttest_ind(b, a, equal_var=False).confidence_interval()
    return pytest.approx([fmean(b) - fmean(a), *interval], **tolerance)


@pytest.fixture
def plant(tmp_path, triax):
    with Plant(tmp_path) as made:
        made.compare = lambda *words: triax("compare", *words, "--data-dir", made.folder)
        yield made


def test_pairing_shows_the_ageing_that_the_scatter_of_parts_hides(plant):
    plant.batch("new", *BEFORE)
    plant.batch("aged", *AFTER, 30)
    (paired,) = plant.compare("new", "aged", "--paired", "--json").rows
    assert figures(paired) == pytest.approx([-1.58, -2.4599, -0.7001], abs=1e-4)
    assert paired["conclusion"].startswith("aged is worse than new")
    assert paired["notes"] == ["Left out, for lack of a partner: 11."]
    (apart,) = plant.compare("new", "aged", "--json").rows
    assert figures(apart) == welch(BEFORE, (*AFTER, 30))
    assert "do not show whether aged is worse" in apart["conclusion"]


def test_a_sample_is_the_mean_of_its_worst_ways_repeats(plant):
    plant.batch("A", 5, 6)
    b = plant.batch("B")
    for sample, way, margin_db in [("1", "A", 1), ("1", "A", 3), ("1", "B", 9), ("2", "B", 4)]:
        plant.result(b, sample, margin_db, way=way)
    plant.result(b, "2", 8, way="A")
    plant.result(b, "lacks a way", 8, way="A")
    plant.result(b, "2", None)
    b.void(plant.result(b, "2", 20, way="B"))
    assert figures(plant.compare("A", "B", "--json").rows[0]) == welch((5, 6), (2, 4))


def test_tools_are_compared_by_their_batches_of_one_product_and_limit(plant):
    plant.batch("older limit", 30, 31, limit="loose", tool="T2")
    for number, mean_db in enumerate((9, 11, 10, 6, 4, 7, 5)):
        first = plant.batch(f"B{number}", mean_db - 0.1, mean_db + 0.1, tool=f"T{1 + (number > 2)}")
    plant.batch("retest", 20, 21, tool="T2").follow(first, "retest")
    plant.batch("other", 1, 2, product="q", tool="T1")
    (row,) = plant.compare("tool=T1", "tool=T2", "--json").rows
    assert figures(row) == welch((9, 11, 10), (6, 4, 7, 5))
    assert "several samples are called" in plant.compare("tool=T1", "tool=T2", "--paired").err
    plant.batch("another", 2, 4, product="q", tool="T2")
    assert "products that both have made: p, q" in plant.compare("tool=T1", "tool=T2").err
    assert "one batch only" in plant.compare("tool=T1", "tool=T2", "--product", "q").out


@pytest.mark.parametrize(
    ("other", "cause"),
    [("loose", "no limit in common"), ("one", "has 1 valid sample"), ("a", "a batch in common")],
)
def test_what_cannot_be_compared_is_refused(plant, other, cause):
    plant.batch("A", 5, 6)
    plant.batch("loose", 15, 16, limit="loose")
    plant.batch("one", 5)
    run = plant.compare("A", other)
    assert (run.status, cause in run.err) == (2, True)


def test_folders_are_compared_band_by_band_and_paired_whatever_else_their_names_say(
    tmp_path, triax
):
    peaks_db = {"new": (-66, -70, -63), "aged": (-65, -68.8, -62.1)}
    for side, levels_db in peaks_db.items():
        for number, level_db in enumerate(levels_db, 1):
            for repeat in (1, 2):
                path = tmp_path / side / f"{side} FAKRA sample{number} repeat{repeat}.s2p"
                write_sweep(path, level_db + 0.1 * repeat, -62)
    folders, plot = (tmp_path / "new", tmp_path / "aged"), tmp_path / "both.svg"
    whole, low, high = triax("compare", *folders, "--paired", "--json", "--plot", plot).rows
    interval = stats.ttest_rel(*peaks_db.values()).confidence_interval()
    assert figures(whole) == figures(low) == pytest.approx([-31 / 30, *interval], abs=0.01)
    assert (high["start_hz"], high["difference_db"]) == (4e9, pytest.approx(0, abs=0.3))
    assert "aged is worse than" in plot.read_text(encoding="utf-8")
    write_sweep(tmp_path / "aged" / "aged SMA sample4 repeat1.s2p", -80)
    assert "mix FAKRA and SMA in unlike shares" in triax("compare", *folders).err
    assert "there is no folder nowhere" in triax("compare", folders[0], "nowhere").err


def test_two_folders_stay_folders_where_the_environment_names_the_settings(
    tmp_path, triax, monkeypatch
):
    folders = [tmp_path / side for side in ("new", "aged for a thousand hours " * 2 + "at 85 C")]
    for folder, number in product(folders, (1, 2)):
        write_sweep(folder / f"sample{number}.s2p", -65 - number)
    (tmp_path / "line.toml").write_text('data_dir = "data"')
    monkeypatch.setenv("TRIAX_SETTINGS", str(tmp_path / "line.toml"))
    run = triax("compare", *folders, "--json", "--plot", tmp_path / "both.svg")
    assert (run.status, run.rows[0]["difference_db"]) == (0, 0)
    assert "\ufffd" not in (tmp_path / "both.svg").read_text(encoding="utf-8")  # in a long title


def test_a_side_does_not_look_better_for_lacking_the_worst_way(tmp_path, triax):
    for number in (1, 2):
        for side, way, peak_db in (("a", "A", -70), ("a", "B", -62), ("b", "A", -70)):
            write_sweep(tmp_path / side / f"sample{number}_way-{way}.s2p", peak_db - number / 10)
    run = triax("compare", tmp_path / "a", tmp_path / "b", "--paired", "--set", 'ways=["A", "B"]')
    assert (run.status, "has 0 valid samples with all ways" in run.err) == (2, True)


def test_nor_does_a_stored_batch(plant):
    whole, begun = plant.batch("whole"), plant.batch("begun")
    for sample, margin_db in (("1", 9), ("2", 10)):
        for batch, way, less_db in ((whole, "A", 0), (whole, "B", 8), (begun, "A", 0)):
            plant.result(batch, sample, margin_db - less_db, way=way, ways=("A", "B"))
    assert "begun has 0 valid samples with all ways" in plant.compare("whole", "begun").err


def test_a_name_in_an_error_cannot_steer_the_terminal(tmp_path, triax):
    run = triax("compare", tmp_path, "\x1b[2Jnowhere")
    assert "there is no folder \ufffd[2Jnowhere" in run.err


def test_groups_that_mix_connectors_in_unlike_shares_are_split(tmp_path, triax):
    def groups():
        rows = triax("stats", tmp_path, "--by", "tube", "--json").rows
        return {
            x["group"]: (round(x["peak"]["mean_db"]), x["holds"]) for x in rows if not x["sample"]
        }

    for name, peak_db in (("1m-TIT FAKRA", -62), ("3m-TIT FAKRA", -66), ("3m-TIT SMA", -80)):
        write_sweep(tmp_path / f"{name} sample1.s2p", peak_db)
    assert groups() == {
        "1 m tube, FAKRA": (-62, ""),
        "3 m tube, FAKRA": (-66, ""),
        "3 m tube, SMA": (-80, ""),
    }
    write_sweep(tmp_path / "1m-TIT SMA sample1.s2p", -76)
    assert groups() == {"1 m tube": (-69, "FAKRA and SMA"), "3 m tube": (-73, "FAKRA and SMA")}
