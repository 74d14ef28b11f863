"""Maximise a smooth concave function of the weights, known only by its values."""

from collections.abc import Callable

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.numerics.maximising.kinked import best_trades
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem.problem import Problem

_DIFFERENCE_STEP = 1e-6  # small beside any weight, and far above the rounding in a value
_CONVERGED = 1e-8  # in the log certainty equivalent: 0.0001 bp over the whole horizon
_WORTHWHILE_GAIN = 100 * _CONVERGED  # a trade that promises under 0.01 bp is taken unchecked
_MOST_STEPS = 30  # each costs a recursion for every asset, so a slow search is cut short


def maximise_smooth(value: Callable[[Floats], float], curvature: Floats, region: Region) -> Floats:
    """SLSQP within the bounds and the cap, from a first guess at the curvature.

    `value` must accept weights a little outside the region.
    """
    from scipy import linalg, optimize  # slow to import, and most jobs never get here

    # SLSQP first takes the curvature to be the identity, so it moves in coordinates where that is
    # nearly true. Each value costs a whole recursion, and this saves most of them.
    n_assets = len(curvature)
    start = region.safest
    steps = linalg.solve_triangular(linalg.cholesky(curvature), np.eye(n_assets))
    # The lower bounds, the upper bounds and the cap, as limits @ y >= -room.
    limits = np.vstack([steps, -steps, -steps.sum(axis=0)])
    room = np.r_[start - region.lower, region.upper - start, region.cap - start.sum()]

    def loss(y: Floats) -> float:
        return -value(start + steps @ y)

    found = optimize.minimize(
        loss,
        np.zeros(n_assets),
        method="SLSQP",
        constraints=optimize.LinearConstraint(limits, -room),
        options={"ftol": _CONVERGED, "eps": _DIFFERENCE_STEP},
    )
    weights = start + steps @ found.x
    if not (found.success and region.holds(weights[None])):
        raise NumericalError(f"the search for the best constant weights failed: {found.message}")
    return weights.clip(region.lower, region.upper)


def maximise_net_of_costs(
    value: Callable[[Floats], float], curvature: Floats, problem: Problem, start: Floats
) -> Floats:
    """As `maximise_smooth`, less the cost of trading there from the problem's holdings.

    From feasible weights `start`, each step is the best trade under the guessed curvature, which
    is stiffened whenever the step fails.
    """
    holdings = problem.holdings[None]

    def cost(x: Floats) -> float:
        return -float(np.log(problem.trading.kept(x - holdings))[0])

    def best_trade(x: Floats, slope: Floats, curvature: Floats) -> tuple[Floats, float]:
        """Under the quadratic about x: the weights, and what they promise net of costs."""
        rates = problem.cost_rates[None] / problem.trading.kept(x - holdings)
        trials, gains, _ = best_trades(
            x[None], slope[None], np.array([curvature]), holdings, rates, problem.region
        )
        less_traded = np.abs(x - holdings) - np.abs(trials - holdings)
        return trials[0], gains[0] + rates[0] @ less_traded[0]

    weights = start
    here = value(start)
    for _ in range(_MOST_STEPS):
        nudged = weights + _DIFFERENCE_STEP * np.eye(len(weights))
        slope = (np.array([value(x) for x in nudged]) - here) / _DIFFERENCE_STEP
        while True:
            trial, promised = best_trade(weights, slope, curvature)
            if not promised > _WORTHWHILE_GAIN:
                return trial
            there = value(trial)
            if there - cost(trial) > here - cost(weights):
                break
            curvature = 2 * curvature
        weights = trial
        here = there
    return weights
