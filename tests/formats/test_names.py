from pathlib import Path

import pytest

from triax.base.errors import TriaxError
from triax.formats.names import group_measurements, name_files, parse_name
from triax.formats.part_names import Parts
from triax.formats.read import sweep_files
from triax.rf.setup import Setup

TIT = "tube-in-tube"


def facts(name):
    return (
        name.method,
        name.tube_m,
        name.sample_length_m,
        name.connector,
        name.sample,
        name.repeat,
    )


@pytest.mark.parametrize(
    ("stem", "expected"),
    [
        ("3m_3,5m_SMA_vzorek1_mereni3", ("triaxial", 3, 3.5, "SMA", "1", 3)),
        ("3m-TIT 3,5m SMA vzorek1 mereni3", (TIT, 3, 3.5, "SMA", "1", 3)),
        ("0,5M-tit 1M fakra Vzorek 02 Měření 10", (TIT, 0.5, 1, "FAKRA", "2", 10)),
        ("1m-TIT 1,5m FAKRA vzorek2 me\u030cr\u030ceni\u03014", (TIT, 1, 1.5, "FAKRA", "2", 4)),
        ("1mTIT_1,5m_FAKRA_vzorek1mereni2", (TIT, 1, 1.5, "FAKRA", "1", 2)),
        ("1m_tube-in-tube_1.5m_FAKRA_sample2_measurement4", (TIT, 1, 1.5, "FAKRA", "2", 4)),
        ("50cm 900mm sample-B repeat #5", ("triaxial", 0.5, 0.9, None, "B", 5)),
        ("vzorek č. 7 měření č. 2", (None, None, None, None, "7", 2)),
        ("3m_SMA_sample12_run3", (None, None, None, "SMA", "12", 3)),
        ("SMA 3m-TIT sample12", (TIT, 3, None, "SMA", "12", None)),
        ("TIT 3m 3,5m sample12", (TIT, 3, 3.5, None, "12", None)),
        ("FAKRA_CH1.45mm_sample1", (None, None, None, "FAKRA", "1", None)),
        ("FAKRA_1.45mm_TIT_sample1", (TIT, None, None, "FAKRA", "1", None)),
        ("FAKRA_3.2mm_4.1mm_sample1", (None, None, None, "FAKRA", "1", None)),
        ("CH1.450mm_1m-TIT_1,5m_sample1", (TIT, 1, 1.5, None, "1", None)),
        ("reel_500m_cut_2m", (None, None, None, None, None, None)),
        ("1,000m-TIT", (TIT, None, None, None, None, None)),
        ("sampleA_rep2", (None, None, None, None, "A", 2)),
        ("s1_r2", (None, None, None, None, "1", 2)),
        ("vzorek1_3", (None, None, None, None, "1", 3)),
        ("cable (2)", (None, None, None, None, None, 2)),
        ("clamp_6m_near", ("absorbing-clamp", None, 6, None, None, None)),
        ("cable_S21", (None, None, None, None, None, None)),
        ("RG58", (None, None, None, None, None, None)),
        ("cable_2026-05-04", (None, None, None, None, None, None)),
        ("samples of the summer", (None, None, None, None, None, None)),
    ],
)
def test_what_a_name_says(stem, expected):
    assert facts(parse_name(stem)) == expected


@pytest.mark.parametrize(
    ("stem", "position", "repeat"),
    [
        ("cable_near", "near", None),
        ("cable_far-end_270_rep2", "far-270", 2),
        ("cable 90° far", "far-90", None),
        ("cable_0_near", "near-0", None),
        ("cable_far_2", "far", 2),
        ("cable_near-90_3", "near-90", 3),
    ],
)
def test_positions(stem, position, repeat):
    name = parse_name(stem)
    assert (name.position, name.repeat, name.label) == (position, repeat, "cable")


def test_spelling_does_not_split_a_sample_and_facts_do():
    same = [
        "3m-TIT 3,5m SMA vzorek1 mereni1",
        "3m_tit_3.5m_sma_sample01_run2",
        "3m-TIT 3,5m SMA vzorek1 mereni3 (2)",
    ]
    others = [
        "3m 3,5m SMA vzorek1 mereni1",
        "3m-TIT 3,5m SMA vzorek11 mereni1",
        "3m-TIT 3,5m SMA vzorek1 mereni1 old",
    ]
    assert len({parse_name(stem).identity for stem in same}) == 1
    assert parse_name("CH1.45mm_sample1").identity != parse_name("CH1.50mm_sample1").identity
    assert len({parse_name(stem).identity for stem in same + others}) == 4


@pytest.mark.parametrize(
    ("stem", "label"),
    [
        ("3m_3,5m_SMA_vzorek1_mereni3", "3m_3,5m_SMA_vzorek1"),
        ("run2_sample1", "sample1"),
        ("a_run2_b", "a_b"),
    ],
)
def test_the_label_is_the_name_without_its_repeat(stem, label):
    assert parse_name(stem).label == label


@pytest.mark.parametrize(
    "pattern",
    [
        "{connector}-{sample}_L{tube_m}_{repeat}",
        "{connector}-{sample}_l{tube_m}_{repeat}.s2p",
        r"^(?P<connector>\w+)-(?P<sample>\w\d)_L(?P<tube_m>[\d,]+)_(?P<repeat>\d+)",
    ],
)
def test_a_users_pattern(pattern):
    assert facts(parse_name("HFM-X7_L0,5_02", pattern)) == (None, 0.5, None, "HFM", "X7", 2)
    assert parse_name("other", pattern).identity != parse_name("another", pattern).identity


@pytest.mark.parametrize(
    "pattern", ["{smple}", "plain", "(?P<sample>", "{sample}{sample}", "(?P<repeat>.+)"]
)
def test_a_bad_pattern_is_refused(pattern):
    with pytest.raises(TriaxError, match="the pattern"):
        parse_name("abc", pattern)


def test_folders_are_part_of_the_name():
    paths = [
        "lot A/vzorek1_mereni1",
        "lot A/vzorek1_mereni2",
        "lot B/vzorek1_mereni1",
        "SMA/sample2/run1",
        "SMA/sample2/2",
    ]
    paths += ["lot 1/vzorek1", "lot 2/vzorek1", "run1/sample9", "run2/sample9"]
    names = name_files([Path("campaign", f"{path}.s2p") for path in paths])
    identities = [name.identity for name in names]
    assert [identities.index(identity) for identity in identities] == [0, 0, 2, 3, 3, 5, 6, 7, 7]
    assert [names[0].label, names[3].label, names[3].connector] == [
        "lot A/vzorek1",
        "SMA/sample2",
        "SMA",
    ]


def test_the_positions_of_a_repeat_make_one_measurement():
    paths = [Path(f"cable_{end}_run{run}.s2p") for end in ("near", "far") for run in (1, 2)][:-1]
    sets = group_measurements(paths, Setup(method="absorbing-clamp"))
    assert [(one.name.repeat, list(one.files)) for one in sets] == [
        (1, ["near", "far"]),
        (2, ["near"]),
    ]
    assert [one.files for one in group_measurements(paths, Setup())] == [
        {"": path} for path in paths
    ]


def test_folders_expand_in_natural_order_and_each_file_comes_once(tmp_path):
    for name in (
        "a10.s2p",
        "a2.S2P",
        "sub/b.csv",
        "photo.png",
        "~$open.xlsx",
        ".git/c.csv",
        "empty/notes.pdf",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    found = sweep_files([tmp_path, tmp_path / "a*", tmp_path / "empty", tmp_path / "missing.s2p"])
    expected = ["a2.S2P", "a10.s2p", "sub/b.csv", "empty", "missing.s2p"]
    assert [path.relative_to(tmp_path).as_posix() for path in found] == expected


QUAD = Parts(("A", "B", "C", "D"), r"SN\d{6}|A7-\d{6}")


@pytest.mark.parametrize(
    ("parts", "stem", "expected"),
    [
        (QUAD, "SN17_wayA_repeat1", ("SN17", "A", 1)),
        (QUAD, "sample1_way-B_2", ("sample1", "B", 2)),
        (QUAD, "sample1_A_rep1", ("sample1", "A", 1)),
        (QUAD, "sample1_2_c", ("sample1", "C", 2)),
        (QUAD, "S1-A", ("S1", "A", None)),
        (QUAD, "S1 (d)", ("S1", "D", None)),
        (QUAD, "cable_17_A", ("cable_17", "A", None)),
        (QUAD, "lot-A_sample-B_WAY C_r2", ("lot-A_sample-B", "C", 2)),
        (QUAD, "vzorek č. 7 žíla B měření č. 2", ("vzorek č. 7", "B", 2)),
        (QUAD, "Probe3_Weg_d_Messung4", ("Probe3", "D", 4)),
        (QUAD, "sample_A_rep1", ("sample_A", None, 1)),
        (QUAD, "sample1_wayE_rep1", ("sample1_wayE", None, 1)),
        (QUAD, "SN000417", ("SN000417", None, None)),
        (QUAD, "sn000417wayA_repeat1", ("SN000417", "A", 1)),
        (QUAD, "SN000417B_20260504_101500", ("SN000417", "B", None)),
        (QUAD, "wayA_Wiederholung1_17", ("17", "A", 1)),
        (QUAD, "A7-000417_2", ("A7-000417", None, 2)),
        (QUAD, "1m-TIT_FAKRA_A7-000417-B-2", ("A7-000417", "B", 2)),
        (Parts((), r"\d+"), "007_rep_12", ("007", None, 12)),
        (Parts((), r"\d{3}"), "FAKRA_017", ("017", None, None)),
        (Parts((), r"RUN-\d+"), "RUN-0017_2", ("RUN-0017", None, 2)),
        (Parts(("A", "B"), r"SN.+"), "SN17-4_wayA_repeat1", ("SN17-4", "A", 1)),
        (Parts(("A", "B"), r"\d{4}-[AB]"), "0417-A_B", ("0417-A", "B", None)),
        (Parts(("1", "2")), "S1_way02_3", ("S1", "2", 3)),
        (Parts(("1", "2")), "S1_2_3", ("S1", "2", 3)),
        (Parts(("1", "2")), "S12_rep1", ("S12", None, 1)),
        (Parts(("1", "2")), "S1-2", ("S1", None, 2)),
        (Parts(("1", "2")), "cable_2_rep1", ("cable_2", None, 1)),
        (Parts(("Černá", "CH 1")), "S1_cerna_1", ("S1", "Černá", 1)),
        (Parts(("Černá", "CH 1")), "S1_ch1_2", ("S1", "CH 1", 2)),
    ],
)
def test_a_name_gives_its_part_way_and_repeat(parts, stem, expected):
    name = parse_name(stem, parts=parts)
    assert (name.label, name.way, name.repeat, name.doubt) == (*expected, None)


def test_a_pattern_and_a_folder_give_the_way_and_the_serial_number():
    name = parse_name("a7-000417-b#2", "{sample}-{way}#{repeat}", QUAD)
    assert (name.label, name.way, name.repeat) == ("A7-000417", "B", 2)
    paths = [Path("lot/SN000417/way B/1.s2p"), Path("lot/b/SN000417_rep2_2026-05-04.s2p")]
    for some in (paths, paths[:1], paths[1:]):
        names = name_files(some, parts=QUAD)
        assert {(name.label, name.way, name.group) for name in names} == {("SN000417", "B", None)}


@pytest.mark.parametrize(
    ("path", "pattern", "cause"),
    [
        ("S1_rep1", None, "none of the ways A, B, C, D"),
        ("S1_E", "{sample}_{way}", "the way E, and the recipe has A, B, C, D"),
        ("A_S1_B", None, "the ways A and B"),
        ("A/S1_wayB", None, "the way B, and its folder A"),
        ("SN000001_SN000002_A", None, "the serial numbers SN000001 and SN000002"),
    ],
)
def test_a_name_that_leaves_its_way_or_part_open_is_refused(path, pattern, cause):
    name, _ = name_files([Path(f"lot/{path}.s2p"), Path("lot/other.s2p")], pattern, QUAD)
    with pytest.raises(TriaxError, match=cause):
        name.check(QUAD.ways)
