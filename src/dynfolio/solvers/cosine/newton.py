"""COS's search for two or three assets, by Newton's method, since a grid of weights is too large.

The simulation methods take their constrained steps with the same active set. So that COS still
checks them, each maximum is proved apart from it: the value is concave, and no vertex of the
feasible region may lie uphill. A maximum that is not proved has no value, and `fit` refuses.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.jit.compiler import inner, row_kernel
from dynfolio.numerics.jit.elementary import TINIEST, clip, exp, log
from dynfolio.numerics.jit.linear import copy, dot
from dynfolio.numerics.maximising.constrained import Quadratic, maximise_quadratic, new_quadratic
from dynfolio.numerics.maximising.region import Region
from dynfolio.solvers.common.growth import WILDEST_MEAN, ruin_extension, shortfall
from dynfolio.solvers.cosine.lattice import MOST_ASSETS
from dynfolio.solvers.cosine.outcomes import Outcomes, Period, new_outcomes, set_outcomes
from dynfolio.solvers.cosine.search import DAMPING_TOLERANCE, MOST_PASSES, tangent

_LEAST_GAIN = 1e-9  # a step that promises less is the last, and what it leaves is far smaller
_ROUNDING = 1e-12  # of a sum of utilities, which near log utility is divided by a tiny power
_MOST_UPHILL = 1e-9  # what a vertex may promise, for rounding
_MOST_STEPS = 200  # near ruin, each divides the utility by only about e
_STEEP = 2.0  # the fall in the log of the loss, on the way to the safest weights, by its slope
_RETREAT = 0.2  # the share of that way that a start which is too steep is moved
_RIDGE = 1e-12  # keeps the curvature positive where a few outcomes hold all the utility


@row_kernel
def newton_search(period: Period, region: Region, states: Floats) -> tuple[Floats, Floats]:
    """The best weights (m, n) and their values (m,), given continuation values on a grid."""
    n = len(region.lower)
    at = new_outcomes(period.lattice)
    model = new_quadratic(region)
    sums = np.empty((MOST_ASSETS + 1, MOST_ASSETS))
    guess = np.empty(n)
    before = np.empty(n)
    weights = np.empty((len(states), n))
    values = np.empty(len(states))
    for p in range(len(states)):
        x = weights[p]
        _mean_variance(period, region, states[p, 0], model, x)
        for _ in range(MOST_PASSES):
            copy(guess, x)
            count, level = set_outcomes(period, states[p, 0], x, at)
            value = _climb(period, region, at, count, model, sums, before, x)
            values[p] = level / period.power + value
            if abs(period.power) * _risk_between(period.law, guess, x) < DAMPING_TOLERANCE:
                break
    return weights, values


@inner
def _mean_variance(
    period: Period, region: Region, state: float, model: Quadratic, x: Floats
) -> None:
    """Set x to a first guess, hedging included."""
    law, _, grid, continuations, power = period
    n = len(x)
    next_state = law.intercept[n] + law.slope[n, 0] * state
    _, slope = tangent(grid, continuations[0], next_state, np.sqrt(law.covariances[0, n, n]))
    copy(x, region.safest)
    for i in range(n):
        mean = clip(law.intercept[i] + law.slope[i, 0] * state, -WILDEST_MEAN, WILDEST_MEAN)
        mean += dot(law.probabilities, law.means[:, i]) + _moment(law, i, i) / 2
        for j in range(n):
            model.curvature[i, j] = (1 - power) * _moment(law, i, j)
        model.gradient[i] = mean + power * slope * _moment(law, i, n) - dot(x, model.curvature[i])
    maximise_quadratic(model, region, x)


@inner
def _moment(law: Dynamics, i: int, j: int) -> float:
    """The expected product of two shocks."""
    total = 0.0
    for c in range(len(law.probabilities)):
        product = law.covariances[c, i, j] + law.means[c, i] * law.means[c, j]
        total += law.probabilities[c] * product
    return total


@inner
def _risk_between(law: Dynamics, x: Floats, y: Floats) -> float:
    """The root mean square of the difference between two portfolios' shocks."""
    variance = 0.0
    for i in range(len(x)):
        for j in range(len(x)):
            variance += (x[i] - y[i]) * _moment(law, i, j) * (x[j] - y[j])
    return np.sqrt(max(variance, 0.0))


@inner
def _climb(
    period: Period,
    region: Region,
    at: Outcomes,
    count: int,
    model: Quadratic,
    sums: Floats,
    before: Floats,
    x: Floats,
) -> float:
    """Move x to the maximum, and return its value net of the outcomes' level."""
    power = period.power
    best = -np.inf
    copy(before, region.safest)
    for _ in range(_MOST_STEPS):
        total = _sum_utility(at, count, power, region.floor, x, sums)
        value = log(total) / power if 0 < total < np.inf else np.nan
        if not value > best - _ROUNDING / abs(power):  # the step went too far
            for i in range(len(x)):
                x[i] = (x[i] + before[i]) / 2
            continue
        if best == -np.inf and _is_ruinous(region, sums, x, total, power):
            for i in range(len(x)):
                x[i] += _RETREAT * (before[i] - x[i])
            continue
        best = value
        copy(before, x)
        for i in range(len(x)):
            model.gradient[i] = sums[MOST_ASSETS, i] / total
            for j in range(len(x)):
                model.curvature[i, j] = (1 - power) * sums[max(i, j), min(i, j)] / total
            model.curvature[i, i] += _RIDGE * model.curvature[i, i] + TINIEST
        gain = maximise_quadratic(model, region, x)
        if gain < _LEAST_GAIN:
            is_proved = _is_maximum(period.lattice.vertices, model, sums, total, before, x)
            return value + gain if is_proved else np.nan
    copy(x, before)
    return np.nan


@inner
def _is_ruinous(region: Region, sums: Floats, x: Floats, total: float, power: float) -> bool:
    """Whether a few bad outcomes swamp the utility at x, so that Newton's steps would crawl."""
    slope = 0.0
    for i in range(len(x)):
        slope += sums[MOST_ASSETS, i] * (region.safest[i] - x[i])
    return -power * slope > _STEEP * total


@inner
def _is_maximum(
    vertices: Floats, model: Quadratic, sums: Floats, total: float, before: Floats, x: Floats
) -> bool:
    """Whether no vertex lies uphill of x, by the slopes at the point before it."""
    for vertex in vertices:
        rise = 0.0
        scale = 1.0
        for i in range(len(x)):
            slope = sums[MOST_ASSETS, i] / total
            scale += abs(slope)
            for j in range(len(x)):
                slope -= model.curvature[i, j] * (x[j] - before[j])
            rise += slope * (vertex[i] - x[i])
        if not rise < _MOST_UPHILL * scale:
            return False
    return True


@inner
def _sum_utility(
    at: Outcomes, count: int, power: float, floor: float, x: Floats, sums: Floats
) -> float:
    """E[g v] at x. Of E[g v] / power, `sums` gets the slopes in its last row.

    Its lower triangle gets the second derivatives, over power - 1.
    """
    first = at.returns[0]
    second = at.returns[1]
    third = at.returns[2]
    log_masses = at.log_masses
    x0 = x[0]
    x1 = x[1]
    x2 = x[2] if len(x) == MOST_ASSETS else 0.0
    total = g0 = g1 = g2 = h00 = h10 = h11 = h20 = h21 = h22 = 0.0
    for q in range(count):
        growth = 1 + x0 * first[q] + x1 * second[q] + x2 * third[q]
        gap = shortfall(growth, floor)
        growth = clip(growth, floor, np.inf)
        utility = exp(power * log(growth) + log_masses[q])
        inverse = 1 / growth
        slope = utility * inverse * (1 + (power - 1) * gap)
        bend = utility * inverse * inverse
        total += utility * ruin_extension(gap, power)
        g0 += slope * first[q]
        g1 += slope * second[q]
        g2 += slope * third[q]
        h00 += bend * first[q] * first[q]
        h10 += bend * second[q] * first[q]
        h11 += bend * second[q] * second[q]
        h20 += bend * third[q] * first[q]
        h21 += bend * third[q] * second[q]
        h22 += bend * third[q] * third[q]
    sums[0, 0] = h00
    sums[1, 0], sums[1, 1] = h10, h11
    sums[2, 0], sums[2, 1], sums[2, 2] = h20, h21, h22
    sums[3, 0], sums[3, 1], sums[3, 2] = g0, g1, g2
    return total
