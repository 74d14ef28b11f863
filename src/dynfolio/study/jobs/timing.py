"""CPU time, with that of any processes that a user's method starts."""

import contextlib
import os
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def timed(work: Callable[[], Result], with_children: bool) -> tuple[Result, float]:
    """What it returns, and the CPU seconds of all its threads."""
    children_before = _children_seconds() if with_children else 0.0
    before = time.process_time()
    result = work()
    seconds = time.process_time() - before
    if with_children:
        seconds += max(_children_seconds() - children_before, 0.0)
    return result, seconds


def _children_seconds() -> float:
    """Of those that have ended, and of those that live on, as joblib's workers do."""
    import psutil

    ended = os.times()
    seconds = ended.children_user + ended.children_system
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            used = child.cpu_times()
            seconds += used.user + used.system + used.children_user + used.children_system
    return seconds
