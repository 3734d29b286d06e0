"""Alerts from the drift charts: a drift, and a failing part that will soon come."""

import math
from urllib.parse import urlencode

from triax.base.models import DataModel
from triax.base.units import format_band, format_margin
from triax.bus.outbox import State
from triax.messages.drift import PEAK, BandDrift, BaselineReset, DriftAssessed, Suspect
from triax.settings.alerts import AlertSettings
from triax.stats.causes import name_of
from triax.stats.forecast import Forecast, batches_ahead, mean_zero_text
from triax_services.alerter.active import ActiveAlerts, AlertContent
from triax_services.alerter.memory import Seen, Streaks

# A forecast alert clears once the forecast has lain so many horizons away for so many batches.
_RELIEF_HORIZONS = 1.5
_RELIEF_BATCHES = 3


class _NamedSuspects(DataModel):
    """The suspects of a standing drift of which people have been told."""

    suspects: tuple[Suspect, ...] = ()


class TrendRules:
    """Raises and clears a product's `drift` and `forecast` alerts.

    Its bands share them, since one worn tool moves them all.
    """

    def __init__(self, state: State, alerts: ActiveAlerts, settings: AlertSettings) -> None:
        self._state, self._alerts, self._horizon = state, alerts, settings.forecast_batches
        self._seen = Seen(state, "assessed")
        self._relief = Streaks(state, "relief")

    def on_assessed(self, assessed: DriftAssessed) -> None:
        if not assessed.latest or not self._seen.add(assessed.id):
            return
        if not assessed.leading.alarm:
            self._clear(assessed.subject)
            return
        self._follow_drift(assessed)
        self._follow_forecast(assessed)

    def on_reset(self, reset: BaselineReset) -> None:
        if self._seen.add(reset.id):
            self._clear(reset.subject)

    def _follow_drift(self, assessed: DriftAssessed) -> None:
        subject, suspect = assessed.subject, assessed.leading.suspect
        title = f"{assessed.product} is drifting on {assessed.line}"
        if suspect:
            title += f": suspect {name_of(suspect.context, suspect.value)}"
        content = _content(assessed, title)
        # The suspect and the forecast often show only some batches after the alarm.
        self._alerts.reword("drift", subject, content)
        named = self._state.get(_named_key(subject), _NamedSuspects) or _NamedSuspects()
        if suspect and suspect not in named.suspects:
            self._state.put(
                _named_key(subject), _NamedSuspects(suspects=(*named.suspects, suspect))
            )
            self._alerts.notify_again("drift", subject)
        self._alerts.raise_("drift", subject, content, assessed.id)

    def _follow_forecast(self, assessed: DriftAssessed) -> None:
        subject, ahead = assessed.subject, assessed.leading.batches_to_first_fail
        if ahead is None:
            ahead, outlook = math.inf, "has no failing part in sight"
        elif ahead:
            outlook = f"will give a failing part {batches_ahead(ahead)}"
        else:
            outlook = "gives failing parts"
        content = _content(assessed, f"{assessed.product} on {assessed.line} {outlook}")
        self._alerts.reword("forecast", subject, content)
        if 0 < ahead <= self._horizon:
            self._alerts.raise_("forecast", subject, content, assessed.id)
        is_far = ahead > _RELIEF_HORIZONS * self._horizon
        if self._relief.count(subject, is_far) >= _RELIEF_BATCHES:
            self._alerts.clear("forecast", subject)

    def _clear(self, subject: str) -> None:
        self._alerts.clear("drift", subject)
        self._alerts.clear("forecast", subject)
        self._relief.count(subject, False)
        self._state.delete(_named_key(subject))


def _named_key(subject: str) -> str:
    return f"named-suspects/{subject}"


def _content(assessed: DriftAssessed, title: str) -> AlertContent:
    """Words an alert: the forecast first, then the cause, then each band that drifts."""
    leading = assessed.leading
    sentences = [leading.outlook, leading.evidence]
    for band in sorted(assessed.bands, key=lambda each: each.urgency):
        if band.alarm:
            sentences += _band_sentences(band)
    return AlertContent(
        title=title,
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
