"""A plain reference for Table 1: dynamic programming by Gauss-Hermite quadrature.

It is slow, and written in NumPy on purpose. Sharing no kernel with the other methods, it checks
them: it has no cosine series, no damping, no regression and no Newton steps.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.investor.problem import Problem
from dynfolio.methods.base import Fit, FittedPolicy, GridMethod
from dynfolio.numerics.fitting.frames import state_grids
from dynfolio.numerics.growth import WILDEST_MEAN
from dynfolio.numerics.quadrature import hermite_rule, residual_nodes

_WIDTH = 9.0
_BISECTIONS = 24


class Tabulated(NamedTuple):
    """One date's rule: the continuation value h, and its second differences."""

    states: Floats
    values: Floats
    bends: Floats

    def at(self, points: Floats) -> Floats:
        """Linear interpolation, less its leading error. Past the ends, a line."""
        place, steps = (
            (points - self.states[0]) / (self.states[1] - self.states[0]),
            np.diff(self.values),
        )
        part, beyond = place % 1, place - place.clip(0, len(steps))
        bend = np.interp(points, self.states, self.bends, left=0, right=0)
        line = np.interp(points, self.states, self.values)
        return (
            line + beyond * np.where(beyond < 0, steps[0], steps[-1]) - part * (1 - part) / 2 * bend
        )


@dataclass(frozen=True, kw_only=True)
class Quadrature(GridMethod):
    """`nodes` Hermite nodes for the return, on a grid of `state_points` states."""

    nodes: int = 32
    state_points: int = 401

    name: ClassVar[str] = "quadrature"
    rule_type: ClassVar[type] = Tabulated
    serves_spending: ClassVar[bool] = True

    def __post_init__(self) -> None:
        vars(self)["nodes"] = checks.integer("nodes", self.nodes, 2, 150)
        vars(self)["state_points"] = checks.integer("state_points", self.state_points, 4, 5000)

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if problem.region.allows_ruin:
            raise self.refusal("it serves neither borrowing nor short sales")

    def fit(self, problem: Problem) -> Fit:
        rules: list[Tabulated] = []
        grids = state_grids(problem, _WIDTH, self.state_points)
        for t in range(problem.decisions, 0, -1):
            states, values = grids[t].states(), np.zeros(self.state_points)
            if rules:
                values = problem.value(t, states, self.gains(problem, rules[-1], states))
            values = problem.continuation(states, values)
            rules.append(Tabulated(states[:, 0], values, np.pad(np.diff(values, 2), 1)))
        return Fit(FittedPolicy(problem, self, rules[::-1]), {})

    def decide(self, problem: Problem, rule: Tabulated, states: Floats) -> Floats:
        return self._step(problem, rule, states)[0][:, None]

    def gains(self, problem: Problem, rule: Tabulated, states: Floats) -> Floats:
        return self._step(problem, rule, states)[1]

    def _step(
        self, problem: Problem, continuation: Tabulated, states: Floats
    ) -> tuple[Floats, Floats]:
        """The best weights (m,) and their values, by bisection on the first-order condition."""
        law, power = problem.dynamics, problem.power
        (outer,), outer_mass = hermite_rule(self.nodes)
        (inner,), inner_mass = hermite_rule(residual_nodes(problem))
        risk = np.sqrt(law.covariances[:, 0, :1])
        loading = law.covariances[:, 1, :1] / risk
        residual = np.sqrt(np.maximum(law.covariances[:, 1, 1:] - loading**2, 0))

        # Axes: state, term, return node, and then state node.
        means = (law.intercept + states @ law.slope.T)[:, None] + law.means
        returns = np.expm1(means[..., :1].clip(-WILDEST_MEAN, WILDEST_MEAN) + risk * outer)
        following = (means[..., 1:] + loading * outer)[..., None] + (residual * inner)[:, None]
        exponents = power * continuation.at(following)
        largest = exponents.max(axis=(1, 2, 3), keepdims=True)
        mass = np.exp(exponents - largest) @ inner_mass * np.outer(law.probabilities, outer_mass)

        low = np.full((len(states), 1, 1), problem.region.lower[0])
        high = np.full_like(low, problem.region.upper[0])

        def log_growth(x: Floats) -> Floats:
            return np.log(np.maximum(1 + x * returns, problem.region.floor))

        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            exponents = (power - 1) * log_growth(middle)
            marginal = (
                mass * returns * np.exp(exponents - exponents.max(axis=(1, 2), keepdims=True))
            )
            rising = marginal.sum(axis=(1, 2), keepdims=True) > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        x = np.where(high == problem.region.upper[0], high, low)
        exponents = power * log_growth(x)
        peak = exponents.max(axis=(1, 2), keepdims=True)
        utility = (mass * np.exp(exponents - peak)).sum(axis=(1, 2))
        return x.ravel(), (np.log(utility) + peak.ravel() + largest.ravel()) / power
