"""Many stories of shipping, on all cores: `python -m tests.benchmarks.stories [STORIES]`."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.release.faults import FAULTS
from tests.release.stories import PER_SEED, Story, play

STORIES = 10_000
MOST_FOR_A_FAULT = 2000


def _play(seed):
    """Gives the counts, and the story that went wrong, if one did."""
    try:
        play([seed])
    except AssertionError as error:
        return Story.tally, "\n".join([f"{error} (seed {seed})", *getattr(error, "__notes__", ())])
    return Story.tally, ""


def disagreements(stories):
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(_play, range(stories // PER_SEED)))
    return sum((tally for tally, _ in outcomes), Counter()), [text for _, text in outcomes if text]


def find(fault):
    """Says after how many stories the fault is found, and by what."""
    stories = -1  # the story that finds it is told twice
    with FAULTS[fault]():
        for seed in range(MOST_FOR_A_FAULT // PER_SEED):
            tally, problem = _play(seed)
            stories += tally["stories"]
            if problem:
                return f"after {stories} stories ({problem.splitlines()[0]})"
    return ""


def faults_found():
    with ProcessPoolExecutor() as pool:
        return dict(zip(FAULTS, pool.map(find, FAULTS), strict=True))


if __name__ == "__main__":
    counts, problems = disagreements(int(sys.argv[1]) if sys.argv[1:] else STORIES)
    print(*problems, dict(counts), sep="\n")
    sys.exit(bool(problems))
