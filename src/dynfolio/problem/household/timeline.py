"""A household's flows and chances, date by date.

Needs are met for sure, from a reserve that grows by R a period:

    reserve[t] = max(needs[t] - income[t] + reserve[t+1] / R, 0),        reserve[T] = 0
    free_income[t] = income[t] - needs[t] + reserve[t] - reserve[t+1] / R

What is left to plan is a household with no needs, which has the free income and its wealth less
reserve[0]. Unrolled, reserve[0] is the most by which discounted needs ever run ahead of discounted
income. So the share of the needs that wealth can guarantee is a least ratio of two running sums.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynfolio.core import limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming
from dynfolio.market.model import Model
from dynfolio.problem.flows import Flow, payments, shares_paid
from dynfolio.problem.household.household import Household, IncomeRisk
from dynfolio.problem.household.mortality import SAME_AGE

_ROUNDING = 1e-12  # the share of a sum of money that is only the error in adding it up


class ShortfallError(InputError):
    """Wealth and income cannot guarantee the needs."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Arrays with an entry for each of the T dates. Money is per period.

    Attributes
    ----------
    ages
        The last is one period before `until_age`.
    income, needs
        Paid as the period begins, for as much of it as they cover. Risky income is at its mean.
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
        The chance that it lasts to the next date, if it is.
    permanent, transitory
        The log standard deviations of the shocks to that date's income.
    free_wealth
        Today's wealth, less the reserve.
    reserve_rate
        What the reserve earns a year.
    periods_per_year
        The model's.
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

    @property
    def n_dates(self) -> int:
        """T, the number of decisions."""
        return len(self.ages)

    @property
    def cash_on_hand(self) -> float:
        """What there is to spend or invest today."""
        return self.free_wealth + float(self.free_income[0])


def timeline_of(household: Household, model: Model) -> Timeline:
    """Lay a household out on the dates of a model.

    Raises
    ------
    InputError
        If its needs cannot be guaranteed, or a flow falls on no date.

    Examples
    --------
    >>> model = Model(1, 0.0, ["stocks"], return_intercept=[0.04], covariance=[[0.03]])
    >>> needs = [Flow("rent", per_year=10)]
    >>> timeline_of(Household(60, 63, wealth=100, needs=needs), model).reserve
    array([30., 20., 10.])
    """
    per_year = model.periods_per_year
    ages = dates_of(household, per_year)
    years = np.arange(len(ages) + 1) / per_year
    with blaming("income"):
        income_by_name = _by_name(household.income, ages, per_year)
    with blaming("needs"):
        needs_by_name = _by_name(household.needs, ages, per_year)
    income = sum(income_by_name.values(), np.zeros(len(ages)))
    needs = sum(needs_by_name.values(), np.zeros(len(ages)))

    rate = usual_cash_rate(model) if household.reserve_rate is None else household.reserve_rate
    growth = (1 + rate) ** (1 / per_year)
    reserve = np.zeros(len(years))
    for t in reversed(range(len(ages))):
        reserve[t] = max(needs[t] - income[t] + reserve[t + 1] / growth, 0)
    if reserve[0] * (1 - _ROUNDING) > household.wealth:
        raise _shortfall(household.wealth, reserve[0], income, needs, growth)
    set_aside = reserve[1:] / growth

    log_alive = _log_alive(household, years)
    risk = household.income_risk or IncomeRisk()
    is_risky = (years[:-1] > 0) & (ages + SAME_AGE < (risk.until_age or math.inf))
    return Timeline(
        ages=ages,
        income=income,
        needs=needs,
        income_by_name=income_by_name,
        reserve=reserve[:-1],
        set_aside=set_aside,
        free_income=np.maximum(income - needs - set_aside, 0),
        spends=ages + SAME_AGE >= (household.spend_from_age or 0),
        alive=np.exp(log_alive[:-1]),
        survival=np.exp(log_alive[1:] - np.nan_to_num(log_alive[:-1], neginf=0)).clip(max=1),
        permanent=is_risky * risk.permanent / math.sqrt(per_year),
        # It is a year's average that has the stated deviation, so one period's is larger.
        transitory=is_risky * risk.transitory * math.sqrt(per_year),
        free_wealth=max(household.wealth - float(reserve[0]), 0.0),
        reserve_rate=rate,
        periods_per_year=per_year,
    )


def usual_cash_rate(model: Model) -> float:
    """What cash earns a year at the long-run mean, or at the start if the states have no mean."""
    if model.cash is None:
        return model.risk_free_rate
    has_mean = model.persistence < 1 - _ROUNDING
    state = model.long_run_state() if has_mean else model.default_start()
    moving = float(model.cash_slopes.sum(axis=0) @ state) * model.periods_per_year
    if abs(moving) >= 1:
        raise InputError(
            f"cash usually earns a log return of {moving:.3g} a year: its slopes give a log "
            "return per period, as a fraction"
        )
    return (1 + model.risk_free_rate) * math.exp(moving) - 1


def dates_of(household: Household, periods_per_year: float) -> Floats:
    """The age at each date."""
    return household.age + np.arange(_date_count(household, periods_per_year)) / periods_per_year


def _date_count(household: Household, per_year: float) -> int:
    count = round((household.until_age - household.age) * per_year)
    span = f"from age {household.age:g} until {household.until_age:g}"
    if count < 1:
        raise InputError(f"{span} is less than one of the model's periods")
    if count > limits.HORIZON:
        raise InputError(f"{span} are {count} periods, above the limit of {limits.HORIZON}")
    return count


def _by_name(flows: Sequence[Flow], ages: Floats, per_year: float) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for flow in flows:
        if not shares_paid(flow, ages, per_year).any():
            raise InputError(
                f"{flow.name!r} falls on no date of the plan, which has {per_year:g} a year "
                f"from age {ages[0]:g} to {ages[-1]:g}"
            )
        found[flow.name] = found.get(flow.name, 0) + payments(flow, ages, per_year)
    return found


def _log_alive(household: Household, years: Floats) -> Floats:
    """Of anyone in it. In logs, the ratios keep their digits at ages that few reach."""
    if not household.people:
        return np.zeros(len(years))
    log_alive = np.full(len(years), -np.inf)
    for age, mortality in household.people:
        with np.errstate(divide="ignore"):  # nobody is gone today
            log_gone = np.log1p(-np.exp(log_alive))
        log_alive = np.logaddexp(log_alive, log_gone + mortality.log_survival(age, years))
    return log_alive.clip(max=0)


def _shortfall(
    wealth: float, reserve: float, income: Floats, needs: Floats, growth: float
) -> InputError:
    discounts = growth ** -np.arange(len(needs))
    means = wealth + np.cumsum(income * discounts)
    claims = np.cumsum(needs * discounts)
    share = (means[claims > 0] / claims[claims > 0]).min()
    # Both figures are rounded to the safe side, so that acting on either is enough.
    digits = 0 if reserve >= 1000 else 2
    gap = math.ceil(round((reserve - wealth) * 10**digits, 6)) / 10**digits
    percent = math.floor(round(1000 * share, 9)) / 10
    return ShortfallError(
        f"the needs cannot be guaranteed: they take a reserve of {reserve:,.{digits}f} today, so "
        f"wealth falls short by {gap:,.{digits}f}; it can guarantee {percent:.1f}% of every need. "
        "Lower the needs, add income, or retire later"
    )
