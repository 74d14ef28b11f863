"""The shift for one asset and one state, guided by the value grids of the exact score.

Those give each date's continuation value, so nothing needs fitting. The shocks are drawn from the
normal law that best matches how the investor's utility weighs them. The grids only choose that law:
an error in them adds noise and no bias, so this still checks the exact score.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.features import Feature
from dynfolio.evaluation.exact import ValueGrids
from dynfolio.evaluation.shifted import ShiftedSampler
from dynfolio.market.step import MarketBatch
from dynfolio.numerics.fitting.interpolation import Grid
from dynfolio.numerics.jit.compiler import helper, row_kernel
from dynfolio.numerics.jit.elementary import clip, exp, log
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator
from dynfolio.problem.simulator import follow
from dynfolio.solvers.common.growth import WILDEST_MEAN
from dynfolio.solvers.common.return_rule import VOLATILE
from dynfolio.solvers.tilt.residuals import Estimate, Residuals

_SERVES = frozenset({Feature.MOVING_CASH})
_MOST_BEND = 0.35  # of each part of the precision: more could leave the weights heavy-tailed
_REACH = 1.5  # state shocks on each side of a difference, so that it spans where the state can go


def can_guide(problem: Problem) -> bool:
    return (
        problem.features <= _SERVES
        and problem.model.n_states == 1
        and problem.horizon > 1
        and problem.dynamics.covariances[0, 0, 0] < VOLATILE  # or a normal law is too rough
    )


def guided_estimate(
    grids: ValueGrids, problem: Problem, policy: PolicyLike, n_paths: int, seed: int, run: int
) -> Estimate:
    generator = seeded_generator(seed, run, Stream.SCORING)
    market = MarketBatch.of(problem.dynamics)

    def shift(t: int, states: Floats, weights: Floats) -> tuple[Floats, Floats]:
        grid, values = grids.continuations[t]
        centres = market.centres(states)
        normals = generator.standard_normal((2, n_paths))
        log_weights = _tilt(normals, market.root, centres, weights, grid, values, problem.power)
        return normals, log_weights

    totals = np.zeros(n_paths)
    sampler = ShiftedSampler(problem, market, n_paths, shift)
    for period in follow(open_ledger(problem), policy, sampler):
        earned = problem.continuation(period.next_states, period.gains)
        totals += problem.invested(period.states, earned)
    residuals = Residuals(
        problem,
        fitted=grids.value,
        errors=totals[None] - grids.value,
        log_weights=np.zeros((1, n_paths)),  # they are counted in the totals
        saving_odds=[],
        unconverged=0,
    )
    residuals.checked().warn_of_trouble()
    return residuals.value()


@row_kernel
def _tilt(
    normals: Floats,
    root: Floats,
    centres: Floats,
    weights: Floats,
    grid: Grid,
    values: Floats,
    power: float,
) -> Floats:
    """Turn standard normals (2, m) into draws from the tilted law, and return their log weights.

    The log of utility is taken as quadratic in the two shocks, u to the return and v to the rest of
    the state. Its slope moves their mean, and its curvature adds to their precision.
    """
    risk = root[0, 0]
    along = root[1, 0]  # the state's loading on u
    across = root[1, 1]  # and on v
    pulls, bends = _utility_in_the_state(centres[1], grid, values, np.hypot(along, across), power)
    shares = np.empty(len(pulls))  # of wealth in the asset, after a period with no shock
    for p in range(len(shares)):
        holding = weights[p, 0] * exp(clip(centres[0, p], -WILDEST_MEAN, WILDEST_MEAN))
        shares[p] = holding / (1 + holding - weights[p, 0])
    limit = _MOST_BEND / max(along**2 + across**2, 1e-300)
    first = normals[0]
    second = normals[1]
    log_weights = np.empty(len(shares))
    for p in range(len(shares)):
        bend = clip(bends[p], -limit, limit)
        own_bend = clip(-power * risk**2 * shares[p] * (1 - shares[p]), -_MOST_BEND, _MOST_BEND)
        # The precision of (u, v) is L L', with L = [[a, 0], [b, c]].
        a = np.sqrt(1 + own_bend + bend * along**2)
        b = bend * along * across / a
        c = np.sqrt(1 + bend * across**2 - b * b)
        pull_on_u = (power * risk * shares[p] + along * pulls[p]) / a
        pull_on_v = (across * pulls[p] - b * pull_on_u) / c
        v = (pull_on_v + second[p]) / c
        u = (pull_on_u + first[p] - b * v) / a
        log_weights[p] = (first[p] ** 2 + second[p] ** 2 - u * u - v * v) / 2 - log(a * c)
        first[p] = u
        second[p] = v
    return log_weights


@helper
def _utility_in_the_state(
    states: Floats, grid: Grid, values: Floats, spread: float, power: float
) -> tuple[Floats, Floats]:
    """The slope of power h at each state, and minus its curvature, from wide differences."""
    reach = int(clip(_REACH * spread / grid.spacing, 1.0, (grid.size - 1) // 2))
    width = reach * grid.spacing
    pulls = np.empty(len(states))
    bends = np.empty(len(states))
    for p in range(len(states)):
        place = clip((states[p] - grid.first) / grid.spacing, 0.0, grid.size - 1.0)
        nearest = int(place + 0.5 if place > 0 else 0.0)  # NaN is no index
        i = min(max(nearest, reach), grid.size - 1 - reach)
        slope = (values[i + reach] - values[i - reach]) / (2 * width)
        bends[p] = -power * (values[i + reach] - 2 * values[i] + values[i - reach]) / width**2
        pulls[p] = power * slope - bends[p] * (place - nearest) * grid.spacing
    return pulls, bends
