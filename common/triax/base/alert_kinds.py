"""The kinds of alert, which both the settings and the messages name."""

from typing import Literal

AlertKind = Literal[
    "limit",
    "warning-band",
    "drift",
    "forecast",
    "invalid-run",
    "check-standard",
    "calibration",
    "equipment",
    "revision",
    "overdue",
    "reopened",
    "hold-lifted",
    "void",
    "undecided",
    "suspects",
    "gap",
    "silent-service",
    "influx-backlog",
    "parked",
    "disk",
    "backup",
    "volume",
    "delivery",
]

CRITICAL: tuple[AlertKind, ...] = (
    *("limit", "check-standard", "reopened", "suspects", "gap"),
    *("silent-service", "parked", "disk", "backup"),
)
EVENTS: tuple[AlertKind, ...] = ("limit", "reopened", "hold-lifted", "suspects")
"""These tell of an event. No condition can end to clear them, so acknowledging does."""
