"""From what savings are worth at a date, back to what wealth is worth as that date begins.

Spending comes from endogenous grid points: each amount saved gives the spending at which it is
best, and so the cash on hand at which both are chosen. The value is then averaged over the shocks
to income and over death. Money is in units that make the permanent shocks so far equal to 1.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.quadrature import hermite_rule
from dynfolio.problem.household.preferences import Preferences, log_mean_of_two, log_power_mean
from dynfolio.problem.household.timeline import Timeline
from dynfolio.solvers.lifecycle.investing import Investment
from dynfolio.solvers.lifecycle.money_grid import MoneyGrid, interpolate
from dynfolio.solvers.lifecycle.saving import rising

_LEAST_SHOCKS = 5  # Hermite nodes for a shock to income
_MOST_SHOCKS = 31
_SHOCKS_PER_DEVIATION = 4  # more for each standard deviation by which utility shifts the shock


@dataclass(frozen=True, eq=False)
class ValueSteps:
    """The steps of the recursion that do not concern the market. Each works on N states at once."""

    timeline: Timeline
    preferences: Preferences
    grid: MoneyGrid

    def on_arrival(self, t: int, investment: Investment | None, log_cash: Floats) -> Floats:
        """The log certainty equivalent (N, J) at t - 1, of reaching date t with each node's wealth.

        `investment` is date t's, or None if nothing is kept then. `log_cash` (N,) is the part of
        cash's return that only date t reveals, and which that wealth has yet to earn.
        """
        preferences = self.preferences
        log_wealth = self.grid.logs + log_cash[:, None]
        if_dead = log_wealth - math.log(preferences.bequest or 1)
        alive = preferences.alive[t - 1]
        if not alive:
            return if_dead
        if_alive = self._before_income(t, investment, log_wealth)
        return log_mean_of_two(if_alive, alive, if_dead, preferences.dead[t - 1], preferences.power)

    def _before_income(self, t: int, investment: Investment | None, log_wealth: Floats) -> Floats:
        power = self.preferences.power
        passing, chances = _log_shocks(self.timeline.transitory[t], power)
        cash = np.exp(log_wealth) + self.timeline.free_income[t] * np.exp(passing)
        values = log_power_mean(self._with_cash(t, investment, cash), chances, power)
        if not self.timeline.permanent[t]:
            return values
        # A lasting shock scales all later income, which is as if wealth were divided by it.
        lasting, chances = _log_shocks(self.timeline.permanent[t], power)
        divided = np.exp(self.grid.logs - lasting).repeat(len(values), axis=1)
        scaled = lasting + interpolate(self.grid, values, divided)
        return log_power_mean(scaled, chances, power)

    def _with_cash(self, t: int, investment: Investment | None, cash: Floats) -> Floats:
        """log V_t at cash on hand (shocks, N, J)."""
        if investment is None:
            return np.log(cash)
        if not self.preferences.now[t]:
            return interpolate(self.grid, investment.log_worth, cash)
        spent = self._spending(t, investment, cash)
        log_worth = interpolate(self.grid, investment.log_worth, cash - spent)
        return self.preferences.log_value(t, np.log(spent), log_worth)

    def _spending(self, t: int, investment: Investment, cash: Floats) -> Floats:
        """A line between the endogenous points will do, since the value is flat at the best."""
        logs = self.grid.logs
        best = self.preferences.spending(t, logs, investment.log_worth, investment.elasticity)
        spending = rising(best)
        points = spending + np.exp(logs)
        spent = np.empty_like(cash)
        for row in range(len(points)):
            spent[:, row] = np.interp(cash[:, row], points[row], spending[row])
        # Past either end, the share that is spent stays what it was there.
        return spent * (cash / np.minimum(np.maximum(cash, points[:, :1]), points[:, -1:]))


@functools.lru_cache(maxsize=8)  # a plan asks for the same few at every date
def _log_shocks(deviation: float, power: float) -> tuple[Floats, Floats]:
    """The logs (Q, 1, 1) of a factor whose mean is one, and their chances."""
    shift = (1 + abs(power)) * deviation
    count = min(_LEAST_SHOCKS + round(_SHOCKS_PER_DEVIATION * shift), _MOST_SHOCKS)
    rule = hermite_rule(count if deviation else 1)
    return deviation * rule.nodes[0, :, None, None] - deviation**2 / 2, rule.weights
