"""The recipes and limits that come with Triax, in the form that their TOML would have."""

from typing import Any

from triax.rf.limit import Limit, Segment

DEFAULT_RECIPE = "fakra-n909934"


def _lah(number: str, low_band_db: float, high_band_db: float) -> Limit:
    return Limit(
        name=f"LAH.V03.825/{number}",
        segments=(
            Segment(start_hz=30e6, stop_hz=4e9, start_db=low_band_db, stop_db=low_band_db),
            Segment(start_hz=4e9, stop_hz=6e9, start_db=high_band_db, stop_db=high_band_db),
        ),
    )


LIMITS = {
    limit.name: limit
    for limit in (
        _lah("N.909.934", -60, -50),
        _lah("N.105.784", -45, -40),
        _lah("N.108.223", -60, -50),
    )
}

# IEC, unlike LAH, is content with a through normalisation.
_IEC = {"calibration": {"methods": ["auto", "uosm", "tosm", "front-panel", "through"]}}

RECIPES: dict[str, dict[str, Any]] = {
    "fakra-n909934": {"method": "tube-in-tube", "limit": "LAH.V03.825/N.909.934"},
    "fakra-n105784": {"method": "tube-in-tube", "limit": "LAH.V03.825/N.105.784"},
    "fakra-n108223": {"method": "tube-in-tube", "limit": "LAH.V03.825/N.108.223"},
    "cable": {"method": "triaxial", **_IEC},
    "connector": {"method": "tube-in-tube", **_IEC},
    "transfer-impedance": {
        "method": "triaxial",
        "sweep": {"start_hz": 10e3, "stop_hz": 100e6, "points": 401, "spacing": "log"},
        **_IEC,
    },
    "balanced": {
        "method": "triaxial",
        "cable": {"impedance_ohm": 100},
        "balanced": {"feed": "mixed-mode"},
        "sweep": {"stop_hz": 2e9, "points": 801},
    },
    "line-injection": {
        "method": "line-injection",
        "fixture": {"coupling_length_m": 0.5},
        "sweep": {"start_hz": 1e6, "stop_hz": 1e9, "points": 801},
        **_IEC,
    },
    "absorbing-clamp": {
        "method": "absorbing-clamp",
        "fixture": {"coupling_length_m": 6.0},
        "sweep": {"stop_hz": 1e9, "points": 801},
        **_IEC,
    },
}
