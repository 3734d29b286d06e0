"""The settings file: which stations a line has, where its data lies, and whom it talks to."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, field_validator, model_validator

from triax.base.errors import TriaxError
from triax.base.models import InputModel
from triax.base.names import Name
from triax.base.phrases import phrase
from triax.base.processes import IMPORTER, SERVER_PROCESSES, bench_importer_name, instrument_name
from triax.formats.tomlfile import read_toml, validate
from triax.settings.alerts import AlertSettings
from triax.settings.bus import BusSettings
from triax.settings.console import ConsoleSettings
from triax.settings.drift import DriftSettings
from triax.settings.equipment import EquipmentSettings, TubeSettings
from triax.settings.grafana import GrafanaSettings
from triax.settings.influx import InfluxSettings
from triax.settings.report import ReportSettings
from triax.settings.values import SETTINGS_FOLDER, SettingsPath
from triax.settings.watch import WatchSettings

FORMAT = 1
FILE_NAME = "triax.toml"


def _check_station_name(name: str) -> str:
    # It becomes part of a file name, a topic and a URL.
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", name) or not name.strip("-_"):
        raise ValueError("a station's name has up to 40 letters, digits, hyphens and underscores")
    return name


DriverName = Literal["znb", "pna", "ena", "cmt"]


class StationSettings(InputModel):
    """A bench with its analyser."""

    name: Annotated[str, AfterValidator(_check_station_name)]
    resource: str | None = None
    """The analyser's VISA resource. Without one, the station's service runs on another PC."""
    driver: DriverName | None = None
    """Without one, the analyser's answer to *IDN? picks it."""
    visa_library: str = "@py"
    timeout_s: float = Field(5.0, gt=0)
    line: Name | None = None
    check_standard_hours: float | None = Field(None, gt=0)
    check_standard_db: float = Field(1.0, gt=0)
    check_through_db: float = Field(0.3, gt=0)
    language: Literal["en", "cs", "de"] | None = None
    """The language of the station's page. Without one, each browser's own counts."""
    analyser: EquipmentSettings | None = None
    calibration_kit: EquipmentSettings | None = None
    tube: TubeSettings | None = None
    standard: EquipmentSettings | None = None


class Settings(InputModel):
    """The whole settings file of a line server or a bench PC."""

    format: int = FORMAT
    role: Literal["server", "bench"] = "server"
    """A bench PC runs only its instrument services and watched folders."""
    site: Name = "plant"
    line: Name = "line-1"
    data_dir: SettingsPath = Field(Path("triax-data"), validate_default=True)
    recipe_dir: SettingsPath | None = None
    backup_dir: SettingsPath | None = None
    """A folder on another disk, where the running line keeps its near copy."""
    default_recipe: str = "fakra-n909934"
    open_batch_on_scan: bool = True
    hung_s: float = Field(20.0, ge=2)
    """`triax up` restarts a process that has given no sign of life for this long."""
    stations: tuple[StationSettings, ...] = ()
    bus: BusSettings = BusSettings()
    console: ConsoleSettings = ConsoleSettings()
    influx: InfluxSettings | None = None
    grafana: GrafanaSettings | None = None
    alerts: AlertSettings = AlertSettings()
    drift: DriftSettings = DriftSettings()
    report: ReportSettings = ReportSettings()
    watch: tuple[WatchSettings, ...] = ()
    _file: Path | None = PrivateAttr(None)
    _as_read: dict[str, Any] = PrivateAttr(default_factory=dict)

    @field_validator("format")
    @classmethod
    def _known_format(cls, number: int) -> int:
        if number > FORMAT:
            raise ValueError(
                f"these settings are from a newer Triax; this one reads up to format {FORMAT}"
            )
        return number

    @model_validator(mode="after")
    def _stations_differ(self) -> Self:
        for key in ("name", "resource"):
            given = filter(None, (getattr(station, key) for station in self.stations))
            values = [value.lower() for value in given]
            if len(set(values)) < len(values):
                raise ValueError(f"two stations have the same {key}")
        return self

    def station(self, name: str) -> StationSettings:
        for station in self.stations:
            if station.name == name:
                return station
        if self.is_outdated():
            raise TriaxError(
                phrase(
                    "the line was started without a station {name!r}; the settings have "
                    "changed since, so restart it",
                    name=name,
                )
            )
        known = ", ".join(station.name for station in self.stations) or "none"
        raise TriaxError(
            phrase(
                "there is no station {name!r}; the settings have: {known}", name=name, known=known
            )
        )

    def is_outdated(self) -> bool:
        """Says whether their file says something else by now."""
        try:
            return self._file is not None and read_toml(self._file) != self._as_read
        except TriaxError:
            return True

    @property
    def file(self) -> Path:
        """Where these settings were read, or else where the data folder would have them."""
        return self._file or self.data_dir / FILE_NAME

    @property
    def archive_path(self) -> Path:
        return self.data_dir / "archive.sqlite"

    def folder_id(self) -> str:
        """Returns an id that is the same under each path of the data folder, but not in a copy."""
        if self.role != "server" or not self.data_dir.is_dir():
            return ""
        found = self.data_dir.stat()
        return f"{found.st_dev}:{found.st_ino}"

    @property
    def local_instruments(self) -> dict[str, str]:
        """The stations whose analyser this machine drives, by the name of their process."""
        return {instrument_name(each.name): each.name for each in self.stations if each.resource}

    @property
    def local_processes(self) -> list[str]:
        """The processes that `triax up` runs on this machine."""
        names = list(SERVER_PROCESSES) if self.role == "server" else []
        names += self.local_instruments
        return [*names, IMPORTER] if self.watch else names

    @property
    def importer_name(self) -> str:
        """The name under which the bus knows this machine's importer."""
        if self.role == "bench" and self.watch:
            return bench_importer_name(self.watch[0].station)
        return IMPORTER

    def outbox_path(self, service: str) -> Path:
        return self.data_dir / "outboxes" / f"{service}.sqlite"

    def outbox_paths(self) -> list[Path]:
        """Returns the outboxes that the data folder holds."""
        return sorted(self.data_dir.glob("outboxes/*.sqlite"))


def load_settings(path: Path) -> Settings:
    token = SETTINGS_FOLDER.set(path.absolute().parent)
    try:
        data = read_toml(path)
        settings = validate(Settings, data, str(path))
        settings._file, settings._as_read = path.absolute(), data
        return settings
    finally:
        SETTINGS_FOLDER.reset(token)
