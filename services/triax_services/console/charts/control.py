"""One band's control chart over the batches, with its forecast."""

import math
from bisect import bisect_left

from triax.base.context import format_context
from triax.messages.drift import PEAK, BandDrift, BaselineReset, DriftAssessed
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
    was_reset = bool(resets) and resets[-1].at_s > times_s[-1]
    horizon = max(_FEWEST_BATCHES_AHEAD, len(at) // 3)
    forecast = [] if was_reset else _forecast(latest, at[-1], horizon)
    first_failure = [] if was_reset else _first_failure(latest, at[-1], horizon)
    ahead = [x for each in forecast for x in each.x] + [span.stop for span in first_failure]
    end = max([at[-1], *ahead])
    alarms = [band.margin_db if band.alarm else math.nan for band in bands]
    lines = [
        series(title, "points", at, [band.margin_db for band in bands], notes, links),
        series("In alarm", "alarm", at, alarms, notes, links),
        *([] if was_reset else _suspects_batches(points)),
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
    marks += [
        ("drift began", x) for x in at if latest.alarm and batches[x].batch == latest.began_batch
    ]
    return Figure(
        y_title=f"{title}, dB",
        y_range=_y_range(lines),
        series=drawn(lines),
        spans=(*(Span(name=name, start=x, stop=x) for name, x in marks), *first_failure),
        ticks=tuple((x, _short(batches[x].batch)) for x in at[:: -math.ceil((end + 1) / _TICKS)]),
    )


def _suspects_batches(points: list[tuple[DriftAssessed, BandDrift]]) -> list[Series]:
    """Rings the batches that were made with the suspect, so that the evidence can be seen."""
    suspect = points[-1][1].suspect
    if suspect is None:
        return []
    margins_db = [
        band.margin_db if batch.context.get(suspect.context) == suspect.value else math.nan
        for batch, band in points
    ]
    name = f"Made with {suspect.context} {suspect.value}"
    return [series(name, "suspect", range(len(points)), margins_db)]


def _first_failure(band: BandDrift, now: int, horizon: int) -> list[Span]:
    """Shades the batches in which the first failing part is expected, up to the horizon."""
    low, high = band.batches_to_first_fail_low, band.batches_to_first_fail_high
    if low is None or not high or low >= horizon:
        return []
    stop = now + min(high, horizon)
    return [Span(name="first failure (90 %)", role="failure", start=now + low, stop=stop)]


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


def _forecast(band: BandDrift, now: int, horizon: int) -> list[Series]:
    """Draws straight lines from the present margin to zero, cut off at the horizon."""
    start_db = band.margin_db if band.ewma_db is None else min(band.margin_db, band.ewma_db)
    if not band.batches_to_zero or start_db <= 0:
        return []

    def tip(batches: float) -> tuple[float, float]:
        if batches <= horizon:
            return now + batches, 0.0
        return now + horizon, start_db * (1 - horizon / batches)

    soonest, likely = tip(band.batches_to_zero_low or 0), tip(band.batches_to_zero)
    last = tip(band.batches_to_zero_high or math.inf)
    fan = [(now, start_db), soonest, (last[0], soonest[1]), last]
    return [
        series("Forecast's interval", "interval", [x for x, _ in fan], [y for _, y in fan]),
        series("Forecast of the mean", "forecast", [now, likely[0]], [start_db, likely[1]]),
    ]
