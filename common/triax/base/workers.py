"""Spreads long work over the processor's cores."""

import gc
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_MOST_WORKERS = 8
_TASKS_PER_WORKER = 3
"""Only so many are under way at a time, so that memory does not grow with the work."""


def in_workers(work: Callable[[T], list[R]], tasks: Iterable[T], wanted: int) -> Iterator[R]:
    """Yields what the tasks give, in their order. With under two workers, it does them itself."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    workers = min(cores, wanted, _MOST_WORKERS)
    if workers < 2:
        yield from (outcome for task in tasks for outcome in work(task))
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    # The workers fill the cores, so threads of their own would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(workers, get_context("spawn"), _start_worker) as pool:
        futures = (pool.submit(work, task) for task in tasks)
        under_way = deque(islice(futures, _TASKS_PER_WORKER * workers))
        while under_way:
            yield from under_way.popleft().result()
            under_way.extend(islice(futures, 1))


def _start_worker() -> None:
    """Leaves Ctrl-C to the command, and makes the worker end with it, however it ends."""
    from multiprocessing import parent_process

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()
    gc.set_threshold(50_000)  # judging makes many small objects and next to no cycles
    # Once glibc has freed a block this large, it stops trimming its heap after each task.
    bytes(2**24)

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
