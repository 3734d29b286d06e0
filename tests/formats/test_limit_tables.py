import pytest

from triax.base.errors import TriaxError
from triax.recipes.limits import load_limit
from triax.recipes.load import load_recipe

BANDS = "Start (MHz);Stop (MHz)"


@pytest.fixture
def bands(tmp_path):
    def read(text, column=""):
        (tmp_path / "limit.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        segments = load_limit(f"limit.csv{column}", tmp_path).segments
        return [
            (one.start_hz, one.stop_hz, round(one.stop_db, 6), one.quantity) for one in segments
        ]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Startfrequenz [MHz];Stoppfrequenz [MHz];Schirmdämpfung min. [dB]|30;4000;60|4000;6000;50",
        "Frequenz von;Frequenz bis;Sollwert|MHz;MHz;dB|30;4000;60|4000;6000;50",
        "Pásmo;Od [GHz];Do [GHz];Min. útlum stínění [dB]|1;0,03;4;60|2;4;6;50",
        "Kmitočtový rozsah [MHz];Požadovaná hodnota|30 až 4000;min. 60 dB|4000 až 6000;min. 50 dB",
        "Frequenzbereich;Anforderung|30 MHz – 4 GHz;> 60 dB|> 4...6 GHz;>= 50 dB",
        "Band;Limit|0,03-4 GHz;≤ -60 dB|4-6 GHz;≤ −50 dB",
        "Type,Begin Stimulus,End Stimulus,Begin Response,End Response"
        "|MAX,3e7,4e9,-60,-60|MAX,4e9,6e9,-50,-50|OFF,0,0,0,0",
        f"Aktiv;{BANDS};Grenzwert;Einheit|ja;30;4000;60;dB|nein;30;6000;9;dB|ja;4000;6000;50;dB",
        f"Customer A, 50 Ohm|No.;{BANDS};Limit (dB);Remark|1;30;4000;60;LAH|2;4000;6000;50;",
        "StartMHz,StopMHz,LimitdB|30,4000,60|4000,6000,50",
        "f (MHz);Attenuation min. (dB)|30;60|4000;60|4000;50|6000;50",
        "Frequency;Screening attenuation|DC - 4 GHz;≥ 60 dB|> 4 GHz ≤ 6 GHz;≥ 50 dB",
        "Frequenz;Schirmdämpfung|bis 4 GHz;> 60 dB|bis 6 GHz;> 50 dB",
        "Rev. B; approved|Frequency,Limit (dB)|up to 4 GHz,60|up to 6 GHz,50",
        f"Name;{BANDS};Required level (dB)|low;DC;4000;60|high;4000;6000;50",
        f"{BANDS};Limit (dB);Typical (dB)|30;4000;60;75|4000;6000;50;70",
    ],
    ids=range(16),
)
def test_an_ordinary_limit(bands, text):
    assert bands(text) == [(30e6, 4e9, -60, "level"), (4e9, 6e9, -50, "level")]


@pytest.mark.parametrize(
    "text",
    [
        f"{BANDS};Limit;Unit|1;30;10;mOhm",
        f"{BANDS};Mez;Jednotka|1;30;0,01;Ω/m",
        "Frequency;Transfer impedance|1 - 30 MHz;max. 10 mΩ/m",
        f"{BANDS};Z_T max (µΩ/m)|1;30;10000",
    ],
    ids=range(4),
)
def test_milliohms_are_read_wherever_they_are_named(bands, text):
    assert bands(text) == [(1e6, 30e6, -40, "transfer-impedance")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("f (MHz);Attenuation (dB)|30;6|6000;34", "no column 'limit'"),
        ("f (MHz);Attenuation (dB/100 m)|30;26|6000;140", "FILE#HEADING"),
        ("f (MHz);Attenuation max (dB/100 m)|30;26|6000;140", "no sure unit"),
        ("Dämpfung in dB/100m|f (MHz);Wert|30;26|6000;140", "FILE#HEADING"),
        (f"{BANDS};Insertion loss (dB)|30;6000;30", "no column 'limit'"),
        (f"{BANDS};Return loss limit (dB)|30;6000;30", "no column 'limit'"),
        (f"{BANDS};Wibble (dB)|30;6000;30", "may be in C 'Wibble"),
        (f"{BANDS};Limit (dB);Class B (dB)|30;6000;60;75", "may be in D 'Class B"),
        (f"{BANDS};Limit (dB);Screening (dB)|30;6000;60;75", "more than one column"),
        (f"{BANDS};Limit|30;6000;60", "has no unit"),
        (f"Kopplungswiderstand in mΩ/m|{BANDS};Grenzwert|1;30;10", "has no unit"),
        (f"{BANDS};Limit|1;30;10|All values in milliohms", "has no unit"),
        (f"{BANDS};Limit (dB)|30;4000;60|#REF!;#REF!;#REF!", "line 3: '#REF!'"),
        (f"{BANDS};Zt (dB)|30;6000;50", "no sure unit"),
        (f"{BANDS};Limit (dB);Unit|30;6000;50;mOhm", "no sure unit"),
        (f"{BANDS};Limit;Unit|30;6000;50;furlongs", "no known unit"),
        (f"{BANDS};Lower limit (dB)|30;6000;-50", "from below"),
        (f"{BANDS};Limit|30;6000;≤ 50 dB", "from below"),
        (f"{BANDS};Limit (dB);Side|30;6000;-50;untere", "type of each row"),
        (f"Typ;{BANDS};Mez (mΩ)|dolní;30;6000;5", "lower limit"),
        (f"Type;{BANDS};Limit (dB)|Ripple;30;6000;50", "no known unit or type"),
        (f"What;{BANDS};Limit (dB)|Return loss;30;6000;26", "type of each row"),
        (f"{BANDS};Limit|30;6000;typically 60 dB", "no figure"),
        ("Frequency;Limit (dB)|30 - 4000 MHz;60|above 4 GHz;50", "line 3: .* no range"),
        ("f (MHz);Loss (dB)|30;30|4000;90", "no column 'limit'"),
        (f"{BANDS};S11 max (dB)|30;6000;-30", "no column 'limit'"),
        (f"{BANDS};Limit (dB);Tested|30;6000;60;no", "type of each row"),
        (f"Band;{BANDS};Limit (dB)|Band 1;30;4000;60|Band 2", "line 3 lacks a value"),
        (f"Crosstalk|{BANDS};Limit|30;6000;30", "has no unit"),
        (f"Wibble|{BANDS};Limit|30;6000;30", "has no unit"),
        (f"{BANDS};Limit (dB);Comment|30;6000;26;return loss", "type of each row"),
        (
            "Merkmal;Band;Soll|Dämpfung;1-4 GHz;26 dB|Schirmdämpfung;4-6 GHz;50 dB",
            "line 2: .* no known",
        ),
        (f"{BANDS};Limit (dB);Wibble|30;6000;30;typical", "type of each row"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_doubtful_limit_is_refused(bands, text, words):
    with pytest.raises(TriaxError, match=words):
        bands(text)


def test_a_band_from_dc_begins_with_the_recipes_sweep(tmp_path):
    (tmp_path / "limit.csv").write_text("Frequency;Limit\nDC - 4 GHz;60 dB\n")
    changes = [f"limit={tmp_path / 'limit.csv'}", "sweep.start_hz=1e6"]
    assert load_recipe("cable", changes).limit.segments[0].start_hz == 1e6


@pytest.mark.parametrize("column", ["#screening min (dB)", "#3"])
def test_the_limits_column_can_be_named(bands, column):
    text = "Frequency (MHz);Attenuation (dB);Screening min (dB)|30;6;60|4000;11;60"
    assert bands(text, column) == [(30e6, 4e9, -60, "level")]
