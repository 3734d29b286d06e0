"""Alerts from the drift charts: a drift, and a margin that will soon be used up."""

from urllib.parse import urlencode

from triax.base.units import format_band, format_margin
from triax.bus.outbox import State
from triax.messages.drift import PEAK, BandDrift, BaselineReset, DriftAssessed
from triax.settings.alerts import AlertSettings
from triax.stats.change import batches_ahead
from triax_services.alerter.active import ActiveAlerts, AlertContent
from triax_services.alerter.memory import Seen, Streaks

_RELIEF_BATCHES = 3
_RELIEF_HORIZONS = 1.5


class TrendRules:
    """A product's bands share their alerts, since one worn tool moves them all."""

    def __init__(self, state: State, book: ActiveAlerts, settings: AlertSettings) -> None:
        self._book, self._horizon = book, settings.forecast_batches
        self._seen = Seen(state, "assessed")
        self._relief = Streaks(state, "relief")

    def on_assessed(self, assessed: DriftAssessed) -> None:
        if not assessed.latest or not self._seen.add(assessed.id):
            return
        drifting = sorted(
            (band for band in assessed.bands if band.alarm), key=lambda band: band.margin_db
        )
        if not drifting:
            self._clear(assessed.subject)
            return
        title = f"{assessed.product} is drifting on {assessed.line}"
        self._book.raise_(
            "drift", assessed.subject, _notice(assessed, title, drifting), assessed.id
        )
        ahead = [
            (band.batches_to_zero, band) for band in drifting if band.batches_to_zero is not None
        ]
        soonest, band = min(ahead, key=lambda each: each[0], default=(float("inf"), drifting[0]))
        outlook = (
            f"will reach its limit {batches_ahead(soonest)}" if soonest else "has reached its limit"
        )
        notice = _notice(assessed, f"{assessed.product} on {assessed.line} {outlook}", [band])
        if ahead:  # or else the list would still say 20 batches when 2 are left
            self._book.reword("forecast", assessed.subject, notice)
        if 0 < soonest <= self._horizon:
            self._book.raise_("forecast", assessed.subject, notice, assessed.id)
        if (
            self._relief.count(assessed.subject, soonest > _RELIEF_HORIZONS * self._horizon)
            >= _RELIEF_BATCHES
        ):
            self._book.clear("forecast", assessed.subject)

    def on_reset(self, reset: BaselineReset) -> None:
        if self._seen.add(reset.id):
            self._clear(reset.subject)

    def _clear(self, subject: str) -> None:
        self._book.clear("drift", subject)
        self._book.clear("forecast", subject)
        self._relief.count(subject, False)


def _notice(assessed: DriftAssessed, title: str, bands: list[BandDrift]) -> AlertContent:
    worst = bands[0]
    return AlertContent(
        title=title,
        text=" ".join(_describe(band) for band in bands),
        page="/drift?" + urlencode({"product": assessed.product, "line": assessed.line}),
        margin_db=None if worst.quantity == PEAK else worst.margin_db,
        frequency_hz=worst.worst_rise_hz or (worst.start_hz + worst.stop_hz) / 2,
        **assessed.model_dump(include={"product", "line", "batch", "batch_id"}),
    )


def _describe(band: BandDrift) -> str:
    text = (
        f"From {format_band(band.start_hz, band.stop_hz)} the mean "
        f"{'attenuation' if band.quantity == PEAK else 'margin'} is "
        f"{format_margin(band.margin_db)}, "
        f"against a baseline of {format_margin(band.centre_db)}."
    )
    if band.began_batch is not None:
        text += f" It began to fall at about batch {band.began_batch}"
        if band.where_start_hz is not None and band.where_stop_hz is not None:
            where = format_band(band.where_start_hz, band.where_stop_hz)
            whole = band.where_start_hz <= band.start_hz and band.where_stop_hz >= band.stop_hz
            text += ", across the whole band" if whole else f", mostly from {where}"
        text += "."
    if band.batches_to_zero:
        text += (
            f" At this rate it reaches zero {batches_ahead(band.batches_to_zero)}"
            f" (95 %: {band.batches_to_zero_low:.0f} to {band.batches_to_zero_high:.0f}); single "
            "parts fail sooner."
        )
    return text
