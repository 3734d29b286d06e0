"""What the line asks of a network analyser and what it learns back, whatever the make."""

from functools import lru_cache
from typing import Literal

from pydantic import Field, SerializationInfo, field_serializer, field_validator
from pydantic_core import from_json, to_json

from triax.base.models import DataModel, InputModel
from triax.base.phrases import WITH_TEMPLATES, phrase

CalibrationMethod = Literal["auto", "tosm", "uosm", "through", "front-panel"]
Standard = Literal["unit", "open", "short", "match", "through"]
Correction = Literal["applied", "interpolated", "doubtful", "off"]

_parse_readings = lru_cache(maxsize=128)(from_json)


class SweepSettings(InputModel):
    """How the analyser is to sweep. The defaults are the LAH sweep."""

    start_hz: float = Field(30e6, gt=0)
    stop_hz: float = Field(6e9, gt=0)
    points: int = Field(1601, ge=2, le=100_001)
    spacing: Literal["linear", "log"] = "linear"
    if_bandwidth_hz: float = Field(100.0, gt=0)
    power_dbm: float = 0.0
    averages: int = Field(1, ge=1, le=1000)


class CalibrationStep(DataModel):
    """One standard of a calibration.

    The first step opens the calibration, and the last one applies it.
    """

    method: CalibrationMethod
    standard: Standard
    ports: tuple[int, ...]
    first: bool
    last: bool
    connector: str = ""
    """The connector type of a manual kit, as the analyser spells it."""


class AnalyserState(DataModel):
    """What the analyser said of itself, read back and not assumed."""

    identity: str
    settings: SweepSettings
    correction: Correction
    correction_id: str = ""
    """Text that changes with each new calibration. It is empty where the make cannot tell."""
    correction_type: str = ""
    sweep_time_s: float = 0.0
    readings: dict[str, str] = Field(default_factory=dict)
    """The analyser's reply for each further state that can change its data, by the state's name."""
    unread: tuple[str, ...] = ()
    """The states whose query this analyser rejects."""

    @field_serializer("readings")
    def _as_text(self, readings: dict[str, str], info: SerializationInfo) -> dict[str, str] | str:
        """Stores them as one JSON text, which is parsed only once for all sweeps that carry it."""
        return to_json(readings).decode() if info.context == WITH_TEMPLATES else readings

    @field_validator("readings", mode="before")
    @classmethod
    def _from_text(cls, readings: object) -> object:
        return _parse_readings(readings) if isinstance(readings, str) else readings

    @property
    def is_fully_read(self) -> bool:
        """Whether every state was read. Sweeps that were stored in format 1 have none."""
        return bool(self.readings) and not self.unread

    def changes_since(self, calibrated: "AnalyserState") -> list[str]:
        """Says which of the states that were read at the calibration are not the same now."""
        changes: list[str] = []
        if self.readings == calibrated.readings and not self.unread:
            return changes
        for name, before in calibrated.readings.items():
            if name in self.unread:
                changes.append(phrase("the analyser no longer tells its {name}", name=name))
            elif self.readings.get(name, before) != before:
                changes.append(
                    phrase(
                        "the analyser's {name} has changed from {before} to {now}",
                        name=name,
                        before=before,
                        now=self.readings[name],
                    )
                )
        return changes
