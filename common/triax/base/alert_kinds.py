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
    "overdue",
    "reopened",
    "hold-lifted",
    "void",
    "undecided",
    "suspects",
    "silent-service",
    "influx-backlog",
    "parked",
    "disk",
    "backup",
    "volume",
    "delivery",
]
