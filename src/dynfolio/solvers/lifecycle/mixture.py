"""The tilted law of returns at one state and one amount saved, with a term for each count of jumps.

A `TiltedDistribution` gives the tilt at each node of money. Between nodes it is nearly linear in
the level of the value, even where the nodes are far apart, so it is interpolated in that.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, inlined, inner
from dynfolio.numerics.jit.elementary import clip
from dynfolio.numerics.jit.linear import add_scaled, fill
from dynfolio.solvers.lifecycle.money_grid import LEAST_SLOPE, MoneyGrid, curve_at, fit_curve
from dynfolio.solvers.lifecycle.tilted_law import TiltedDistribution

# A tilt's rate of change in the level, per unit of return. No fit comes near it, but for rounding
# where next to nothing is saved and the level is flat.
_MOST_PULL_SLOPE = 3.0


class Mixture(NamedTuple):
    """c terms for n assets, on J nodes."""

    # At the state:
    levels: Floats  # (c, J)
    curves: Floats  # (c, J, 5): through those levels
    pulls: Floats  # (c, J n)
    # At the wealth that cash alone would give:
    middles: Floats  # (c, 3): the level, its slope, and the share of the way to the next node
    means: Floats  # (c, n), of the log returns
    pull_slopes: Floats  # (c, n): how the pull changes with the level
    covariances: Floats  # (c, n n), of the log returns
    compounded: Floats  # (c, n n): e ** covariance - 1, to third order


@helper
def new_mixture(n_terms: int, n_nodes: int, n: int) -> Mixture:
    return Mixture(
        levels=np.zeros((n_terms, n_nodes)),
        curves=np.zeros((n_terms, n_nodes, 5)),
        pulls=np.zeros((n_terms, n_nodes * n)),
        middles=np.zeros((n_terms, 3)),
        means=np.zeros((n_terms, n)),
        pull_slopes=np.zeros((n_terms, n)),
        covariances=np.zeros((n_terms, n * n)),
        compounded=np.zeros((n_terms, n * n)),
    )


@inner
def set_state(
    mixture: Mixture, tilted: TiltedDistribution, grid: MoneyGrid, b: int, basis: Floats
) -> None:
    """Move to a state in bundle b."""
    for c in range(len(mixture.levels)):
        _combine(mixture.levels[c], basis, tilted.levels[b, c])
        _combine(mixture.pulls[c], basis, tilted.pulls[b, c])
        fit_curve(grid, mixture.levels[c], mixture.curves[c])


@inner
def _combine(out: Floats, basis: Floats, coefficients: Floats) -> None:
    fill(out, 0.0)
    for row in range(len(coefficients)):
        add_scaled(out, basis[row], coefficients[row])


@inner
def set_wealth(
    mixture: Mixture,
    tilted: TiltedDistribution,
    grid: MoneyGrid,
    b: int,
    means: Floats,
    j: int,
    log_wealth: float,
    wealth: float,
) -> None:
    """Move to a wealth on piece j, at a state whose log returns have those `means` untilted."""
    n = len(means)
    power = tilted.power
    for c in range(len(mixture.levels)):
        level, slope, _ = curve_at(grid, mixture.curves[c], j, log_wealth, wealth)
        levels = mixture.levels[c]
        share = share_of_piece(levels, j, level)
        mixture.middles[c, 0] = level
        mixture.middles[c, 1] = slope
        mixture.middles[c, 2] = share

        pulls = mixture.pulls[c]
        before, beyond, lower, upper = differences(levels, j, share)
        for a in range(n):
            left = pulls[j * n + a]
            right = pulls[(j + 1) * n + a]
            pull_slope = lower * (right - pulls[before * n + a]) + upper * (
                pulls[beyond * n + a] - left
            )
            mixture.pull_slopes[c, a] = clip(pull_slope, -_MOST_PULL_SLOPE, _MOST_PULL_SLOPE)
            mixture.means[c, a] = means[a] + tilted.means[c, a] + power * mix(left, right, share)
        _widen(mixture, c, tilted, tilted.widenings[b, c], j, share)


@inner
def _widen(
    mixture: Mixture, c: int, tilted: TiltedDistribution, widenings: Floats, j: int, share: float
) -> None:
    """Set term c's covariances. They are kept flat, so that these loops are long ones."""
    plain = tilted.covariances[c]
    left = widenings[j]
    right = widenings[j + 1]
    covariances = mixture.covariances[c]
    compounded = mixture.compounded[c]
    for i in range(len(plain)):
        covariances[i] = plain[i] + tilted.power * mix(left[i], right[i], share)
    for i in range(len(plain)):
        entry = covariances[i]
        compounded[i] = entry * (1 + entry * (1 / 2 + entry * (1 / 6)))


@inlined
def mix(left: float, right: float, share: float) -> float:
    """That share of the way from one to the other."""
    return left + share * (right - left)


@inlined
def share_of_piece(levels: Floats, j: int, level: float) -> float:
    """How far a level is from node j's to the next one's."""
    return clip((level - levels[j]) / max(levels[j + 1] - levels[j], LEAST_SLOPE), 0.0, 1.0)


@inlined
def differences(levels: Floats, j: int, share: float) -> tuple[int, int, float, float]:
    """For a derivative in the level on piece j, from central differences at its two ends.

    Returns the nodes before and beyond the piece, and the weight of each difference.
    """
    before = max(j - 1, 0)
    beyond = min(j + 2, len(levels) - 1)
    lower = (1 - share) / max(levels[j + 1] - levels[before], LEAST_SLOPE)
    upper = share / max(levels[beyond] - levels[j], LEAST_SLOPE)
    return before, beyond, lower, upper
