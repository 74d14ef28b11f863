"""Statistics over runs that tables and claims share."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dynfolio.core.arrays import Floats

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float
    error: float  # its standard error, or NaN if one run cannot show it
    degrees: float  # of freedom

    def interval(self) -> tuple[float, float]:
        """Student's, at `CONFIDENCE`."""
        reach = self.error * float(stdtrit(self.degrees, (1 + CONFIDENCE) / 2))
        return self.value - reach, self.value + reach


class Losses(NamedTuple):
    """A solver's losses in one cell, with all that their standard error needs.

    The spread over runs shows the noise of fitting, and of any scoring paths that are a run's own.
    Scoring paths that all runs share do not average out. Their noise comes from a jackknife, whose
    groups are the same for all solvers, so that it cancels in a difference as far as it truly does.
    """

    by_run: Floats  # (R,), and NaN where a run gave none
    left_out: Floats  # (R, G): how each moves without one group of the shared paths
    noise: float  # the standard error of a score that only one run has
    is_random: bool  # whether another run would give another policy

    def less(self, other: "Losses") -> "Losses":
        """Run by run. A solver that needs only one run is paired with all of the other's."""
        return Losses(
            self.by_run - other.by_run,
            self.left_out - other.left_out,
            math.hypot(self.noise, other.noise),
            self.is_random or other.is_random,
        )

    def times(self, factor: float) -> "Losses":
        by_run, left_out, noise, is_random = self
        return Losses(factor * by_run, factor * left_out, abs(factor) * noise, is_random)

    def estimate(self) -> Estimate:
        """Their mean. Its degrees of freedom are Welch and Satterthwaite's."""
        is_known = np.isfinite(self.by_run)
        losses = self.by_run[is_known]
        if not len(losses):
            return Estimate(math.nan, math.nan, math.inf)
        moves = self.left_out[is_known].mean(axis=0)
        parts = [(self.noise**2, math.inf), ((len(moves) - 1) * moves.var(), len(moves) - 1)]
        if len(losses) > 1:
            spreads = losses - losses[0]  # so that equal runs have no error at all
            parts.append((spreads.var(ddof=1) / len(losses), len(losses) - 1))
        variance = sum(part for part, _ in parts)
        if variance == 0 and self.is_random and len(losses) == 1:
            variance = math.nan
        spread = sum((part / variance) ** 2 / degrees for part, degrees in parts if part > 0)
        return Estimate(losses.mean(), math.sqrt(variance), 1 / spread if spread else math.inf)


def mean_over_cells(cells: Sequence[Losses]) -> Losses:
    """Cells share each run's random numbers, so they are averaged run by run."""
    by_run = []
    moves = []
    for cell in cells:
        is_known = np.isfinite(cell.by_run)
        mean = cell.by_run[is_known].mean()
        by_run.append(mean + np.where(is_known, cell.by_run - mean, 0) / is_known.mean())
        moves.append(cell.left_out[is_known].mean(axis=0))
    means = np.mean(np.broadcast_arrays(*by_run), axis=0)
    noise = float(np.mean([cell.noise for cell in cells]))  # as if all were alike, which is safe
    left_out = np.tile(np.mean(moves, axis=0), (len(means), 1))
    return Losses(means, left_out, noise, any(cell.is_random for cell in cells))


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
