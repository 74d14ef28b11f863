"""A household's policy: what to spend and hold at any date, state and cash on hand.

It keeps only the fitted value of each next date, and solves every decision against that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.preferences import Preferences
from dynfolio.problem.household.timeline import Timeline
from dynfolio.problem.policy import Action, Policy, State, checked_arguments
from dynfolio.problem.problem import Problem
from dynfolio.solvers.lifecycle.investing import OnePeriodSolver
from dynfolio.solvers.lifecycle.money_grid import MoneyGrid
from dynfolio.solvers.lifecycle.saving import save
from dynfolio.solvers.lifecycle.tilted_law import Continuation

_LEAST_CASH = 1e-30  # times the lowest node; none at all would have no logarithm


class Decision(NamedTuple):
    """What is done at m states."""

    spending: Floats  # (m,), beyond needs
    weights: Floats  # (m, n), of what is invested
    value: Floats  # (m,): V, the sure spending per period that is as good


@dataclass(frozen=True, eq=False)
class HouseholdPolicy(Policy):
    """Call it with a date, states (m, k) and cash on hand (m,), for spending and weights.

    Cash on hand leaves out the reserve, and includes the date's free income. With permanent shocks
    to income, money is in units that make those so far equal to 1.
    """

    statement: LifeCycleProblem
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

    def __call__(self, t: int, states: ArrayLike, cash_on_hand: ArrayLike) -> tuple[Floats, Floats]:  # type: ignore[override]
        """Spending (m,) beyond needs, and the weights (m, n) of what is then invested."""
        spending, weights, _ = self._solve(t, states, cash_on_hand)
        return spending, weights

    def decide(self, t: int, states: Any, cash_on_hand: ArrayLike | None = None) -> Any:
        """The `Action` in a `State`. From states and cash on hand, it gives a `Decision`."""
        if not isinstance(states, State):
            return self._solve(t, states, cash_on_hand)
        cash = _checked_cash(states.wealth, len(states.market))
        spending, weights, _ = self._solve(t, states.market, cash)
        return Action(weights, lambda: share_of(spending, cash))

    def _solve(self, t: int, states: ArrayLike, cash_on_hand: ArrayLike | None) -> Decision:
        t, states = checked_arguments(self.problem, t, states)
        cash = _checked_cash(cash_on_hand, len(states))
        continuation = self.continuations[t]
        if continuation is None or not len(cash):
            weights = np.tile(self.regions[t].safest, (len(cash), 1))
            return Decision(self.preferences.now[t] * cash, weights, cash)

        # Far past the grid, income is nothing beside wealth, and the answer only scales.
        lowest, highest = self.grid.span
        within = cash.clip(_LEAST_CASH * lowest, highest)
        solver = OnePeriodSolver(self.problem, self.grid, continuation, self.regions[t])
        saved, weights, log_worth = save(solver, self.preferences, t, states, within)
        share = 1 - saved / within
        log_value = log_worth
        if self.preferences.now[t]:
            log_value = self.preferences.log_value(t, np.log(share * within), log_worth)
            if self._may_spend_all(t):
                share[saved < lowest] = 1.0
        scale = np.maximum(cash, within) / within
        return Decision(share * cash, weights, scale * np.exp(log_value))

    def today(self) -> Decision:
        """The decision at the start."""
        return self._solve(0, self.problem.start[None], self.timeline.cash_on_hand)

    def _may_spend_all(self, t: int) -> bool:
        """Whether the household is sure to have something, even if it saves nothing."""
        return not self.preferences.dead[t] and self.timeline.free_income[t + 1] > 0


def share_of(spending: Floats, cash: Floats) -> Floats:
    """Money (m,) that is spent, as shares of cash on hand (m,), of which there may be none."""
    return np.divide(spending, cash, out=np.ones_like(cash), where=spending < cash)


def _checked_cash(given: ArrayLike | None, n_states: int) -> Floats:
    try:
        cash = np.broadcast_to(np.asarray(given, dtype=float), (n_states,)).copy()
    except (TypeError, ValueError):
        raise InputError(
            f"cash_on_hand must be a number, or one for each of the {n_states} states"
        ) from None
    if not (np.isfinite(cash) & (cash >= 0)).all():
        raise InputError("cash_on_hand must be finite and not negative")
    return cash
