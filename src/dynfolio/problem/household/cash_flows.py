"""What a household receives and must pay, by who is alive and by date."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from dynfolio.core import limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming
from dynfolio.market.model import Model
from dynfolio.problem.flows import Flow, payments, shares_paid
from dynfolio.problem.household.annuity import Purchase
from dynfolio.problem.household.household import Household
from dynfolio.problem.household.survivors import LARGER, chances_of, shares_kept, transitions

_ROUNDING = 1e-12


class Totals(NamedTuple):
    """Of some flows, after tax. Each has shape (S, T)."""

    paid: Floats
    sure: Floats  # the part that no shock moves
    one_off: Floats  # the part that is single sums
    by_name: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Calendar:
    """What does not depend on a household's flows: its dates, its chances and its sure rate."""

    ages: Floats  # (T,)
    periods_per_year: float
    moves: Floats  # (S, T, S), as `transitions` gives them
    chances: Floats  # (S, T + 1), of each status
    reserve_rate: float
    _paid: dict[Flow, Floats] = field(
        default_factory=dict, repr=False
    )  # for a search's many trials

    @classmethod
    def of(cls, household: Household, model: Model) -> Self:
        rate = usual_cash_rate(model) if household.reserve_rate is None else household.reserve_rate
        return cls.over(household, model.periods_per_year, rate)

    @classmethod
    def over(cls, household: Household, per_year: float, reserve_rate: float) -> Self:
        ages = dates_of(household, per_year)
        years = np.arange(len(ages) + 1) / per_year
        moves = transitions(household.people, years, household.reacts)
        return cls(ages, per_year, moves, chances_of(moves), reserve_rate)

    @property
    def growth(self) -> float:
        """R, what the reserve grows by in a period."""
        return float((1 + self.reserve_rate) ** (1 / self.periods_per_year))

    @property
    def discounts(self) -> Floats:
        """What 1 at each date (T,) costs today."""
        return self.growth ** -np.arange(len(self.ages), dtype=float)

    def fair_price(self, household: Household, flow: Flow) -> float:
        """What an insurer needs today to pay a flow."""
        paid = self.totals(household, [flow]).paid
        return float((self.chances[:, :-1] * paid).sum(axis=0) @ self.discounts)

    def totals(self, household: Household, flows: Sequence[Flow]) -> Totals:
        paid = np.zeros((len(flows), *self.moves.shape[:2]))
        for own, flow in zip(paid, flows, strict=True):
            if flow not in self._paid:
                self._paid[flow] = self._payments(household, flow)
            own[:] = self._paid[flow]
            if len(own) > 1 and not isinstance(flow.survivor, str):
                own[:] *= np.array(shares_kept(flow.owner, flow.survivor))[:, None]
        alone = slice(1, None) if household.partner else slice(None)
        if rivals := [place for place, flow in enumerate(flows) if flow.survivor == LARGER]:
            largest = paid[rivals, alone].argmax(axis=0)
            paid[rivals, alone] *= np.arange(len(rivals))[:, None, None] == largest

        total, sure, one_off = np.zeros((3, *paid.shape[1:]))
        by_name: dict[str, Floats] = {}
        unmarked = 0.0 if household.income_risk else 1.0
        for own, flow in zip(paid, flows, strict=True):
            total += own
            sure += own * (unmarked if flow.sure is None else flow.sure)
            one_off += own * flow.is_one_off
            by_name[flow.name] = by_name.get(flow.name, 0) + own
        return Totals(total, sure, one_off, by_name)

    def _payments(self, household: Household, flow: Flow) -> Floats:
        ages = owners_ages(household, flow, self.ages)
        amounts = payments(flow, ages, self.periods_per_year)
        if not amounts.any() and not shares_paid(flow, ages, self.periods_per_year).any():
            raise InputError(
                f"{flow.name!r} falls on no date of the plan, which has {self.periods_per_year:g} "
                f"a year from age {ages[0]:g} to {ages[-1]:g}"
            )
        return amounts * (1 - (flow.tax or 0))


@dataclass(frozen=True, eq=False)
class CashFlows:
    """A household on its calendar. Any annuity is paid for, and is among the income."""

    household: Household
    calendar: Calendar
    wealth: float
    income: Totals
    needs: Totals
    annuity: Purchase | None

    @classmethod
    def of(cls, household: Household, calendar: Calendar) -> Self:
        flows = list(household.income)
        bought = None
        if annuity := household.annuity:
            bought = annuity.bought(calendar.fair_price(household, annuity.unit))
            flows += [annuity.flow(bought.per_year)] if bought.price else []
        with blaming("income"):
            income = calendar.totals(household, flows)
        with blaming("needs"):
            needs = calendar.totals(household, household.needs)
        wealth = household.savings - (bought.price if bought else 0)
        return cls(household, calendar, wealth, income, needs, bought)


def owners_ages(household: Household, flow: Flow, ages: Floats) -> Floats:
    """Those that a flow goes by, at the dates when the household has these."""
    return ages + (household.owners_age(flow) - household.age)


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
