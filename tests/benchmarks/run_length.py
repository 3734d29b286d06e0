"""Run lengths of the drift chart, in seeded simulation: `python -m tests.benchmarks.run_length
[RUNS]`.

Each run starts with 50 steady batches, from which the chart learns its own baseline. Both figures
count from the end of those, up to and with the batch that alarms. A false alarm among the 50 counts
as a run of zero.
"""

import sys
from statistics import median

import numpy as np

from triax.stats.drift import ChartDesign, ControlChart

STEADY_BATCHES = 50
CENTRE_DB, SIGMA_DB = 10.0, 0.6
LONGEST_RUN = 3000


class Shewhart:
    """The yardstick: 3-sigma limits on either side, from the moving range of the steady batches."""

    def __init__(self):
        self.learnt, self.alarm = [], False

    def add(self, margin_db, design):
        if len(self.learnt) == STEADY_BATCHES:
            self.alarm = abs(margin_db - self.centre) > self.width
            return
        self.learnt.append(margin_db)
        if len(self.learnt) == STEADY_BATCHES:
            self.centre, self.width = (
                np.mean(self.learnt),
                3 * np.abs(np.diff(self.learnt)).mean() / 1.128,
            )


def first_alarm(margins_db, design, kind=ControlChart):
    """The number of the batch, from 1; one past the end where there is none."""
    chart = kind()
    for number, margin_db in enumerate(margins_db.tolist(), start=1):
        chart.add(margin_db, design)
        if chart.alarm:
            return number
    return len(margins_db) + 1


def alarms(falls, runs, *, design=None, bands=1, falling=1, kind=ControlChart, seed=0):
    """The first alarm of each run.

    `falls` is each batch's fall in sigmas. The bands scatter independently.
    """
    design = (design or ChartDesign()).shared_by(bands)
    noise = np.random.default_rng(seed).standard_normal((runs, bands, len(falls)))
    noise[:, :falling] -= falls
    return [
        min(first_alarm(CENTRE_DB + SIGMA_DB * band, design, kind) for band in run) for run in noise
    ]


def false_alarm_runs(runs, longest=LONGEST_RUN, **options):
    return [
        max(number - STEADY_BATCHES, 0)
        for number in alarms(np.zeros(STEADY_BATCHES + longest), runs, **options)
    ]


def delays(falls, runs, steady=STEADY_BATCHES, **options):
    found = alarms(np.concatenate([np.zeros(steady), falls]), runs, seed=1, **options)
    return [number - steady for number in found if number > steady]


def main(runs):
    charts = {
        "Triax, one band": {},
        "Triax, two bands, both fall": {"bands": 2, "falling": 2},
        "Triax, two bands, one falls": {"bands": 2},
        "Triax with run rules": {"design": ChartDesign(run_rules=True)},
        "3-sigma Shewhart chart": {"kind": Shewhart},
    }
    falls = (np.full(200, 1.0), np.full(200, 2.0), 0.1 * np.arange(1, 201))
    print(f"Medians of {runs} runs, in batches")
    print(
        f"{'':30}{'false alarm':>14}{'1-sigma step':>14}{'2-sigma step':>14}{'0.1-sigma ramp':>16}"
    )
    for name, options in charts.items():
        one, two, ramp = (median(delays(each, runs, **options)) for each in falls)
        quiet = median(false_alarm_runs(runs, **options))
        print(f"{name:30}{quiet:14.0f}{one:14.0f}{two:14.0f}{ramp:16.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
