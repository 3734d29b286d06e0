"""One band's control chart over the batches, with its forecast."""

import math
from bisect import bisect_left

from triax.base.context import format_context
from triax.messages.drift import PEAK, BandDrift, BaselineReset, DriftAssessed
from triax.stats.drift import lies_low
from triax_services.console.charts.model import Figure, Series, Span, drawn, series
from triax_services.console.pages.formatting import charted_value, local_time

_TICKS = 6
_TICK_LETTERS = 16
_FEWEST_BATCHES_AHEAD = 5


def control_chart(history: list[DriftAssessed], place: int, resets: list[BaselineReset]) -> Figure:
    """Builds the chart of the band at this place in the latest batch.

    Batches that were judged in other bands are left out.
    """
    wanted = _key(history[-1].bands[place])
    points = [(batch, band) for batch in history for band in batch.bands if _key(band) == wanted]
    batches, bands = [batch for batch, _ in points], [band for _, band in points]
    at, latest = list(range(len(points))), bands[-1]
    title = "Mean attenuation" if latest.quantity == PEAK else "Mean margin"
    notes = [
        f"{batch.batch}\n{local_time(batch.at_s)}\n{charted_value(band.margin_db, band.quantity)}"
        f"\n{format_context(batch.context)}".rstrip()
        for batch, band in points
    ]
    links = [f"/batches/{batch.batch_id}" for batch in batches]

    def line(name: str, role: str, field: str) -> Series:
        return series(name, role, at, [getattr(band, field) for band in bands])

    times_s = [batch.at_s for batch in batches]
    now, stands = at[-1], not (resets and resets[-1].at_s > times_s[-1])
    first_failure = []
    if stands and latest.first_fail and latest.first_fail.batches:
        name, soonest, last = latest.first_fail.shaded(len(at))
        first_failure = [Span(name=name, role="failure", start=now + soonest, stop=now + last)]
    forecast = _mean_forecast(latest, now) if stands and latest.mean_outlook else []
    end = max(
        [now, *(span.stop for span in first_failure), *(x for each in forecast for x in each.x)]
    )
    lines = [
        series(title, "points", at, [band.margin_db for band in bands], notes, links),
        series("In alarm", "alarm", at, _low_margins_db(points), notes, links),
        *(_suspects_batches(points) if stands else []),
        line("EWMA", "envelope", "ewma_db"),
        line("Baseline", "centre", "centre_db"),
        line("EWMA limit", "control", "ewma_limit_db"),
        line("Step limit", "step", "step_limit_db"),
        *forecast,
        *([] if latest.quantity == PEAK else [series("Limit", "limit", [-0.5, end + 0.5], [0, 0])]),
    ]
    marks = [
        ("baseline reset", bisect_left(times_s, each.at_s) - 0.5)
        for each in resets
        if each.at_s > times_s[0]
    ]
    marks += [("drift began", x) for x in at if times_s[x] == latest.began_at_s]
    return Figure(
        y_title=f"{title}, dB",
        y_range=_y_range(lines),
        series=drawn(lines),
        spans=(*(Span(name=name, start=x, stop=x) for name, x in marks), *first_failure),
        ticks=tuple((x, _short(batches[x].batch)) for x in at[:: -math.ceil((end + 1) / _TICKS)]),
    )


def _low_margins_db(points: list[tuple[DriftAssessed, BandDrift]]) -> list[float]:
    """Picks the batches that are part of an alarm. Its suspect may have been named only later."""
    margins_db, fallen = [], None
    for batch, band in reversed(points):
        fallen = (fallen or band.fallen) if band.alarm else None
        is_low = lies_low(band.margin_db, batch.context, dict(band), fallen)
        margins_db.append(band.margin_db if is_low else math.nan)
    return margins_db[::-1]


def _suspects_batches(points: list[tuple[DriftAssessed, BandDrift]]) -> list[Series]:
    """Rings the batches that were made with the suspect, unless all were."""
    suspect = points[-1][1].fallen
    own = [
        at
        for at, (batch, _) in enumerate(points)
        if suspect and batch.context.get(suspect.context) == suspect.value
    ]
    if not suspect or len(own) == len(points):
        return []
    return [
        series(f"Made with {suspect.name}", "suspect", own, [points[at][1].margin_db for at in own])
    ]


def _y_range(lines: list[Series]) -> tuple[float, float]:
    """Returns a range that ignores the far-out control limits of the first few batches."""
    shown = (each.y[-1:] if each.role in ("control", "step") else each.y for each in lines)
    values_db = [value for values in shown for value in values if value is not None]
    room_db = max(0.08 * (max(values_db) - min(values_db)), 0.5)
    return min(values_db) - room_db, max(values_db) + 1.5 * room_db


def _key(band: BandDrift) -> tuple[float, float, str]:
    return band.start_hz, band.stop_hz, band.quantity


def _short(name: str) -> str:
    # Batch names tend to differ at their end.
    return name if len(name) <= _TICK_LETTERS else f"…{name[1 - _TICK_LETTERS :]}"


def _mean_forecast(band: BandDrift, now: int) -> list[Series]:
    """Draws straight lines from the fallen batches' level to zero, as far as a part may last."""
    start_db = min(each for each in (band.low_margin_db, band.margin_db) if each is not None)
    if not band.batches_to_zero or start_db <= 0:
        return []
    horizon = max(_FEWEST_BATCHES_AHEAD, 2 * (band.batches_to_first_fail_high or 0), now / 3)

    def tip(batches: float) -> tuple[float, float]:
        return now + min(batches, horizon), start_db * (1 - horizon / max(batches, horizon))

    soonest, likely = tip(band.batches_to_zero_low or 0), tip(band.batches_to_zero)
    last = tip(band.batches_to_zero_high or math.inf)
    fan = [(now, start_db), soonest, (last[0], soonest[1]), last]
    return [
        series("Forecast's interval", "interval", [x for x, _ in fan], [y for _, y in fan]),
        series("Forecast of the mean", "forecast", [now, likely[0]], [start_db, likely[1]]),
    ]
