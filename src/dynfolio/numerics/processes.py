"""Independent tasks in forked processes, for work that is too much Python for threads."""

import contextlib
import gc
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.process import BaseProcess
from typing import Any

from dynfolio.core import progress
from dynfolio.numerics.parallel import Task, thread_map

_inherited: list[Task] = []  # in a worker: the tasks, which a fork passes on without pickling


def process_map(
    title: str, tasks: Sequence[Task], processes: int, meanwhile: Task | None = None
) -> list[Any]:
    """As `thread_map`, for tasks whose results can be pickled. Their warnings come in their order.

    `meanwhile` is done in this process, which then counts as one of them. It may be done twice.
    """
    if processes > 1 and tasks and _can_fork():
        # With too little memory or no semaphores, it is all done here.
        with contextlib.suppress(OSError, NotImplementedError, BrokenProcessPool):
            return _in_forks(title, tasks, processes, meanwhile)
        processes = 1
    if meanwhile:
        meanwhile()
    return thread_map(title, tasks, processes)


def in_the_background(task: Task) -> BaseProcess | None:
    """Start a task whose result, or failure, is of no concern. None if it cannot be started."""
    if not _can_fork():
        return None
    process = multiprocessing.get_context("fork").Process(target=_ignoring_errors, args=(task,))
    with contextlib.suppress(OSError), _forking():
        process.start()
        return process
    return None


def _ignoring_errors(task: Task) -> None:
    with contextlib.suppress(BaseException):  # Ctrl-C too, which the parent reports
        task()


def _can_fork() -> bool:
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


@contextlib.contextmanager
def _forking() -> Iterator[None]:
    """The only other thread that is at work draws the progress line, which no fork touches."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        yield


def _in_forks(
    title: str, tasks: Sequence[Task], processes: int, meanwhile: Task | None
) -> list[Any]:
    n_forks = min(processes - (meanwhile is not None), len(tasks))
    pool = ProcessPoolExecutor(n_forks, multiprocessing.get_context("fork"), _inherit, (tasks,))
    try:
        with _forking():
            futures = [pool.submit(_run, place) for place in range(len(tasks))]
        if meanwhile:
            meanwhile()
        outcomes = [future.result() for future in progress.steps(title, futures)]
    finally:
        pool.shutdown(cancel_futures=True)
    for _, warned in outcomes:
        for warning in warned:
            warnings.warn(warning, stacklevel=3)
    return [result for result, _ in outcomes]


def _inherit(tasks: Sequence[Task]) -> None:
    gc.freeze()  # or a collection would touch, and so copy, every page of the parent
    _inherited[:] = tasks
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """If the parent is killed, a worker would otherwise wait for its next task for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(place: int) -> tuple[Any, list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        result = _inherited[place]()
    return result, [warning.message for warning in caught]
