"""Alerts from the drift charts: a drift, and a failing part that will soon come."""

import math
from collections.abc import Iterator
from itertools import islice
from urllib.parse import urlencode

from triax.archive.alerts import newest_first
from triax.archive.leaks import what_has_grown
from triax.base.units import format_band, format_margin
from triax.messages.drift import PEAK, BandDrift, BaselineReset, DriftAssessed
from triax_services.alerter.ledger import Content, Ended, Finding, Stands
from triax_services.alerter.reading import Look

# A forecast alert clears once the forecast has lain so many horizons away for so many batches.
_RELIEF_HORIZONS = 1.5
_RELIEF_BATCHES = 3


def drifts(look: Look) -> Iterator[Finding]:
    """A product's bands share their alerts, since one worn tool moves them all."""
    for n, record in look.news(DriftAssessed, BaselineReset):
        if isinstance(record, DriftAssessed) and not record.latest:
            continue
        if isinstance(record, DriftAssessed) and record.leading.alarm:
            yield _drift(look, record)
            yield from _forecast(look, record, n)
        else:
            yield from (Ended("drift", record.subject), Ended("forecast", record.subject))


def _drift(look: Look, assessed: DriftAssessed) -> Stands:
    """The suspect often shows only some batches after the alarm. People hear of each one once."""
    alert, suspect = look.standing.get("drift", assessed.subject), assessed.leading.suspect
    title = f"{assessed.product} is drifting on {assessed.line}"
    named, is_new = alert.named if alert else (), False
    if suspect:
        title += f": suspect {suspect.name}"
        is_new = suspect.name not in named and not (alert and alert.title == title)
        named = tuple(dict.fromkeys((*named, suspect.name)))
    content = _content(assessed, title, named, what_has_grown(look.archive, assessed))
    return Stands("drift", assessed.subject, content, assessed.id, "notify" if is_new else "reword")


def _forecast(look: Look, assessed: DriftAssessed, n: int) -> Iterator[Finding]:
    subject, ahead, horizon = (
        assessed.subject,
        _ahead(assessed),
        look.settings.alerts.forecast_batches,
    )
    forecast = assessed.leading.first_fail
    outlook = "gives failing parts" if forecast else "has no failing part in sight"
    if forecast and forecast.batches:
        verb = "could" if forecast.is_vague else "is expected to"
        outlook = f"{verb} give a failing part {forecast.when()}"
    content = _content(assessed, f"{assessed.product} on {assessed.line} {outlook}")
    occasion = assessed.id if 0 < ahead <= horizon else None
    yield Stands("forecast", subject, content, occasion, "reword")
    latest = (each for each in newest_first(look.archive, DriftAssessed, subject, n) if each.latest)
    if all(_ahead(each) > _RELIEF_HORIZONS * horizon for each in islice(latest, _RELIEF_BATCHES)):
        yield Ended("forecast", subject)


def _ahead(assessed: DriftAssessed) -> float:
    batches = assessed.leading.batches_to_first_fail
    return math.inf if batches is None else batches


def _content(
    assessed: DriftAssessed, title: str, named: tuple[str, ...] = (), leak: str = ""
) -> Content:
    """Words an alert: the forecast first, then the cause, then each band that drifts."""
    leading = assessed.leading
    drifting = [band for band in sorted(assessed.bands, key=lambda it: it.urgency) if band.alarm]
    sentences = [leading.outlook, leading.evidence, leak, *map(_band_text, drifting)]
    return Content(
        title=title,
        named=named,
        text=" ".join(filter(None, sentences)),
        page="/drift?" + urlencode({"product": assessed.product, "line": assessed.line}),
        margin_db=None if leading.quantity == PEAK else leading.low_margin_db,
        frequency_hz=leading.worst_rise_hz or (leading.start_hz + leading.stop_hz) / 2,
        product=assessed.product,
        line=assessed.line,
        batch=leading.low_batch or "",
        batch_id=leading.low_batch_id or "",
    )


def _band_text(band: BandDrift) -> str:
    quantity = "attenuation" if band.quantity == PEAK else "margin"
    low = f", and batch {band.low_batch} had a mean of {format_margin(band.low_margin_db)}"
    return (
        f"From {format_band(band.start_hz, band.stop_hz)} the {quantity} has a baseline of "
        f"{format_margin(band.centre_db)}{low if band.low_batch else ''}. It began to fall at "
        f"about batch {band.began_batch}{', ' if band.where else ''}{band.where}. "
        f"{band.mean_outlook}"
    ).rstrip()
