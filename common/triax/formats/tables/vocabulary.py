"""The words that Triax knows in a table, in English, Czech and German, and what each means.

Every reader takes a column for something only if it knows all the words of its heading.
"""

from enum import Enum, auto

from triax.formats import numbers


class Term(Enum):
    """The meaning of a word."""

    # Quantities
    FREQUENCY = auto()
    LEVEL = auto()
    MAGNITUDE = auto()
    TRANSMISSION = auto()
    ATTENUATION = auto()
    SCREENING = auto()
    SCREENING_ATTENUATION = auto()
    NORMALISED = auto()
    TRANSFER_IMPEDANCE = auto()
    REFLECTION = auto()
    STANDING_WAVE = auto()
    PHASE = auto()
    DELAY = auto()
    REAL = auto()
    IMAGINARY = auto()
    LINEAR = auto()
    OTHER_STIMULUS = auto()
    TIME = auto()
    LIMIT = auto()
    MARGIN = auto()
    OFFSET = auto()
    OTHER_QUANTITY = auto()
    QUANTITY = auto()
    # Units
    HZ = auto()
    KHZ = auto()
    MHZ = auto()
    GHZ = auto()
    DB = auto()
    OHM = auto()
    MILLIOHM = auto()
    MICROOHM = auto()
    PER_METRE = auto()
    DEGREE = auto()
    RADIAN = auto()
    SECOND = auto()
    OTHER_UNIT = auto()
    # Words that qualify a quantity
    START = auto()
    STOP = auto()
    MIN = auto()
    MAX = auto()
    MEAN = auto()
    SUMMARY = auto()
    RANGE = auto()
    MEASURED = auto()
    TRACE = auto()
    MEMORY = auto()
    DESCENDING = auto()
    # Columns that name or explain a row
    PRODUCT = auto()
    BATCH = auto()
    LOT = auto()
    CABLE = auto()
    PART = auto()
    OPERATOR = auto()
    TRIAL = auto()
    LINE = auto()
    BAND = auto()
    DATE = auto()
    TOOL = auto()
    MACHINE = auto()
    SHIFT = auto()
    ORDER = auto()
    STATION = auto()
    UNIT = auto()
    TYPE = auto()
    ON = auto()
    OFF = auto()
    NAME = auto()
    NOTE = auto()
    FILLER = auto()


WORDS = {
    Term.FREQUENCY: """f freq frequenc* frequenz* frek frekv frekvenc* kmitocet kmitoct* stimulus
        czestotliw*""",
    Term.LEVEL: """value values val level levels amplitude ampl amp y response reading result
        results data sparameter peak hodnot* uroven urovn* amplitud* vysled* odezva spick* wert
        werte pegel ergebnis* spitze signal* daten""",
    Term.MAGNITUDE: "mag magn mg magnitude abs modul velikost betrag",
    Term.TRANSMISSION: """transmission trans gain leakage thru through insertion forward prenos*
        zisk vlozn* ubertragung* verstarkung einfuge durchgang*""",
    Term.ATTENUATION: "a att atten attn attenuation loss il isolation utlum* izolac* dampfung*",
    Term.SCREENING: """screen screening shield shielding coupling stinen* stinic* vazebn* vazby
        schirm schirmung* kopplung* abschirm*""",
    Term.SCREENING_ATTENUATION: """as asn ac se screeningeffectiveness shieldingeffectiveness
        ucinnoststinen* schirmwirkung schirmungsmass schirmmass""",
    Term.NORMALISED: """norm normalis* normaliz* normalisation normalization normalisier* normier*
        normov* normovan* normalizovan* normalizac*""",
    Term.TRANSFER_IMPEDANCE: """zt rk transferimpedan* surfacetransferimpedance prenosovaimpedanc*
        prenosoveimpedanc* vazebniimpedanc* vazebniodpor kopplungswiderstand* kopplungsimpedanz""",
    Term.REFLECTION: "return rl reflect* reflection* reflexion* odraz* zpetn* ruckfluss",
    Term.STANDING_WAVE: "swr vswr psv stehwellenverhaltnis",
    Term.PHASE: "phase phas pha ph phi φ ang angle arg uphase faze uhel winkel",
    Term.DELAY: "delay gd gdel gdelay groupdelay zpozdeni laufzeit gruppenlaufzeit",
    Term.REAL: "re real realn* realteil",
    Term.IMAGINARY: "im imag imaginar* imaginarteil",
    Term.LINEAR: "lin linear* mlin",
    Term.OTHER_STIMULUS: "power trigger distance vykon leistung",
    Term.TIME: "time cas zeit uhrzeit",
    Term.LIMIT: """limit* lim requirement* required req spec specification specified threshold mez
        meze mezni pozadav* pozadovan* specifikace grenz grenze grenzen anforderung* forderung
        vorgabe soll spezifikation allowed permitted povolen* pripustn* gefordert* zulassig*
        vorschrift liefervorschrift werksnorm podminky""",
    Term.MARGIN: "margin* headroom rezerv* odstup reserve abstand marge",
    Term.OFFSET: "offset posun versatz",
    Term.QUANTITY: """quantity parameter parametr velicina messgrosse grosse format merkmal
        characteristic""",
    Term.OTHER_QUANTITY: """noise floor envelope deviation difference diff delta error ratio
        uncertainty ref reference impedance smith polar crosstalk unbalance simulated simulation sum
        obalka odchylk* rozdil nejistota referenc* preslech rausch* abweichung* differenz
        unsicherheit referenz hullkurve impedanz nebensprech* correction korekc* korekcn* sumov*
        korrektur conversion unsymmetrie nesymetri* grundrauschen sumu tcl fext""",
    Term.HZ: "hz hertz",
    Term.KHZ: "khz",
    Term.MHZ: "mhz",
    Term.GHZ: "ghz",
    Term.DB: "db decibel* dezibel log mlog logm",
    Term.OHM: "ohm ohms ohmu ω",
    Term.MILLIOHM: "mohm mohms mω milliohm* miliohm*",
    Term.MICROOHM: "uohm μohm μω uω microohm*",
    Term.PER_METRE: "permetre permeter",
    Term.DEGREE: "deg degree degrees ° grad stupne",
    Term.RADIAN: "rad radian radians",
    Term.SECOND: "s ms μs us ns ps sec",
    Term.OTHER_UNIT: "% percent prozent dbm dbuv dbμv dbohm dbω dbc dbi mv μv uv volt np neper",
    Term.START: "start begin from od pocat* pocatecn* zacatek von ab anfang* beginn",
    Term.STOP: "stop end to until do az konec koncov* konecn* stopp bis ende",
    Term.MIN: """min minim* minimaln* lower low atleast > ≥ dolni spodni alespon nejmene unter* mind
        mindest* worst nejhorsi schlechtest*""",
    Term.MAX: "max maxim* maximaln* upper high atmost < ≤ horni nejvyse ober* hochst*",
    Term.MEAN: "mean average avg prumer* mittel* mw durchschnitt ø typical typisch* typick*",
    Term.SUMMARY: """total totals subtotal overall count median stdev stddev std sd sigma variance
        standarddeviation celkem celkov* soucet pocet smodch smerodatn* rozptyl rozpeti summe
        gesamt* anzahl stabw standardabweichung spannweite varianz summary souhrn zusammenfassung
        cpk ppk ucl lcl""",
    Term.RANGE: "range rozsah bereich",
    Term.MEASURED: """measured measurement* meas raw formatted calibrated test tests unnormalised
        unnormalized notnormalised notnormalized mereni meren* nameren* zmeren* nenormovan*
        kalibrovan* kalibriert mess messung* gemessen* roh unnormiert nichtnormiert actual skutecn*
        ist inspection kontrol* prufung* eingangsprufung wareneingangsprufung zkousk* zkusebn*""",
    Term.TRACE: """trace tr trc channel ch curve sweep stopa krivka kanal kurve spur column sloupec
        spalte""",
    Term.MEMORY: "mem dmem mdmem memory math stored pamet speicher",
    Term.DESCENDING: "descending newest latest sestupn* nejnovejs* absteigend* neuest*",
    Term.PRODUCT: "product article item vyrob* produkt* artikel erzeugnis",
    Term.BATCH: "batch davk* los fertigungslos",
    Term.LOT: "lot reel sarz* charge chargen civka",
    Term.CABLE: "cable cables kabel* leitung*",
    Term.PART: """part parts sample samples specimen dut referencesample dil dilu dily kus vzor*
        teil teile probe muster prufling""",
    Term.OPERATOR: """operator* appraiser inspector tester technician obsluha kontrolor hodnotitel
        pracovnik prufer* bediener* mitarbeiter werker""",
    Term.TRIAL: """trial repeat repetition replicate rep run pokus opakovani versuch wiederholung
        durchlauf messreihe""",
    Term.LINE: "line linka linky linie",
    Term.BAND: "band segment pasm* usek abschnitt",
    Term.DATE: "date day timestamp measuredon testedon datum den tag zeitstempel zeitpunkt",
    Term.TOOL: "tool nastroj* werkzeug",
    Term.MACHINE: "machine stroj* maschine* anlage",
    Term.SHIFT: "shift smena smeny schicht",
    Term.ORDER: "order zakazk* auftrag*",
    Term.STATION: "station stanic* pracoviste messplatz prufplatz",
    Term.UNIT: "unit units jednotk* einheit*",
    Term.TYPE: "type kind state status typ druh stav art zustand",
    Term.ON: """on yes true active enabled ano zap zapnuto aktivni ja ein aktiv used valid plati
        platny pouzit gultig""",
    Term.OFF: "off false inactive disabled ne vyp vypnuto neaktivni nein aus inaktiv",
    Term.NAME: """no nr num number id index name code c cislo nazev jmeno kod nummer bezeichnung
        application service anwendung dienst sluzba pouziti""",
    Term.NOTE: """note notes remark* comment* description poznamk* popis bemerkung* kommentar
        anmerkung* hinweis report protocol protokol* zprava bericht export* company gmbh sro ltd inc
        generated confidential vertraulich duverne laborator*""",
    Term.FILLER: """in of the at for and between port* tube connector crimp production group u x v
        ve na pro mezi trubic* konektor* krimp* vyrobn* der des bei fur und zwischen rohr stecker
        fertigung* produktion* pruf coefficient factor relative rel near far vs versus against over
        koeficient faktor uber zum zur customer zakazni* kunde kunden lah vw triax* triaxial* fakra
        coax* koax* koaxial* setup bench lab labor* quality kvalit* qualitat vna""",
}
"""In lower case and without accents. A phrase is written as one word, and `*` takes an ending."""

HZ_PER_UNIT = {Term[unit.upper()]: scale for unit, scale in numbers.HZ_PER_UNIT.items()}
OHM_PER_UNIT = {Term.OHM: 1.0, Term.MILLIOHM: 1e-3, Term.MICROOHM: 1e-6}
VALUE_UNITS = frozenset((Term.DB, *OHM_PER_UNIT, Term.PER_METRE, Term.OTHER_UNIT))
UNITS = frozenset((*HZ_PER_UNIT, *VALUE_UNITS, Term.DEGREE, Term.RADIAN, Term.SECOND))
