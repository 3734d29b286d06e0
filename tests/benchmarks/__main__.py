"""`make bench`: each figure beside its baseline. Name some figures to measure only those."""

import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from statistics import fmean, median, quantiles

from tests.benchmarks import (
    backup,
    commands,
    leaks,
    line,
    rejudge,
    run_length,
    stories,
    supervisor_page,
)
from tests.benchmarks import boards as board_queries
from tests.benchmarks.bandwidth import bandwidth
from tests.mishaps.campaign import MISHAPS, false_alarms, false_passes
from tests.support.files import ROOT
from tests.support.line import free_port

_PEERS = ROOT / ".venv-bench"
_FILES, _SWEEPS, _BATCH_SWEEPS = 1000, 20_000, 1000


@contextmanager
def _scratch():
    """Makes a folder on the project's disk. In memory, a sync would cost nothing."""
    (ROOT / ".cache").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=ROOT / ".cache", prefix="bench-") as name:
        yield Path(name)


def _peer_s(script, *arguments):
    """None without the peers' environment."""
    if not (_PEERS / "installed").exists():
        return None
    command = [
        _PEERS / "bin" / "python",
        Path(__file__).parent / "peers" / script,
        *map(str, arguments),
    ]
    return json.loads(subprocess.check_output(command).splitlines()[-1])


@cache
def _openhtf_s():
    with _scratch() as folder:
        return _peer_s("openhtf_unit.py", folder, 300)


@cache
def _analyze_s():
    with _scratch() as folder, ExitStack() as stack:
        return commands.analyze_s(folder, stack, _FILES)


def _ms(seconds):
    return f"{median(seconds) * 1e3:.1f} ms" if seconds else "not installed"


def latency():
    with _scratch() as folder:
        ours_s = line.latencies_s(folder, 500)
    openhtf_s, bluesky_s = _openhtf_s(), _peer_s("bluesky_run.py", free_port(), free_port(), 300)
    return (
        f"median {_ms(ours_s)}, 99th percentile {quantiles(ours_s, n=100)[-1] * 1e3:.1f} ms",
        f"OpenHTF {_ms(openhtf_s)}, Bluesky {_ms(bluesky_s)}",
        "no more than Bluesky's",
        bluesky_s and median(ours_s) <= median(bluesky_s),
    )


def _throughput(run, least_per_s):
    with _scratch() as folder:
        found = run(folder, 45)
    rate, backlog = found["sweeps_per_s"], found["backlog"]
    return (
        f"{rate:.0f} sweeps/s; results not yet in InfluxDB at each fifth of the run: {backlog}",
        f"OpenHTF {1 / fmean(_openhtf_s()):.0f} units/s"
        if _openhtf_s()
        else "OpenHTF not installed",
        f"{least_per_s:.0f} sweeps/s, and a backlog that grows by less than a second's sweeps",
        rate >= least_per_s and backlog[-1] < backlog[0] + rate,
    )


def sustained():
    """The target is nine times OpenHTF's rate."""
    return _throughput(line.sustained, 9 / fmean(_openhtf_s() or [1 / 30]))


def keyed():
    """Twenty stations make 20 sweeps/s at a second a sweep. The target is twice that."""
    return _throughput(line.keyed, 2 * line.STATIONS)


def analyze():
    ours_s, theirs_s = _analyze_s()
    return (
        f"{ours_s:.2f} s for {_FILES} files, {ours_s / theirs_s:.2f} of the baseline",
        f"scikit-rf reads them in {theirs_s:.2f} s",
        "0.6 of the baseline",
        ours_s <= 0.6 * theirs_s,
    )


def rejudging():
    runs = []
    for sweeps in (_SWEEPS // 4, _SWEEPS):
        with _scratch() as folder:
            runs.append(rejudge.measure(folder, sweeps))
    rate, their_rate = runs[1]["sweeps"] / runs[1]["seconds"], _FILES / _analyze_s()[1]
    few_mb, many_mb = (run["peak_rss_bytes"] / 1e6 for run in runs)
    return (
        f"{rate:.0f} sweeps/s, {rate / their_rate:.1f} times the baseline; "
        f"{few_mb:.0f} MB for {_SWEEPS // 4} sweeps, {many_mb:.0f} MB for {_SWEEPS}",
        f"scikit-rf reads {their_rate:.0f} files/s",
        "15 times the baseline, in constant memory",
        rate >= 15 * their_rate and many_mb < 1.1 * few_mb,
    )


def growth():
    ours, baseline, ratios = [], [], []
    for name, run in (("watched", line.watched_batch), ("open", line.open_batch)):
        with _scratch() as folder:
            few, many = run(folder, (_BATCH_SWEEPS // 10, _BATCH_SWEEPS))
        ratios += (times := [large / small for small, large in zip(few, many, strict=True)])
        ours.append(f"{name} batch: {times[0]:.1f} times the CPU and {times[1]:.1f} times the disk")
        baseline.append(f"{name} batch: {few[0]:.2f} s and {few[1] / 1e6:.1f} MB")
    return (
        f"with {_BATCH_SWEEPS} sweeps, {'; '.join(ours)}",
        f"with {_BATCH_SWEEPS // 10} sweeps, {'; '.join(baseline)}",
        "12 times each",
        max(ratios) <= 12,
    )


def page():
    with _scratch() as folder:
        small, large = (supervisor_page.measure(folder, size) for size in supervisor_page.SIZES)
    text = "page {page_s:.3f} s, start-up {startup_s:.2f} s"
    return (
        f"{text.format(**large)} with 1,000,000 results",
        f"{text.format(**small)} with 100,000",
        "twice the baseline",
        all(large[key] <= 2 * small[key] for key in ("page_s", "startup_s")),
    )


def idle():
    with _scratch() as folder:
        found = line.idle(folder, 60)
    return (
        f"{found['core_share']:.2%} of a core, {found['bytes'] / 1e6:.0f} MB",
        "none",
        "2 % and 600 MB",
        found["core_share"] < 0.02 and found["bytes"] < 600e6,
    )


def start():
    ours_s, theirs_s = commands.help_s()
    return (
        f"--help in {ours_s:.3f} s",
        f"importing scikit-rf {theirs_s:.3f} s",
        "the baseline",
        ours_s <= theirs_s,
    )


def mishaps():
    faulty, sound = 5000, 2000
    passed, refused = false_passes(faulty), false_alarms(sound)
    return (
        f"{passed.total()} false passes in {faulty} sweeps of {len(MISHAPS)} kinds of mishap; "
        f"{refused.total()} of {sound} sound sweeps invalid; causes: {dict(passed + refused)}",
        "none",
        "no false pass, and at most 0.5 % invalid",
        not passed and refused.total() <= 0.005 * sound,
    )


def leak():
    """The diagnosis was developed on seeds below 2,000,000."""
    seeds = range(2_000_000, 2_002_000)
    single = leaks.trial(seeds), leaks.trial(seeds[:1000], magnitude_only=True)
    none, two = leaks.trial(seeds[:500], flaws=0), leaks.trial(seeds[:500], flaws=2)
    return (
        f"one leak {dict(single[0])}; from |S21| alone {dict(single[1])}; "
        f"no leak {dict(none)}; two leaks {dict(two)}",
        "none",
        "of single leaks, 90 % right in kind, to 5 cm and to 2 dB, and at most 2 % wrong",
        all(one["right"] >= 0.9 * one.total() for one in single)
        and all(one["wrong"] <= 0.02 * one.total() for one in (*single, none)),
    )


def nightly():
    with _scratch() as folder:
        short, long = backup.measure(folder)
    text = "{backup_s:.2f} s with {sweeps} sweeps of history"
    sizes = "a sweep takes {stored_bytes_a_sweep:.0f} of {raw_bytes_a_sweep:.0f} bytes"
    return (
        f"{text.format(**long)}; {sizes.format(**long)}",
        text.format(**short),
        "twice the baseline",
        long["backup_s"] <= 2 * short["backup_s"],
    )


def boards():
    with _scratch() as folder:
        timed = board_queries.measure(folder)
    slowest = max(timed, key=timed.get)
    return (
        f"{timed[slowest]:.2f} s for the slowest of {len(timed)} panels and filters ({slowest})",
        "none",
        f"0.5 s with {board_queries.RESULTS} results",
        timed[slowest] <= 0.5,
    )


def drift():
    rows = list(run_length.figures())
    return (
        "".join(f"\n    {name}: {value} ({target})" for name, value, target, _ in rows),
        "none",
        "each in its brackets",
        all(met for *_, met in rows),
    )


def shipping():
    tally, problems = stories.disagreements(stories.STORIES)
    return (
        f"{len(problems)} disagreements with the model in {tally['stories']} stories; it said "
        f"{tally['may ship']} times that a batch may ship, and {tally['may not']} times that not"
        + "".join(f"\n{each}" for each in problems),
        "none",
        "no disagreement",
        not problems,
    )


def faults():
    found = stories.faults_found()
    return (
        "".join(f"\n    {fault}: {outcome or 'NOT FOUND'}" for fault, outcome in found.items()),
        "none",
        f"the stories find each fault that is put back, within {stories.MOST_FOR_A_FAULT}",
        all(found.values()),
    )


_LINE = (latency, sustained, keyed, growth, page, idle)
_COMMANDS = (analyze, rejudging, start, nightly, boards)
_TRIALS = (mishaps, leak, bandwidth, drift, shipping, faults)
FIGURES = {each.__name__: each for each in (*_LINE, *_COMMANDS, *_TRIALS)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(FIGURES):
        sys.exit(f"there is no figure {unknown.pop()!r}; choose from {', '.join(FIGURES)}")
    for name in sys.argv[1:] or FIGURES:
        ours, baseline, target, met = FIGURES[name]()
        verdict = {True: "met", False: "NOT MET", None: "not compared"}[met]
        print(
            f"{name}\n  Triax:    {ours}\n  baseline: {baseline}\n  target:   {target}: {verdict}",
            flush=True,
        )
