"""Times as people and programs read them."""

from datetime import UTC, date, datetime, time, timedelta

CLOCK_SLACK_S = 300.0
"""What seems to lie further ahead than this shows that the clock is wrong, or was."""


def format_time(at_s: float) -> str:
    """Writes a Unix time for people, in this machine's time zone."""
    return datetime.fromtimestamp(at_s, UTC).astimezone().strftime("%Y-%m-%d %H:%M:%S")


def iso_time(at_s: float) -> str:
    """Writes a Unix time for programs, in UTC."""
    return datetime.fromtimestamp(at_s, UTC).isoformat()


def end_of_day_s(day: date) -> float:
    """Returns when a day ends, in this machine's time zone."""
    return datetime.combine(day + timedelta(days=1), time.min).timestamp()
