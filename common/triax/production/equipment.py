"""The equipment with which a station measures, as its sweeps and results name it."""

from functools import lru_cache
from typing import get_args

from triax.base.names import name_key
from triax.base.times import end_of_day_s
from triax.messages.measuring import Equipment, EquipmentKind
from triax.settings.equipment import EquipmentSettings
from triax.settings.line import Settings, StationSettings

WARNED_AHEAD_S = 31 * 86400.0


def equipment_at(settings: Settings, station: str) -> tuple[Equipment, ...]:
    """Returns nothing for a station that the settings do not list, such as a watched folder's."""
    named = (each for each in settings.stations if name_key(each.name) == name_key(station))
    return next(map(_listed, named), ())


@lru_cache(maxsize=256)
def _listed(station: StationSettings) -> tuple[Equipment, ...]:
    pieces = {kind: getattr(station, kind) for kind in get_args(EquipmentKind)}
    return tuple(
        Equipment(
            kind=kind,
            number=piece.number or "",
            certificate=piece.certificate or "",
            due=piece.due.isoformat() if piece.due else "",
            until_s=end_of_day_s(piece.due) if piece.due else None,
            fixture=piece.model_dump(exclude={*EquipmentSettings.model_fields}, exclude_none=True),
        )
        for kind, piece in pieces.items()
        if piece
    )
