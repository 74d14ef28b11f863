"""The best weights for an amount saved, and the certainty equivalent A that they give.

Newton's method runs within the constraints, starting from the weights of the amount before.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.jit.compiler import inner, kernel
from dynfolio.numerics.jit.elementary import TINIEST, exp, log
from dynfolio.numerics.jit.linear import copy, dot, fill, set_scaled
from dynfolio.numerics.maximising.constrained import Quadratic, maximise_quadratic, new_quadratic
from dynfolio.numerics.maximising.region import Region
from dynfolio.numerics.quadrature import Rule, hermite_rule
from dynfolio.problem.household.life_cycle import WILDEST_MEAN
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.return_rule import VOLATILE
from dynfolio.solvers.lifecycle.expectation import (
    Workspace,
    add_derivatives,
    condition,
    new_workspace,
    project,
    reach,
    weigh,
)
from dynfolio.solvers.lifecycle.mixture import Mixture, new_mixture, set_state, set_wealth
from dynfolio.solvers.lifecycle.money_grid import LEAST_SLOPE, MoneyGrid, find_piece
from dynfolio.solvers.lifecycle.state_cloud import monomials, nearest
from dynfolio.solvers.lifecycle.tilted_law import (
    Continuation,
    TiltedDistribution,
    in_frame,
    tilted_distribution,
)

# A Newton step that gains less than this a year, in log wealth, is taken on trust. The value is
# flat at the best weights, so it needs less care than they do.
_SETTLED_WORTH = 1e-4
_SETTLED_WEIGHTS = 2e-7
_MOST_PASSES = 100  # a few suffice, but for states so wild that each step only doubles a weight
_DAMPING = 1.5  # shortens all later steps, each time that one overshoots
_SHOCKS = 5  # Hermite nodes for the portfolio's shock
_SHOCKS_IF_VOLATILE = 7


class StateInputs(NamedTuple):
    """What the kernel needs to know of m states."""

    bundles: Integers  # (m,)
    basis: Floats  # (m, K): the monomials of the expected next state, less its bundle's centre
    means: Floats  # (m, n), of the log excess returns
    log_cash: Floats  # (m,): the part of cash's log return that is known

    def at(self, rows: Integers) -> "StateInputs":
        """Some of them."""
        return StateInputs._make(part[rows] for part in self)

    def in_layers(self, n_layers: int, n_bundles: int) -> "StateInputs":
        """All of them again for each layer, which has so many bundles of its own."""
        if n_layers == 1:
            return self
        layers, rows = np.divmod(np.arange(n_layers * len(self.bundles)), len(self.bundles))
        return self.at(rows)._replace(bundles=self.bundles[rows] + n_bundles * layers)


class Investment(NamedTuple):
    """The best use of M amounts at each of m states."""

    log_worth: Floats  # (m, M): log A
    elasticity: Floats  # (m, M): its derivative in the log of the amount
    weights: Floats  # (m, M, n)
    n_unsettled: int

    def shaped(self, shape: tuple[int, ...]) -> "Investment":
        """With its rows as several axes."""
        worth, elasticity = self.log_worth.reshape(shape), self.elasticity.reshape(shape)
        return Investment(worth, elasticity, self.weights, self.n_unsettled)


@dataclass(frozen=True, eq=False)
class OnePeriodSolver:
    """Solves the one-period problems of one date."""

    problem: Problem
    grid: MoneyGrid
    continuation: Continuation
    region: Region

    def inputs_at(self, states: Floats) -> tuple[StateInputs, TiltedDistribution]:
        """For states (m, k), with the tilted laws of only those bundles that they lie in.

        Each layer gets m rows in turn.
        """
        model = self.problem.model
        frame, centres, coefficients = self.continuation
        law = in_frame(self.problem.period, frame)
        means, expected = np.hsplit(law.centre(states), [model.n_assets])
        expected = expected.clip(-frame.reach, frame.reach)  # a quadratic is no guide beyond
        used, bundles = np.unique(nearest(expected, centres, frame), return_inverse=True)
        log_cash = model.constant_cash + states @ model.cash_slopes[0]
        inputs = StateInputs(
            bundles=bundles,
            basis=np.ascontiguousarray(monomials(expected - centres[used[bundles]])),
            means=np.ascontiguousarray(means.clip(-WILDEST_MEAN, WILDEST_MEAN)),
            log_cash=log_cash.clip(-WILDEST_MEAN, WILDEST_MEAN),
        )
        n_layers = self.continuation.n_layers
        in_use = (len(centres) * np.arange(n_layers)[:, None] + used).ravel()
        tilted = tilted_distribution(coefficients[in_use], law, self.problem.power)
        return inputs.in_layers(n_layers, len(used)), tilted

    def invest_on_grid(self, inputs: StateInputs, tilted: TiltedDistribution) -> Investment:
        """Invest every node's amount, for what it is worth."""
        count = len(inputs.bundles)
        amounts = self.grid.logs[None].repeat(count, axis=0)
        start = self.region.safest[None].repeat(count, axis=0)
        return self.invest(inputs, tilted, amounts, start, _SETTLED_WORTH)

    def invest(
        self,
        inputs: StateInputs,
        tilted: TiltedDistribution,
        log_saved: Floats,
        start: Floats,
        tolerance: float = _SETTLED_WEIGHTS,
    ) -> Investment:
        """Invest amounts (m, M), searching from feasible weights (m, n)."""
        per_period = tolerance / self.problem.model.periods_per_year
        is_volatile = tilted.covariances[-1].max() > VOLATILE
        rule = hermite_rule(_SHOCKS_IF_VOLATILE if is_volatile else _SHOCKS)
        search = _Search(self.grid, rule, self.region, per_period)
        return Investment(*_invest(search, tilted, inputs, log_saved.copy(), start.copy()))


class _Search(NamedTuple):
    grid: MoneyGrid
    rule: Rule
    region: Region
    tolerance: float


@kernel
def _invest(
    search: _Search,
    tilted: TiltedDistribution,
    inputs: StateInputs,
    log_saved: Floats,
    starts: Floats,
) -> tuple[Floats, Floats, Floats, int]:
    grid = search.grid
    n_terms, n = tilted.means.shape
    log_worth = np.zeros(log_saved.shape)
    elasticity = np.zeros(log_saved.shape)
    weights = np.zeros((len(log_saved), log_saved.shape[1], n))
    mixture = new_mixture(n_terms, len(grid.logs), n)
    work = new_workspace(n, len(search.rule.weights), len(grid.logs))
    model = new_quadratic(search.region)
    n_unsettled = 0
    j = 0
    for p in range(len(log_saved)):
        b = inputs.bundles[p]
        set_state(mixture, tilted, grid, b, inputs.basis[p])
        for i in range(log_saved.shape[1]):
            log_wealth = log_saved[p, i] + inputs.log_cash[p]
            wealth = exp(log_wealth)
            j = find_piece(grid.logs, log_wealth, j)
            set_wealth(mixture, tilted, grid, b, inputs.means[p], j, log_wealth, wealth)
            log_worth[p, i], elasticity[p, i], is_settled = _maximise(
                search, tilted, b, mixture, j, log_wealth, wealth, starts[p], work, model
            )
            copy(weights[p, i], starts[p])
            n_unsettled += not is_settled
    return log_worth, elasticity, weights, n_unsettled


@inner
def _maximise(
    search: _Search,
    tilted: TiltedDistribution,
    b: int,
    mixture: Mixture,
    j: int,
    log_wealth: float,
    wealth: float,
    x: Floats,
    work: Workspace,
    model: Quadratic,
) -> tuple[float, float, bool]:
    """Move x to the best weights. Returns log A, its elasticity, and whether the search settled."""
    grid, rule, region, tolerance = search
    power = tilted.power
    gradient = model.gradient
    previous = work.previous
    damping = 1.0
    copy(previous, x)
    # The first node is only a margin. The curve has a kink there, on which steps need not settle.
    most_damping = _DAMPING**2 if log_wealth < (grid.logs[0] + grid.logs[1]) / 2 else np.inf
    for _ in range(_MOST_PASSES):
        fill(gradient, 0.0)
        for i in range(len(x)):
            fill(model.curvature[i], 0.0)
        mass = 0.0
        marginal = TINIEST
        elasticity = 0.0
        correction = 0.0
        for c in range(len(tilted.log_chances)):
            deviation, centre = condition(work, mixture, c, rule, power, x)
            reach(work, mixture.curves[c], grid, j, log_wealth, wealth, x)
            project(work, mixture.pulls[c], tilted.widenings[b, c], j, x, deviation)
            sums = weigh(work, mixture, c, rule, power, j, centre, tilted.log_chances[c])
            mass += sums[0]
            marginal += sums[1]
            elasticity += sums[2]
            correction += add_derivatives(work, mixture, c, x, deviation, gradient, model.curvature)

        set_scaled(gradient, 1 / marginal, gradient)
        # Where risk aversion changes fast with wealth, steps can overshoot back and forth.
        if dot(gradient, previous) - dot(gradient, x) > tolerance:
            damping *= _DAMPING
        for i in range(len(x)):
            set_scaled(model.curvature[i], damping / marginal, model.curvature[i])
        copy(previous, x)
        gain = maximise_quadratic(model, region, x)
        is_settled = gain < tolerance or damping > most_damping
        if is_settled:
            break
    log_worth = mixture.middles[0, 0] + log(mass) / power + (correction + gain * marginal) / mass
    return log_worth, max(elasticity / mass, LEAST_SLOPE), is_settled
