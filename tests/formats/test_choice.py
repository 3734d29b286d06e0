"""What is taken for S21, what never is, and the options that settle the rest."""

import numpy as np
import pytest

from tests.formats.dialects import (
    ALL,
    CMT,
    DELAY_S,
    HZ,
    RS,
    S11,
    S12,
    S21,
    S21_DB,
    S21_DEG,
    S22,
    ZERO,
    db,
    db_deg,
    ena,
    fieldfox_block,
    pna,
    ri,
    rows,
    siglent_block,
)
from triax.base.errors import TriaxError
from triax.formats.read import parse_sweep


def read(text, name="sweep.csv", **options):
    return parse_sweep(text.encode(), name, **options)


def table(header, *columns):
    return header + "\n" + rows(columns, ";", form=".12g")


def s21_db(sweep):
    return pytest.approx(db(sweep.parameters["S21"]), abs=1e-6)


NEGATIVE_PHASE = np.linspace(-70, -100, HZ.size)


@pytest.mark.parametrize(
    "text",
    [
        table("freq[Hz];Trc1_S21[°]", HZ, NEGATIVE_PHASE),
        table("freq[Hz];Trc1_S21[s]", HZ, DELAY_S),
        table("freq[Hz];ang:Trc1_S21", HZ, NEGATIVE_PHASE),
        table("freq[Hz];re:Trc1_S21", HZ, S21.real),
        table("freq[Hz];re:Trc1_Z<-S21;im:Trc1_Z<-S21", HZ, *ri(S21)),
        table("freq[Hz];db:Mem2[Trc1]_S21;ang:Mem2[Trc1]_S21", HZ, *db_deg(S21)),
        table("freq[Hz];Trc1_S11[dB]", HZ, S21_DB),
        table("Frequency (Hz);Phase (deg)", HZ, NEGATIVE_PHASE),
        table("Frequency (Hz);Fáze S21", HZ, NEGATIVE_PHASE),
        table("Frequency (Hz);S21 group delay (ns)", HZ, NEGATIVE_PHASE),
        table("Frequency (Hz);Return loss (dB)", HZ, S21_DB),
        table("Frequency (Hz);Limit (dB)", HZ, S21_DB),
        CMT + "! Stimulus(Hz), S21(s)\n" + rows([HZ, DELAY_S, ZERO]),
        CMT + "! Stimulus(Hz), S21(Real)\n" + rows([HZ, S21.real, ZERO]),
        "! FILETYPE CSV\n" + fieldfox_block("S21", NEGATIVE_PHASE, "Degrees"),
        siglent_block("A", "Phase", NEGATIVE_PHASE),
        siglent_block("A", "Group Delay", DELAY_S),
    ],
)
def test_no_parameter_or_unit_makes_these_s21(text):
    for options in ({}, {"parameter": "S21", "unit": "dB"}):
        with pytest.raises(TriaxError, match="S21"):
            read(text, "S21.csv", **options)


@pytest.mark.parametrize(
    ("text", "asks_for", "options"),
    [
        (ena(S21_DB), "--parameter S21 --unit dB", {"parameter": "S21", "unit": "dB"}),
        (rows([HZ, S21_DB, ZERO]), "--parameter S21 --unit dB", {"parameter": "s21", "unit": "db"}),
        (rows([HZ, *ri(S21)]), "--parameter S21 --unit dB", {"parameter": "S21", "unit": "re-im"}),
        (
            CMT + "! Stimulus(Hz), S21(dB)\n" + rows([HZ, *ri(S21)]),
            "--unit re-im",
            {"unit": "re-im"},
        ),
        (
            table("freq[Hz];re:Trc1_b2/a1;im:Trc1_b2/a1", HZ, *ri(S21)),
            "--parameter N",
            {"parameter": "1"},
        ),
        (ena(db(S11)) + ena(S21_DB), "--parameter N", {"parameter": "2", "unit": "dB"}),
        (pna("Freq(Hz),S34(DB),S34(DEG)", db_deg(S21)), "--parameter S34", {"parameter": "S34"}),
        (
            table("freq[Hz];Trc1_S21[dB];Trc2_S21[dB]", HZ, db(S12), S21_DB),
            "--parameter",
            {"parameter": "trc2"},
        ),
        (table("freq[Hz];Mem2[Trc1]_S21[dB]", HZ, S21_DB), "--parameter 1", {"parameter": "1"}),
        (table("freq[Hz];Trc1_S21[U]", HZ, abs(S21)), "--unit linear", {"unit": "linear"}),
        (
            table("f (Hz);first (dB);second (dB)", HZ, db(S12), S21_DB),
            "--parameter N",
            {"parameter": "Second (dB)"},
        ),
        (
            table("f (Hz);first (dB);f (MHz);next (dB)", HZ * 2, db(S12), HZ / 1e6, S21_DB),
            "N",
            {"parameter": "2"},
        ),
        (table("f (Hz);dB", HZ, -S21_DB), "--parameter S21", {"unit": "attenuation"}),
        (rows([HZ, S21_DB]), "--parameter S21", {"parameter": "S21"}),
        (
            table("Frequency;S21 (dB)", HZ / 1e6, S21_DB),
            "--unit Hz, kHz, MHz or GHz",
            {"unit": "MHz"},
        ),
        (rows([HZ / 1e9, -S21_DB]), "frequency_unit", {"unit": "GHz,attenuation"}),
        (
            table("f (Hz);Screening attenuation (dB)", HZ, -S21_DB),
            "--unit attenuation",
            {"unit": "attenuation"},
        ),
        (
            table("f (Hz);Útlum stínění [dB]", HZ, 7.7815125 - S21_DB),
            "--unit normalised",
            {"unit": "normalised"},
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(text, asks_for, options):
    with pytest.raises(TriaxError, match=asks_for):
        read(text)
    sweep = read(text, **options)
    assert s21_db(sweep) == S21_DB
    assert sweep.frequency_hz.tolist() == HZ.tolist()


def test_our_own_curves_are_not_normalised_twice():
    text = table("frequency_hz;level_db;envelope_db", HZ, S21_DB - 7.7815125, S21_DB)
    with pytest.raises(TriaxError, match="--unit normalised"):
        read(text)
    assert s21_db(read(text, unit="normalised")) == S21_DB


@pytest.mark.parametrize("heading", ["normalised_level_db", "screening_db", "Screening (dB)"])
def test_a_normalised_column_on_its_own_is_not_normalised_twice(heading):
    alone = table(f"frequency_hz;{heading}", HZ, S21_DB - 7.7815125)
    with pytest.raises(TriaxError, match="--unit normalised"):
        read(alone)
    assert s21_db(read(alone, unit="normalised")) == S21_DB


@pytest.mark.parametrize(
    ("values", "name"), [(S21_DEG, "S21.csv"), (DELAY_S, "S21.csv"), (S21_DB, "S21_phase.csv")]
)
def test_a_file_called_s21_must_also_look_like_a_level(values, name):
    with pytest.raises(TriaxError, match="--unit dB"):
        read(ena(values), name)


def test_another_pair_of_ports_brings_its_reflections_along():
    sweep = read(
        pna("Freq(Hz),S33(DB),S34(DB),S44(DB),S11(DB)", map(db, (S22, S21, S11, S12))),
        parameter="S34",
    )
    assert set(sweep.parameters) == {"S11", "S21", "S22"}
    assert abs(sweep.parameters["S11"]) == pytest.approx(abs(S11))
    assert sweep.notes == ("S34 was taken for S21.",)


def test_options_do_not_override_what_a_file_states():
    assert s21_db(read(ALL["db.S2P"], "db.S2P", parameter="S21", unit="GHz,linear")) == S21_DB


def test_traces_that_agree_are_no_ambiguity():
    sweep = read(table("freq[Hz];Trc1_S21[dB];re:Trc2_S21;im:Trc2_S21", HZ, S21_DB, *ri(S21)))
    assert sweep.parameters["S21"] == pytest.approx(S21)


def test_traces_that_differ_only_where_they_are_weak_are_two():
    other_db = np.where(S21_DB < -90, S21_DB + 0.3, S21_DB)
    with pytest.raises(TriaxError, match="2 traces are S21 and they differ"):
        read(table("freq[Hz];Trc1_S21[dB];Trc2_S21[dB]", HZ, S21_DB, other_db))


def test_a_traces_own_name_does_not_mislead():
    assert (
        s21_db(read(table("freq[Hz];db:PhaseOfS11_S21;Memory_S21[dB]", HZ, S21_DB, db(S12))))
        == S21_DB
    )


@pytest.mark.parametrize(
    "text",
    [
        table("freq;dbCable_S21;angCable_S21", HZ, *db_deg(S21)),
        table('"Frequency\n(MHz)";"S21\n(dB)"', HZ / 1e6, S21_DB),
        table("Frekvence [MHz];Mez;Přenos", HZ / 1e6, ZERO - 60, S21_DB),
        table("f (MHz);S21 limit (dB);S21 (dB)", HZ / 1e6, ZERO - 60, S21_DB),
        table("f (MHz);S11;;S21\n;dB;deg;dB;deg", HZ / 1e6, *db_deg(S11, S21)),
        table("No;S₂₁/dB;Freq/GHz", np.arange(HZ.size), S21_DB, HZ / 1e9),
        table("Frequenz in MHz;Einfügedämpfung in dB", HZ / 1e6, -S21_DB),
        table("frequency_mhz;s21_db", HZ / 1e6, S21_DB),
        table("f (MHz);S21 (dB) as measured", HZ / 1e6, S21_DB),
        table("Frekvence (MHz);Přenos mezi porty (dB)", HZ / 1e6, S21_DB),
        table("Phase 2 tests\nFrequency (MHz);S21", HZ / 1e6, S21_DB),
        "Frequency MHz S21 dB\n" + rows([HZ / 1e6, S21_DB], " "),
    ],
)
def test_headings_as_people_write_them(text):
    sweep = read(text)
    assert (s21_db(sweep), sweep.frequency_hz.tolist()) == (S21_DB.tolist(), HZ.tolist())


def test_a_reflection_alone_is_read_only_on_request():
    text = table("freq[Hz];re:Trc1_S22;im:Trc1_S22", HZ, *ri(S22))
    assert read(text, transmission=False).parameters["S22"] == pytest.approx(S22)
    with pytest.raises(TriaxError, match="a reflection"):
        read(text, parameter="1")


def test_mixed_mode_terms_keep_their_names():
    sweep = read(table("freq[Hz];Trc1_Ssd21[dB];Trc2_Sdd11[dB]", HZ, S21_DB, db(S11)))
    assert list(sweep.parameters) == ["SSD21", "SDD11"]


@pytest.mark.parametrize(
    ("text", "flagged"),
    [
        ("# uncorrected data\n" + ALL["rs_space.csv"], ("S21",)),
        (
            "! FILETYPE CSV\n"
            + fieldfox_block("S11", db(S11))
            + fieldfox_block("S21", S21_DB, "dB", "OFF"),
            ("S21",),
        ),
        (
            "! FILETYPE CSV\n"
            + fieldfox_block("S11", db(S11), "dB", "OFF")
            + fieldfox_block("S21", S21_DB),
            ("S11",),
        ),
        ("!Correction: S11(Full 2 Port(1,2))\n!S21(Off)\n" + ALL["ri.s2p"], ("S21",)),
        ("!Freq\tS11:SOLT1(ON)\tS21:NONE(--)\tS12:SOLT2(OFF)\n" + ALL["ri.s2p"], ("S21", "S12")),
        ("! B302 Off, 271 pts, power correction off\n" + ALL["ri.s2p"], ()),
        (ALL["list.cti"].replace("NAME DATA", "NAME RAW_DATA"), ("S11", "S21")),
    ],
)
def test_a_header_that_says_uncorrected_is_flagged(text, flagged):
    assert read(text).uncorrected == flagged


def test_descending_frequencies_are_turned_round():
    sweep = read(table("f (Hz);S21 (dB)", HZ[::-1], S21_DB[::-1]))
    assert (s21_db(sweep), sweep.notes) == (S21_DB.tolist(), ())


@pytest.mark.parametrize("extra_db", [-90, -40])
def test_of_a_doubled_frequency_the_higher_level_stays(extra_db):
    sweep = read(table("f (Hz);S21 (dB)", np.append(HZ, HZ[3]), np.append(S21_DB, extra_db)))
    assert sweep.frequency_hz.tolist() == HZ.tolist()
    assert db(sweep.parameters["S21"])[3] == pytest.approx(max(extra_db, S21_DB[3]))
    assert "1 of the rows repeat a frequency" in sweep.notes[-1]


@pytest.mark.parametrize(
    ("cells", "expected_hz"),
    [
        (["30 000 000", "4\u00a0000\u00a0000\u00a0000"], [30e6, 4e9]),
        (["30.000.000", "4.000.000.000"], [30e6, 4e9]),
        (["30,000,000.5", "4,000,000,000"], [30e6 + 0.5, 4e9]),
        (["30 MHz", "4,1 GHz"], [30e6, 4.1e9]),
        (["950", "1.250"], [950, 1250]),
        (["3,00E+07", "4,00E+09"], [30e6, 4e9]),
    ],
)
def test_numbers_as_people_format_them(cells, expected_hz):
    sweep = read(f"Frequency [Hz];S21 [dB]\n{cells[0]};−80,25\n{cells[1]};-60,5\n")
    assert sweep.frequency_hz.tolist() == expected_hz
    assert s21_db(sweep) == [-80.25, -60.5]


def test_names_numbers_titles_and_footers_around_a_table():
    body = "".join(
        f";A-{n};{n};{hz:.0f};{level};checked\n"
        for n, (hz, level) in enumerate(zip(HZ, S21_DB, strict=True))
    )
    sweep = read(
        f"Report 12;2026\nStart frequency;30\n;;\n;Sample;No.;Freq (Hz);S21 (dB);Remark\n"
        f"{body};;;Max;-52.5\n"
    )
    assert s21_db(sweep) == S21_DB
    assert "left out" in sweep.notes[0]


GOOD = table("f (Hz);S21 (dB)", HZ, S21_DB)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD.replace("-66", "#N/A"), "line 5: '#N/A' is not a number"),
        (GOOD.replace("-66", ""), "line 5 lacks a value"),
        (GOOD.replace("2500000000", "25OO000000"), "line 5"),
        (GOOD.replace("2500000000", "#REF!"), "line 5"),
        (GOOD.replace("30000000;", "about 30;"), "line 2"),
        (GOOD.replace("6000000000", ""), "line 9"),
        (GOOD + rows([HZ, S21_DB - 1], ";"), "one sweep in each file"),
        (GOOD.replace(".", ",").replace(";", ","), "save the table with semicolons"),
        ("f (MHz)\tS21 (dB)\n30\t-80\n950\t-70\n1,250\t-60\n", "thousands"),
        (table("f (GHz);S21 (dB)", HZ, S21_DB), "unit cannot be right"),
        (table("freq[Hz];Trc1_S21[dB]", ZERO + 1e9, S21_DB), "CW"),
        (table("power;reTrc1_S21;imTrc1_S21", HZ, *ri(S21)), "not over frequency"),
        (table("time[s];re:Trc1_S21;im:Trc1_S21", HZ, *ri(S21)), "not over frequency"),
        (table("trigger;dbTrc1_S21;angTrc1_S21", HZ, *db_deg(S21)), "not over frequency"),
        (table("freq[Hz];mag:Trc1_S21", HZ, S21_DB), "not the linear magnitude"),
        (CMT + "! S21(dB)\n" + rows([S21_DB, ZERO]), "no frequency column"),
        (rows([S21_DB, ZERO]), "no column 'frequency'"),
        (rows([S21_DB]), "only one column"),
        (
            CMT + "! Stimulus(Hz), S11(dB), S21(dB)\n" + rows([HZ, db(S11), ZERO, S21_DB]),
            "cannot be matched",
        ),
        (RS + "freq[Hz];Trc1_S21[dB];\n", "no sweep was found"),
        (" \n", "empty"),
    ],
)
def test_damage_is_reported_with_its_cause(text, message):
    with pytest.raises(TriaxError, match=f"^sweep.csv: .*{message}"):
        read(text)


def test_an_unknown_unit_is_refused():
    with pytest.raises(TriaxError, match="--unit 'dBm' is not understood"):
        read(GOOD, unit="dBm")
