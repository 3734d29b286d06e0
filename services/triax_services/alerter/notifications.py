"""An alert as people get it: a title and a body of plain text."""

import unicodedata
from typing import Literal

from triax.base.models import DataModel
from triax.base.times import format_time
from triax.base.units import format_hz, format_margin
from triax.messages.alerts import AlertChanged

Tone = Literal["info", "success", "warning", "failure"]


class Notification(DataModel):
    """The plain text in which a change of an alert is sent to people."""

    title: str
    body: str
    tone: Tone


def notification_for(alert: AlertChanged, site: str) -> Notification:
    cleared, is_later = alert.state == "cleared", alert.revision > 1
    facts = {
        "Product": alert.product,
        "Batch": alert.batch,
        "Margin": format_margin(alert.margin_db),
        "Frequency": format_hz(alert.frequency_hz),
        "Line": alert.line,
        "Station": alert.station,
        # Its words may be newer than the alert, so they never stand beside its first date alone.
        "First raised" if is_later else "Raised": format_time(alert.raised_at_s),
        "Cleared" if cleared else "Reworded": format_time(alert.at_s) if is_later else "",
        "Alert": f"{alert.kind} {alert.alert_id}",
    }
    title, text = alert.title, alert.text
    tone: Tone = "failure" if alert.severity == "critical" else "warning"
    if cleared:
        title, text, tone = f"Cleared: {title}", f"This has ended. The alert was: {text}", "success"
    fact_lines = [f"{name}: {value}" for name, value in facts.items() if value]
    body = "\n".join(map(_one_line, [text, "", *fact_lines, "", alert.own_link]))
    return Notification(title=_title(site, title), body=body, tone=tone)


def trial_notification(site: str, console_url: str, by: str) -> Notification:
    text = _one_line(f"{by} is testing the delivery of alerts. Nothing is wrong on the line.")
    return Notification(
        title=_title(site, "Test alert"), body=f"{text}\n\n{console_url}/alerts", tone="info"
    )


def _title(site: str, text: str) -> str:
    # A mail reader would decode "=?...?=" in a subject, and Teams would make a link of "[...](...)"
    # in a title, which Apprise does not escape. A zero-width space keeps both text.
    return _one_line(f"[Triax {site}] {text}").replace("=?", "=\u200b?").replace("](", "]\u200b(")


def _one_line(text: str) -> str:
    """Spells out control characters, so that a name cannot add a header or pose as a fact."""
    return "".join(
        ascii(each)[1:-1] if unicodedata.category(each) in ("Cc", "Zl", "Zp") else each
        for each in text
    )
