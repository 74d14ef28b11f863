"""A household's policy: what to spend and hold at any date, state and cash on hand.

It keeps only the fitted value of the next date, and solves each decision against that. The amount
saved is the a at which a + c(a) is the cash on hand, where c(a) is the spending at which saving a
is best. That sum is nearly a line, so the secant method needs about three steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.investor.policy import checked_arguments
from dynfolio.core.investor.problem import Problem
from dynfolio.core.investor.region import Region
from dynfolio.households.investing import Investor
from dynfolio.households.money_grid import MoneyGrid
from dynfolio.households.outlook import Continuation
from dynfolio.households.preferences import Preferences
from dynfolio.households.statement import Statement
from dynfolio.households.timeline import Timeline

_SETTLED = 2e-3  # of spending and of saving; the step that follows is far more exact than this
_MOST_STEPS = 60  # enough to bisect the whole grid, should the secants fail
_WILDEST_RATIO = 30.0  # in logs, of spending to saving
_LEAST_CASH = 1e-30  # times the lowest node; none at all would have no logarithm


class Decision(NamedTuple):
    """What is done at m states."""

    spending: Floats  # (m,), beyond needs
    weights: Floats  # (m, n), of what is invested
    value: Floats  # (m,): V, the sure spending per period that is as good


@dataclass(frozen=True, eq=False)
class HouseholdPolicy:
    """Call it with a date, states (m, k) and cash on hand (m,), for spending and weights.

    Cash on hand leaves out the reserve, and includes the date's free income. With permanent shocks
    to income, money is in units that make those so far equal to 1.
    """

    statement: Statement
    grid: MoneyGrid
    regions: Sequence[Region]  # the weights that may be held at each date
    continuations: Sequence[Continuation | None]  # None where nothing is worth keeping

    @property
    def problem(self) -> Problem:
        """Holds the market, gamma, today's states and the constraints."""
        return self.statement.problem

    @property
    def timeline(self) -> Timeline:
        """The household's flows and chances, by date."""
        return self.statement.timeline

    @property
    def preferences(self) -> Preferences:
        """The weights of the recursion, by date."""
        return self.statement.preferences

    def __call__(self, t: int, states: ArrayLike, cash_on_hand: ArrayLike) -> tuple[Floats, Floats]:
        """Spending (m,) beyond needs, and the weights (m, n) of what is then invested."""
        spending, weights, _ = self.decide(t, states, cash_on_hand)
        return spending, weights

    def decide(self, t: int, states: ArrayLike, cash_on_hand: ArrayLike) -> Decision:
        """The same, with the value of being there."""
        t, states = checked_arguments(self.problem, t, states)
        cash = _checked_cash(cash_on_hand, len(states))
        continuation = self.continuations[t]
        if continuation is None or not len(cash):
            weights = np.tile(self.regions[t].safest, (len(cash), 1))
            return Decision(self.preferences.now[t] * cash, weights, cash)

        # Far past the grid, income is nothing beside wealth, and the answer only scales.
        lowest, highest = np.exp(self.grid.logs[[0, -1]])
        within = cash.clip(_LEAST_CASH * lowest, highest)
        investor = Investor(self.problem, self.grid, continuation, self.regions[t])
        saved, weights, log_worth = self._save(t, investor, states, within)
        share = 1 - saved / within
        log_value = log_worth
        if self.preferences.now[t]:
            log_value = self.preferences.log_value(t, np.log(share * within), log_worth)
            if self._may_spend_all(t):
                share[saved < lowest] = 1.0
        return Decision(
            share * cash, weights, np.exp(log_value) * (np.maximum(cash, within) / within)
        )

    def today(self) -> Decision:
        """The decision at the start."""
        return self.decide(0, self.problem.start[None], self.timeline.cash_on_hand)

    def _may_spend_all(self, t: int) -> bool:
        """Whether the household is sure to have something, even if it saves nothing."""
        return not self.preferences.dead[t] and self.timeline.free_income[t + 1] > 0

    def _save(
        self, t: int, investor: Investor, states: Floats, cash: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The best amount to save, its weights, and its log A."""
        situations, outlook = investor.situations(states)
        later = self.preferences.later(t)
        saved = cash / (1 + self.preferences.now[t] / later)
        weights = np.tile(investor.region.safest, (len(cash), 1))
        log_worth = np.empty(len(cash))
        search = _Secants(cash, saved, first_slope=1 + 1 / later, lowest=np.exp(self.grid.logs[0]))
        rows = np.arange(len(cash))
        for _ in range(_MOST_STEPS):
            tried = np.maximum(saved[rows], search.lowest)
            log_tried = np.log(tried)
            found = investor.invest(situations.at(rows), outlook, log_tried[:, None], weights[rows])
            worth = found.log_worth[:, 0]
            elasticity = found.elasticity[:, 0]
            weights[rows] = found.weights
            is_settled = np.ones(len(rows), bool)
            if self.preferences.now[t]:
                best = self.preferences.log_spending(t, log_tried, worth, elasticity)
                spent = tried * np.exp((best - log_tried).clip(-_WILDEST_RATIO, _WILDEST_RATIO))
                saved[rows], is_settled = search.step(rows, tried, spent)
            log_worth[rows] = worth + elasticity * (np.log(saved[rows]) - log_tried)
            rows = rows[~is_settled]
            if not len(rows):
                break
        return saved, weights, log_worth


class _Secants:
    """Solves a + c(a) = cash in many rows at once, each within a bracket that only narrows."""

    def __init__(self, cash: Floats, first: Floats, first_slope: float, lowest: float) -> None:
        self.cash = cash
        self.lowest = lowest
        self.low = np.zeros_like(cash)
        self.high = cash.copy()
        self.slope = np.full_like(cash, first_slope)
        self.last = np.full_like(cash, np.nan)
        self.last_excess = np.full_like(cash, np.nan)

    def step(self, rows: np.ndarray, tried: Floats, spent: Floats) -> tuple[Floats, np.ndarray]:
        """The next amounts to try, and which of them are as good as the answer."""
        cash = self.cash[rows]
        excess = tried + spent - cash
        low = self.low[rows] = np.where(excess < 0, tried, self.low[rows])
        high = self.high[rows] = np.where(excess < 0, self.high[rows], np.minimum(tried, cash))
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = (excess - self.last_excess[rows]) / (tried - self.last[rows])
        slope = np.where(np.isfinite(secant), secant.clip(1), self.slope[rows])
        self.last[rows] = tried
        self.last_excess[rows] = excess

        aim = tried - excess / slope
        halfway = np.where(low > 0, np.sqrt(low) * np.sqrt(high), np.minimum(self.lowest, high / 2))
        aim = np.where((low <= aim) & (aim <= high) & (aim > 0) & (aim < cash), aim, halfway)
        tolerance = _SETTLED * np.minimum(aim, cash - aim)
        is_near = (np.abs(aim - tried) < tolerance) & (np.abs(excess) < _SETTLED * spent)
        is_settled = is_near | (high - low < _SETTLED * tolerance)
        # Below the grid, saving keeps the share that it has at the lowest node.
        is_below = (tried <= self.lowest) & (excess >= 0)
        return np.where(is_below, cash * tried / (tried + spent), aim), is_settled | is_below


def _checked_cash(given: ArrayLike, n_states: int) -> Floats:
    try:
        cash = np.broadcast_to(np.asarray(given, dtype=float), (n_states,)).copy()
    except (TypeError, ValueError):
        raise InputError(
            f"cash_on_hand must be a number, or one for each of the {n_states} states"
        ) from None
    if not (np.isfinite(cash) & (cash >= 0)).all():
        raise InputError("cash_on_hand must be finite and not negative")
    return cash
