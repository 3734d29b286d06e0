"""What a column's heading says, in any analyser's spelling and in English, Czech or German."""

import re
from dataclasses import dataclass

from triax.formats.numbers import HZ_PER_UNIT
from triax.formats.parameters import PARAMETER, parameters_in
from triax.formats.text import fold
from triax.formats.traces.contents import Form


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


_FREQUENCY = re.compile(r"(?<![a-z])(?:fre[kqc]|kmito|stimul|czestot)|^\W*f(?![a-z])")
_FREQUENCY_UNIT = re.compile(r"(?:(?<![a-z])|(?<=freq)|(?<=frequency)|(?<=^f))([kmg]?hz)(?![a-z])")
_OTHER_STIMULUS = _words(r"time|power|trigger|distance|cas|zeit|vykon|dbm|(?<=[(\[])[mnup]?s")
_RS_PREFIX = re.compile(r"(re|im|db|mag|ang)(?::|(?=trc|mem|s\d\d))")
_PREFIX_FORMS: dict[str, Form] = {
    "re": "real",
    "im": "imaginary",
    "db": "db",
    "mag": "linear",
    "ang": "phase",
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_MEMORY = re.compile(r"(?<![a-z])(?:m?d?mem|math|pamet|speicher|stored)")
_CONVERTED = re.compile(r"(?<![a-z])[zy] ?(?:<?-|←) ?s")
_ATTENUATION = _words(r"att|atten\w*|loss|il|utlum\w*|\w*da?e?mpfung|isolation|izolace|a")
# What may be normalised already.
_SCREENING = re.compile(
    r"(?:screen|shield|coupling).*att|utlum.*stin|stin.*utlum|schirmda"
    r"|(?<![a-z])a_?s(?![a-z]| (?!in\b|db)[a-z])"
    r"|normali[sz]|normier|normovan|^screening[\W_]*(?:db\W*)?$"
)
# The first that matches counts: "Log Mag" is in dB, and "phase delay" is no phase.
_FORMS: tuple[tuple[Form, re.Pattern[str]], ...] = (
    ("delay", _words(r"\w*delay|gd|gdel|zpozdeni|\w*laufzeit")),
    ("db", _words(r"db[ /-]?(?:angle|ang|phase|deg)(?=[)\]]|$)")),
    (
        "phase",
        _words(
            r"\w*phase|phas?|ph|phi|deg|degrees?|grad|rad"
            r"|radians?|ang|angle|arg|faze|uhel|winkel|°|φ"
        ),
    ),
    ("other", _words(r"v?swr|psv|m?ohms?|m?ω|smith|polar|dbm|dbuv|dbμv|dbohm|impedance|z_?t|%")),
    ("db", _words(r"db|log ?mag\w*|mlog|log|decibels?")),
    ("real", _words(r"re|real\w*")),
    ("imaginary", _words(r"im(?! [a-z]{3})|imag\w*")),
    ("linear", _words(r"lin|linear|lin ?mag\w*|mlin")),
)
_MAGNITUDE = _words(r"mag|magnitude|abs|modul|betrag")
_NOT_LEAKAGE = re.compile(
    r"limit|(?<![a-z])mez(?!i(?![a-z]))|grenz|margin|rezerva"
    r"|envelope|obalka|noise|floor|(?<![a-z])sum(?![a-z])|rausch|return|reflex"
    r"|reflect|odraz|ruckfl"
    r"|(?<![a-z])(?:rl|ref|reference|spec|[ab][1-4]|[zy][1-4]{2})(?![a-z])|uncertain|nejistota"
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

    @property
    def trace_key(self) -> tuple[str | None, str, bool]:
        """Equal for the columns of one trace."""
        return self.parameter, self.name, self.memory


def is_frequency(text: str) -> bool:
    folded = fold(text[:200])
    if _FREQUENCY_UNIT.fullmatch(folded.strip("()[] ")) or re.match(r"\W*x\W+[kmg]?hz", folded):
        return True
    return (
        bool(_FREQUENCY.search(folded))
        and not is_other_stimulus(text)
        and not parameters_in(folded)
    )


def is_other_stimulus(text: str) -> bool:
    folded = fold(text[:200])
    return bool(_OTHER_STIMULUS.search(folded)) and not _FREQUENCY_UNIT.search(folded)


def hz_per_unit(text: str) -> float | None:
    match = _FREQUENCY_UNIT.search(fold(text[:200]))
    return HZ_PER_UNIT[match[1]] if match else None


def form_in(text: str) -> Form:
    folded = fold(text[:200]).replace("°", " ° ")
    return next((form for form, words in _FORMS if words.search(folded)), "")


def parse_heading(text: str) -> Heading:
    text = text[:200]
    folded = fold(text)
    prefix = _RS_PREFIX.match(folded) or re.match(r"(re|im|db|mag|ang)(?=[A-Z])", text)
    body = folded[prefix.end() :] if prefix else folded
    bracket = _BRACKETED.search(body)
    unit = bracket[1].strip() if bracket else ""
    # A trace's name may hold any word, so a prefix or a bracketed unit outranks it.
    form = _PREFIX_FORMS[prefix[1]] if prefix else form_in(unit)
    if not prefix and re.fullmatch(r"[mμunp]?s|sec", unit):
        form = "delay"
    form = "other" if _CONVERTED.search(body) else form or form_in(PARAMETER.sub(" ", body))
    parameter = next(reversed(parameters_in(body)), None)
    if form in ("db", "") and not prefix and not re.search(r"_s\w+\[db\]$", body):
        if _SCREENING.search(body):
            form = "screening"
        elif _ATTENUATION.search(body) and not (
            parameter and re.search(r"(?<![a-z])a(?![a-z])", body)
        ):
            form = "attenuation"
    name = re.match(r"(.+)_s[dcs]{0,2}\d\d", body) or re.match(r"(tr(?:c|ace)? ?\d+)", body)
    return Heading(
        text=text,
        parameter=parameter,
        form=form,
        name=name[1] if name else "",
        memory=bool(_MEMORY.search(body) or re.search(r"\[\w+\]_s", body)),
        radians=bool(re.search(r"(?<![a-z])rad", body)),
        magnitude=bool(_MAGNITUDE.search(body)),
        foreign=bool(_NOT_LEAKAGE.search(body)),
    )
