"""Says what a sweep's column holds, from its heading in any analyser's or person's spelling."""

import re
from dataclasses import dataclass

from triax.formats.parameters import parameters_in
from triax.formats.tables.vocabulary import HZ_PER_UNIT, OHM_PER_UNIT, VALUE_UNITS, Term
from triax.formats.tables.wording import Wording, read_wording
from triax.formats.text import fold
from triax.formats.traces.contents import Form

_LONGEST_HEADING = 200
_RS_PREFIX = re.compile(r"(re|im|db|mag|ang)(?::|(?=trc|mem|s\d\d))")
_PREFIX_FORMS: dict[str, Form] = {
    "re": "real",
    "im": "imaginary",
    "db": "db",
    "mag": "linear",
    "ang": "phase",
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_CONVERTED = re.compile(r"(?<![a-z])[zy] ?(?:<?-|←) ?s")
_DB_AND_ANGLE = re.compile(r"(?<![a-z])db[ /-]?(?:angle|ang|phase|deg)(?=[)\]]|$)")
_WAVE_OR_MATRIX = re.compile(r"(?<![a-z])(?:[ab][1-4]|[zy][1-4]{2})(?![a-z\d])")
_OFFSET = re.compile(r"[-+−] ?\d+(?:[.,]\d+)? ?db")
# The first that fits counts: "Log Mag" is in dB, and "phase delay" is no phase.
_FORMS: tuple[tuple[Form, tuple[Term, ...]], ...] = (
    ("delay", (Term.DELAY,)),
    ("phase", (Term.PHASE, Term.DEGREE, Term.RADIAN)),
    ("other", (Term.STANDING_WAVE, Term.OTHER_UNIT, Term.PER_METRE, *OHM_PER_UNIT)),
    ("db", (Term.DB,)),
    ("real", (Term.REAL,)),
    ("imaginary", (Term.IMAGINARY,)),
    ("linear", (Term.LINEAR,)),
)
_LEAKAGE = {
    *(Term.LEVEL, Term.MAGNITUDE, Term.TRANSMISSION, Term.ATTENUATION, Term.SCREENING),
    *(Term.SCREENING_ATTENUATION, Term.NORMALISED, Term.MEASURED, Term.FREQUENCY),
    *(Term.DB, Term.LINEAR, Term.REAL, Term.IMAGINARY, Term.PHASE, Term.DEGREE, Term.RADIAN),
    *(Term.TRACE, Term.MEMORY, Term.PART, Term.CABLE, Term.TRIAL, Term.NAME),
}
"""All that a heading may say, and still be taken for the leakage."""
OTHER_QUANTITIES = (
    Term.TRANSFER_IMPEDANCE,
    Term.REFLECTION,
    Term.STANDING_WAVE,
    Term.MARGIN,
    Term.OFFSET,
    Term.OTHER_QUANTITY,
)


@dataclass(frozen=True)
class Heading:
    """What the heading of a column says about its values."""

    text: str = ""
    parameter: str | None = None
    form: Form = ""
    name: str = ""
    memory: bool = False
    radians: bool = False
    magnitude: bool = False
    """Says "magnitude", which some programs mean linear and others in dB."""
    foreign: bool = False
    """Names something other than a measured leakage, such as a limit."""
    unknown: bool = False
    """Has a word that is not known to belong to the leakage."""

    @property
    def trace_key(self) -> tuple[str | None, str, bool]:
        """What the columns of one trace have in common."""
        return self.parameter, self.name, self.memory


def is_frequency(text: str) -> bool:
    said = read_wording(text)
    is_unit_alone = bool(said.terms) and said.says_only(HZ_PER_UNIT.keys())
    is_named = said.has(Term.FREQUENCY) and not said.has(*VALUE_UNITS)
    return (is_unit_alone or is_named) and not is_other_stimulus(text) and not parameters_in(text)


def is_other_stimulus(text: str) -> bool:
    said = read_wording(text)
    is_other = said.has(Term.TIME, Term.OTHER_STIMULUS, Term.SECOND, Term.OTHER_UNIT)
    return is_other and not said.hz_per_unit


def is_cable_loss(said: Wording) -> bool:
    return {Term.CABLE, Term.ATTENUATION} <= said.terms and not said.has(Term.SCREENING)


def hz_per_unit(text: str) -> float | None:
    return read_wording(text).hz_per_unit


def form_in(text: str) -> Form:
    if _DB_AND_ANGLE.search(fold(text[:_LONGEST_HEADING])):
        return "db"
    said = read_wording(text)
    return next((form for form, terms in _FORMS if said.has(*terms)), "")


def parse_heading(text: str) -> Heading:
    text = text[:_LONGEST_HEADING]
    folded = fold(text)
    prefix = _RS_PREFIX.match(folded) or re.match(r"(re|im|db|mag|ang)(?=[A-Z]\w*_S)", text)
    body = folded[prefix.end() :] if prefix else folded
    parameter = next(reversed(parameters_in(body)), None)
    name = re.match(r"(.+)_s[dcs]{0,2}\d\d", body) or re.match(r"(tr(?:c|ace)? ?\d+)", body)
    said = _without_names(read_wording(re.sub(r"\ba\b", "", body) if parameter else body), text)
    form = _form(body, prefix[1] if prefix else "")
    # The trace of an analyser may be given any name, and is what its parameter says all the same.
    is_analysers = parameter and (prefix or re.search(r"_s\w+\[.*\]$", body))
    if not is_analysers:
        form = _kind_of_level(form, said, is_parameter=bool(parameter))
    known = {*_LEAKAGE, Term.MAX, Term.MEAN, Term.STOP} if parameter else _LEAKAGE
    is_other = said.has(Term.LIMIT, *OTHER_QUANTITIES) or _WAVE_OR_MATRIX.search(body)
    is_known = said.says_only(known) and not _OFFSET.search(body)
    is_known = is_known and (bool(parameter) or not is_cable_loss(said))
    return Heading(
        text=text,
        parameter=parameter,
        form=form,
        name=name[1] if name else "",
        memory=said.has(Term.MEMORY) or bool(re.search(r"\[\w+\]_s", body)),
        radians=said.has(Term.RADIAN),
        magnitude=said.has(Term.MAGNITUDE),
        foreign=bool(is_other and not is_analysers),
        unknown=not (is_known or is_analysers),
    )


def _form(body: str, prefix: str) -> Form:
    """Reads the form. A prefix or a unit in brackets outranks the other words."""
    if _CONVERTED.search(body):
        return "other"
    if prefix:
        return _PREFIX_FORMS[prefix]
    bracket = _BRACKETED.search(body)
    unit = bracket[1] if bracket else ""
    if read_wording(unit).terms == {Term.SECOND}:
        return "delay"
    return form_in(unit) or form_in(body)


def _kind_of_level(form: Form, said: Wording, *, is_parameter: bool) -> Form:
    if said.has(Term.TRANSFER_IMPEDANCE):
        return "other"
    is_screening = said.has(Term.SCREENING) and not is_parameter
    if is_screening or said.has(Term.NORMALISED, Term.SCREENING_ATTENUATION):
        return as_normalised(form)
    return "attenuation" if form in ("db", "") and said.has(Term.ATTENUATION) else form


def as_normalised(form: Form) -> Form:
    """Gives the form of values that may be normalised already. Only decibels can be taken back."""
    if form in ("db", "attenuation", ""):
        return "screening"
    return "other" if form in ("linear", "real") else form


def _without_names(said: Wording, text: str) -> Wording:
    """Passes over a name such as FAKRA, RG58 or Dacar 302, where the heading says what it names."""
    if not (parameters_in(text) or said.has(Term.PART, Term.CABLE)):
        return said
    names = re.findall(r"[A-Za-z]+(?=-?\d)|[A-Z][a-z]+(?= \d{3})|\b[A-Z]\b", text)
    names += [] if text.isupper() else re.findall(r"\b[A-Z]+\b", text)
    unknown = set(said.unknown) - {name.lower() for name in names}
    return Wording(said.terms, tuple(unknown))
