"""The score on fresh paths for one asset and one state, guided by the exact score's value grids.

Those give each date's continuation value, so nothing needs fitting. The shocks are drawn from a
normal law that weighs outcomes nearly as the investor's utility does, and importance weights make
up the difference. The grids only choose that law: an error in them adds noise and no bias, so this
still checks the exact score.
"""

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.investor.policy import Policy, checked_weights
from dynfolio.core.investor.problem import DYNAMIC, Problem
from dynfolio.evaluation.exact import ValueGrids
from dynfolio.numerics.fitting.interpolation import Grid
from dynfolio.numerics.growth import WILDEST_MEAN, floored_log
from dynfolio.numerics.jit.compiler import helper, row_kernel
from dynfolio.numerics.jit.elementary import clip, exp, log
from dynfolio.numerics.quadrature import VOLATILE
from dynfolio.numerics.simulation import Stream, seeded_generator
from dynfolio.tilting.residuals import Estimate, Residuals

_MOST_BEND = 0.35  # of each part of the precision: more could leave the weights heavy-tailed


def can_guide(problem: Problem) -> bool:
    model = problem.model
    return (
        (model.n_assets, model.n_states, problem.strategy) == (1, 1, DYNAMIC)
        and problem.horizon > 1
        and problem.dynamics.covariances[0, 0, 0] < VOLATILE  # or a normal law is too rough
        and not (model.jumps or problem.spending or problem.region.allows_ruin)
    )


def guided_estimate(
    grids: ValueGrids, problem: Problem, policy: Policy, n_paths: int, seed: int, run: int
) -> Estimate:
    law, generator = problem.dynamics, seeded_generator(seed, run, Stream.SCORING)
    (variance, shared), (_, state_variance) = law.covariances[0]
    loading = shared / np.sqrt(variance)
    root = np.sqrt(variance), loading, np.sqrt(max(state_variance - loading**2, 0.0))
    market = (*law.intercept, *law.slope[:, 0], *root)
    states, totals = np.tile(problem.start, (n_paths, 1)), np.zeros(n_paths)
    for t, continuation in enumerate(progress.steps("Simulating", grids.continuations)):
        weights = checked_weights(problem, policy, t, states)[:, 0]
        normals, following = generator.standard_normal((2, n_paths)), states.copy()
        gains = _step(market, *continuation, problem.power, weights, normals, following[:, 0])
        totals += problem.invested(states, problem.continuation(following, gains))
        states = following
    residuals = Residuals(
        problem, grids.value, totals[None] - grids.value, np.zeros((1, n_paths)), [], 0
    )
    residuals.checked().warn_of_trouble()
    return residuals.value()


@row_kernel
def _step(
    market: tuple[float, ...],
    grid: Grid,
    values: Floats,
    power: float,
    weights: Floats,
    normals: Floats,
    states: Floats,
) -> Floats:
    """Move the states on. Returns each log growth, with its importance weight counted as growth."""
    return_intercept, intercept, return_slope, slope, risk, along, across = market
    m, (slopes, bends) = len(states), _derivatives(grid, values, np.hypot(along, across))
    means, shares, tilts, curvatures = np.empty(m), np.empty(m), np.empty(m), np.empty(m)
    for p in range(m):
        means[p] = clip(return_intercept + return_slope * states[p], -WILDEST_MEAN, WILDEST_MEAN)
        states[p] = intercept + slope * states[p]
        holding = weights[p] * exp(means[p])
        shares[p] = holding / (1 + holding - weights[p])
    for p in range(m):
        place = clip((states[p] - grid.first) / grid.spacing, 0.0, grid.size - 1.0)
        nearest = np.uint32(np.int32(place + 0.5 if place > 0 else 0.0))  # NaN is no index
        curvatures[p] = -power * bends[nearest]
        tilts[p] = power * slopes[nearest] - curvatures[p] * (place - nearest) * grid.spacing
    limit = _MOST_BEND / max(along**2 + across**2, 1e-300)
    for p in range(m):
        # The precision of the two shocks, as L L' with L = [[a, 0], [b, c]].
        bend, share = clip(curvatures[p], -limit, limit), shares[p]
        own = clip(-power * risk**2 * share * (1 - share), -_MOST_BEND, _MOST_BEND)
        a = np.sqrt(1 + own + bend * along**2)
        b = bend * along * across / a
        c = np.sqrt(1 + bend * across**2 - b * b)
        first = (power * risk * share + along * tilts[p]) / a
        v = ((across * tilts[p] - b * first) / c + normals[1, p]) / c
        u = (first + normals[0, p] - b * v) / a
        means[p] += risk * u
        states[p] += along * u + across * v
        tilts[p], curvatures[p] = normals[0, p] ** 2 + normals[1, p] ** 2 - u * u - v * v, a * c
    for p in range(m):
        growth = 1 + weights[p] * (exp(means[p]) - 1)
        tilts[p] = floored_log(growth, 1e-12) + (tilts[p] / 2 - log(curvatures[p])) / power
    return tilts


@helper
def _derivatives(grid: Grid, values: Floats, spread: float) -> tuple[Floats, Floats]:
    """The first two at each grid point, from differences as wide as the state's shock."""
    reach = int(clip(1.5 * spread / grid.spacing, 1.0, (grid.size - 1) // 2))
    slopes, bends, width = np.empty(grid.size), np.empty(grid.size), reach * grid.spacing
    for p in range(grid.size):
        i = min(max(p, reach), grid.size - 1 - reach)
        bends[p] = (values[i + reach] - 2 * values[i] + values[i - reach]) / width**2
        slopes[p] = (values[i + reach] - values[i - reach]) / (2 * width)
    return slopes, bends
