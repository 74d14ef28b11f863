"""From what savings are worth at a date, back to what wealth is worth as that date begins.

Spending comes from endogenous grid points: each amount saved gives the spending at which it is
best, and so the cash on hand at which both are chosen. The value is then averaged over the shocks
to income and over death. Money is in units that make the permanent shocks so far equal to 1.
"""

from dataclasses import dataclass

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.households.investing import Investment
from dynfolio.households.money_grid import MoneyGrid, interpolate
from dynfolio.households.preferences import Preferences, log_power_mean
from dynfolio.households.saving import rising
from dynfolio.households.timeline import Timeline
from dynfolio.numerics.quadrature import hermite_rule

_LEAST_SHOCKS = 5  # Hermite nodes for a shock to income
_MOST_SHOCKS = 31
_SHOCKS_PER_DEVIATION = 4  # more for each standard deviation by which utility shifts the shock


@dataclass(frozen=True, eq=False)
class Values:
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
        weights = np.array([preferences.alive[t - 1], preferences.dead[t - 1]])
        if_dead = log_wealth - np.log(preferences.bequest or 1)
        if not weights[0]:
            return if_dead
        if_alive = self._before_income(t, investment, log_wealth)
        return log_power_mean(np.array([if_alive, if_dead]), weights, preferences.power)

    def _before_income(self, t: int, investment: Investment | None, log_wealth: Floats) -> Floats:
        power = self.preferences.power
        passing, chances = self._log_shocks(self.timeline.transitory[t])
        cash = np.exp(log_wealth) + self.timeline.free_income[t] * np.exp(passing)
        values = log_power_mean(self._with_cash(t, investment, cash), chances, power)
        if not self.timeline.permanent[t]:
            return values
        # A lasting shock scales all later income, which is as if wealth were divided by it.
        lasting, chances = self._log_shocks(self.timeline.permanent[t])
        scaled = lasting + interpolate(self.grid, values, self.grid.logs - lasting)
        return log_power_mean(scaled, chances, power)

    def _with_cash(self, t: int, investment: Investment | None, cash: Floats) -> Floats:
        """log V_t at cash on hand (shocks, N, J)."""
        log_cash = np.log(cash)
        if investment is None:
            return log_cash
        if not self.preferences.now[t]:
            return interpolate(self.grid, investment.log_worth, log_cash)
        spent = self._spending(t, investment, cash)
        log_worth = interpolate(self.grid, investment.log_worth, np.log(cash - spent))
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
        return spent * (cash / cash.clip(points[:, :1], points[:, -1:]))

    def _log_shocks(self, deviation: float) -> tuple[Floats, Floats]:
        """The logs (Q, 1, 1) of a factor whose mean is one, and their chances."""
        shift = (1 + abs(self.preferences.power)) * deviation
        count = min(_LEAST_SHOCKS + round(_SHOCKS_PER_DEVIATION * shift), _MOST_SHOCKS)
        rule = hermite_rule(count if deviation else 1)
        return deviation * rule.nodes[0, :, None, None] - deviation**2 / 2, rule.weights
