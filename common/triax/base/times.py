"""Times as people and programs read them."""

from datetime import UTC, datetime


def format_time(at_s: float) -> str:
    """Writes a Unix time for people, in this machine's time zone."""
    return datetime.fromtimestamp(at_s, UTC).astimezone().strftime("%Y-%m-%d %H:%M:%S")


def iso_time(at_s: float) -> str:
    """Writes a Unix time for programs, in UTC."""
    return datetime.fromtimestamp(at_s, UTC).isoformat()
