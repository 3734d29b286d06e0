"""`triax model`, `triax tdr` and `triax recipes`."""

import pytest

from tests.support.files import DATA, ROOT

MEDIA = ["--set", "cable.permittivity=2.3", "--set", "fixture.permittivity=1.1"]
SWEEPS = ROOT / "examples" / "sweeps"


def test_bounds_for_several_tubes(triax):
    rows = triax("model", "bounds", *MEDIA, "--length-m", 1, "--length-m", 0.5, "--json").rows
    assert [row["screening_hz"] for row in rows] == pytest.approx([320.45e6, 640.9e6], rel=1e-4)
    assert "never" in triax("model", "bounds", "--set", "cable.permittivity=1").out
    assert (
        triax("model", "bounds", "--set", "cable.permittivity=1", "--json").rows[0]["screening_hz"]
        is None
    )


@pytest.mark.parametrize(
    ("options", "simulated"),
    [
        (["--rt-mohm-per-m", 14, "--mt-nh-per-m", 1, *MEDIA], 1.6774282e-03 - 2.1331773e-04j),
        (
            ["--leak", "0.975:2:0.006", "--set", "fixture.impedance_ohm=90"],
            1.0767521e-05 - 2.6076467e-05j,
        ),
    ],
)
def test_the_tube_gives_the_simulated_circuits_first_point(triax, options, simulated):
    (row,) = triax("model", "tube", *options, "--at", "30 MHz", "--json").rows
    assert 10 ** (row["s21_db"] / 20) == pytest.approx(abs(simulated), rel=1e-3)
    assert row["s21_db"] - row["level_db"] == pytest.approx(7.7815, abs=1e-4)


def test_an_assembly_of_one_part_is_a_pair_of_lines(triax):
    lines = triax(
        "model",
        "lines",
        "--rt-mohm-per-m",
        14,
        "--ct-pf-per-m",
        0.02,
        "--at",
        1,
        "--at",
        "1G",
        "--json",
    ).rows
    assert (
        lines
        == triax(
            "model", "assembly", "--part", "1:14:0:0.02", "--at", 1, "--at", "1G", "--json"
        ).rows
    )
    assert lines[0]["near_end_db"] == pytest.approx(-81.85, abs=0.01)  # 0.014 / (2·√7500)


def test_the_shield_as_table_and_plot(triax, tmp_path):
    sheet = ["model", "shield", "--thickness-mm", 1, "--conductivity-ms-per-m", 35]
    assert "135.95 dB 3.23 dB -2.79 dB" in " ".join(triax(*sheet, "--at", "1kHz").out.split())
    triax(*sheet, "--plot", tmp_path / "shield.png")
    assert (tmp_path / "shield.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "arguments",
    [
        "tube",
        "tube --leak 2:1:1",
        "tube --leak 1:x:1",
        "assembly --part 0:1:1",
        "assembly --part 1",
        "shield --thickness-mm nan",
        "shield --thickness-mm 1 --at 0",
        "bounds --length-m -1",
    ],
)
def test_bad_figures_are_refused(triax, arguments):
    run = triax("model", *arguments.split())
    assert (run.status, run.out) == (2, "")


def test_tdr_compares_with_a_reference(triax, tmp_path):
    reference = ["--reference", SWEEPS / "good.s2p"]
    run = triax(
        "tdr",
        SWEEPS / "good.s2p",
        SWEEPS / "leaky.s2p",
        *reference,
        "--json",
        "--plot",
        tmp_path / "tdr.svg",
    )
    assert ([row["passed"] for row in run.rows], run.status) == ([True, False], 1)
    assert run.rows[1]["distance_m"] == pytest.approx(0.5, abs=0.01)
    assert "Distance" in (tmp_path / "tdr.svg").read_text(encoding="utf-8")
    run = triax("tdr", DATA / "traps/only_noise.csv", SWEEPS / "good.s2p")
    assert (run.status, "no measured S22" in run.out, "0.50 at 0.00 m" in run.out) == (
        2,
        True,
        True,
    )


def test_recipes_are_listed_and_shown(triax, tmp_path):
    (tmp_path / "broken.toml").write_text("sampels = 1", encoding="utf-8")
    run = triax("recipes", "--folder", tmp_path, "--json")
    assert run.rows[0] == {
        "name": "fakra-n909934",
        "method": "tube-in-tube",
        "limit": "LAH.V03.825/N.909.934",
    }
    assert (run.status, "did you mean 'samples'" in run.err) == (2, True)
    shown = " ".join(triax("recipes", "fakra-n105784", "--set", "sweep.points=11").out.split())
    assert all(
        words in shown
        for words in (
            "sweep.points 11",
            "4 GHz to 6 GHz level at most -40 dB",
            "no sample could pass",
        )
    )
