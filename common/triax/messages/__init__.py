"""Every message, each defined once. Importing the package registers them all with the codec."""

from triax.messages import (
    alerts,
    archiving,
    base,
    batches,
    calibration,
    commands,
    decisions,
    drift,
    files,
    influx,
    measuring,
    parking,
    products,
    roster,
    stations,
)

__all__ = [
    "alerts",
    "archiving",
    "base",
    "batches",
    "calibration",
    "commands",
    "decisions",
    "drift",
    "files",
    "influx",
    "measuring",
    "parking",
    "products",
    "roster",
    "stations",
]
