"""The headings that Triax knows, in English, Czech and German. Any other needs a layout."""

import re
from dataclasses import dataclass
from functools import lru_cache

from triax.formats.numbers import HZ_PER_UNIT
from triax.formats.parameters import PARAMETER, parameters_in
from triax.formats.text import fold

ALIASES = {
    # Quantities
    "frequency": """f freq frequency frequencies stimulus frek frekv frekvence kmitocet frequenz
        frequencyrange frequencyband range rozsah kmitoctovyrozsah frekvencnirozsah
        frekvencnipasmo kmitoctovepasmo bereich frequenzbereich frequenzband""",
    "start": """start begin from startfrequency frequencystart frequencyfrom fromfrequency fstart
        startfreq freqstart beginstimulus od pocatek zacatek kmitocetod frekvenceod
        pocatecnifrekvence pocatecnikmitocet von ab anfang startfrequenz anfangsfrequenz
        frequenzvon fvon""",
    "stop": """stop end to stopfrequency endfrequency frequencystop frequencyend frequencyto
        tofrequency fstop stopfreq freqstop endstimulus do az konec kmitocetdo frekvencedo
        koncovafrekvence koncovykmitocet konecnafrekvence bis ende stopp stoppfrequenz
        stopfrequenz endfrequenz frequenzbis fbis""",
    "transmission": """transmission gain leakage forwardtransmission prenos zisk prenosmeziporty
        ubertragung verstarkung""",
    "insertion loss": "insertionloss il vloznyutlum einfugedampfung einfugungsdampfung",
    "attenuation": """a att attenuation loss isolation cableloss utlum izolace utlumkabelu dampfung
        kabeldampfung""",
    "screening": """as asn ac se screening shielding coupling screeningattenuation
        shieldingattenuation couplingattenuation screeningeffectiveness shieldingeffectiveness
        stineni utlumstineni stiniciutlum vazebniutlum ucinnoststineni schirmung schirmdampfung
        schirmungsdampfung kopplungsdampfung schirmwirkung schirmungsmass""",
    "transfer impedance": """zt rk transferimpedance surfacetransferimpedance prenosovaimpedance
        vazebniimpedance vazebniodpor kopplungswiderstand kopplungsimpedanz transferimpedanz""",
    "return loss": """rl returnloss reflection odraz utlumodrazu zpetnyutlum reflexion
        ruckflussdampfung reflexionsdampfung""",
    "swr": "swr vswr psv stehwellenverhaltnis",
    "magnitude": "mag magn mg magnitude abs modul velikost betrag",
    "phase": "phase ph ang angle arg uphase φ faze uhel winkel phasenwinkel",
    "delay": "delay gd groupdelay phasedelay zpozdeni skupinovezpozdeni laufzeit gruppenlaufzeit",
    "real": "re real realpart realna realnacast realteil",
    "imaginary": "im imag imaginary imaginarypart imaginarni imaginarnicast imaginarteil",
    "margin": """margin margins headroom screeningmargin rezerva odstup reserve abstand marge
        grenzwertabstand""",
    "other": """noise noisefloor envelope meanenvelope deviation difference uncertainty typical
        reference ztmodel unbalance smith polar obalka odchylka rozdil nejistota typicky rauschen
        abweichung differenz unsicherheit referenz hullkurve typisch""",
    "other stimulus": "power trigger distance vykon leistung",
    # Words that may stand alone, or beside any other heading
    "value": """value values level amplitude y response reading result data formatted peak trace
        measured measurement meas raw actual hodnota uroven amplituda vysledek spicka namerena
        namereny zmerena mereni wert pegel ergebnis messwert istwert gemessen gemessener messung""",
    "limit": """limit limits requirement required spec specification mez mezni pozadavek pozadovana
        pozadovany specifikace grenze grenzwert anforderung forderung vorgabe soll sollwert
        spezifikation""",
    "min": """min minimum minimal lower worst > ≥ minimalni dolni spodni nejhorsi mind mindestens
        mindestwert untere unterer untergrenze""",
    "max": "max maximum maximal upper < ≤ maximalni horni hochstens hochstwert obere obergrenze",
    "normalised": """norm normalised normalized normovany normovana normovano normalizovany
        normalizovana normiert normierte normierter normalisiert""",
    "name": "no nr num number id index name code pos c cislo nazev jmeno kod nummer bezeichnung",
    # Columns that name or explain a row
    "product": """product article item vyrobek vyrobku produkt artikel artikelnummer produktname
        produktnummer erzeugnis teilenummer sachnummer""",
    "batch": "batch davka davky vyrobnidavka los losnummer fertigungslos",
    "lot": "lot sarze charge chargen chargennummer",
    "cable_lot": """cablelot cablebatch cablereel sarzekabelu davkakabelu kabelcharge kabellos
        leitungscharge""",
    "part": """part sample specimen dut dil dilu kus vzorek vzorku teil probe muster prufling
        prufteil""",
    "operator": """operator appraiser inspector tester technician obsluha kontrolor hodnotitel
        pracovnik prufer pruferin bediener mitarbeiter werker""",
    "operator and trial": "appraisertrial operatortrial",
    "trial": """trial repeat repetition replicate rep run pokus opakovani versuch wiederholung
        durchlauf reihe messreihe""",
    "line": "line productionline linka vyrobnilinka linie fertigungslinie",
    "way": "way cesta zila weg ader",
    "band": "band segment pasmo usek abschnitt",
    "date": """date day datetime timestamp testdate productiondate batchdate measuredon testedon
        datum den datumcas datumacas datumvyroby tag datumzeit datumuhrzeit zeitstempel zeitpunkt
        prufdatum messdatum fertigungsdatum produktionsdatum""",
    "time": "time cas zeit uhrzeit",
    "tool": "tool crimptool nastroj nastroje werkzeug werkzeugnummer crimpwerkzeug",
    "machine": "machine stroj stroje maschine maschinennummer anlage",
    "shift": "shift smena schicht",
    "order": "order zakazka zakazky auftrag auftragsnummer",
    "station": "station stanice pracoviste messplatz prufplatz",
    "unit": "unit units jednotka einheit",
    "type": """type kind state status quantity parameter characteristic typ druh stav velicina
        parametr art merkmal messgrosse""",
    "note": """note notes remark remarks comment comments description application service poznamka
        popis pouziti bemerkung kommentar anmerkung hinweis anwendung dienst""",
    # Cells
    "on": "on yes true active enabled ano zap zapnuto aktivni ja ein aktiv",
    "off": "off false inactive disabled ne vyp vypnuto neaktivni nein aus inaktiv",
    "summary": """mean average averages avg ave xbar median total totals subtotal sum overall count
        stdev stddev std sd sigma variance deviation range summary cpk ppk ucl lcl prumer celkem
        soucet pocet smodch rozptyl rozpeti mittel mittelwert mw durchschnitt ø summe gesamt
        gesamtergebnis anzahl stabw standardabweichung spannweite varianz""",
}
"""In lower case and without accents. A heading of several words is written as one."""

UNITS = {
    **{unit: unit for unit in HZ_PER_UNIT},
    "db": "db decibel decibels dezibel log mlog logmag",
    "linear": "lin linear mlin linmag",
    "ohm": "ohm ohms ω",
    "mohm": "mohm mohms mω milliohm milliohms miliohm",
    "uohm": "uohm μohm μω uω microohm",
    "deg": "deg degree degrees ° grad stupne",
    "rad": "rad radian radians",
    "s": "sec ms μs us ns ps",
    "per length": "perlength",
    "other": "% percent prozent dbm dbuv dbμv dbohm dbω dbc mv μv uv volt np",
}
OHM_PER_UNIT = {"ohm": 1.0, "mohm": 1e-3, "uohm": 1e-6}

_QUALIFIERS = ("limit", "value", "min", "max", "normalised", "name")
_FILLERS = ("in", "of", "v")
_LONGEST_HEADING = 200
_WORD = re.compile(r"\d+ ?(?:[kmg]?hz|[cm]?m|db|ohm|ω)\b|[^\W\d_]+|\d+|[°%<>≤≥]")
_SPELLED_OUT = (
    (r"(?:/|\b(?:per|pro|je) ) ?\d* ?(?:k?m|ft|met(?:re|er))\b", " perlength "),
    (r"[(\[]s[)\]]", " sec "),
    (r"[(\[]v[)\]]", " volt "),
    (r"\bd b\b", "db"),
    (r"\[u\]|^\W*[#!%]|\bas measured", " "),
    (r"(?<=[a-z]{3})([kmg]hz|db)$", r" \1"),
)


def _key(word: str) -> str:
    """Makes one word of Dämpfung and Daempfung, once they are folded."""
    return re.sub(r"(?<=[aou])e", "", word)


# A word under two names, such as "range", has the first as a heading.
_NAMES = {_key(word): name for name, words in reversed(ALIASES.items()) for word in words.split()}
_UNITS = {word: unit for unit, words in UNITS.items() for word in words.split()}


@dataclass(frozen=True)
class Heading:
    """What a heading, or a cell of words, says."""

    name: str
    """A key of ALIASES, or "" where it is not known. A unit alone, or no text, is a "value"."""
    unit: str
    """A key of UNITS, or "" where it gives none."""
    qualifiers: frozenset[str]
    number: str
    """As in "Trial 2"."""
    parameter: str | None


def words_of(text: str) -> list[str]:
    text = fold(text[:_LONGEST_HEADING]).replace("_", " ")
    for pattern, words in _SPELLED_OUT:
        text = re.sub(pattern, words, text)
    return _WORD.findall(text)


def is_unit(text: str) -> bool:
    words = words_of(text)
    return bool(words) and all(word in _UNITS for word in words)


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    text = fold(text[:_LONGEST_HEADING])
    parameters = parameters_in(text)
    words = words_of(PARAMETER.sub(" ", text))
    units = {_UNITS[word] for word in words if word in _UNITS}
    if units & OHM_PER_UNIT.keys():
        units.discard("per length")
    unit = "other" if len(units) > 1 else "".join(units)
    number = " ".join(filter(str.isdigit, words))
    words = [_key(one) for one in words if not (one in _UNITS or one in _FILLERS or one.isdigit())]
    qualifiers = frozenset(_NAMES.get(word, "") for word in words).intersection(_QUALIFIERS)
    if rest := "".join(word for word in words if _NAMES.get(word) not in qualifiers):
        name = _NAMES.get(rest, "")
    else:
        alone = "frequency" if unit in HZ_PER_UNIT else "name" if "name" in qualifiers else "value"
        name = "limit" if "limit" in qualifiers and alone != "frequency" else alone
    name = "" if len(set(parameters)) > 1 else name
    return Heading(name, unit, qualifiers, number, next(iter(parameters), None))
