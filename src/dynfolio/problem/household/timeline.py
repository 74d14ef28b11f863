"""A household's flows and chances, date by date, once its needs are set aside for.

What is left to plan is a household with no needs. It has its wealth less today's reserve, and

    free_income[t] = income[t] - needs[t] + reserve[t] - set_aside[t]

If the needs cannot all be guaranteed, `needs` are a share of them, and the rest compete as ordinary
spending.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynfolio.core.arrays import Floats
from dynfolio.market.model import Model
from dynfolio.problem.household.annuity import Purchase
from dynfolio.problem.household.cash_flows import Calendar, CashFlows
from dynfolio.problem.household.household import Household, IncomeRisk
from dynfolio.problem.household.mortality import SAME_AGE
from dynfolio.problem.household.reserve import ShortfallError as ShortfallError
from dynfolio.problem.household.reserve import reserves_for, shortfall_of


@dataclass(frozen=True, eq=False)
class Timeline:
    """Arrays with an entry for each of the T dates. Money is per period, and after tax.

    For a couple whose plan reacts to the first death, the money is that while both live.

    Attributes
    ----------
    ages
        The last is one period before `until_age`.
    income, needs
        Paid as the period begins, for as much of it as they cover. Risky income is at its mean.
        The needs are those that are guaranteed.
    income_by_name
        The income, flow by flow. Flows that share a name are added up.
    reserve
        What is held for needs as the date begins, before its flows.
    set_aside
        What stays in the reserve after them, and grows into the next date's.
    free_income
        Income that no need, present or future, has a claim on.
    spends
        Whether anything is spent beyond needs.
    alive
        The chance that the household is still there.
    survival
        The chance that it lasts from this status to the next date.
    permanent, transitory
        The log standard deviations of the shocks to that date's income.
    free_wealth
        Today's wealth, less the reserve.
    reserve_rate
        What the reserve earns a year.
    periods_per_year
        The model's.
    wealth
        Today's savings, less the price of any annuity.
    risky_income
        The part of income that the shocks move. All of it is free.
    all_needs, guaranteed
        The needs in full, and the share of them that is guaranteed.
    one_off_income, one_off_needs
        The parts of income and of all the needs that are single sums.
    annuity
        The `price` and `per_year` of any that is bought today.
    moves
        Shape (T, S): the chance of each status at the next date, in the order of `statuses`.
    survivors
        The timelines of "me" and of "partner" alone, if the plan reacts to the first death. Their
        `alive` is the chance of that status.
    """

    ages: Floats
    income: Floats
    needs: Floats
    income_by_name: dict[str, Floats]
    reserve: Floats
    set_aside: Floats
    free_income: Floats
    spends: NDArray[np.bool_]
    alive: Floats
    survival: Floats
    permanent: Floats
    transitory: Floats
    free_wealth: float
    reserve_rate: float
    periods_per_year: float
    wealth: float
    risky_income: Floats
    all_needs: Floats
    guaranteed: float
    one_off_income: Floats
    one_off_needs: Floats
    annuity: Purchase | None
    moves: Floats
    survivors: tuple["Timeline", ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The pickles of an earlier release lack the later fields."""
        income = state["income"]
        earlier = {
            "wealth": state["free_wealth"] + float(state["reserve"][0]),
            "risky_income": income * (state["permanent"] + state["transitory"]).any(),
            "all_needs": state["needs"],
            "guaranteed": 1.0,
            "one_off_income": 0 * income,
            "one_off_needs": 0 * income,
            "annuity": None,
            "moves": state["survival"][:, None],
        }
        vars(self).update(earlier | state)

    @property
    def n_dates(self) -> int:
        """T, the number of decisions."""
        return len(self.ages)

    @property
    def cash_on_hand(self) -> float:
        """What there is to spend or invest today."""
        return self.free_wealth + float(self.free_income[0])

    @property
    def statuses(self) -> tuple["Timeline", ...]:
        """This one, and then any survivor's."""
        return (self, *self.survivors)

    @property
    def sure_income(self) -> Floats:
        """The free income that no shock moves."""
        return self.free_income - self.risky_income

    @property
    def paid_first(self) -> Floats:
        """Needs that are not guaranteed, and that ordinary spending cannot be left to meet.

        Those are single sums, and needs at dates when nothing else is spent.
        """
        return (1 - self.guaranteed) * np.where(self.spends, self.one_off_needs, self.all_needs)

    @property
    def unchanged(self) -> Floats:
        """The chance that the household is still in today's status."""
        return np.r_[1, self.moves[:-1, 0].cumprod()]

    def released(self, status: int) -> Floats:
        """What the reserve frees at each date, if the household has just come to that status."""
        return self.reserve - self.statuses[status].reserve


def timeline_of(household: Household, model: Model, guaranteed: float | None = 1.0) -> Timeline:
    """Lay a household out on the dates of a model, with that share of its needs guaranteed.

    With None, that is all of them if it can afford that, and else none.

    Raises
    ------
    InputError
        If that share cannot be guaranteed, or a flow falls on no date.

    Examples
    --------
    >>> from dynfolio import Flow
    >>> model = Model(1, 0.0, ["stocks"], return_intercept=[0.04], covariance=[[0.03]])
    >>> needs = [Flow("rent", per_year=10)]
    >>> timeline_of(Household(60, 63, wealth=100, needs=needs), model).reserve
    array([30., 20., 10.])
    """
    flows = CashFlows.of(household, Calendar.of(household, model))
    shortfall = shortfall_of(flows)
    if guaranteed is None:
        guaranteed = 0.0 if shortfall else 1.0
    if shortfall and guaranteed > shortfall.affordable:
        raise ShortfallError(str(shortfall))
    return laid_out(flows, guaranteed)


def laid_out(flows: CashFlows, guaranteed: float = 1.0) -> Timeline:
    """Likewise, for a share that is known to be affordable."""
    household = flows.household
    calendar = flows.calendar
    ages = calendar.ages
    per_year = calendar.periods_per_year
    required, carried = reserves_for(flows, guaranteed)
    held = np.maximum(required, np.column_stack([required[:, 0], carried[:, :-1]]))
    set_aside = carried / calendar.growth
    needs = guaranteed * flows.needs.paid
    risky = flows.income.paid - flows.income.sure
    free_income = np.maximum(flows.income.sure - needs - set_aside, 0) + (held - required) + risky
    risk = household.income_risk or IncomeRisk()
    is_risky = (ages > ages[0]) & (ages + SAME_AGE < (risk.until_age or math.inf))
    shared: dict[str, Any] = {
        "ages": ages,
        "spends": ages + SAME_AGE >= (household.spend_from_age or 0),
        "permanent": is_risky * risk.permanent / math.sqrt(per_year),
        # It is a year's average that has the stated deviation, so one period's is larger.
        "transitory": is_risky * risk.transitory * math.sqrt(per_year),
        "reserve_rate": calendar.reserve_rate,
        "periods_per_year": per_year,
        "wealth": flows.wealth,
        "guaranteed": guaranteed,
        "annuity": flows.annuity,
    }
    own, *survivors = (
        Timeline(
            income=flows.income.paid[status],
            needs=needs[status],
            income_by_name={name: paid[status] for name, paid in flows.income.by_name.items()},
            reserve=held[status],
            set_aside=set_aside[status],
            free_income=free_income[status],
            alive=calendar.chances[status, :-1],
            survival=moves.sum(axis=1),
            free_wealth=max(flows.wealth - float(required[status, 0]), 0.0),
            risky_income=risky[status],
            all_needs=flows.needs.paid[status],
            one_off_income=flows.income.one_off[status],
            one_off_needs=flows.needs.one_off[status],
            moves=moves,
            **shared,
        )
        for status, moves in enumerate(calendar.moves)
    )
    if not survivors:
        return own
    alive = calendar.chances[:, :-1].sum(axis=0)
    return replace(own, alive=alive, survivors=tuple(survivors))
