"""What an analyser says of its set-up, and how that differs from what is wanted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from triax.base.phrases import phrase
from triax.base.units import format_hz
from triax.rf.analyser import SweepSettings
from triax.rf.sweep import FloatArray
from triax_services.instrument.drivers.link import AnalyserError, Link, unquote

_SPACINGS = {"LIN": "linear", "LOG": "log"}
_SWEEP_TYPES = {**_SPACINGS, "SEG": "segmented", "POW": "power sweep", "POI": "CW", "CW": "CW"}
_SWEEP_TYPE_QUERY = "SENS1:SWE:TYPE?"
_SETTING_QUERIES = (
    *("SENS1:FREQ:STAR?", "SENS1:FREQ:STOP?", "SENS1:SWE:POIN?"),
    *("SENS1:BWID?", "SOUR1:POW?", "SENS1:AVER?", "SENS1:AVER:COUN?"),
)

_POWER_ROUNDING_DB = 0.005


@dataclass(frozen=True)
class SettingChange:
    """The commands that put one setting right."""

    commands: tuple[str, ...]
    difference: str = ""
    """What is wrong, in words. It is empty where the change is only our way of working."""


def number(reply: str) -> float:
    """Reads a reply as a finite number. ON and OFF count as 1 and 0."""
    try:
        value = float({"ON": "1", "OFF": "0"}.get(reply.upper(), reply))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise AnalyserError(
            phrase("the analyser answered '{reply}' where a number was due", reply=reply[:60])
        )
    return value


def differs(name: str, found: object, wanted: object) -> str:
    """Names a setting as the analyser's menus do, with the value that it has and that it should."""
    return phrase("{name}: {found}, not {wanted}", name=name, found=found, wanted=wanted)


def _hertz(found_hz: float, wanted_hz: float) -> tuple[str, str]:
    """Writes two frequencies with enough digits to tell them apart."""
    if format_hz(found_hz) == format_hz(wanted_hz):
        return f"{found_hz:.13g} Hz", f"{wanted_hz:.13g} Hz"
    return format_hz(found_hz), format_hz(wanted_hz)


@dataclass(frozen=True)
class Readback:
    """The sweep settings as the analyser gave them.

    Of a sweep that is not over frequency, only the type is read.
    """

    sweep_type: str
    start_hz: float = 1.0
    stop_hz: float = 1.0
    points: int = 1
    if_bandwidth_hz: float = 1.0
    power_dbm: float = 0.0
    averages: int = 1

    @classmethod
    def read(cls, link: Link) -> "Readback":
        # The type is asked alone: in CW mode, a ZNB leaves the query for the start unanswered.
        sweep_type = unquote(link.ask([_SWEEP_TYPE_QUERY], what=phrase("its settings"))[0]).upper()
        sweep_type = _SWEEP_TYPES.get(sweep_type[:3], sweep_type)
        if sweep_type not in _SPACINGS.values():
            return cls(sweep_type)
        replies = link.ask(_SETTING_QUERIES, what=phrase("its settings"))
        start_hz, stop_hz, points, bandwidth_hz, power_dbm, averaging, count = map(number, replies)
        averages = round(count) if averaging else 1
        return cls(sweep_type, start_hz, stop_hz, round(points), bandwidth_hz, power_dbm, averages)

    @property
    def is_frequency_sweep(self) -> bool:
        return (
            self.sweep_type in _SPACINGS.values()
            and self.points > 1
            and 0 < self.start_hz < self.stop_hz
        )

    def has_frequencies(self, frequency_hz: FloatArray) -> bool:
        """Says whether the frequencies rise from this start to this stop."""
        ends_hz = (self.start_hz, self.stop_hz)
        rising = bool((np.diff(frequency_hz) >= 0).all())
        return rising and np.allclose(frequency_hz[[0, -1]], ends_hz, rtol=1e-3, atol=1)

    def settings(self) -> SweepSettings:
        """Gives the settings, or the nearest that can be said where this is no frequency sweep."""
        try:
            return SweepSettings(
                start_hz=self.start_hz,
                stop_hz=self.stop_hz if self.stop_hz > self.start_hz else self.start_hz + 1,
                points=max(self.points, 2),
                spacing="log" if self.sweep_type == "log" else "linear",
                if_bandwidth_hz=self.if_bandwidth_hz,
                power_dbm=self.power_dbm,
                averages=self.averages,
            )
        except ValueError as error:
            raise AnalyserError(
                phrase(
                    "the analyser's sweep is beyond what Triax can measure: {settings}",
                    settings=self,
                )
            ) from error

    def changes(self, wanted: SweepSettings) -> Iterator[SettingChange]:
        """Gives the changes that lead to the wanted settings."""
        if self.sweep_type != wanted.spacing:
            command = f"SENS1:SWE:TYPE {wanted.spacing[:3].upper()}"
            yield SettingChange((command,), differs("sweep type", self.sweep_type, wanted.spacing))
        if self.sweep_type not in _SPACINGS.values():
            return  # the rest can be read once the type is right
        # Either end may push the other along, so both are always sent.
        ends = (f"SENS1:FREQ:STAR {wanted.start_hz!r}", f"SENS1:FREQ:STOP {wanted.stop_hz!r}")
        for name, found_hz, wanted_hz in (
            ("start", self.start_hz, wanted.start_hz),
            ("stop", self.stop_hz, wanted.stop_hz),
        ):
            if not math.isclose(found_hz, wanted_hz, rel_tol=1e-9, abs_tol=0.5):
                yield SettingChange(ends, differs(name, *_hertz(found_hz, wanted_hz)))
        if self.points != wanted.points:
            yield SettingChange(
                (f"SENS1:SWE:POIN {wanted.points}",), differs("points", self.points, wanted.points)
            )
        if not math.isclose(self.if_bandwidth_hz, wanted.if_bandwidth_hz, rel_tol=1e-6):
            words = differs("IF bandwidth", *_hertz(self.if_bandwidth_hz, wanted.if_bandwidth_hz))
            yield SettingChange((f"SENS1:BWID {wanted.if_bandwidth_hz!r}",), words)
        if abs(self.power_dbm - wanted.power_dbm) > _POWER_ROUNDING_DB:
            words = differs("power", f"{self.power_dbm:g} dBm", f"{wanted.power_dbm:g} dBm")
            yield SettingChange((f"SOUR1:POW {wanted.power_dbm!r}",), words)
        if self.averages != wanted.averages:
            on = (f"SENS1:AVER:COUN {wanted.averages}", "SENS1:AVER 1")
            yield SettingChange(
                on if wanted.averages > 1 else ("SENS1:AVER 0",),
                differs("averages", self.averages, wanted.averages),
            )
