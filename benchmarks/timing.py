"""Time calls fairly on a noisy machine."""

import time
from collections.abc import Callable, Sequence


def least_seconds(calls: Sequence[Callable[[], object]], budget: float = 3.0) -> list[float]:
    """Each call's least CPU time, warm. They take turns, so a slow spell hits them all."""
    for call in calls:
        call()
    best, rounds, end = [float("inf")] * len(calls), 0, time.perf_counter() + budget
    while rounds < 3 or time.perf_counter() < end:
        for place, call in enumerate(calls):
            for _ in range(2):  # the second finds the cache as a loop of solves would
                before = time.process_time()
                call()
                best[place] = min(best[place], time.process_time() - before)
        rounds += 1
    return best
