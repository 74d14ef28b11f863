"""Time calls fairly on a noisy machine."""

import time
from collections.abc import Callable, Sequence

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
