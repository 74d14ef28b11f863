"""The policy of `sgbm-grid`: a fit over the states at each node of wealth.

What is fitted is smooth where the weights are not. It is the slope g of the programme

    maximise g'x - x' risk x / 2 over the feasible weights x

whose answer at each anchor is the one that the search found. With a menu, it is the value of each
portfolio. So following the policy takes no expectation, and knows nothing of the market's law.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.maximising.programmes import maximise_quadratics
from dynfolio.numerics.maximising.region import Region
from dynfolio.numerics.parallel import pieces
from dynfolio.problem.policy import Action, State, checked_arguments, checked_wealth
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.grid.bundles import Bundles, Frame, fitted_at
from dynfolio.solvers.grid.wealth_grid import WealthGrid

_ROWS = 2048  # at a time, so that their monomials and matrices stay in cache


class GridRule(NamedTuple):
    """One date's."""

    grid: WealthGrid
    frame: Frame
    bundles: Bundles
    coefficients: Floats  # (bundles, J, B, n), or with a menu (bundles, J, B, c)
    risk: Floats  # (n, n)
    threshold: float  # that a precommitted objective was solved at, in money; else NaN
    enough: float  # from this amount up, nothing is better than `safe`; else infinite
    safe: Floats  # (n,)

    def weights(self, problem: Problem, states: Floats, invested: Floats) -> Floats:
        """For states (m, k), and amounts (m,) in units of the problem's size."""
        ends = self.grid.wealth_at(np.array([0, self.grid.size - 1.0]))
        places = self.grid.places(invested.clip(*ends)).clip(0, self.grid.size - 1)
        weights = np.empty((len(states), problem.model.n_assets))
        for rows in pieces(len(states), _ROWS * (8 if len(self.risk) == 1 else 1)):
            monomials = self.frame.monomials(states[rows])
            blend = self.bundles.blend(monomials)
            fitted = fitted_at(self.coefficients, monomials, blend, places[rows])
            if problem.constraints.menu:
                weights[rows] = problem.menu[fitted.argmax(axis=1)]
            else:
                weights[rows] = best_weights(fitted, self.risk, problem.region)
        weights[invested >= self.enough] = self.safe
        return weights


@dataclass(frozen=True, eq=False, repr=False)
class GridPolicy(FittedPolicy):
    """`policy(t, states, wealth=invested)` takes states (m, k) and money (m,) to weights (m, n).

    The money is what is invested, after the date's flow and payout. Power utility without flows
    does not need it. The policy does not plan for trading costs, so holdings make no difference.
    """

    def __call__(self, t: int, states: Any, holdings: Any = None, wealth: Any = None) -> Any:
        """Where trading is free, the money may also come third."""
        if wealth is None and self.problem.costs is None and np.ndim(holdings) == 1:
            holdings, wealth = None, holdings
        return super().__call__(t, states, holdings, wealth)

    def decide(self, t: int, state: State) -> Action:
        problem = self.problem
        date, states = checked_arguments(problem, t, state.market)
        if problem.is_scale_free:
            invested = np.ones(len(states))
        else:
            invested = checked_wealth(state.wealth, len(states)) / problem.budget.scale
        return Action(self.rules[date].weights(problem, states, invested))

    @property
    def uses_wealth(self) -> bool:
        return not self.problem.is_scale_free

    @property
    def threshold(self) -> float:
        """For `MeanVariance` and `Tail`, the target or threshold of the utility that it follows."""
        return float(self.rules[0].threshold)

    def ignoring_costs(self) -> FittedPolicy:
        return GridPolicy(self.problem.quietly(costs=None), self.method, self.rules)


def best_weights(slopes: Floats, risk: Floats, region: Region) -> Floats:
    """The weights (m, n) that solve the programme for each row of slopes."""
    if len(risk) == 1:
        return (slopes / risk).clip(region.lower, region.upper) + 0.0
    n_rows = len(slopes)
    weights = np.repeat(region.safest[:, None], n_rows, axis=1)
    gradients = np.ascontiguousarray((slopes - risk @ region.safest).T)
    maximise_quadratics(gradients, np.repeat(risk[..., None], n_rows, axis=2), region, weights)
    return weights.T + 0.0
