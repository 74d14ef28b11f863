"""The 4 % rule: withdraw a fixed real sum from a fixed mix, whatever markets do.

The sum is 4 % a year of wealth at retirement, and is spent on top of regular income. The rule keeps
no reserve. So that it is not a straw man, it withdraws more where needs require it, pays one-off
needs on top, and invests one-off income and then withdraws 4 % of that too. Until retirement it
spends what the plan does on the same path.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.evaluation.household.lives import Futures, HouseholdAccounts, Lives, alike
from dynfolio.problem.flows import payments
from dynfolio.problem.household.household import Flow, Household
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.mortality import SAME_AGE
from dynfolio.problem.household.timeline import Timeline
from dynfolio.problem.policy import Action, Policy, State
from dynfolio.solvers.lifecycle.policy import share_of

RATE = 0.04
_LATEST_RETIREMENT = 75  # an income that ends later is a pension or an annuity, and not a wage
_ROUNDING = 1e-9  # a smaller share of a payment is not missed


def retirement_date(household: Household, timeline: Timeline) -> int:
    """When withdrawals start, which is T for a household that never spends.

    That is the first date of spending, unless the largest regular income then ends by age 75.
    """
    if not timeline.spends.any():
        return timeline.n_dates
    first = int(timeline.spends.argmax())
    regular = [flow for flow in household.income if not flow.is_one_off]
    paid = [payments(flow, timeline.ages, timeline.periods_per_year)[first] for flow in regular]
    if not any(paid):
        return first
    ends = regular[int(np.argmax(paid))].until_age
    if ends is None or ends > min(_LATEST_RETIREMENT, timeline.ages[-1]):
        return first
    return int(np.searchsorted(timeline.ages + SAME_AGE, ends))


class _FourPercent(Policy):
    """The rule in one set of lives. It remembers its withdrawal, and when it ran short."""

    def __init__(
        self, statement: LifeCycleProblem, mix: Floats, planned: Lives, accounts: HouseholdAccounts
    ) -> None:
        household = statement.household
        self.timeline = timeline = statement.timeline
        self.mix = mix
        self.planned = planned
        self.accounts = accounts
        self.start = retirement_date(household, timeline)
        self.windfalls = _one_offs(household.income, timeline)
        self.regular_needs = timeline.needs - _one_offs(household.needs, timeline)
        self.withdrawal = np.zeros(planned.n_lives)
        self.short = np.empty(planned.spending.shape, bool)

    def decide(self, t: int, state: State) -> Action:
        at_hand = self.accounts.at_hand(t)
        wanted = self._wanted(t, at_hand)
        cash = self.accounts.wealth[t] + self.planned.income[t]
        self.short[t] = cash < (self.timeline.needs[t] + wanted) * (1 - _ROUNDING)
        weights = np.tile(self.mix, (len(state.market), 1))
        return Action(weights, lambda: share_of(wanted, at_hand))

    def _wanted(self, t: int, at_hand: Floats) -> Floats:
        """What it means to spend (N,), beyond needs."""
        timeline = self.timeline
        if t < self.start:
            spare = np.maximum(at_hand - timeline.set_aside[t], 0)
            return np.minimum(self.planned.spending[t], spare)
        windfall = self.windfalls[t] * self.accounts.futures.luck[t]
        savings = windfall + (t == self.start) * self.accounts.wealth[t]
        self.withdrawal += RATE / timeline.periods_per_year * savings
        regular_income = self.planned.income[t] - windfall
        return np.maximum(regular_income + self.withdrawal - self.regular_needs[t], 0)


def follow_four_percent(
    statement: LifeCycleProblem, mix: Floats, planned: Lives, futures: Futures
) -> Lives:
    """Follow the rule through the same futures that gave the `planned` lives."""
    timeline = statement.timeline
    flows = planned.income - planned.needs
    accounts = HouseholdAccounts(statement.problem, futures, statement.household.wealth, flows)
    rule = _FourPercent(statement, mix, planned, accounts)
    spending, invested, weights = accounts.live(rule)
    nothing = alike(np.zeros(timeline.n_dates), planned.n_lives)
    return replace(
        planned,
        needs=np.minimum(planned.needs, accounts.wealth[:-1] + planned.income),
        spending=spending,
        reserve=nothing,
        set_aside=nothing,
        invested=invested,
        wealth=accounts.wealth,
        weights=weights,
        short=rule.short,
    )


def _one_offs(flows: Sequence[Flow], timeline: Timeline) -> Floats:
    total = np.zeros(timeline.n_dates)
    for flow in flows:
        if flow.is_one_off:
            total += payments(flow, timeline.ages, timeline.periods_per_year)
    return total
