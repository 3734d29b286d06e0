"""Touchstone and CITI, held against scikit-rf and against figures worked by hand."""

import io
import sys
from contextlib import suppress

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from skrf.io.touchstone import Touchstone

from tests.formats.dialects import ALL, HZ, S11, S12, S21, S21_DB, S22, db, db_deg, ri, rows
from tests.support.files import DATA
from triax.base.errors import TriaxError
from triax.formats.numbers import parse_numbers
from triax.formats.read import parse_sweep, read_sweep
from triax.formats.touchstone.conversion import to_scattering
from triax.formats.touchstone.writer import port_count, touchstone_text
from triax.rf.sweep import Sweep

TWO_PORT = ALL["ri.s2p"]


def read(text, name="sweep.s2p", **options):
    return parse_sweep(text.encode(), name, **options)


def assert_agrees_with_scikit_rf(text, name):
    file = io.StringIO(text)
    file.name = name
    frequency_hz, matrix = Touchstone(file).get_sparameter_arrays()
    sweep = read(text, name, transmission=False)
    ports = range(1, matrix.shape[1] + 1)
    ours = [
        [sweep.parameters[f"S{to}{'_' * (max(to, at) > 9)}{at}"] for at in ports] for to in ports
    ]
    np.testing.assert_allclose(sweep.frequency_hz, frequency_hz, rtol=1e-12)
    np.testing.assert_allclose(np.moveaxis(ours, -1, 0), matrix, rtol=1e-9)


def network(ports):
    real, imaginary = np.random.default_rng(ports).uniform(-0.3, 0.3, (2, HZ.size, ports, ports))
    return skrf.Network(f=HZ, f_unit="Hz", s=real + 1j * imaginary, z0=50, name="n")


@pytest.mark.parametrize("path", sorted(DATA.glob("circuit/*.s2p")), ids=lambda path: path.name)
def test_a_tubes_sweep_agrees_with_scikit_rf(path):
    text = path.read_text(encoding="utf-8")
    assert_agrees_with_scikit_rf(text, path.name)


@given(st.lists(st.text("0123456789.eE+-", min_size=1, max_size=6), min_size=2, max_size=2))
def test_a_number_is_read_as_python_does_or_refused(words):
    with suppress(TriaxError):
        assert parse_numbers(words, [1, 1], ".").tolist() == [float(word) for word in words]


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 5, 12])
@pytest.mark.parametrize(("form", "version"), [("ri", "1.0"), ("db", "1.0"), ("ma", "2.0")])
def test_any_number_of_ports(ports, form, version):
    text = network(ports).write_touchstone(return_string=True, form=form, version=version)
    assert_agrees_with_scikit_rf(text, f"n.s{ports}p")


@pytest.mark.parametrize("kind", ["Z", "Y"])
def test_impedances_and_admittances_become_s_parameters(kind):
    # A T of 50 Ω in each arm: Z = [[100, 50], [50, 100]], so S11 = S21 = 1/4.
    matrix = np.array([[100.0, 50.0], [50.0, 100.0]])
    absolute, scale = (matrix, 1 / 50) if kind == "Z" else (np.linalg.inv(matrix), 50)
    version_2 = "[Version] 2.0\n{}[Number of Ports] 2\n[Network Data]\n"
    for head, values in (("{}", absolute * scale), (version_2, absolute)):
        sweep = read(
            head.format(f"# MHz {kind} RI R 50\n")
            + "30 "
            + " ".join(f"{v} 0" for v in values.flat)
            + "\n"
        )
        assert [sweep.parameters[name][0] for name in ("S11", "S21")] == pytest.approx([0.25, 0.25])


@pytest.mark.parametrize(("kind", "ports"), [("z", 3), ("y", 3), ("z", 1), ("g", 2), ("h", 2)])
def test_the_conversion_agrees_with_scikit_rf_at_unequal_references(kind, ports):
    matrix, ohms = network(ports).s * 40, [50.0, 75.0, 20.0][:ports]
    expected = getattr(skrf.network, f"{kind}2s")(matrix, np.tile(ohms, (HZ.size, 1)))
    np.testing.assert_allclose(to_scattering(matrix, kind, ohms), expected, rtol=1e-9)


def test_impedances_are_read_without_scikit_rf(monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf", None)
    assert read("# MHz Z RI R 50\n30 2 0 1 0 1 0 2 0\n").parameters["S21"] == pytest.approx([0.25])


@pytest.mark.parametrize(("shape", "s31"), [("Lower", 0.4), ("Upper", 0.3)])
def test_half_a_matrix(shape, s31):
    text = "[Version] 2.0\n# GHz S MA R 50\n[Number of Ports] 3\n"
    text += f"[Reference] 75\n75 75\n[Matrix Format] {shape}\n"
    text += "[Begin Information]\n1 2 3\n[End Information]\n"
    text += "[Network Data]\n4 .1 0 .2 0 .3 0\n.4 0 .5 0 .6 0\n[End]\n"
    sweep = read(text, "half.ts")
    assert sweep.parameters["S31"][0] == sweep.parameters["S13"][0] == s31
    assert sweep.reference_ohm == 75


def test_mixed_mode_rows_are_named_by_mode_and_logical_port():
    text = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 3\n"
    text += "[Mixed-Mode Order] S3 D1,2 C1,2\n[Network Data]\n"
    sweep = read(text + "1 " + " ".join(f"0.{n} 0" for n in range(1, 10)) + "\n", "pair.ts")
    assert {name: sweep.parameters[name][0] for name in ("S22", "SSD21", "SCD11")} == {
        "S22": 0.1,
        "SSD21": 0.2,
        "SCD11": 0.8,
    }


@pytest.mark.parametrize(
    "text",
    [
        TWO_PORT + "! noise\n1E9 0.7 0.64 69 0.38\n2E9 2.7 0.46 -33 0.40\n",
        TWO_PORT.replace(".", ","),
        TWO_PORT.replace(".", ",").replace(" ", ";"),
        TWO_PORT.replace(" ", ","),
        TWO_PORT.replace("\n", " ! remark\n"),
        TWO_PORT.replace("# HZ S RI R 50", "#r 50 ri s hz"),
        TWO_PORT.replace("# HZ S RI R 50", "# HZ S RI R 50\n# GHZ S MA R 75\nfreq S11 S21 S12 S22"),
        "# HZ S RI R 50\n" + rows([HZ, *ri(S11, S21)], " ", " |").replace("|", "\n 0 0 0 0"),
        "# HZ S RI\n! freq[Hz] re:Trc1_S21 im:Trc1_S21\n" + rows([HZ, *ri(S21)], " "),
        "!S1P File: Measurement: S21:\n# Hz S dB R 50\n" + rows([HZ, *db_deg(S21)], " "),
        "# HZ S RI R 50\n! freq[Hz] re:S11 im:S11 re:S22 im:S22 re:S21 im:S21 re:S12 im:S12\n"
        + rows([HZ, *ri(S11, S22, S21, S12)], " "),
        ALL["ma.s2p"].replace("# GHz S MA R 50\n", ""),
    ],
)
def test_rarer_forms(text):
    sweep = read(text)
    assert sweep.frequency_hz.tolist() == HZ.tolist()
    assert sweep.parameters["S21"] == pytest.approx(S21, rel=1e-6)


def without_line(text, number):
    return "".join(
        line for at, line in enumerate(text.splitlines(keepends=True), 1) if at != number
    )


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (TWO_PORT.replace("5.000000000E+08 ", ""), "a.s2p", "line [34]"),
        (TWO_PORT.replace("5.000000000E+08", "5.0x"), "a.s2p", "line 4: '5.0x' is not a number"),
        (TWO_PORT.replace("3.000000000E+07", "x"), "a.s2p", "line 3"),
        (TWO_PORT[:-40], "a.s2p", "cut short"),
        (TWO_PORT[:-2], "a.s2p", "cut short"),
        (TWO_PORT + TWO_PORT, "a.s2p", "a second file"),
        (without_line(TWO_PORT, 2), "a.s2p", "option line is missing"),
        (TWO_PORT.replace("RI", "XY"), "a.s2p", "line 2: .* is not an option line"),
        (TWO_PORT.replace("R 50", "R 0"), "a.s2p", "no reference impedance"),
        (without_line(ALL["four.s4p"], 8), "a.s4p", "line 6"),
        (without_line(ALL["version2.ts"], 8), "a.ts", "promises 8 frequencies and holds 7"),
        (ALL["version2.ts"].replace("Ports] 2", "Ports] 999999999"), "a.ts", "between 1 and 99"),
        ("# HZ S RI R 50\n", "a.s2p", "no data"),
        (without_line(ALL["list.cti"], 30), "a.cti", "7 values for 8 frequencies"),
        (ALL["list.cti"].replace("VAR FREQ", "VAR TIME"), "a.cti", "over 'TIME'"),
        (ALL["list.cti"].replace("NAME DATA", "NAME MEMORY"), "a.cti", "--parameter 2: .*stored"),
    ],
)
def test_damage_is_reported_with_its_cause(text, name, message):
    with pytest.raises(TriaxError, match=message):
        read(text, name)


@pytest.mark.parametrize(
    ("kind", "columns"), [("DBANGLE", db_deg(S21)), ("DB", [S21_DB]), ("RI", ri(S21))]
)
def test_citi_with_segments(kind, columns):
    head = (
        f"CITIFILE A.01.01\n#NA VERSION HP8753\nNAME CH1_DATA\nVAR Freq MAG 8\nDATA S[2,1] {kind}\n"
    )
    segments = (
        "SEG_LIST_BEGIN\nSEG 1000000000 4000000000 4\nSEG 4500000000 6000000000 4\nSEG_LIST_END\n"
    )
    sweep = read(f"{head}{segments}BEGIN\n{rows(columns)}END\n", "a.cti")
    assert (sweep.frequency_hz / 1e9).tolist() == [1, 2, 3, 4, 4.5, 5, 5.5, 6]
    assert db(sweep.parameters["S21"]) == pytest.approx(S21_DB)


@pytest.mark.parametrize(
    "names", [("S11",), ("S11", "S21", "S22"), ("S11", "S21", "S31", "S32"), ("S21", "S55")]
)
def test_what_is_written_comes_back_whole(names, tmp_path):
    parameters = {name: S21 * (index + 1) for index, name in enumerate(names)} | {
        names[0]: abs(S11)
    }
    sweep = Sweep(
        frequency_hz=HZ,
        parameters=parameters,
        reference_ohm=75,
        magnitude_only=names[:1],
        uncorrected=names[-1:],
    )
    path = tmp_path / f"a.s{port_count(sweep)}p"
    text = touchstone_text(sweep, ["batch\n# GHZ S DB R 50\r1 2 3", "vzorek č. 1"])
    path.write_text(text, encoding="utf-8")
    back = read_sweep(path, transmission=False)
    assert {name: values.tolist() for name, values in back.parameters.items()} == {
        name: values.tolist() for name, values in sweep.parameters.items()
    }
    assert (back.reference_ohm, back.magnitude_only, back.uncorrected) == (
        75,
        names[:1],
        names[-1:],
    )
    _, matrix = Touchstone(str(path)).get_sparameter_arrays()
    assert (
        matrix[:, int(names[-1][1]) - 1, int(names[-1][2]) - 1].tolist()
        == sweep.parameters[names[-1]].tolist()
    )
