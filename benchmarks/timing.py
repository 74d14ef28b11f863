"""Time calls fairly on a noisy machine."""

import resource
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

_LEAST_ROUNDS = 3  # however slow the calls are, so that one slow spell cannot decide
_REPEATS = 2  # the second finds the cache as a loop of solves would


def least_seconds(calls: Sequence[Callable[[], object]], budget: float = 3.0) -> list[float]:
    """Each call's least CPU time, warm. They take turns, so a slow spell hits them all."""
    for call in calls:
        call()
    best = [float("inf")] * len(calls)
    deadline = time.perf_counter() + budget
    rounds = 0
    while rounds < _LEAST_ROUNDS or time.perf_counter() < deadline:
        for place, call in enumerate(calls):
            for _ in range(_REPEATS):
                before = time.process_time()
                call()
                best[place] = min(best[place], time.process_time() - before)
        rounds += 1
    return best


def peak_megabytes() -> float:
    """The most memory that this process has held. On Linux, `ru_maxrss` counts its parent's too."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    kibibytes = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return int(kibibytes) * 1024 / 1e6
