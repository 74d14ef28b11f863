"""From what savings are worth at a date, back to what wealth is worth as that date begins.

Spending comes from endogenous grid points: each amount saved gives the spending at which it is
best, and so the cash on hand at which both are chosen. The value is then averaged over the shocks
to income and over who dies.

Arrays have the axes (C, G, N, J): timelines that are solved side by side, nodes of permanent
income, states and nodes of money. G is 1 where permanent income is no state.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import kernel
from dynfolio.numerics.jit.elementary import TINIEST, clip
from dynfolio.numerics.quadrature import hermite_rule
from dynfolio.problem.household.preferences import Preferences, log_mean_of_two, log_power_mean
from dynfolio.problem.household.timeline import Timeline
from dynfolio.solvers.lifecycle.investing import Investment
from dynfolio.solvers.lifecycle.money_grid import MoneyGrid, find_piece, interpolate
from dynfolio.solvers.lifecycle.saving import rising

_LEAST_SHOCKS = 5  # Hermite nodes for a shock to income
_MOST_SHOCKS = 31
_SHOCKS_PER_DEVIATION = 4  # more for each standard deviation by which utility shifts the shock


Investments = Sequence[Investment | None]  # by status; None where nothing is kept


class ValueSteps:
    """The steps of the recursion that do not concern the market.

    The timelines differ only in their flows. `levels` are the nodes of permanent income.
    """

    def __init__(
        self,
        timelines: Sequence[Timeline],
        preferences: Preferences,
        grid: MoneyGrid,
        levels: MoneyGrid | None,
    ) -> None:
        self.timeline = timelines[0]
        self.preferences = preferences
        self.grid = grid
        self.levels = levels
        statuses = range(len(preferences.statuses))

        def stacked(part: Callable[[Timeline, int], Floats]) -> Floats:
            """Shape (S, T, C, 1, 1, 1)."""
            parts = np.array([[part(each, status) for each in timelines] for status in statuses])
            return parts.mT[..., None, None, None]

        self._sure = stacked(lambda each, status: each.statuses[status].sure_income)
        self._risky = stacked(lambda each, status: each.statuses[status].risky_income)
        self._released = stacked(Timeline.released)
        self._is_risky = np.asarray(self._risky.any(axis=(2, 3, 4, 5)))

    def on_arrival(self, t: int, investments: Investments, log_cash: Floats) -> list[Floats]:
        """By status at t - 1: the log certainty equivalent of reaching t with each node's wealth.

        `investments` are date t's. `log_cash` (N,) is the part of cash's return that only date t
        reveals, and which that wealth has yet to earn.
        """
        log_wealth = self.grid.logs + log_cash[None, None, :, None]
        wealth = np.exp(log_wealth)
        power = self.preferences.power
        found: list[Floats] = []
        for status, own in enumerate(self.preferences.statuses):
            value = log_wealth - math.log(own.bequest or 1)
            weight = own.dead[t - 1]
            for following, weights in enumerate([own.alive, *own.widowed], start=status):
                if not (added := weights[t - 1]):
                    continue
                brought = wealth if following == status else wealth + self._released[following, t]
                if_alive = self._before_income(following, t, investments[following], brought)
                in_own_money = math.log(own.enough / self.preferences.statuses[following].enough)
                value = log_mean_of_two(if_alive + in_own_money, added, value, weight, power)
                weight += added
            found.append(value)
        return found

    def today(self, investment: Investment | None, cash: Floats) -> Floats:
        """V (C,) at each timeline's cash on hand, from what is invested at today's one state."""
        values = self._with_cash(self.preferences, 0, investment, cash.reshape(1, -1, 1, 1, 1))
        layer = np.abs(self.levels.logs).argmin() if self.levels and values.shape[2] > 1 else 0
        return np.exp(values[0, :, layer, 0, 0])

    def _before_income(
        self, status: int, t: int, investment: Investment | None, wealth: Floats
    ) -> Floats:
        preferences = self.preferences.statuses[status]
        power = preferences.power
        is_risky = self._is_risky[status, t]
        passing, chances = _log_shocks(self.timeline.transitory[t] * is_risky, power)
        risky = self._risky[status, t] * np.exp(passing)
        if self.levels and is_risky:
            risky = risky * np.exp(self.levels.logs)[:, None, None]
        cash = wealth + (self._sure[status, t] + risky)
        values = log_power_mean(self._with_cash(preferences, t, investment, cash), chances, power)
        return self._before_lasting_shock(t, values) if self.timeline.permanent[t] else values

    def _before_lasting_shock(self, t: int, values: Floats) -> Floats:
        power = self.preferences.power
        lasting, chances = _log_shocks(self.timeline.permanent[t], power)
        if self.levels and values.shape[1] > 1:
            reached = np.exp(self.levels.logs + lasting)
            by_level = np.moveaxis(values, 1, -1)
            shocked = np.moveaxis(_curves_at(self.levels, by_level, reached), -1, 2)
        elif not self.levels and self._is_risky[:, 1:].any():
            # It scales all later income, which is as if wealth were divided by it.
            shocked = lasting + _curves_at(self.grid, values, np.exp(self.grid.logs - lasting))
        else:
            return values
        return log_power_mean(shocked, chances, power)

    def _with_cash(
        self, preferences: Preferences, t: int, investment: Investment | None, cash: Floats
    ) -> Floats:
        """log V_t at cash on hand, which has an axis for the shocks before the other four."""
        if investment is None:
            return np.log(cash)
        if not preferences.now[t]:
            return _curves_at(self.grid, investment.log_worth, cash)
        logs = self.grid.logs
        best = rising(preferences.spending(t, logs, investment.log_worth, investment.elasticity))
        spent = _by_row(partial(_spending, np.exp(logs)), best, cash)
        log_worth = _curves_at(self.grid, investment.log_worth, cash - spent)
        return preferences.log_value(t, np.log(spent), log_worth)


def _curves_at(grid: MoneyGrid, values: Floats, money: Floats) -> Floats:
    return _by_row(partial(interpolate, grid), values, money)


def _by_row(function: Callable[[Floats, Floats], Floats], values: Floats, money: Floats) -> Floats:
    """Broadcast values (..., J) and money (Q, ..., M), for a function of (R, J) and (Q, R, M)."""
    if values.shape[:-1] != money.shape[1:-1]:
        rows = np.broadcast_shapes(values.shape[:-1], money.shape[1:-1])
        values = np.broadcast_to(values, (*rows, values.shape[-1])).copy()
        money = np.broadcast_to(money, (len(money), *rows, money.shape[-1])).copy()
    by_row = np.ascontiguousarray(money).reshape(len(money), -1, money.shape[-1])
    flat = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    return function(flat, by_row).reshape(money.shape)


@kernel
def _spending(saved: Floats, spending: Floats, cash: Floats) -> Floats:
    """A line between the endogenous points will do, since the value is flat at the best."""
    spent = np.empty(cash.shape)
    points = np.empty(len(saved))
    for row in range(len(spending)):
        best = spending[row]
        for j in range(len(saved)):
            points[j] = best[j] + saved[j]
        for layer in range(len(cash)):
            j = 0
            for i in range(cash.shape[2]):
                # Past either end, the share that is spent stays what it was there.
                within = clip(cash[layer, row, i], points[0], points[-1])
                j = find_piece(points, within, j)
                slope = (best[j + 1] - best[j]) / max(points[j + 1] - points[j], TINIEST)
                on_line = best[j] + slope * (within - points[j])
                spent[layer, row, i] = on_line * (cash[layer, row, i] / within)
    return spent


@lru_cache(maxsize=8)  # a plan asks for the same few at every date
def _log_shocks(deviation: float, power: float) -> tuple[Floats, Floats]:
    """The logs (Q, 1, 1, 1, 1) of a factor whose mean is one, and their chances."""
    shift = (1 + abs(power)) * deviation
    count = min(_LEAST_SHOCKS + round(_SHOCKS_PER_DEVIATION * shift), _MOST_SHOCKS)
    rule = hermite_rule(count if deviation else 1)
    return deviation * rule.nodes[0].reshape(-1, 1, 1, 1, 1) - deviation**2 / 2, rule.weights
