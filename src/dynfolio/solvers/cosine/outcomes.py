"""What can follow one state, on the lattice of two or three assets.

As for one asset, the payoff and the value are damped by exponentials, which moves each term's
lattice to where their product with the density peaks. A rare term takes a smaller ball.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.fitting.interpolation import Grid, cubic
from dynfolio.numerics.jit.compiler import helper, inner
from dynfolio.numerics.jit.elementary import clip, exp, log
from dynfolio.numerics.jit.linear import dot, fill
from dynfolio.solvers.common.growth import LEAST_GROWTH, LEAST_SHARE_OF_RISKY, WILDEST_MEAN
from dynfolio.solvers.cosine.lattice import MOST_ASSETS, Lattice
from dynfolio.solvers.cosine.search import place_on, tangent

_PEAK_STEPS = 3  # the peak is needed only to within a fraction of a standard deviation


class Period(NamedTuple):
    """What is the same at every state of one date."""

    law: Dynamics
    lattice: Lattice
    grid: Grid
    continuations: Floats  # (c, size): as each term sees it, from `low_pass`
    power: float


class Outcomes(NamedTuple):
    """At one state, E[g v] = exp(level) sum of exp(log_mass) (1 + x'returns) ** power."""

    returns: Floats  # (3, c N)
    log_masses: Floats  # (c N,)
    # The rest is room for the work. The first four describe each term's peak.
    shifts: Floats  # (c, 4): e, and then u
    centres: Floats  # (c, 3): the gross returns
    next_states: Floats  # (c,)
    levels: Floats  # (c,): the log of the term's part of E[g v], roughly
    log_values: Floats  # of E[v | e[0]], along the first axis
    values: Floats  # v, along the state's axis


@helper
def new_outcomes(lattice: Lattice) -> Outcomes:
    n_terms, _, size = lattice.shocks.shape
    return Outcomes(
        returns=np.empty((MOST_ASSETS, n_terms * size)),
        log_masses=np.empty(n_terms * size),
        shifts=np.empty((n_terms, MOST_ASSETS + 1)),
        centres=np.ones((n_terms, MOST_ASSETS)),
        next_states=np.empty(n_terms),
        levels=np.empty(n_terms),
        log_values=np.empty(len(lattice.first_axis)),
        values=np.empty(len(lattice.state_axis.points)),
    )


@inner
def set_outcomes(period: Period, state: float, x: Floats, at: Outcomes) -> tuple[int, float]:
    """Set the outcomes, damped for weights near x. Returns their number and their level."""
    squares = period.lattice.squares
    largest = -np.inf
    for c in range(len(at.levels)):
        _find_peak(period, c, state, x, at)
        largest = max(largest, at.levels[c])
    count = 0
    for c in range(len(at.levels)):
        most_square = squares[-1] + 2 * (at.levels[c] - largest)
        size = _count_within(squares, most_square if most_square > squares[0] else squares[0])
        _set_term(period, c, largest, count, size, at)
        count += size
    return count, largest


@inner
def _count_within(squares: Floats, most: float) -> int:
    """By bisection, since they rise."""
    low = 0
    high = len(squares)
    while low < high:
        middle = (low + high) // 2
        if squares[middle] <= most:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def _find_peak(period: Period, c: int, state: float, x: Floats, at: Outcomes) -> None:
    """Climb the log of one term's integrand, by steps that its curvature shortens."""
    law, lattice, grid, continuations, power = period
    n = len(x)
    shift = at.shifts[c]
    gross = at.centres[c]
    loadings = lattice.loadings[c]
    spread = np.sqrt(law.covariances[c, n, n])
    fill(shift, 0.0)
    for step in range(_PEAK_STEPS + 1):
        growth = 1.0
        exposure = 0.0
        for i in range(n):
            mean = law.intercept[i] + law.slope[i, 0] * state + law.means[c, i]
            gross[i] = exp(clip(mean + dot(loadings[i], shift), -WILDEST_MEAN, WILDEST_MEAN))
            growth += x[i] * (gross[i] - 1)
            exposure += abs(x[i]) * gross[i]
        growth = max(growth, LEAST_SHARE_OF_RISKY * exposure, LEAST_GROWTH)
        next_state = law.intercept[n] + law.slope[n, 0] * state + law.means[c, n]
        next_state += lattice.along[c] * shift[0] + lattice.residuals[c] * shift[MOST_ASSETS]
        value, slope = tangent(grid, continuations[c], next_state, spread)
        if step == _PEAK_STEPS:
            at.next_states[c] = next_state
            at.levels[c] = _log_density(law, c, shift) + power * (log(growth) + value)
            return
        bend = 0.0
        for i in range(n):
            share = x[i] * gross[i] / growth
            bend -= power * share * law.covariances[c, i, i]
            for j in range(n):
                bend += power * share * law.covariances[c, i, j] * x[j] * gross[j] / growth
        for j in range(n):
            tilt = slope * lattice.along[c] if j == 0 else 0.0
            for i in range(n):
                tilt += x[i] * gross[i] / growth * loadings[i, j]
            shift[j] += (power * tilt - shift[j]) / (1 + max(bend, 0.0))
        shift[MOST_ASSETS] = power * slope * lattice.residuals[c]


@inner
def _log_density(law: Dynamics, c: int, shift: Floats) -> float:
    """A term's probability, times its density at the shift over that at its mean."""
    return log(law.probabilities[c]) - dot(shift, shift) / 2


@inner
def _set_term(period: Period, c: int, level: float, first: int, size: int, at: Outcomes) -> None:
    """Set `size` outcomes from `first` on, for one term."""
    lattice = period.lattice
    shift = at.shifts[c]
    _set_log_values(period, c, at)
    # The masses must sum to one, or near log utility the loss would be divided by a tiny power.
    scale = _log_density(period.law, c, shift) - lattice.log_totals[size - 1] - level
    log_masses = at.log_masses[first : first + size]
    for q in range(size):
        log_masses[q] = scale + lattice.log_masses[q] + at.log_values[np.uint64(lattice.places[q])]
    for i in range(MOST_ASSETS):
        returns = at.returns[i, first : first + size]
        shocks = lattice.shocks[c, i]
        points = lattice.points[i]
        centre = at.centres[c, i]
        tilt = shift[i]
        for q in range(size):
            returns[q] = centre * shocks[q] - 1
        for q in range(size):
            log_masses[q] -= tilt * points[q]


@inner
def _set_log_values(period: Period, c: int, at: Outcomes) -> None:
    """Sum over the state's own shock, on which no return depends."""
    _, lattice, grid, continuations, power = period
    continuation = continuations[c]
    points, masses = lattice.state_axis
    tilt = at.shifts[c, MOST_ASSETS]
    stride = lattice.residuals[c] / grid.spacing
    centre = place_on(grid, at.next_states[c])
    for k in range(len(at.log_values)):
        place = centre + lattice.along[c] * lattice.first_axis[k] / grid.spacing
        value = cubic(continuation, place)
        for q in range(len(points)):
            there = cubic(continuation, place + stride * points[q])
            at.values[q] = power * (there - value) - tilt * points[q]
        for q in range(len(points)):
            at.values[q] = exp(at.values[q])
        at.log_values[k] = power * value + log(dot(masses, at.values))
