"""The drift chart in seeded simulation: `python -m tests.benchmarks.run_length [RUNS]`.

It prints the runs to a false alarm and the delays, how often a worn tool is named, and how often
the forecast holds the first failing part. All is with the default settings.
"""

import sys
from statistics import fmean, median

import numpy as np

from tests.support import batch_means
from triax.stats.drift import REMEMBERED_BATCHES, ChartDesign, ControlChart
from triax.stats.history import review

STEADY_BATCHES = 50
CENTRE_DB, SIGMA_DB = 10.0, 0.6
LONGEST_RUN = 1500
NAMED_REELS = "the same, with cable_lot"
KINDS = (*batch_means.KINDS, NAMED_REELS)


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


def forecasts(runs, parts, within_sigmas=1.5, kind="independent and normal"):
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
        means = batch_means.KINDS[kind](rng, count) - slope * np.maximum(
            np.arange(count) - steady, 0
        )
        scatter = within_sigmas * rng.standard_normal((count, parts)) * (parts > 1)
        margins_db = CENTRE_DB + SIGMA_DB * (means[:, None] + scatter)
        truth = int((margins_db.min(axis=1) < 0).argmax()) + 1 - seen
        if truth > 0:
            found.append((review(margins_db[:seen].tolist()).first_fail, truth))
    return found


def coverage(found):
    """A ramp that got no forecast counts as a miss."""
    return fmean(ahead is not None and ahead.low <= truth <= ahead.high for ahead, truth in found)


def main(runs=1000):
    print(f"Medians of {runs} runs, in batches")
    print(f"{'':28}{'false alarm':>12}{'2 sigma after 100':>20}{'1 sigma after 50':>20}")
    for kind in KINDS:
        quiet = median(false_alarm_runs(kind, runs))
        large = median(delays(kind, runs, 100, 2.0))
        small = f"{median(delays(kind, runs, 50, 1.0)):.0f}" if kind == KINDS[0] else ""
        print(f"{kind:28}{quiet:12.0f}{large:20.0f}{small:>20}")
    named = fmean(each == "T2" for each in suspects(runs, ["T2"]))
    blamed = fmean(each is not None for each in suspects(runs, ["T1", "T2", "T3"]))
    print(f"One of three tools drops by 3.5 sigma: named in {named:.1%}")
    print(f"All three drop: something is blamed in {blamed:.1%}")
    for parts, name in ((15, "15 parts a batch"), (1, "batch means alone")):
        held = coverage(forecasts(runs, parts))
        print(f"The 90 % interval holds the first failing part in {held:.1%} ({name})")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
