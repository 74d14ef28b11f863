"""A plain reference for Table 1: dynamic programming by Gauss-Hermite quadrature.

It is slow, and written in NumPy on purpose. Sharing no kernel with the other methods, it checks
them: it has no cosine series, no damping, no regression and no Newton steps.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.features import Feature
from dynfolio.numerics.quadrature import hermite_rule
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import Fit, FittedPolicy, GridMethod
from dynfolio.solvers.common.frames import state_grids
from dynfolio.solvers.common.growth import WILDEST_MEAN
from dynfolio.solvers.common.return_rule import residual_nodes

_WIDTH = 9.0  # the grid's reach in standard deviations: one more than that of COS, which it checks
_BISECTIONS = 24  # leaves a weight within 6e-8 of the best

# A solve holds several arrays of states x nodes x state nodes, which these keep within memory.
_MOST_NODES = 150
_MOST_STATE_POINTS = 5000


class Tabulated(NamedTuple):
    """One date's rule: the continuation value h, and its second differences."""

    states: Floats
    values: Floats
    bends: Floats

    def at(self, points: Floats) -> Floats:
        """Linear interpolation, less its leading error. Past the ends, a line."""
        places = (points - self.states[0]) / (self.states[1] - self.states[0])
        steps = np.diff(self.values)
        beyond = places - places.clip(0, len(steps))
        end_steps = np.where(beyond < 0, steps[0], steps[-1])
        line = np.interp(points, self.states, self.values) + beyond * end_steps
        part = places % 1
        bend = np.interp(points, self.states, self.bends, left=0, right=0)
        return line - part * (1 - part) / 2 * bend


class _Outcomes(NamedTuple):
    """Next period at each state, on nodes. The axes are the state, the term and the return node."""

    returns: Floats  # simple
    masses: Floats  # probabilities, times the expected utility of the continuation value
    log_scales: Floats  # (m,): the log of the factor that was taken out of each state's masses


@dataclass(frozen=True, kw_only=True)
class Quadrature(GridMethod):
    """The settings of dynamic programming by Gauss-Hermite quadrature, a slow check on the rest.

    It solves the Bellman equation (the paper's equation 5) on a grid of states. It serves one
    asset and up to one state, with neither borrowing nor short sales.

    Parameters
    ----------
    nodes
        The number of Gauss-Hermite nodes for the return, from 2 to 150.
    state_points
        The size of the grid of states on which the value is kept, from 4 to 5,000.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=5, horizon=4)
    >>> solution = dynfolio.solve(problem, dynfolio.Quadrature(nodes=16))
    >>> solution.weights.round(2)
    array([0.32])
    """

    nodes: int = 32
    state_points: int = 401

    name: ClassVar[str] = "quadrature"
    rule_type: ClassVar[type] = Tabulated
    serves: ClassVar[frozenset[Feature]] = frozenset(
        {
            Feature.JUMPS,
            Feature.MOVING_CASH,
            Feature.MOVING_VOLATILITY,
            Feature.BUY_AND_HOLD,
            Feature.SPENDING,
        }
    )

    def __post_init__(self) -> None:
        checks.keep(
            self,
            nodes=checks.integer("nodes", self.nodes, 2, _MOST_NODES),
            state_points=checks.integer("state_points", self.state_points, 4, _MOST_STATE_POINTS),
        )

    def fit(self, problem: Problem) -> Fit:
        """Run the recursion, backwards from the horizon."""
        rules: list[Tabulated] = []
        grids = state_grids(problem, _WIDTH, self.state_points)
        for t in range(problem.decisions, 0, -1):
            states = grids[t].states()
            if t == problem.decisions:
                values = np.zeros(self.state_points)
            else:
                values = problem.value(t, states, self.gains(problem, rules[-1], states))
            continuation = problem.continuation(states, values)
            bends = np.pad(np.diff(continuation, 2), 1)
            rules.append(Tabulated(states[:, 0], continuation, bends))
        return Fit(FittedPolicy(problem, self, rules[::-1]), {})

    def decide(self, problem: Problem, rule: Tabulated, states: Floats) -> Floats:
        """The weights (m, 1) that one date's rule gives at states (m, 1)."""
        outcomes = self._outcomes(problem, rule, states)
        return _best_weights(problem, outcomes)[:, 0]

    def gains(self, problem: Problem, rule: Tabulated, states: Floats) -> Floats:
        """The one-period values (m,) of those weights, as log certainty equivalents."""
        outcomes = self._outcomes(problem, rule, states)
        weights = _best_weights(problem, outcomes)
        exponents = problem.power * _log_growth(problem, outcomes, weights)
        peaks = exponents.max(axis=(1, 2), keepdims=True)
        utilities = (outcomes.masses * np.exp(exponents - peaks)).sum(axis=(1, 2))
        return (np.log(utilities) + peaks.ravel() + outcomes.log_scales) / problem.power

    def _outcomes(self, problem: Problem, continuation: Tabulated, states: Floats) -> _Outcomes:
        law = problem.dynamics
        (return_nodes,), return_masses = hermite_rule(self.nodes)
        (state_nodes,), state_masses = hermite_rule(residual_nodes(problem))
        # The state's shock is a loading on the return's, plus a residual of its own.
        shock_means, covariances = law.shocks_at(states)
        risks = np.sqrt(covariances[..., 0, :1])
        loadings = covariances[..., 1, :1] / risks
        residuals = np.sqrt(np.maximum(covariances[..., 1, 1:] - loadings**2, 0))

        # Axes: state, term, return node, and then state node.
        means = (law.intercept + states @ law.slope.T)[:, None] + shock_means
        mean_returns = means[..., :1].clip(-WILDEST_MEAN, WILDEST_MEAN)
        returns = np.expm1(mean_returns + risks * return_nodes)
        given_return = means[..., 1:] + loadings * return_nodes
        next_states = given_return[..., None] + (residuals * state_nodes)[..., None, :]
        exponents = problem.power * continuation.at(next_states)
        log_scales = exponents.max(axis=(1, 2, 3), keepdims=True)
        utilities = np.exp(exponents - log_scales) @ state_masses
        masses = utilities * np.outer(law.probabilities, return_masses)
        return _Outcomes(returns, masses, log_scales.ravel())


def _best_weights(problem: Problem, outcomes: _Outcomes) -> Floats:
    """The weights (m, 1, 1) that meet the first-order condition, equation 7, by bisection."""
    most = problem.region.upper[0]
    low = np.full((len(outcomes.returns), 1, 1), problem.region.lower[0])
    high = np.full_like(low, most)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        exponents = (problem.power - 1) * _log_growth(problem, outcomes, middle)
        marginal_utilities = np.exp(exponents - exponents.max(axis=(1, 2), keepdims=True))
        slopes = outcomes.masses * outcomes.returns * marginal_utilities
        is_rising = slopes.sum(axis=(1, 2), keepdims=True) > 0
        low = np.where(is_rising, middle, low)
        high = np.where(is_rising, high, middle)
    return np.where(high == most, high, low)  # so that either bound is met exactly


def _log_growth(problem: Problem, outcomes: _Outcomes, weights: Floats) -> Floats:
    return np.log(np.maximum(1 + weights * outcomes.returns, problem.region.floor))
