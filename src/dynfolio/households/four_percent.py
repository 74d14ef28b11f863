"""The 4 % rule: withdraw a fixed real sum from a fixed mix, whatever markets do.

The sum is 4 % a year of wealth at retirement, and is spent on top of regular income. The rule keeps
no reserve. So that it is not a straw man, it withdraws more where needs require it, pays one-off
needs on top, and invests one-off income and then withdraws 4 % of that too. Until retirement it
spends what the plan does on the same path.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.households.futures import Period
from dynfolio.households.household import Flow, Household
from dynfolio.households.lives import Lives, alike
from dynfolio.households.mortality import SAME_AGE
from dynfolio.households.timeline import Timeline, payments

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


def follow_four_percent(
    household: Household, timeline: Timeline, mix: Floats, planned: Lives, periods: Iterable[Period]
) -> Lives:
    """Follow the rule through the same periods that gave the `planned` lives."""
    start = retirement_date(household, timeline)
    rate = RATE / timeline.periods_per_year
    windfalls = _one_offs(household.income, timeline)
    regular_needs = timeline.needs - _one_offs(household.needs, timeline)
    needs = np.empty(planned.spending.shape)
    spending = np.empty_like(needs)
    invested = np.empty_like(needs)
    short = np.empty(needs.shape, bool)
    wealth = np.full(planned.wealth.shape, household.wealth)
    withdrawal = np.zeros(planned.n_lives)
    for t, period in enumerate(periods):
        cash = wealth[t] + planned.income[t]
        if t < start:
            spare = np.maximum(cash - timeline.needs[t] - timeline.set_aside[t], 0)
            wanted = np.minimum(planned.spending[t], spare)
        else:
            windfall = windfalls[t] * period.permanent * period.transitory
            withdrawal += rate * (windfall + (t == start) * wealth[t])
            wanted = np.maximum(planned.income[t] - windfall + withdrawal - regular_needs[t], 0)
        short[t] = cash < (timeline.needs[t] + wanted) * (1 - _ROUNDING)
        needs[t] = np.minimum(timeline.needs[t], cash)
        spending[t] = np.minimum(wanted, cash - needs[t])
        invested[t] = cash - needs[t] - spending[t]
        wealth[t + 1] = invested[t] * period.growth(mix)
    nothing = alike(np.zeros(timeline.n_dates), planned.n_lives)
    return Lives(
        ages=timeline.ages,
        alive=timeline.alive,
        income=planned.income,
        needs=needs,
        spending=spending,
        reserve=nothing,
        set_aside=nothing,
        invested=invested,
        wealth=wealth,
        weights=np.broadcast_to(mix, planned.weights.shape),
        short=short,
    )


def _one_offs(flows: Sequence[Flow], timeline: Timeline) -> Floats:
    total = np.zeros(timeline.n_dates)
    for flow in flows:
        if flow.is_one_off:
            total += payments(flow, timeline.ages, timeline.periods_per_year)
    return total
