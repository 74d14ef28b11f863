"""Threads over fixed pieces of work, so that results never depend on the thread count."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from dynfolio.core import progress

ParallelMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
Task = Callable[[], Any]


# glibc hands freed memory back to the system until it has seen one large block freed. A recursion
# would then fault the same pages in again at every date, which can double its time.
_LARGE_BLOCK = 30 * 2**20  # bytes: just under 32 MiB, past which glibc takes no notice
np.empty(_LARGE_BLOCK, np.uint8)


def available_cores() -> int:
    """Those that this process may use, which a queue or `taskset` can limit."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def thread_pool(threads: int) -> Iterator[ParallelMap]:
    """`map`, or its equal over a pool of threads."""
    if threads == 1:
        yield map
        return

    def parallel_map(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        # A thread wakes once and then helps itself: a piece can be quicker than a waking.
        numbered = list(enumerate(items))
        waiting = iter(numbered)
        results = {}

        def work() -> None:
            try:
                for place, item in waiting:
                    results[place] = function(item)
            finally:  # after an error or Ctrl-C, the other threads start nothing more
                deque(waiting, maxlen=0)

        n_helpers = min(threads, len(numbered)) - 1  # this thread works too
        helpers = [pool.submit(work) for _ in range(n_helpers)]
        work()
        for helper in helpers:
            helper.result()
        return (results[place] for place, _ in numbered)

    with ThreadPoolExecutor(threads - 1) as pool:
        yield parallel_map


def thread_map(title: str, tasks: Sequence[Task], threads: int) -> list[Any]:
    """The results of independent tasks, in their order. Put the longest first."""
    with progress.task(title, len(tasks)) as key, thread_pool(threads) as parallel_map:

        def run(task: Task) -> Any:
            result = task()
            progress.advance(key)
            return result

        return list(parallel_map(run, tasks))


def pieces(length: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover range(length)."""
    return [slice(first, min(first + size, length)) for first in range(0, length, size)]
