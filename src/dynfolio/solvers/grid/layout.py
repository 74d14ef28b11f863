"""Which amounts of wealth matter in a problem, and so where each date's nodes lie."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.mixes import is_feasible
from dynfolio.problem.problem import Problem
from dynfolio.problem.utilities import Precommitted
from dynfolio.solvers.grid.outcomes import Outcomes
from dynfolio.solvers.grid.ruin import with_ruin_in_reach
from dynfolio.solvers.grid.terminal import Terminal
from dynfolio.solvers.grid.wealth_grid import WealthGrid

_REACH = 3.0  # standard deviations of the riskiest asset, either way
_LEAST_REACH = 0.7  # in log wealth, so that the policy also answers for other starts
_MOST_REACH = 7.0
_MOST_LUCK = 5.0  # beyond that; with more, ordinary amounts would all look alike
_NEAR_RUIN = 4.0  # how much lower, in log wealth, the grid goes where money is taken out
_KINK_FOCUS = 0.06  # in deviations over the horizon
# A goal is locked in one node above the amount that cash would just carry to it. This makes that
# margin 0.18 % of wealth, times the root of the periods left: small slips cannot then undo it.
_STEP_FOCUS = 0.007
_WIDE_CELL = 2.0
_DIGITS = 7  # of a weight, past which a search leaves only its rounding
_ROUNDING = 1e-12
_MARGIN = 1e-6  # by which safety overshoots the next node, so that rounding never picks a side


class Layout(NamedTuple):
    """Money is in units of the problem's size."""

    problem: Problem
    low: float
    high: float
    deviation: float  # of the riskiest asset's log growth over the horizon
    safe_growth: Floats  # (T,): what the safest portfolio typically earns in each period, gross
    safe: Floats  # its weights (n,)
    is_riskless: bool  # whether it always earns just that

    @classmethod
    def of(cls, problem: Problem, by_date: Sequence[Outcomes], candidates: Floats) -> Self:
        """One set of outcomes may stand for every date. `candidates` (C, n) are portfolios."""
        n = problem.model.n_assets
        corners = np.eye(n + 1, n)
        means, variances = np.mean([_log_moments(each, corners) for each in by_date], axis=0)
        deviation = math.sqrt(problem.horizon * variances.max())
        crash = min(_log_growth(each, corners).min() for each in by_date)
        reach = _reach(problem, problem.horizon * means, deviation, crash)

        index = problem.budget.index_mix
        if index is not None and is_feasible(problem, index[None]):
            return cls(problem, *reach, deviation, np.ones(problem.horizon), index, True)
        means, variances = np.stack([_log_moments(each, candidates) for each in by_date], axis=1)
        safest = variances.mean(axis=0).argmin()
        safe = candidates[safest].round(_DIGITS)
        growth = np.broadcast_to(np.exp(means[:, safest]), problem.horizon)
        is_riskless = all(np.ptp(_log_growth(each, safe[None])) < _ROUNDING for each in by_date)
        return cls(problem, *reach, deviation, growth, safe, is_riskless)

    def enough(self, terminal: Terminal) -> Floats:
        """The amounts (T,) that are sure to reach the top of utility, if today's wealth is one.

        A grid would ask for a margin, and so gamble with a fund that has exactly enough.
        """
        budget = self.problem.budget
        never = np.full(self.problem.horizon, math.inf)
        if not (self.is_riskless and terminal.bend and terminal.is_flat_past_the_bend):
            return never
        needed = budget.required(terminal.bend * budget.scale, self.safe_growth) * (1 - _ROUNDING)
        return needed / budget.scale if budget.invested_today >= needed[0] else never

    def grids(self, terminal: Terminal, cell: float) -> list[WealthGrid]:
        """For what is invested at each date, and then for final wealth."""
        problem = self.problem
        budget = problem.budget
        if problem.is_scale_free and terminal.is_steep:
            # Log regret is a line, which any grid holds.
            wide = max(_WIDE_CELL, -math.log(self.low) / 3)
            return [WealthGrid(1.0, 1.0, wide, -1.0, 4)] * (problem.horizon + 1)
        # With no target, the value bends where safety just pays for all the withdrawals.
        last = terminal.bend or (self.low if budget.pays_out else 0.0)
        growth = self.safe_growth * (1 - _MARGIN)
        bends = np.append(budget.required(last * budget.scale, growth) / budget.scale, last)
        grids = []
        for t, bend in enumerate(bends.tolist()):
            focus = _STEP_FOCUS * math.sqrt(max(problem.horizon - t, 1))
            if terminal.is_concave and terminal.bend:
                focus = _KINK_FOCUS * self.deviation
            is_within = self.low < bend < self.high
            centre, focus = (bend, min(max(focus, _STEP_FOCUS), 1.0)) if is_within else (1.0, 1.0)
            grids.append(WealthGrid.over(self.low, self.high, centre, focus, cell))
        return self._through_today(grids)

    def even_grids(self, terminal: Terminal, cell: float) -> list[WealthGrid]:
        """Likewise, but all even in log wealth."""
        grid = WealthGrid.over(self.low, self.high, terminal.bend or 1.0, 1.0, cell)
        return self._through_today([grid] * (self.problem.horizon + 1))

    def _through_today(self, grids: list[WealthGrid]) -> list[WealthGrid]:
        budget = self.problem.budget
        today = budget.invested_today / budget.scale
        return [grids[0].through(today), *grids[1:]] if today else grids


def _reach(problem: Problem, drifts: Floats, deviation: float, crash: float) -> tuple[float, float]:
    """The least and the most wealth. `crash` is the worst log growth of any asset in a period."""
    budget = problem.budget
    above = max(drifts.max(), 0) + _REACH * deviation
    below = max(-drifts.min(), 0) + _REACH * deviation
    below -= problem.horizon * math.log1p(-budget.payout)
    below += _NEAR_RUIN if budget.pays_out else 0
    above, below = (min(max(each, _LEAST_REACH), _MOST_REACH) for each in (above, below))
    paid_in = [budget.invested_today, *budget.flows[1:], budget.scale]
    first = next(amount for amount in paid_in if amount > 0) / budget.scale
    low = first * math.exp(min(-below, crash))
    if budget.pays_out and (target := with_ruin_in_reach(problem).reference_point):
        low = min(low, target / budget.scale * math.exp(-above))  # so that ruin misses it
    # The mean of a utility that grows like a power comes from paths that are that much luckier.
    above += min(_elasticity(problem, math.exp(above)) * deviation**2, _MOST_LUCK)
    return low, math.exp(above)


def _elasticity(problem: Problem, top: float) -> float:
    """The power of wealth, from 0 to 1, at which utility grows near the top of the grid."""
    objective = problem.objective
    scale = problem.budget.scale
    if isinstance(objective, Precommitted):
        objective = objective.at(scale)
    earlier, last = np.diff(objective.utility(scale * top * np.exp([-1.0, -0.5, 0.0])))
    return min(2 * math.log(last / earlier), 1.0) if last > earlier > 0 else 0.0


def _log_growth(outcomes: Outcomes, portfolios: Floats) -> Floats:
    """Of portfolios (C, n), in every outcome: shape (A, C, Q)."""
    return np.log(outcomes.cash[:, None] + portfolios @ outcomes.excess)


def _log_moments(outcomes: Outcomes, portfolios: Floats) -> tuple[Floats, Floats]:
    """The mean and variance (C,) of each portfolio's log growth, on average over the anchors."""
    logs = _log_growth(outcomes, portfolios)
    chances = outcomes.chances[..., None]
    means = logs @ chances
    return means.mean(axis=(0, 2)), ((logs - means) ** 2 @ chances).mean(axis=(0, 2))
