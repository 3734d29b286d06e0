"""Figures as people read them."""


def format_hz(frequency_hz: float | None) -> str:
    if frequency_hz is None:
        return ""
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(frequency_hz) >= scale:
            return f"{frequency_hz / scale:.4g} {unit}"
    return f"{frequency_hz:.4g} Hz"


def format_band(start_hz: float, stop_hz: float) -> str:
    return f"{format_hz(start_hz)} to {format_hz(stop_hz)}"


def format_margin(margin_db: float | None) -> str:
    """Writes a margin with its sign, since a lost minus turns a failed band into a passed one."""
    return "" if margin_db is None else f"{margin_db:+.2f} dB"


def format_figure(value: float | None, form: str = ".2f", unit: str = "") -> str:
    return "" if value is None else f"{value:{form}}{unit}"
