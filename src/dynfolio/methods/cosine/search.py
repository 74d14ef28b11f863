"""COS's search over a grid of weights, with expectations from the cosine series.

At high risk aversion the payoff g and the value v span many orders of magnitude over the range, and
the series' ripples swamp the answer. So each is divided by the exponential that touches it at the
mean. For a normal law that damping only moves the centre of the range, and leaves the density's
coefficients as they are. With jumps, each term of the mixture has its own range.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.constraints import Region
from dynfolio.core.market.dynamics import Dynamics
from dynfolio.methods.cosine.series import Series
from dynfolio.numerics.fitting.interpolation import Grid, cubic
from dynfolio.numerics.growth import WILDEST_MEAN, floored_log, ruin_extension, shortfall
from dynfolio.numerics.jit.compiler import inner, kernel
from dynfolio.numerics.jit.elementary import clip, exp, is_finite, log
from dynfolio.numerics.jit.linear import dot

_MOST_PASSES = 8


class Payoffs(NamedTuple):
    """At one state, E[g v] = exp(level) sum of mass (1 + x return) ** power exp(damping)."""

    returns: Floats  # (c Q,)
    masses: Floats
    dampings: Floats
    values: Floats  # (Q,), room for v
    levels: Floats  # (c,), room for each term's scale


@kernel
def search(
    law: Dynamics,
    sums: Series,
    grid: Grid,
    continuation: Floats,
    power: float,
    region: Region,
    steps: int,
    states: Floats,
) -> tuple[Floats, Floats]:
    """The best weights (m, 1) and their values (m,), given continuation values on a grid."""
    terms, midpoints = sums.shocks.shape
    size = terms * midpoints
    at = Payoffs(
        np.empty(size), np.empty(size), np.empty(size), np.empty(midpoints), np.empty(terms)
    )
    weights, values = np.empty((len(states), 1)), np.empty(len(states))
    risk = math.sqrt(law.covariances[0, 0, 0])
    for p in range(len(states)):
        x = _mean_variance(law, grid, continuation, power, region, states[p, 0])
        for _ in range(_MOST_PASSES):  # the damping suits only weights near those it was set for
            guess = x
            level = _damp(law, sums, grid, continuation, power, guess, states[p, 0], at)
            x, value = _search_grid(at, power, region, steps, guess)
            if abs(power * (x - guess)) * risk < 0.25:
                break
        weights[p, 0], values[p] = x, level + value
    return weights, values


@inner
def _tangent(grid: Grid, continuation: Floats, state: float, spread: float) -> tuple[float, float]:
    """The continuation value near a state, and its slope there."""
    reach = max(spread, 1e-3 * grid.spacing)
    place = clip((state - grid.first) / grid.spacing, -grid.size, 2.0 * grid.size)
    below, above = (
        cubic(continuation, place - reach / grid.spacing),
        cubic(continuation, place + reach / grid.spacing),
    )
    return (above + below) / 2, (above - below) / (2 * reach)


@inner
def _mean_variance(
    law: Dynamics, grid: Grid, continuation: Floats, power: float, region: Region, state: float
) -> float:
    """A first guess at the weight, hedging included."""
    following = law.intercept[1] + law.slope[1, 0] * state
    _, slope = _tangent(grid, continuation, following, math.sqrt(law.covariances[0, 1, 1]))
    mean, variance = law.intercept[0] + law.slope[0, 0] * state, 0.0
    for c, probability in enumerate(law.probabilities):
        hedge = law.covariances[c, 0, 1] + law.means[c, 0] * law.means[c, 1]
        mean += probability * (law.means[c, 0] + power * slope * hedge)
        variance += probability * (law.covariances[c, 0, 0] + law.means[c, 0] ** 2)
    x = (mean + variance / 2) / max((1 - power) * variance, 1e-300)
    return clip(x, region.lower[0], region.upper[0])


@inner
def _damp(
    law: Dynamics,
    sums: Series,
    grid: Grid,
    continuation: Floats,
    power: float,
    x: float,
    state: float,
    at: Payoffs,
) -> float:
    """Set the payoffs at a state, damped for weights near x. Returns their level over `power`."""
    size, largest = len(at.values), -np.inf
    for c, covariance in enumerate(law.covariances):
        mean = law.intercept[0] + law.slope[0, 0] * state + law.means[c, 0]
        mean = clip(mean, -WILDEST_MEAN, WILDEST_MEAN)
        following = law.intercept[1] + law.slope[1, 0] * state + law.means[c, 1]
        value, slope = _tangent(grid, continuation, following, math.sqrt(covariance[1, 1]))
        growth = max(1 + x * (exp(mean) - 1), 0.5 * abs(x) * exp(mean), 1e-6)
        share = x * exp(mean) / growth
        a = power * share / (1 + max(-power * share * (1 - share) * covariance[0, 0], 0.0))
        b = power * slope
        return_move = covariance[0, 0] * a + covariance[0, 1] * b
        state_move = covariance[0, 1] * a + covariance[1, 1] * b
        at.levels[c] = power * (log(growth) + value) + 0.5 * (a * return_move + b * state_move)
        largest = max(largest, at.levels[c])

        place = clip((following - grid.first) / grid.spacing, -grid.size, 2.0 * grid.size)
        for q in range(size):
            apart = state_move + sums.offsets[c, 1, q]
            at.values[q] = (
                power * (cubic(continuation, place + apart * (1 / grid.spacing)) - value)
                - b * apart
            )
        for q in range(size):
            at.values[q] = exp(at.values[q])
        centre, base = exp(mean + return_move), power * log(growth) + a * return_move
        for q in range(size):
            at.masses[c * size + q] = dot(sums.matrices[c, q], at.values)
            at.returns[c * size + q] = centre * sums.shocks[c, q] - 1
            at.dampings[c * size + q] = -base - a * sums.offsets[c, 0, q]
    for c, probability in enumerate(law.probabilities):
        masses, scale = (
            at.masses[c * size : (c + 1) * size],
            probability * exp(at.levels[c] - largest),
        )
        for q in range(size):
            masses[q] *= scale
    return largest / power


@inner
def _value(at: Payoffs, power: float, floor: float, x: float) -> float:
    total = 0.0
    for s in range(len(at.returns)):
        growth = 1 + x * at.returns[s]
        payoff = exp(power * floored_log(growth, floor) + at.dampings[s])
        total += at.masses[s] * payoff * ruin_extension(shortfall(growth, floor), power)
    return log(total) / power if total > 0 else -np.inf


@inner
def _search_grid(
    at: Payoffs, power: float, region: Region, steps: int, guess: float
) -> tuple[float, float]:
    """The best grid weight, refined by the parabola through its neighbours, and its value.

    The value is concave in the weight, so walking uphill finds what a scan of the grid would.
    """
    low, floor = region.lower[0], region.floor
    step = (region.upper[0] - low) / steps
    if step == 0:
        return low, _value(at, power, floor, low)
    i = int(clip(np.floor((guess - low) / step + 0.5), 1.0, steps - 1.0))
    left = _value(at, power, floor, low + (i - 1) * step)
    middle = _value(at, power, floor, low + i * step)
    right = _value(at, power, floor, low + (i + 1) * step)
    while left > middle and i > 1:
        i -= 1
        left, middle, right = _value(at, power, floor, low + (i - 1) * step), left, middle
    while right > middle and i < steps - 1:
        i += 1
        left, middle, right = middle, right, _value(at, power, floor, low + (i + 1) * step)
    slope, bend = (right - left) / 2, left - 2 * middle + right
    if not is_finite(bend):  # the series gave no value for one of the three
        return low + i * step if is_finite(middle) else np.nan, middle
    move = clip(-slope / bend, -1.0, 1.0) if bend < 0 else math.copysign(1.0, slope)
    x = clip(low + (i + move) * step, low, region.upper[0])
    return x, middle + move * (slope + move * bend / 2)
