"""The backward recursion over states and money.

At each date, from the last:

1. Average the next date's value over income and death, at each of its states and nodes (`values`).
2. In each bundle, regress its log on a quadratic in the next state (`state_cloud`).
3. Tilt the law of returns by each node's quadratic (`tilted_law`).
4. At each of today's states and nodes, find the best weights and their worth (`investing`).
"""

import math
from collections.abc import Sequence

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator
from dynfolio.solvers.lifecycle.diagnostics import Diagnostics
from dynfolio.solvers.lifecycle.investing import Investment, OnePeriodSolver
from dynfolio.solvers.lifecycle.money_grid import MoneyGrid, money_grid, nodes_for
from dynfolio.solvers.lifecycle.policy import HouseholdPolicy
from dynfolio.solvers.lifecycle.sizes import Sizes
from dynfolio.solvers.lifecycle.state_cloud import Clouds, Frame, bundle, count_axes, fit_quadratics
from dynfolio.solvers.lifecycle.tilted_law import Continuation, flatten, in_frame
from dynfolio.solvers.lifecycle.values import ValueSteps


def solve_backwards(
    statement: LifeCycleProblem,
    sizes: Sizes,
    seed: int,
    regions: Sequence[Region] | None = None,
    title: str = "Planning",
) -> tuple[HouseholdPolicy, list[str]]:
    """The best policy, and any doubts about it. `regions` replace the constraints, date by date."""
    problem = statement.problem
    timeline = statement.timeline
    preferences = statement.preferences
    regions = regions or [problem.region] * timeline.n_dates
    grid = money_grid(nodes_for(timeline, sizes.n_nodes))
    values = ValueSteps(timeline, preferences, grid)
    if count_axes(problem):
        generator = seeded_generator(seed, 0, Stream.FITTING)
        market: _Market = _Predictable(problem, grid, sizes, generator)
    else:
        market = _Independent(problem, grid)

    continuations: list[Continuation | None] = [None] * timeline.n_dates
    investment = None
    for t in progress.steps(title, range(timeline.n_dates)[::-1]):
        if not preferences.later(t):
            investment = None
            continue
        targets = values.on_arrival(t + 1, investment, market.revealed_cash(t + 1))
        if not math.isfinite(targets.sum()):
            cause = market.diagnostics.cause_of_divergence()
            raise NumericalError(f"the plan cannot be solved at gamma {problem.gamma:g}: {cause}")
        continuation = market.fit(t, targets)
        continuations[t] = continuation
        if t:  # the policy itself solves today, at today's state
            investment = market.invest(t, continuation, regions[t])
    return HouseholdPolicy(statement, grid, regions, continuations), list(market.diagnostics)


class _Predictable:
    """The market's steps, on a cloud of states."""

    def __init__(
        self, problem: Problem, grid: MoneyGrid, sizes: Sizes, generator: np.random.Generator
    ) -> None:
        self.problem = problem
        self.grid = grid
        self.n_bundles = sizes.bundles
        self.clouds = Clouds.of(problem, sizes.n_paths, generator)
        self.diagnostics = Diagnostics(problem, self.clouds.chances)

    def revealed_cash(self, t: int) -> Floats:
        """The part (N,) of cash's last log return that date t's states reveal."""
        return self.clouds.states(t) @ self.problem.model.cash_slopes[1]

    def fit(self, t: int, targets: Floats) -> Continuation:
        """From the next date's log values (N, J)."""
        frame = self.clouds.frames[t + 1]
        law = in_frame(self.problem.period, frame)
        expected = law.centre(self.clouds.states(t))[:, self.problem.model.n_assets :]
        bundles = bundle(expected, self.clouds.chances, self.n_bundles, frame)
        coefficients = fit_quadratics(self.clouds, targets, bundles, law)
        factors = flatten(coefficients, law, self.problem.power)
        self.diagnostics.note_flattening(bundles.chances, factors)
        return Continuation(frame, bundles.centres, coefficients)

    def invest(self, t: int, continuation: Continuation, region: Region) -> Investment:
        """At every state of date t, and every node."""
        solver = OnePeriodSolver(self.problem, self.grid, continuation, region)
        investment = solver.invest_on_grid(*solver.inputs_at(self.clouds.states(t)))
        self.diagnostics.note_searches(investment)
        self.diagnostics.note_drift(t, continuation, investment)
        return investment


class _Independent:
    """The same steps where no state matters. There is then nothing to regress, and no tilt."""

    def __init__(self, problem: Problem, grid: MoneyGrid) -> None:
        self.problem = problem
        self.grid = grid
        self.diagnostics = Diagnostics(problem, chances=np.ones(1))
        self.frame = Frame(problem.start, np.zeros((0, len(problem.start))), np.zeros(0), 0.0)
        flat = self.fit(0, np.zeros((1, len(grid.logs))))
        solver = OnePeriodSolver(problem, grid, flat, problem.region)
        self.inputs, self.tilted = solver.inputs_at(problem.start[None])

    def revealed_cash(self, t: int) -> Floats:
        return np.zeros(1)

    def fit(self, t: int, targets: Floats) -> Continuation:
        return Continuation(self.frame, np.zeros((1, 0)), targets[None])

    def invest(self, t: int, continuation: Continuation, region: Region) -> Investment:
        self.tilted.levels[:] = continuation.coefficients
        solver = OnePeriodSolver(self.problem, self.grid, continuation, region)
        investment = solver.invest_on_grid(self.inputs, self.tilted)
        self.diagnostics.note_searches(investment)
        return investment


_Market = _Predictable | _Independent
