"""Where each drift chart stands."""

from triax.archive.reader import Archive, read_body
from triax.messages.drift import BaselineReset, DriftAssessed


def chart_states(archive: Archive) -> list[DriftAssessed | BaselineReset]:
    """For each product and line, its latest assessment, or the reset that has followed it."""
    rows = archive.database.execute(
        "SELECT type, body FROM records WHERE n IN (SELECT max(n) FROM records WHERE type IN (?, ?) GROUP BY subject)"
        " ORDER BY subject",
        (DriftAssessed.TYPE, BaselineReset.TYPE),
    )
    return [
        read_body(DriftAssessed, body)
        if kind == DriftAssessed.TYPE
        else read_body(BaselineReset, body)
        for kind, body in rows
    ]
