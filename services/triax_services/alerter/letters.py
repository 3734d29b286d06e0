"""An alert as people get it: a title and a body of plain text."""

import unicodedata
from typing import Literal

from triax.base.models import DataModel
from triax.base.times import format_time
from triax.base.units import format_hz, format_margin
from triax.messages.alerts import AlertChanged


class Letter(DataModel):
    title: str
    body: str
    tone: Literal["info", "success", "warning", "failure"]
    alert_id: str = ""


def letter_for(alert: AlertChanged, site: str) -> Letter:
    cleared = alert.state == "cleared"
    facts = {
        "Product": alert.product,
        "Batch": alert.batch,
        "Margin": format_margin(alert.margin_db),
        "Frequency": format_hz(alert.frequency_hz),
        "Line": alert.line,
        "Station": alert.station,
        "Raised": format_time(alert.raised_at_s),
        "Cleared": format_time(alert.at_s) if cleared else "",
        "Alert": f"{alert.kind} {alert.alert_id}",
    }
    text = f"This has ended. The alert was: {alert.text}" if cleared else alert.text
    lines = [
        text,
        "",
        *(f"{name}: {value}" for name, value in facts.items() if value),
        "",
        alert.link,
    ]
    return Letter(
        title=_title(site, f"Cleared: {alert.title}" if cleared else alert.title),
        body="\n".join(map(_one_line, lines)),
        tone="success" if cleared else "failure" if alert.severity == "critical" else "warning",
        alert_id=alert.alert_id,
    )


def trial_letter(site: str, console_url: str, by: str) -> Letter:
    text = _one_line(f"{by} is testing the delivery of alerts. Nothing is wrong on the line.")
    return Letter(
        title=_title(site, "Test alert"), body=f"{text}\n\n{console_url}/alerts", tone="info"
    )


def _title(site: str, text: str) -> str:
    # A mail reader would decode "=?...?=" in a subject, and Teams would make a link of "[...](...)" in a title, which
    # Apprise does not escape. A zero-width space keeps both text.
    return _one_line(f"[Triax {site}] {text}").replace("=?", "=\u200b?").replace("](", "]\u200b(")


def _one_line(text: str) -> str:
    """Control characters are spelt out, so that a name cannot add a header or pose as a further fact."""
    return "".join(
        ascii(each)[1:-1] if unicodedata.category(each) in ("Cc", "Zl", "Zp") else each
        for each in text
    )
