"""The 4 % rule: withdraw a fixed real sum from a fixed mix, whatever markets do.

The sum is 4 % a year of wealth at retirement, and is spent on top of regular income. The rule keeps
no reserve. So that it is not a straw man, it withdraws more where needs require it, pays one-off
needs on top, and invests one-off income and then withdraws 4 % of that too. Until retirement it
spends what the plan does on the same path. It buys the plan's annuity, and claims when the plan
does.
"""

from dataclasses import replace

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.flows import payments
from dynfolio.problem.household.cash_flows import owners_ages
from dynfolio.problem.household.household import Household
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.mortality import SAME_AGE
from dynfolio.problem.household.timeline import Timeline
from dynfolio.problem.policy import Action, Policy, State
from dynfolio.solvers.lifecycle.futures import Futures, alike
from dynfolio.solvers.lifecycle.lives import ROUNDING, HouseholdAccounts, Lives
from dynfolio.solvers.lifecycle.policy import share_of

RATE = 0.04
_LATEST_RETIREMENT = 75  # an income that ends later is a pension or an annuity, and not a wage


def retirement_date(household: Household, timeline: Timeline) -> int:
    """When withdrawals start, which is T for a household that never spends.

    That is the first date of spending, unless the largest regular income then ends by age 75.
    """
    if not timeline.spends.any():
        return timeline.n_dates
    first = int(timeline.spends.argmax())
    regular = [flow for flow in household.income if not flow.is_one_off]
    ages = [owners_ages(household, flow, timeline.ages) for flow in regular]
    paid = [
        payments(flow, own, timeline.periods_per_year)[first]
        for flow, own in zip(regular, ages, strict=True)
    ]
    if not any(paid):
        return first
    largest = int(np.argmax(paid))
    ends = regular[largest].until_age
    if ends is None or ends > min(_LATEST_RETIREMENT, ages[largest][-1]):
        return first
    return int(np.searchsorted(ages[largest] + SAME_AGE, ends))


class _FourPercent(Policy):
    """The rule in one set of lives. It remembers its withdrawal, and when it ran short."""

    def __init__(
        self, statement: LifeCycleProblem, mix: Floats, planned: Lives, accounts: HouseholdAccounts
    ) -> None:
        self.timeline = timeline = statement.timeline
        self.mix = mix
        self.planned = planned
        self.accounts = accounts
        self.start = retirement_date(statement.household, timeline)
        along = accounts.futures.along
        statuses = timeline.statuses
        self.one_off_shares = along(
            np.array([own.one_off_income / own.income.clip(1e-300) for own in statuses])
        )
        self.regular_needs = along(
            np.array([own.all_needs - own.one_off_needs for own in statuses])
        )
        self.withdrawal = np.zeros(planned.n_lives)
        self.short = np.empty(planned.spending.shape, bool)

    def decide(self, t: int, state: State) -> Action:
        at_hand = self.accounts.at_hand(t)
        wanted = self._wanted(t, at_hand)
        cash = self.accounts.wealth[t] + self.planned.income[t]
        self.short[t] = cash < (self.planned.all_needs[t] + wanted) * (1 - ROUNDING)
        weights = np.tile(self.mix, (len(state.market), 1))
        return Action(weights, lambda: share_of(wanted, at_hand))

    def _wanted(self, t: int, at_hand: Floats) -> Floats:
        """What it means to spend (N,), beyond all its needs."""
        planned = self.planned
        if t < self.start:
            beyond = planned.spending[t] - (planned.all_needs[t] - planned.needs[t])
            return np.minimum(beyond, at_hand - planned.set_aside[t]).clip(0)
        windfall = self.one_off_shares[t] * planned.income[t]
        savings = windfall + (t == self.start) * self.accounts.wealth[t]
        self.withdrawal += RATE / self.timeline.periods_per_year * savings
        regular_income = planned.income[t] - windfall
        return np.maximum(regular_income + self.withdrawal - self.regular_needs[t], 0)


def follow_four_percent(
    statement: LifeCycleProblem, mix: Floats, planned: Lives, futures: Futures
) -> Lives:
    """Follow the rule through the same futures that gave the `planned` lives."""
    timeline = statement.timeline
    flows = planned.income - planned.all_needs
    accounts = HouseholdAccounts(statement.problem, futures, timeline.wealth, flows)
    rule = _FourPercent(statement, mix, planned, accounts)
    spending, invested, weights = accounts.live(rule)
    for_needs = np.minimum(planned.all_needs, accounts.wealth[:-1] + planned.income)
    needs = np.minimum(for_needs, planned.needs)
    nothing = alike(np.zeros(timeline.n_dates), planned.n_lives)
    return replace(
        planned,
        needs=needs,
        spending=spending + (for_needs - needs),
        reserve=nothing,
        set_aside=nothing,
        invested=invested,
        wealth=accounts.wealth,
        weights=weights,
        short=rule.short,
    )
