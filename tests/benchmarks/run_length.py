"""The drift chart in seeded simulation: `python -m tests.benchmarks.run_length [RUNS]`.

It prints the median runs to a false alarm and the median delays, how often a worn tool is named,
and how often the forecast holds the first failing part. All is with the default settings.
"""

import sys
from statistics import fmean, median

import numpy as np

from tests.support import batch_means
from triax.stats.drift import REMEMBERED_BATCHES, ChartDesign, ControlChart
from triax.stats.history import review

STEADY_BATCHES = 50
CENTRE_DB, SIGMA_DB = 10.0, 0.6
RUNS, RAMPS, LONGEST_RUN = 500, 200, 1500
NAMED_REELS = "the same, with cable_lot"
KINDS = (*batch_means.KINDS, NAMED_REELS)
TARGETS = dict(zip(KINDS, ((400, 5), (300, 8), (300, 8), (150, 8), (300, 8)), strict=True))
"""The fewest batches to a false alarm, and the most until a step of 2 sigma is found."""
SHAPES = {
    "straight": lambda sigmas: sigmas,
    "flattening": lambda sigmas: -16 * np.expm1(-sigmas / 14),
    "steepening": lambda sigmas: sigmas / 2 + sigmas**2 / 8,
}
"""A fall in sigmas, from that of the straight ramp. The three are about level at 4 sigma."""


def steady_history(kind, rng, count):
    """Returns the batch means in sigmas, and their contexts."""
    if kind != NAMED_REELS:
        return batch_means.KINDS[kind](rng, count), []
    reels = batch_means.reel_numbers(rng, count)
    return batch_means.on_reels(rng, count, reels), [{"cable_lot": f"R{each}"} for each in reels]


def first_alarm(sigmas, contexts):
    """Returns the number of the batch, from 1, or one past the end where there is none."""
    chart, design = ControlChart(), ChartDesign()
    for number, margin_db in enumerate((CENTRE_DB + SIGMA_DB * sigmas).tolist(), start=1):
        chart.add(margin_db, design, contexts[max(number - REMEMBERED_BATCHES, 0) : number])
        if chart.alarm:
            return number
    return len(sigmas) + 1


def false_alarm_runs(kind, runs, longest=LONGEST_RUN):
    """Counts from the end of the first 50 batches. An alarm among those is a run of zero."""
    rng = np.random.default_rng(0)
    histories = (steady_history(kind, rng, STEADY_BATCHES + longest) for _ in range(runs))
    return [max(first_alarm(*history) - STEADY_BATCHES, 0) for history in histories]


def delays(kind, runs, steady, step_sigmas, longest=40):
    """Counts up to and with the batch that alarms, in the runs with no alarm before the step."""
    rng = np.random.default_rng(1)
    found = []
    for _ in range(runs):
        sigmas, contexts = steady_history(kind, rng, steady + longest)
        sigmas[steady:] -= step_sigmas
        found.append(first_alarm(sigmas, contexts) - steady)
    return [delay for delay in found if delay > 0]


def suspects(runs, falling, steady=80, later=40, fall_sigmas=3.5):
    """Returns each run's suspect. Three tools take random turns, beside shifts and cable lots."""
    rng = np.random.default_rng(2)
    count = steady + later
    found = []
    for _ in range(runs):
        tools = rng.choice(["T1", "T2", "T3"], count)
        shifts = rng.choice(["early", "late"], count)
        reels = batch_means.reel_numbers(rng, count)
        fallen = np.isin(tools, falling) & (np.arange(count) >= steady)
        margins_db = CENTRE_DB + SIGMA_DB * (rng.standard_normal(count) - fall_sigmas * fallen)
        contexts = [
            {"tool": str(tool), "shift": str(shift), "cable_lot": f"R{reel}"}
            for tool, shift, reel in zip(tools, shifts, reels, strict=True)
        ]
        alarms = review(margins_db[:, None].tolist(), contexts=contexts).alarms
        suspect = alarms[-1].cause.suspect if alarms else None
        found.append(suspect and suspect.value)
    return found


def forecasts(runs, parts, within_sigmas=1.5, kind="independent and normal", shape="straight"):
    """Returns each seeded ramp's forecast, with the batches that truly passed until a failure.

    A ramp falls by 0.05 to 0.3 sigma a batch, and is cut off when its mean has fallen by 3 to 5
    sigma. With one part a batch, the history is one of batch means alone.
    """
    rng = np.random.default_rng(3)
    found = []
    while len(found) < runs:
        steady, slope = rng.integers(50, 120), rng.uniform(0.05, 0.3)
        seen = steady + round(rng.uniform(3, 5) / slope)
        count = seen + 400
        straight = slope * np.maximum(np.arange(count) - steady, 0)
        means = batch_means.KINDS[kind](rng, count) - SHAPES[shape](straight)
        scatter = within_sigmas * rng.standard_normal((count, parts)) * (parts > 1)
        margins_db = CENTRE_DB + SIGMA_DB * (means[:, None] + scatter)
        truth = int((margins_db.min(axis=1) < 0).argmax()) + 1 - seen
        if truth > 0:
            found.append((review(margins_db[:seen].tolist()).first_fail, truth))
    return found


def coverage(found):
    """A ramp that got no forecast counts as a miss."""
    return fmean(ahead is not None and ahead.low <= truth <= ahead.high for ahead, truth in found)


def figures(runs=RUNS):
    """Yields each figure as its name, its value, its target and whether that is met."""
    for kind, (fewest, most) in TARGETS.items():
        quiet = median(false_alarm_runs(kind, runs))
        yield f"{kind}: first false alarm", f"{quiet:.0f}", f"at least {fewest}", quiet >= fewest
        delay = median(delays(kind, runs, 100, 2.0, longest=20))
        yield f"{kind}: 2 sigma after 100", f"{delay:.0f}", f"at most {most}", delay <= most
    delay = median(delays(KINDS[0], runs, 50, 1.0))
    yield f"{KINDS[0]}: 1 sigma after 50", f"{delay:.0f}", "at most 12", delay <= 12
    named = fmean(each == "T2" for each in suspects(runs, ["T2"]))
    yield "one of three tools drops: it is named", f"{named:.1%}", "at least 85%", named >= 0.85
    blamed = fmean(each is not None for each in suspects(runs, ["T1", "T2", "T3"]))
    yield "all three drop: something is blamed", f"{blamed:.1%}", "at most 10%", blamed <= 0.1
    for parts, kind in ((15, KINDS[0]), (15, KINDS[1]), (1, KINDS[0])):
        held = coverage(forecasts(min(runs, RAMPS), parts, kind=kind))
        name = f"{kind}, batches of {parts}: the interval holds the first failure"
        yield name, f"{held:.1%}", "at least 80%", held >= 0.8
    for shape in ("flattening", "steepening"):
        held = coverage(forecasts(min(runs, RAMPS), 15, shape=shape))
        name = f"a {shape} ramp: the interval holds the first failure"
        yield name, f"{held:.1%}", "at least 80%", held >= 0.8


if __name__ == "__main__":
    for title, value, target, met in figures(*map(int, sys.argv[1:])):
        print(f"{title:76}{value:>7}  {target}: {'met' if met else 'NOT MET'}", flush=True)
