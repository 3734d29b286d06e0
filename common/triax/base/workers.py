"""Spreads long work over the processor's cores."""

import gc
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_MOST_WORKERS = 8
_TASKS_PER_WORKER = 2
_MOST_UNDER_WAY = 32
"""Only so many tasks are begun and not yielded, so that memory does not grow with the work."""


def in_workers(work: Callable[[T], list[R]], tasks: Iterable[T], wanted: int) -> Iterator[R]:
    """Yields what the tasks give, in their order. This process is one of the workers."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    others = min(cores, wanted, _MOST_WORKERS) - 1
    if others < 1:
        yield from (outcome for task in tasks for outcome in work(task))
        return
    from concurrent.futures import Future, ProcessPoolExecutor
    from multiprocessing import get_context

    # The workers fill the cores, so threads of their own would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    tune_memory()
    under_way = deque[Future[list[R]]]()
    with ProcessPoolExecutor(others, get_context("spawn"), _start_worker) as pool:
        for task in tasks:
            if sum(not each.done() for each in under_way) < _TASKS_PER_WORKER * others:
                under_way.append(pool.submit(work, task))
            else:
                under_way.append(Future())
                under_way[-1].set_result(work(task))
            while under_way and (under_way[0].done() or len(under_way) > _MOST_UNDER_WAY):
                yield from under_way.popleft().result()
        yield from (outcome for each in under_way for outcome in each.result())


def tune_memory() -> None:
    """Makes garbage collection rarer, and keeps freed memory. Call it after the imports."""
    gc.freeze()  # what the imports made is there for good, and need not be searched for cycles
    gc.set_threshold(50_000)
    # Once glibc has freed a block this large, it stops trimming its heap after each sweep.
    bytes(2**24)


def _start_worker() -> None:
    """Leaves Ctrl-C to the command, and makes the worker end with it, however it ends."""
    from multiprocessing import parent_process

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_memory()

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
