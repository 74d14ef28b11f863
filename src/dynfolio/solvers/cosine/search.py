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
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.fitting.interpolation import Grid, cubic
from dynfolio.numerics.jit.compiler import inlined, inner, kernel
from dynfolio.numerics.jit.elementary import TINIEST, clip, exp, is_finite, log
from dynfolio.numerics.jit.linear import dot
from dynfolio.numerics.maximising.region import Region
from dynfolio.solvers.common.growth import (
    LEAST_GROWTH,
    LEAST_SHARE_OF_RISKY,
    WILDEST_MEAN,
    floored_log,
    ruin_extension,
    shortfall,
)
from dynfolio.solvers.cosine.series import CosineSeries

# The damping suits only weights near those that it was set for, so it is set again until the
# payoff's exponent moves by less than this over one standard deviation of the return.
DAMPING_TOLERANCE = 0.25
MOST_PASSES = 8  # each starts from the last one's weight, so more would mean that they cycle
_LEAST_REACH = 1e-3  # in grid steps: a state with no noise still needs a distance for its slope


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
    sums: CosineSeries,
    grid: Grid,
    continuation: Floats,
    power: float,
    region: Region,
    steps: int,
    states: Floats,
) -> tuple[Floats, Floats]:
    """The best weights (m, 1) and their values (m,), given continuation values on a grid."""
    n_terms, n_midpoints = sums.shocks.shape
    at = Payoffs(
        returns=np.empty(n_terms * n_midpoints),
        masses=np.empty(n_terms * n_midpoints),
        dampings=np.empty(n_terms * n_midpoints),
        values=np.empty(n_midpoints),
        levels=np.empty(n_terms),
    )
    weights = np.empty((len(states), 1))
    values = np.empty(len(states))
    risk = math.sqrt(law.covariances[0, 0, 0])
    for p in range(len(states)):
        state = states[p, 0]
        x = _mean_variance(law, grid, continuation, power, region, state)
        for _ in range(MOST_PASSES):
            guess = x
            level = _damp(law, sums, grid, continuation, power, guess, state, at)
            x, value = _search_grid(at, power, region, steps, guess)
            if abs(power * (x - guess)) * risk < DAMPING_TOLERANCE:
                break
        weights[p, 0] = x
        values[p] = level + value
    return weights, values


@inlined
def place_on(grid: Grid, state: float) -> float:
    """A state's fractional index, held within one grid's length of the ends."""
    return clip((state - grid.first) / grid.spacing, -grid.size, 2.0 * grid.size)


@inner
def tangent(grid: Grid, continuation: Floats, state: float, spread: float) -> tuple[float, float]:
    """The continuation value near a state, and its slope there."""
    reach = max(spread, _LEAST_REACH * grid.spacing)
    place = place_on(grid, state)
    below = cubic(continuation, place - reach / grid.spacing)
    above = cubic(continuation, place + reach / grid.spacing)
    return (above + below) / 2, (above - below) / (2 * reach)


@inner
def _mean_variance(
    law: Dynamics, grid: Grid, continuation: Floats, power: float, region: Region, state: float
) -> float:
    """A first guess at the weight, hedging included."""
    next_state = law.intercept[1] + law.slope[1, 0] * state
    _, slope = tangent(grid, continuation, next_state, math.sqrt(law.covariances[0, 1, 1]))
    mean = law.intercept[0] + law.slope[0, 0] * state
    variance = 0.0
    for c, probability in enumerate(law.probabilities):
        hedge = law.covariances[c, 0, 1] + law.means[c, 0] * law.means[c, 1]
        mean += probability * (law.means[c, 0] + power * slope * hedge)
        variance += probability * (law.covariances[c, 0, 0] + law.means[c, 0] ** 2)
    x = (mean + variance / 2) / max((1 - power) * variance, TINIEST)
    return clip(x, region.lower[0], region.upper[0])


@inner
def _damp(
    law: Dynamics,
    sums: CosineSeries,
    grid: Grid,
    continuation: Floats,
    power: float,
    x: float,
    state: float,
    at: Payoffs,
) -> float:
    """Set the payoffs at a state, damped for weights near x. Returns their level over `power`."""
    n_midpoints = len(at.values)
    largest = -np.inf
    for c, covariance in enumerate(law.covariances):
        # The logs of the payoff and of the value, and their slopes, at this term's mean.
        mean = law.intercept[0] + law.slope[0, 0] * state + law.means[c, 0]
        mean = clip(mean, -WILDEST_MEAN, WILDEST_MEAN)
        next_state = law.intercept[1] + law.slope[1, 0] * state + law.means[c, 1]
        value, slope = tangent(grid, continuation, next_state, math.sqrt(covariance[1, 1]))
        gross = exp(mean)
        growth = max(1 + x * (gross - 1), LEAST_SHARE_OF_RISKY * abs(x) * gross, LEAST_GROWTH)
        share = x * gross / growth
        bend = max(-power * share * (1 - share) * covariance[0, 0], 0.0)
        return_tilt = power * share / (1 + bend)
        state_tilt = power * slope

        # Those exponentials move the centre of the range, and scale the term.
        return_move = covariance[0, 0] * return_tilt + covariance[0, 1] * state_tilt
        state_move = covariance[0, 1] * return_tilt + covariance[1, 1] * state_tilt
        convexity = 0.5 * (return_tilt * return_move + state_tilt * state_move)
        at.levels[c] = power * (log(growth) + value) + convexity
        largest = max(largest, at.levels[c])

        # What is left of the value at the midpoints, and then of the payoff.
        place = place_on(grid, next_state)
        for q in range(n_midpoints):
            apart = state_move + sums.offsets[c, 1, q]
            there = cubic(continuation, place + apart * (1 / grid.spacing))
            at.values[q] = power * (there - value) - state_tilt * apart
        for q in range(n_midpoints):
            at.values[q] = exp(at.values[q])
        centre = exp(mean + return_move)
        log_payoff = power * log(growth) + return_tilt * return_move
        first = c * n_midpoints
        for q in range(n_midpoints):
            at.masses[first + q] = dot(sums.matrices[c, q], at.values)
            at.returns[first + q] = centre * sums.shocks[c, q] - 1
            at.dampings[first + q] = -log_payoff - return_tilt * sums.offsets[c, 0, q]

    for c, probability in enumerate(law.probabilities):
        masses = at.masses[c * n_midpoints : (c + 1) * n_midpoints]
        scale = probability * exp(at.levels[c] - largest)
        for q in range(n_midpoints):
            masses[q] *= scale
    return largest / power


@inner
def _value(at: Payoffs, power: float, floor: float, x: float) -> float:
    """A weight's value, net of the payoffs' level. It has none if the series' sum is negative."""
    total = 0.0
    for q in range(len(at.returns)):
        growth = 1 + x * at.returns[q]
        payoff = exp(power * floored_log(growth, floor) + at.dampings[q])
        total += at.masses[q] * payoff * ruin_extension(shortfall(growth, floor), power)
    return log(total) / power if total > 0 else -np.inf


@inner
def _search_grid(
    at: Payoffs, power: float, region: Region, steps: int, guess: float
) -> tuple[float, float]:
    """The best grid weight, refined by the parabola through its neighbours, and its value.

    The value is concave in the weight, so walking uphill finds what a scan of the grid would.
    """
    low = region.lower[0]
    floor = region.floor
    step = (region.upper[0] - low) / steps
    if step == 0:
        return low, _value(at, power, floor, low)
    i = int(clip(np.floor((guess - low) / step + 0.5), 1.0, steps - 1.0))
    left = _value(at, power, floor, low + (i - 1) * step)
    middle = _value(at, power, floor, low + i * step)
    right = _value(at, power, floor, low + (i + 1) * step)
    while left > middle and i > 1:
        i -= 1
        right = middle
        middle = left
        left = _value(at, power, floor, low + (i - 1) * step)
    while right > middle and i < steps - 1:
        i += 1
        left = middle
        middle = right
        right = _value(at, power, floor, low + (i + 1) * step)
    slope = (right - left) / 2
    bend = left - 2 * middle + right
    if not is_finite(bend):  # the series gave no value for one of the three
        x = low + i * step if is_finite(middle) else np.nan
        return x, middle
    move = clip(-slope / bend, -1.0, 1.0) if bend < 0 else math.copysign(1.0, slope)
    x = clip(low + (i + move) * step, low, region.upper[0])
    return x, middle + move * (slope + move * bend / 2)
