"""The backward recursion over states and wealth, for one expected utility."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.numerics.parallel import ParallelMap, pieces
from dynfolio.problem.objectives import Objective
from dynfolio.problem.problem import Problem
from dynfolio.solvers.grid.bundles import Bundles, Frame
from dynfolio.solvers.grid.outcomes import OneStepLaw, Outcomes
from dynfolio.solvers.grid.policy import GridRule
from dynfolio.solvers.grid.regret import NextDate
from dynfolio.solvers.grid.search import (
    Answers,
    Continuation,
    Effort,
    candidates_at,
    search,
    value_menu,
)
from dynfolio.solvers.grid.terminal import Terminal
from dynfolio.solvers.grid.wealth_grid import WealthGrid

_REACH = 3.0  # standard deviations of the riskiest asset that the grid covers, either way
_LEAST_REACH = 0.7  # in log wealth, so that the policy also answers for other starts
_MOST_REACH = 7.0
_NEAR_RUIN = 4.0  # how much lower, in log wealth, the grid goes where money is taken out
_FOCUS = 0.004
_KINK_FOCUS = 0.02
_STRIDE = 4
_TOLERANCE = 1e-5  # in log wealth a year
_ANCHORS_AT_A_TIME = 8


class Period(NamedTuple):
    """What the market does after each anchor."""

    outcomes: Outcomes
    monomials: Floats  # (A, Q, B), of the next states
    candidates: Floats  # (A, C, n)


class Solved(NamedTuple):
    rules: list[GridRule]
    value: float  # the recursion's own estimate, which flatters a little


class Recursion:
    """What does not depend on the utility is kept, for a search that tries several."""

    def __init__(
        self,
        problem: Problem,
        law: OneStepLaw,
        anchors: Floats,
        n_bundles: int,
        cell: float,
        parallel_map: ParallelMap,
    ) -> None:
        self.problem = problem
        self._law = law
        self._anchors = anchors
        self._n_bundles = n_bundles
        self._cell = cell
        self._map = parallel_map
        self._frame = Frame.around(anchors)
        self._monomials = self._frame.monomials(anchors)
        self._first = self._period(0)
        self._pieces = [np.arange(len(anchors))[each] for each in pieces(len(anchors), _ANCHORS_AT_A_TIME)]
        self.low, self.high = self._range()

    def solve(self, objective: Objective, threshold: float = math.nan) -> Solved:
        problem = self.problem
        budget = problem.budget
        terminal = Terminal.of(objective, budget.scale, self.low, self.high)
        *grids, last = self._grids(terminal)
        is_concave = terminal.is_concave and budget.flows[1:].min(initial=0) >= 0
        effort = Effort(0 if is_concave else _STRIDE, _TOLERANCE / problem.model.periods_per_year)

        ahead = _next_date(last, 0.0, 1.0, terminal)
        bundles = Bundles(np.zeros(self._monomials.shape[1]), np.zeros(1))
        fitted = np.zeros((1, self._monomials.shape[1], last.size))
        fitted[0, 0] = terminal.on(last)
        weights = np.repeat(self._first.candidates[:, 2:3], last.size, axis=1)
        rules = []
        for t in progress.steps("Solving", range(problem.horizon)[::-1]):
            grid = grids[t]
            period = self._period(t) if t and self._law.changes_with_date else self._first
            continuation = Continuation(fitted, period.monomials, bundles.blend(period.monomials))
            risk = period.outcomes.risk.mean(axis=0)
            if problem.constraints.menu:
                logs, targets = self._choose(grid, period, continuation, ahead)
            else:
                guess = _carried(weights, ahead.grid, grid)
                logs, weights, pulls = self._search(grid, period, continuation, ahead, effort, guess)
                targets = weights @ risk + pulls
            if not np.isfinite(logs).all():
                raise NumericalError(f"sgbm-grid diverged at t = {t}: a value is not finite")
            k = problem.model.n_states
            bundles = Bundles.along(self._monomials, k, logs.mean(axis=1), self._n_bundles)
            projections = bundles.projections(self._monomials, favours_today=t == 0)
            fitted = projections @ logs
            coefficients = np.tensordot(projections, targets, 1).swapaxes(1, 2).copy()
            rules.append(GridRule(grid, self._frame, bundles, coefficients, risk, threshold))
            ahead = _next_date(grid, budget.flows[t] / budget.scale, 1 - budget.payout, terminal)
        today = np.interp(budget.invested_today / budget.scale, grids[0].nodes, logs[0])
        with np.errstate(over="ignore"):
            return Solved(rules[::-1], float(terminal.ceiling - np.exp(today)))

    @property
    def safe_growth(self) -> float:
        """What the safest portfolio typically earns in a period, gross."""
        outcomes = self._first.outcomes
        portfolios = self.problem.menu if self.problem.constraints.menu else self._first.candidates[0]
        logs = np.log(outcomes.cash[0] + portfolios @ outcomes.excess[0])
        means = logs @ outcomes.chances[0]
        return math.exp(means[((logs - means[:, None]) ** 2 @ outcomes.chances[0]).argmin()])

    def _period(self, t: int) -> Period:
        draws = self._law.draws(t, self._anchors)
        outcomes = Outcomes.of(self.problem, draws)
        candidates = candidates_at(outcomes, self.problem.region)
        return Period(outcomes, self._frame.monomials(draws.states), candidates)

    def _range(self) -> tuple[float, float]:
        """The least and the most wealth that matter at any date."""
        problem = self.problem
        budget = problem.budget
        outcomes = self._first.outcomes
        assets = np.pad(outcomes.excess, ((0, 0), (1, 0), (0, 0)))
        logs = np.log(outcomes.cash[:, None] + assets)
        means = (logs * outcomes.chances[:, None]).sum(axis=2)
        variances = ((logs - means[..., None]) ** 2 * outcomes.chances[:, None]).sum(axis=2)
        spread = _REACH * math.sqrt(problem.horizon * variances.mean(axis=0).max())
        drifts = problem.horizon * means.mean(axis=0)
        above = max(drifts.max(), 0) + spread
        below = max(-drifts.min(), 0) + spread - problem.horizon * math.log1p(-budget.payout)
        below += _NEAR_RUIN * (budget.flows[1:].min(initial=0) < 0)
        paid_in = [budget.invested_today, *budget.flows[1:], budget.scale]
        first = next(amount for amount in paid_in if amount > 0) / budget.scale
        above, below = np.clip([above, below], _LEAST_REACH, _MOST_REACH)
        return first * math.exp(-below), math.exp(above)

    def _grids(self, terminal: Terminal) -> Iterator[WealthGrid]:
        """For what is invested at each date, and then for final wealth."""
        budget = self.problem.budget
        bends = np.zeros(self.problem.horizon + 1)
        if terminal.bend:
            bends[:-1] = budget.required(terminal.bend * budget.scale, self.safe_growth) / budget.scale
            bends[-1] = terminal.bend
        focus = _KINK_FOCUS if terminal.is_concave else _FOCUS
        for t, bend in enumerate(bends):
            centring = (float(bend), focus) if self.low < bend < self.high else (1.0, 1.0)
            grid = WealthGrid.over(self.low, self.high, *centring, self._cell)
            is_today = t == 0 and budget.invested_today > 0
            yield grid.through(budget.invested_today / budget.scale) if is_today else grid

    def _search(
        self,
        grid: WealthGrid,
        period: Period,
        continuation: Continuation,
        ahead: NextDate,
        effort: Effort,
        guess: Floats,
    ) -> Answers:
        answers = Answers(np.empty(guess.shape[:2]), guess, np.empty_like(guess))
        shared = period.outcomes, continuation, ahead, period.candidates, self.problem.region
        nodes = grid.nodes
        list(self._map(lambda some: search(some, nodes, *shared, effort, answers), self._pieces))
        return answers

    def _choose(
        self, grid: WealthGrid, period: Period, continuation: Continuation, ahead: NextDate
    ) -> tuple[Floats, Floats]:
        """Log regret (A, J) with the best of the menu, and how far each portfolio is behind it."""
        menu = self.problem.menu
        values = np.empty((len(self._anchors), grid.size, len(menu)))
        shared = grid.nodes, period.outcomes, continuation, ahead, menu, values
        list(self._map(lambda some: value_menu(some, *shared), self._pieces))
        best = values.max(axis=2)
        return -best, values - best[..., None]


def _next_date(grid: WealthGrid, flow: float, kept: float, terminal: Terminal) -> NextDate:
    (least,) = grid.wealth_at(np.array([-2.0]))
    return NextDate(grid, float(flow), kept, float(least), terminal.floor)


def _carried(weights: Floats, later: WealthGrid, grid: WealthGrid) -> Floats:
    """The next date's answers (A, J, n), at the nodes that lie likewise about this grid's centre."""
    places = later.places(grid.nodes * later.centre / grid.centre)
    if later.focus != grid.focus:
        places = later.places(grid.nodes)
    return weights.take(places.round().clip(0, later.size - 1).astype(int), axis=1)
