"""Tables that invite a guess are read rightly, or refused with what would settle them."""

import csv

import pytest

from tests.formats.dialects import ALL, HZ, S21_DB, db, rows
from tests.support.files import DATA
from triax.base.errors import TriaxError
from triax.formats.read import parse_sweep
from triax.recipes.load import load_recipe

EXPECTED = [
    (folder, row)
    for folder in (DATA / "forms", DATA / "typed")
    for row in csv.DictReader(
        (folder / "expected.tsv").read_text("utf-8").splitlines(), delimiter="\t"
    )
]


@pytest.mark.parametrize(("folder", "row"), EXPECTED, ids=[row["file"] for _, row in EXPECTED])
def test_the_forms(folder, row, triax, monkeypatch):
    monkeypatch.chdir(folder)
    run = triax(*row["command"].replace("FILE", row["file"]).split(), "--json")
    if run.status == 2:
        assert "refuse" in row["right"], run.err
        return
    key, values = row["right"].split("|")[0].split("=")
    found = run.rows[0][key]
    if isinstance(found, float):
        assert found == pytest.approx(float(values), abs=0.02)
    else:
        assert str(found) in values.split("/")


def sweep_table(heading, title="", footer="", beside=""):
    body = rows([HZ, S21_DB], ";", end=beside, form=".12g")
    return f"{title}\nFrequency (Hz);{heading}\n{body}{footer}\n".encode()


def level_db(data, name="t.csv", **options):
    return pytest.approx(db(parse_sweep(data, name, **options).parameters["S21"]), abs=1e-4)


@pytest.mark.parametrize(
    "heading",
    [
        *("S21 (dB)", "|S21| / dB", "dB(S(2,1))", "S21 Log Mag", "Gain (dB)", "S21 measured"),
        *("Přenos (dB)", "Vložný útlum [dB]", "Uebertragung in dB", "Einfügedämpfung (dB)"),
    ],
)
def test_a_known_heading_is_the_leakage(heading):
    assert level_db(sweep_table(heading)) == S21_DB


@pytest.mark.parametrize(
    "heading",
    [
        *("Value", "Level", "dB", "Y", "Amplitude [dB]", "Log Mag", "Trace 1 (dB)", "Betrag (dB)"),
        *("Hodnota [dB]", "Naměřená úroveň", "Messwert", "Pegel/dB", "Útlum [dB]", "Loss (dB)"),
    ],
)
def test_a_neutral_heading_needs_a_word_on_its_normalisation(heading):
    table = sweep_table(heading, "S21 of sample 1")
    with pytest.raises(TriaxError, match=r'(?s)--unit normalised.*normalised = "\?"'):
        parse_sweep(table, "S21.csv")
    assert level_db(table, unit="dB") == S21_DB
    assert level_db(table, parameter="S21") == S21_DB
    assert level_db(table, unit="normalised") == S21_DB + 7.7815


@pytest.mark.parametrize(
    "title",
    [
        "Customer Müller, order 4711",
        "Screening test of sample A, limit LAH.V03.825",
        "Prüfung nach Norm IEC 62153-4-7",
        "Impedance;50 Ohm\nPower;0 dBm\nLimit;-60 dB\nNormalisation;off",
        "Impedance 50 Ohm\nOffset 0 dB\nMěří se s vzorkem",
        "Messprotokoll",
        "Phase 2 of the screening attenuation tests, S11 to follow",
        "sep=;",
        "Acme GmbH\nReference sample",
        "% Saved as CSV at 23 °C",
    ],
)
def test_an_ordinary_title_changes_nothing(title):
    assert level_db(sweep_table("S21 (dB);Who", title, "Bye", beside=";Eva")) == S21_DB
    assert level_db(sweep_table("S21 (dB)", title)) == S21_DB


@pytest.mark.parametrize(
    "table",
    [
        *map(sweep_table, ("Schirmdaempfung", "Účinnost stínění [dB]", "SE (dB)", "a_c / dB")),
        *map(
            sweep_table,
            (
                "Coupling (dB)",
                "Pegel normiert",
                "S21 norm. (dB)",
                "normalised_S21[dB]",
                "S21 normiert auf 150 Ω",
            ),
        ),
        sweep_table("Wert [dB]", "Schirmdämpfung, Probe 3"),
        sweep_table("S21 [dB]", "Normováno na 150 Ω"),
        sweep_table("dB", "Quantity: a_s"),
        sweep_table("Level", footer="All values normalised"),
        sweep_table("Level;Note", beside=";normalised"),
    ],
    ids=range(14),
)
def test_what_may_be_normalised_is_asked_about(table):
    with pytest.raises(TriaxError, match="--unit normalised"):
        parse_sweep(table, "t.csv")
    assert level_db(table, unit="normalised") == S21_DB + 7.7815


@pytest.mark.parametrize(
    ("table", "parameter"),
    [
        (sweep_table("Wibble (dB)"), "S21"),
        (sweep_table("S21 smoothed and shifted (dB)"), "S21"),
        (sweep_table("S21 @ 150 Ω"), "S21"),
        (sweep_table("S21 FAKRA (dB)"), "S21"),
        (sweep_table("Mean (dB)"), "S21"),
        (sweep_table("dB", "Wibble in dB"), "S21"),
        (sweep_table("Value", "Noise floor"), "S21"),
        (sweep_table("Value", "Kopplungswiderstand"), "S21"),
        (sweep_table("Value", "Unit: dBµV"), "S21"),
        (sweep_table("Value;Unit", beside=";dBm"), "S21"),
        (sweep_table("dB", "Zero span"), "S21"),
        (sweep_table("dB", "Messgröße: Wibble\nProbe 3"), "S21"),
        (sweep_table("Value [dB]", "Offset: -20 dB"), "S21"),
        (sweep_table("Value [dB]", "Trace math: Data/Mem"), "S21"),
        (sweep_table("Value [dB]", "Group delay"), "S21"),
        (sweep_table("S21 - 7.78 dB"), "S21"),
        (sweep_table("Cable loss (dB)"), "S21"),
        (sweep_table("S21 limit (dB)"), "1"),
        (sweep_table("Odchylka S21 [dB]"), "1"),
    ],
    ids=range(19),
)
def test_what_is_not_known_as_the_leakage_is_asked_about(table, parameter):
    with pytest.raises(TriaxError, match="--parameter"):
        parse_sweep(table, "S21.csv")
    assert level_db(table, parameter=parameter) == S21_DB


@pytest.mark.parametrize(
    "heading",
    ["Z_T (dB)", "Přenosová impedance [dB]", "Level (dBm)", "Loss (dB/100 m)", "dB Ω/m", "Y [V]"],
)
def test_another_quantity_is_never_the_leakage(heading):
    for options in ({}, {"parameter": "1", "unit": "dB"}):
        with pytest.raises(TriaxError, match="another quantity"):
            parse_sweep(sweep_table(heading), "t.csv", **options)


@pytest.mark.parametrize(
    "comment",
    [
        "Z0 = 75",
        "Reference impedance port 2: 75 ohm",
        "Normalised to 150 Ohm",
        "Port 2: 75 Ω",
        "75 ohm ports",
    ],
)
def test_a_comment_that_contradicts_the_option_line_is_refused(comment):
    with pytest.raises(TriaxError, match="the option line to 50 Ω"):
        parse_sweep(f"! {comment}\n{ALL['ri.s2p']}".encode(), "t.s2p")
    agreeing = comment.replace("75", "50").replace("150", "50")
    assert level_db(f"! {agreeing}\n{ALL['ri.s2p']}".encode(), "t.s2p") == S21_DB


def commented(comment):
    return f"! {comment}\n{ALL['ri.s2p']}".encode()


@pytest.mark.parametrize(
    "comment", ["auf 150 Ohm normiert", "Normalised per IEC 62153-4-4", "Screening, normalized"]
)
def test_a_touchstone_file_may_be_normalised_too(comment):
    with pytest.raises(TriaxError, match="--unit normalised"):
        parse_sweep(commented(comment), "t.s2p")
    assert level_db(commented(comment), "t.s2p", unit="normalised") == S21_DB + 7.7815
    assert level_db(commented(comment), "t.s2p", unit="attenuation") == S21_DB


def test_a_comment_may_put_another_quantity_in_the_place_of_s21():
    with pytest.raises(TriaxError, match="--parameter S21"):
        parse_sweep(commented("S21 holds Zt"), "t.s2p")
    assert level_db(commented("S21 holds Zt"), "t.s2p", parameter="S21") == S21_DB


@pytest.mark.parametrize(
    ("comment", "is_off"),
    [
        *((one, True) for one in ("UNCAL", "CalStatus=0", "Calibrated: no", "Correction: false")),
        *((one, True) for one in ("Calibration not applied", "Systemfehlerkorrektur: aus")),
        *((one, False) for one in ("Calibration no. 12", "Cal: 0.5 h ago", "Power correction off")),
        *((one, False) for one in ("Tube impedance 150 ohm", "Through normalisation")),
    ],
)
def test_a_comment_says_whether_correction_was_off(comment, is_off):
    assert ("S21" in parse_sweep(commented(comment), "t.s2p").uncorrected) == is_off


def test_a_cables_loss_is_read_where_a_recipe_asks_for_a_loss(tmp_path):
    (tmp_path / "lead.csv").write_text("f (MHz);Cable loss (dB)\n30;0,5\n6000;1,5\n")
    recipe = load_recipe("cable", [f"fixture.through={tmp_path / 'lead.csv'}"])
    assert recipe.fixture.through.loss_db == (0.5, 1.5)
