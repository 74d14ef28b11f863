"""The backward recursion over states and money.

At each date, from the last:

1. Average the next date's value over income and death, at each of its states and nodes (`values`).
2. In each bundle, regress its log on a quadratic in the next state (`state_cloud`).
3. Tilt the law of returns by each node's quadratic (`tilted_law`).
4. At each of today's states and nodes, find the best weights and their worth (`investing`).

Each status has its own value, and they share the regression's design.
"""

import math
from collections.abc import Sequence

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.timeline import Timeline
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator
from dynfolio.solvers.lifecycle.diagnostics import Diagnostics
from dynfolio.solvers.lifecycle.investing import Investment, OnePeriodSolver, StateInputs
from dynfolio.solvers.lifecycle.money_grid import MoneyGrid, money_grid, nodes_for
from dynfolio.solvers.lifecycle.permanent_income import permanent_grid
from dynfolio.solvers.lifecycle.policy import HouseholdPolicy
from dynfolio.solvers.lifecycle.sizes import Sizes
from dynfolio.solvers.lifecycle.state_cloud import Clouds, Frame, bundle, count_axes, regression
from dynfolio.solvers.lifecycle.tilted_law import (
    Continuation,
    TiltedDistribution,
    flatten,
    in_frame,
)
from dynfolio.solvers.lifecycle.values import ValueSteps


def solve_backwards(
    statement: LifeCycleProblem,
    sizes: Sizes,
    seed: int,
    regions: Sequence[Region] | None = None,
    title: str = "Planning",
) -> tuple[HouseholdPolicy, list[str]]:
    """The best policy, and any doubts about it. `regions` replace the constraints, date by date."""
    timeline = statement.timeline
    regions = regions or [statement.problem.region] * timeline.n_dates
    recursion = Recursion(statement, money_grid(nodes_for(timeline, sizes.n_nodes)), sizes, seed)
    values = recursion.steps_for([timeline])
    own, *survivors = recursion.continuations(values, regions, title)
    policy = HouseholdPolicy(statement, values.grid, regions, own, survivors, values.levels)
    return policy, list(recursion.market.diagnostics)


class Recursion:
    """For one household's market and preferences, with any flows."""

    def __init__(
        self, statement: LifeCycleProblem, grid: MoneyGrid, sizes: Sizes, seed: int
    ) -> None:
        self.problem = problem = statement.problem
        self.preferences = statement.preferences
        self.grid = grid
        if count_axes(problem):
            generator = seeded_generator(seed, 0, Stream.FITTING)
            self.market: _Market = _Predictable(problem, grid, sizes, generator)
        else:
            self.market = _Independent(problem, grid)

    def steps_for(self, timelines: Sequence[Timeline]) -> ValueSteps:
        levels = permanent_grid(timelines, self.problem.power)
        return ValueSteps(timelines, self.preferences, self.grid, levels)

    def values_today(self, timelines: Sequence[Timeline]) -> Floats:
        """V (C,) for each of several timelines, which are solved side by side."""
        values = self.steps_for(timelines)
        region = self.problem.region
        own, *_ = self.continuations(values, [region] * self.problem.horizon, "Weighing choices")
        investment = None
        if own[0] is not None:
            solver = OnePeriodSolver(self.problem, self.grid, own[0], region)
            investment = solver.invest_on_grid(*solver.inputs_at(self.problem.start[None]))
            shape = min(len(timelines), own[0].n_layers), -1, 1, len(self.grid.logs)
            investment = investment.shaped(shape)
        return values.today(investment, np.array([each.cash_on_hand for each in timelines]))

    def continuations(
        self, values: ValueSteps, regions: Sequence[Region], title: str
    ) -> list[list[Continuation | None]]:
        """By status and date."""
        market = self.market
        statuses = self.preferences.statuses
        found: list[list[Continuation | None]] = [[None] * len(regions) for _ in statuses]
        investments: list[Investment | None] = [None] * len(statuses)
        for t in progress.steps(title, range(len(regions))[::-1]):
            arrivals = values.on_arrival(t + 1, investments, market.revealed_cash(t + 1))
            investments = [None] * len(statuses)
            market.move_to(t)
            for status, targets in reversed(list(enumerate(arrivals))):
                if not statuses[status].later(t):
                    continue
                self._check_finite(targets)
                continuation = market.fit(targets.reshape(-1, *targets.shape[2:]))
                found[status][t] = continuation
                if t:  # the policy itself solves today, at today's state
                    investment = market.invest(t, continuation, regions[t])
                    investments[status] = investment.shaped(targets.shape)
        return found

    def _check_finite(self, targets: Floats) -> None:
        if not math.isfinite(targets.sum()):
            cause = self.market.diagnostics.cause_of_divergence()
            gamma = self.problem.gamma
            raise NumericalError(f"the plan cannot be solved at gamma {gamma:g}: {cause}")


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

    def move_to(self, t: int) -> None:
        """Bundle that date's states."""
        self._frame = self.clouds.frames[t + 1]
        self._law = in_frame(self.problem.period, self._frame)
        expected = self._law.centre(self.clouds.states(t))[:, self.problem.model.n_assets :]
        self._bundles = bundle(expected, self.clouds.chances, self.n_bundles, self._frame)
        self._regression = regression(self.clouds, self._bundles, self._law)

    def fit(self, targets: Floats) -> Continuation:
        """From the next date's log values (W, N, J)."""
        coefficients = np.concatenate(self._regression @ targets[:, None])
        factors = flatten(coefficients, self._law, self.problem.power)
        self.diagnostics.note_flattening(self._bundles.chances, factors)
        return Continuation(self._frame, self._bundles.centres, coefficients)

    def invest(self, t: int, continuation: Continuation, region: Region) -> Investment:
        """In every layer, at every state of date t and every node."""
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
        self._inputs: dict[int, tuple[StateInputs, TiltedDistribution]] = {}  # by layers

    def revealed_cash(self, t: int) -> Floats:
        return np.zeros(1)

    def move_to(self, t: int) -> None:
        pass

    def fit(self, targets: Floats) -> Continuation:
        return Continuation(self.frame, np.zeros((1, 0)), targets)

    def invest(self, t: int, continuation: Continuation, region: Region) -> Investment:
        solver = OnePeriodSolver(self.problem, self.grid, continuation, region)
        if continuation.n_layers not in self._inputs:
            self._inputs[continuation.n_layers] = solver.inputs_at(self.problem.start[None])
        inputs, tilted = self._inputs[continuation.n_layers]
        tilted.levels[:] = continuation.coefficients[:, None]
        investment = solver.invest_on_grid(inputs, tilted)
        self.diagnostics.note_searches(investment)
        return investment


_Market = _Predictable | _Independent
