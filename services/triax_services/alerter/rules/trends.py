"""Alerts from the drift charts: a drift, and a failing part that will soon come."""

import math
from collections.abc import Iterator
from itertools import islice
from urllib.parse import urlencode

from triax.archive.alerts import newest_first
from triax.base.units import format_band, format_margin
from triax.messages.drift import PEAK, BandDrift, BaselineReset, DriftAssessed
from triax.stats.causes import name_of
from triax.stats.forecast import Forecast, batches_ahead, mean_zero_text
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
    title, named = (
        f"{assessed.product} is drifting on {assessed.line}",
        alert.named if alert else (),
    )
    is_new = False
    if suspect:
        name = name_of(suspect.context, suspect.value)
        title += f": suspect {name}"
        is_new = name not in named and not (alert and alert.title == title)
        named = tuple(dict.fromkeys((*named, name)))
    content = _content(assessed, title, named)
    return Stands("drift", assessed.subject, content, assessed.id, "notify" if is_new else "reword")


def _forecast(look: Look, assessed: DriftAssessed, n: int) -> Iterator[Finding]:
    subject, ahead, horizon = (
        assessed.subject,
        _ahead(assessed),
        look.settings.alerts.forecast_batches,
    )
    if ahead == math.inf:
        outlook = "has no failing part in sight"
    elif ahead:
        outlook = f"will give a failing part {batches_ahead(ahead)}"
    else:
        outlook = "gives failing parts"
    content = _content(assessed, f"{assessed.product} on {assessed.line} {outlook}")
    occasion = assessed.id if 0 < ahead <= horizon else None
    yield Stands("forecast", subject, content, occasion, "reword")
    latest = (each for each in newest_first(look.archive, DriftAssessed, subject, n) if each.latest)
    if all(_ahead(each) > _RELIEF_HORIZONS * horizon for each in islice(latest, _RELIEF_BATCHES)):
        yield Ended("forecast", subject)


def _ahead(assessed: DriftAssessed) -> float:
    batches = assessed.leading.batches_to_first_fail
    return math.inf if batches is None else batches


def _content(assessed: DriftAssessed, title: str, named: tuple[str, ...] = ()) -> Content:
    """Words an alert: the forecast first, then the cause, then each band that drifts."""
    leading = assessed.leading
    sentences = [leading.outlook, leading.evidence]
    for band in sorted(assessed.bands, key=lambda each: each.urgency):
        if band.alarm:
            sentences += _band_sentences(band)
    return Content(
        title=title,
        named=named,
        text=" ".join(filter(None, sentences)),
        page="/drift?" + urlencode({"product": assessed.product, "line": assessed.line}),
        margin_db=None if leading.quantity == PEAK else leading.margin_db,
        frequency_hz=leading.worst_rise_hz or (leading.start_hz + leading.stop_hz) / 2,
        **assessed.model_dump(include={"product", "line", "batch", "batch_id"}),
    )


def _band_sentences(band: BandDrift) -> list[str]:
    quantity = "attenuation" if band.quantity == PEAK else "margin"
    sentences = [
        f"From {format_band(band.start_hz, band.stop_hz)} the latest batch's mean {quantity} is "
        f"{format_margin(band.margin_db)}, against a baseline of {format_margin(band.centre_db)}."
    ]
    if band.began_batch is not None:
        where = f", {band.where}" if band.where else ""
        sentences.append(f"It began to fall at about batch {band.began_batch}{where}.")
    low, high = band.batches_to_zero_low, band.batches_to_zero_high
    if band.batches_to_zero and low is not None and high is not None:
        sentences.append(mean_zero_text(Forecast(band.batches_to_zero, low, high)))
    return sentences
