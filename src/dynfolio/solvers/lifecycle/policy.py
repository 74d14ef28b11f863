"""A household's policy: what to spend and hold at any date, state and cash on hand.

It keeps only the fitted value of each next date, and solves every decision against that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.errors import InputError
from dynfolio.core.spelling import keyword
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.preferences import Preferences
from dynfolio.problem.household.survivors import STATUSES
from dynfolio.problem.household.timeline import Timeline
from dynfolio.problem.policy import Action, Policy, State, checked_arguments
from dynfolio.problem.problem import Problem
from dynfolio.solvers.lifecycle.investing import OnePeriodSolver
from dynfolio.solvers.lifecycle.money_grid import MoneyGrid
from dynfolio.solvers.lifecycle.permanent_income import blends
from dynfolio.solvers.lifecycle.saving import save
from dynfolio.solvers.lifecycle.saving_table import save_by_table
from dynfolio.solvers.lifecycle.tilted_law import Continuation

_LEAST_CASH = 1e-30  # times the lowest node; none at all would have no logarithm
_MANY_DATES = 256  # with fewer, even thousands of lives take only a second or two
_SLIGHT = 0.05  # of needs that are not guaranteed: nobody would cut them by less while money lasts


class Decision(NamedTuple):
    """What is done at m states."""

    spending: Floats  # (m,), beyond needs
    weights: Floats  # (m, n), of what is invested
    value: Floats  # (m,): V, the sure spending per period that is as good


@dataclass(frozen=True, eq=False)
class HouseholdPolicy(Policy):
    """Call it with a date, states (m, k) and cash on hand (m,), for spending and weights.

    Cash on hand leaves out the reserve, and includes the date's free income. `alive` is "both",
    "me" or "partner". `permanent` (m,) is the product of the permanent shocks to income so far.
    """

    statement: LifeCycleProblem
    grid: MoneyGrid
    regions: Sequence[Region]  # the weights that may be held at each date
    continuations: Sequence[Continuation | None]  # None where nothing is worth keeping
    survivors: Sequence[Sequence[Continuation | None]] = ()  # likewise, for "me" and "partner"
    levels: MoneyGrid | None = None  # the nodes of permanent income, if that is a state
    is_tabulated: bool = False  # see `in_bulk`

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

    def __call__(  # type: ignore[override]
        self,
        t: int,
        states: ArrayLike,
        cash_on_hand: ArrayLike,
        alive: str = "both",
        permanent: ArrayLike = 1.0,
    ) -> tuple[Floats, Floats]:
        """Spending (m,) beyond needs, and the weights (m, n) of what is then invested."""
        spending, weights, _ = self._solve(t, states, cash_on_hand, self._status(alive), permanent)
        return spending, weights

    def decide(self, t: int, states: Any, cash_on_hand: ArrayLike | None = None) -> Any:
        """The `Action` in a `State`. From states and cash on hand, it gives a `Decision`."""
        if not isinstance(states, State):
            return self._solve(t, states, cash_on_hand)
        cash = _checked("cash_on_hand", states.wealth, len(states.market))
        spending, weights, _ = self._solve(t, states.market, cash, states.alive, states.permanent)
        return Action(weights, lambda: share_of(spending, cash))

    def in_bulk(self) -> "HouseholdPolicy":
        """A long plan with at most one state reads its decisions from a table."""
        is_long = self.timeline.n_dates >= _MANY_DATES
        return replace(self, is_tabulated=is_long and self.problem.model.n_states <= 1)

    def today(self) -> Decision:
        """The decision at the start."""
        return self._solve(0, self.problem.start[None], self.timeline.cash_on_hand)

    def _status(self, alive: str) -> int:
        status = STATUSES.index(keyword("status", alive, STATUSES))
        if STATUSES[status] == "partner" and not self.statement.household.partner:
            raise InputError('alive is "partner", but the household has no partner')
        return status if self.survivors else 0

    def _solve(
        self,
        t: int,
        states: ArrayLike,
        cash_on_hand: ArrayLike | None,
        alive: Integers | int | None = None,
        permanent: ArrayLike | None = None,
    ) -> Decision:
        t, states = checked_arguments(self.problem, t, states)
        count = len(states)
        cash = _checked("cash_on_hand", cash_on_hand, count)
        permanent = _checked("permanent", 1.0 if permanent is None else permanent, count)
        if not permanent.all():
            raise InputError("permanent must be above 0")
        alive = np.broadcast_to(0 if alive is None else alive, count)
        weights = np.empty((count, self.problem.model.n_assets))
        found = Decision(np.empty(count), weights, np.empty(count))
        for status in range(len(self.timeline.statuses)):
            if len(rows := np.flatnonzero(alive == status)):
                own = self._in_status(status, t, states[rows], cash[rows], permanent[rows])
                for whole, part in zip(found, own, strict=True):
                    whole[rows] = part
        return found

    def _in_status(
        self, status: int, t: int, states: Floats, cash: Floats, permanent: Floats
    ) -> Decision:
        timeline = self.timeline.statuses[status]
        continuation = [self.continuations, *self.survivors][status][t]
        paid = np.minimum(cash, timeline.paid_first[t])
        left = cash - paid
        spent, value = np.zeros((2, len(cash)))
        weights = np.zeros((len(cash), self.problem.model.n_assets))
        n_layers = continuation.n_layers if continuation else 1
        for layer, rows, shares, scales in blends(self.levels, timeline, t, permanent, n_layers):
            ahead = continuation.layer(layer) if continuation else None
            money = left[rows] / scales
            part = self._in_layer(status, t, ahead, states[rows], money)
            spent[rows] += shares * share_of(part.spending, money)
            weights[rows] += shares[:, None] * part.weights
            value[rows] += shares * scales * part.value
        spending = paid + spent * left
        rest = timeline.all_needs[t] - timeline.needs[t]
        is_near = spending >= rest - _SLIGHT * timeline.all_needs[t]
        return Decision(np.minimum(np.maximum(spending, is_near * rest), cash), weights, value)

    def _in_layer(
        self, status: int, t: int, continuation: Continuation | None, states: Floats, cash: Floats
    ) -> Decision:
        preferences = self.preferences.statuses[status]
        if continuation is None:
            weights = np.tile(self.regions[t].safest, (len(cash), 1))
            return Decision(preferences.now[t] * cash, weights, cash / preferences.enough)

        # Far past the grid, income is nothing beside wealth, and the answer only scales.
        lowest, highest = self.grid.span
        within = cash.clip(_LEAST_CASH * lowest, highest)
        solver = OnePeriodSolver(self.problem, self.grid, continuation, self.regions[t])
        solve = save_by_table if self.is_tabulated else save
        saved, weights, log_worth = solve(solver, preferences, t, states, within)
        share = 1 - saved / within
        log_value = log_worth
        if preferences.now[t]:
            log_value = preferences.log_value(t, np.log(share * within), log_worth)
            if self._may_spend_all(status, t):
                share[saved < lowest] = 1.0
        scale = np.maximum(cash, within) / within
        return Decision(share * cash, weights, scale * np.exp(log_value) / preferences.enough)

    def _may_spend_all(self, status: int, t: int) -> bool:
        """Whether the household is sure to have something, even if it saves nothing."""
        own = self.timeline.statuses[status]
        return not self.preferences.statuses[status].dead[t] and all(
            each.free_income[t + 1] + own.released(place)[t + 1] > 0
            for place, each in enumerate(own.statuses)
        )


def share_of(spending: Floats, cash: Floats) -> Floats:
    """Money (m,) that is spent, as shares of cash on hand (m,), of which there may be none."""
    return np.divide(spending, cash, out=np.ones_like(cash), where=spending < cash)


def _checked(name: str, given: ArrayLike | None, n_states: int) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), (n_states,)).copy()
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a number, or one for each of the {n_states} states"
        ) from None
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{name} must be finite and not negative")
    return values
