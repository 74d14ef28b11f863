"""Statistics over runs that tables and claims share."""

from collections.abc import Callable

import numpy as np

from dynfolio.core.arrays import Floats


def jackknife(statistic: Callable[[np.ndarray], Floats], runs: int) -> tuple[Floats, Floats]:
    """A statistic of chosen runs, and its standard error.

    Methods share each run's paths, so leaving out whole runs keeps comparisons paired.
    """
    everything = np.arange(runs)
    value = statistic(everything)
    partial = np.array([statistic(np.delete(everything, run)) for run in range(runs)])
    return value, np.sqrt((runs - 1) * partial.var(axis=0))


def asymptotic_loss(paths: tuple[int, int], losses: tuple[Floats, Floats]) -> Floats:
    """The a of loss = a + b / paths, from the losses at two numbers of paths."""
    few, many = paths
    with_few, with_many = losses
    return (many * with_many - few * with_few) / (many - few)
