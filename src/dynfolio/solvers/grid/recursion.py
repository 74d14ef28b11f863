"""The backward recursion over states and wealth, for one expected utility."""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.numerics.parallel import ParallelMap, pieces
from dynfolio.problem.objectives import Objective
from dynfolio.problem.problem import Problem
from dynfolio.solvers.grid.bundles import Bundles, Frame
from dynfolio.solvers.grid.layout import Layout
from dynfolio.solvers.grid.menu import Shifts, value_menu
from dynfolio.solvers.grid.outcomes import OneStepLaw, Outcomes
from dynfolio.solvers.grid.policy import GridRule
from dynfolio.solvers.grid.regret import NextDate
from dynfolio.solvers.grid.search import Answers, Continuation, Effort, candidates_at, search
from dynfolio.solvers.grid.terminal import Terminal
from dynfolio.solvers.grid.wealth_grid import WealthGrid

_STRIDE = 4  # between the nodes at which every candidate is tried
_TOLERANCE = 1e-5  # in log wealth a year
_MOST_STEPS = 8
_NO_REGRET = 1e-7  # in its log: less is the search's noise, whose slopes would break ties at random
# So few outcomes, as a tree has, leave kinks in the value, where curvature says nothing of the top.
_FEW_OUTCOMES = 32
_FOR_A_TREE = Effort(stride=1, tolerance=1e-13, most_steps=60)
_MORE_OUTCOMES = {1: 4, 2: 2}  # by the periods left, while a step in utility is still sharp
_ANCHORS_AT_A_TIME = 8
_ANCHORS_FOR_LAYOUT = 2  # at the later dates of a law that changes
_PAST = 1 + 1e-9  # so that rounding does not decide for a node at the bend
_MIDDLE_RUNG = 2  # among the candidates: the first guess at the last date


class Sizes(NamedTuple):
    bundles: int
    outcomes: int
    cell: float


class Period(NamedTuple):
    """What the market does after each anchor."""

    outcomes: Outcomes
    monomials: Floats  # (A, Q, B), of the next states
    candidates: Floats  # (A, C, n)
    risk: Floats  # (n, n), on average over the anchors


class Later(NamedTuple):
    """What is known of the next date."""

    ahead: NextDate
    bundles: Bundles
    fitted: Floats  # (bundles, B, J): log regret
    weights: Floats | None  # (A, J, n), if they were searched for


class Solved(NamedTuple):
    rules: list[GridRule]
    value: float  # the recursion's own estimate, which flatters a little


class Recursion:
    """What does not depend on the utility is kept, for a search that tries several."""

    def __init__(
        self, problem: Problem, law: OneStepLaw, anchors: Floats, sizes: Sizes, map_: ParallelMap
    ) -> None:
        self.problem = problem
        self._law = law
        self._anchors = anchors
        self._sizes = sizes
        self._map = map_
        self._pieces = [np.r_[each] for each in pieces(len(anchors), _ANCHORS_AT_A_TIME)]
        self._frame = Frame.around(anchors)
        self._monomials = self._frame.monomials(anchors)
        self._first = self._drawn(0, sizes.outcomes)
        few = anchors[:: math.ceil(len(anchors) / _ANCHORS_FOR_LAYOUT)]
        later = range(1, problem.horizon) if law.changes_with_date else ()
        by_date = [Outcomes.of(problem, law.draws(t, few, sizes.outcomes)) for t in later]
        self.layout = Layout.of(
            problem, [self._first.outcomes, *by_date], self._first.candidates[0]
        )

    def solve(self, objective: Objective, threshold: float = math.nan) -> Solved:
        """`threshold` is only recorded in the rules."""
        problem = self.problem
        budget = problem.budget
        terminal = Terminal.of(objective, budget.scale, self.layout.low, self.layout.high)
        shifts = self._shifts(terminal)
        if shifts:
            *grids, last = self.layout.even_grids(terminal, shifts.cell)
        else:
            *grids, last = self.layout.grids(terminal, self._sizes.cell)
        later = self._at_the_horizon(last, terminal)
        enough = self.layout.enough(terminal)
        rules = []
        for t in progress.steps("Solving", range(problem.horizon)[::-1]):
            period = self._first if shifts else self._period(t, terminal)
            weights = None
            if problem.constraints.menu:
                logs, targets = self._choose(grids[t], period, later, shifts)
            else:
                logs, weights, pulls = self._search(grids[t], period, later, terminal)
                targets = weights @ period.risk + pulls
            if not math.isfinite(logs.sum()):
                raise NumericalError(f"sgbm-grid diverged at t = {t}: a value is not finite")
            logs[logs < terminal.floor + _NO_REGRET] = terminal.floor
            bundles, fitted, coefficients = self._regress(t, logs, targets, later.bundles)
            fit = grids[t], self._frame, bundles, coefficients, period.risk
            rules.append(GridRule(*fit, threshold, float(enough[t]), self.layout.safe))
            ahead = _next_date(
                grids[t], budget.flows[t] / budget.scale, 1 - budget.payout, terminal
            )
            later = Later(ahead, bundles, fitted, weights)
        today = np.interp(budget.invested_today / budget.scale, grids[0].nodes, logs[0])
        with np.errstate(over="ignore"):
            return Solved(rules[::-1], float(terminal.ceiling - np.exp(today)))

    def _at_the_horizon(self, grid: WealthGrid, terminal: Terminal) -> Later:
        n_terms = self._monomials.shape[1]
        fitted = np.zeros((1, n_terms, grid.size))
        fitted[0, 0] = terminal.on(grid)
        return Later(_next_date(grid, 0.0, 1.0, terminal), Bundles.one(n_terms), fitted, None)

    def _period(self, t: int, terminal: Terminal) -> Period:
        more = 1 if terminal.is_concave else _MORE_OUTCOMES.get(self.problem.horizon - t, 1)
        is_as_first = more == 1 and not (t and self._law.changes_with_date)
        return self._first if is_as_first else self._drawn(t, more * self._sizes.outcomes)

    def _drawn(self, t: int, n_outcomes: int) -> Period:
        problem = self.problem
        draws = self._law.draws(t, self._anchors, n_outcomes)
        outcomes = Outcomes.of(problem, draws)
        menu = problem.constraints.menu
        candidates = problem.menu[None] if menu else candidates_at(outcomes, problem.region)
        monomials = self._frame.monomials(draws.states)
        return Period(outcomes, monomials, candidates, outcomes.risk.mean(axis=0))

    def _shifts(self, terminal: Terminal) -> Shifts | None:
        problem = self.problem
        is_alike = not (problem.model.n_states or self._law.changes_with_date)
        if not (problem.constraints.menu and is_alike) or terminal.is_steep:
            return None
        return Shifts.of(self._first.outcomes, problem.menu, self._sizes.cell)

    def _search(
        self, grid: WealthGrid, period: Period, later: Later, terminal: Terminal
    ) -> Answers:
        problem = self.problem
        is_concave = terminal.is_concave and not problem.budget.pays_out
        tolerance = _TOLERANCE / problem.model.periods_per_year
        effort = Effort(0 if is_concave else _STRIDE, tolerance, _MOST_STEPS)
        if period.outcomes.chances.shape[1] < _FEW_OUTCOMES:
            effort = _FOR_A_TREE
        if later.weights is None:
            guess = np.repeat(period.candidates[:, _MIDDLE_RUNG, None], grid.size, axis=1)
            if grid.focus < 1 and terminal.floor > -math.inf:  # steps near a plateau only slowly
                guess[:, grid.nodes > _PAST * grid.centre] = period.candidates[:, :1]
        else:
            guess = later.weights.take(_alike(grid, later.ahead.grid), axis=1)
        answers = Answers(np.empty(guess.shape[:2]), guess, np.empty_like(guess))
        given = grid.nodes, period.outcomes, _continuation(period, later), later.ahead
        rest = period.candidates, problem.region, effort, answers
        list(self._map(lambda some: search(some, *given, *rest), self._pieces))
        return answers

    def _choose(
        self, grid: WealthGrid, period: Period, later: Later, shifts: Shifts | None
    ) -> tuple[Floats, Floats]:
        """Log regret (A, J) with the best of the menu, and how far each portfolio is behind it."""
        menu = self.problem.menu
        if shifts:
            values = shifts.values(grid, later.ahead, later.fitted[0, 0])[None]
        else:
            values = np.empty((len(self._anchors), grid.size, len(menu)))
            given = grid.nodes, period.outcomes, _continuation(period, later), later.ahead
            list(self._map(lambda some: value_menu(some, *given, menu, values), self._pieces))
        best = values.max(axis=2)
        return -best, values - best[..., None]

    def _regress(
        self, t: int, logs: Floats, targets: Floats, bundles: Bundles
    ) -> tuple[Bundles, Floats, Floats]:
        """This date's bundles, with their coefficients for log regret and for the policy."""
        k = self.problem.model.n_states
        if k == 0:  # the one anchor is its own fit, in the one bundle that there is
            return bundles, logs[None], targets[:, :, None]
        bundles = Bundles.along(self._monomials, k, logs.mean(axis=1), self._sizes.bundles)
        projections = bundles.projections(self._monomials, favours_today=t == 0)
        coefficients = np.tensordot(projections, targets, 1).swapaxes(1, 2).copy()
        return bundles, projections @ logs, coefficients


def _continuation(period: Period, later: Later) -> Continuation:
    return Continuation(later.fitted, period.monomials, later.bundles.blend(period.monomials))


def _next_date(grid: WealthGrid, flow: float, kept: float, terminal: Terminal) -> NextDate:
    return NextDate(grid, float(flow), kept, float(grid.wealth_at(-2.0)), terminal.floor)


def _alike(grid: WealthGrid, later: WealthGrid) -> np.ndarray:
    """For each node, the later one that lies likewise: about its centre, if both have a bend."""
    shift = later.centre / grid.centre if max(grid.focus, later.focus) < 1 else 1.0
    return later.places(shift * grid.nodes).round().clip(0, later.size - 1).astype(int)
