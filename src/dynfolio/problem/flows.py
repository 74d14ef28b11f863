"""Money that is paid in or out, and what of it falls on each date."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming
from dynfolio.market.model import yearly_rate
from dynfolio.problem.household.accounts import checked_tax
from dynfolio.problem.household.claiming import checked_claims
from dynfolio.problem.household.mortality import SAME_AGE, checked_age
from dynfolio.problem.household.survivors import checked_owner, checked_survivor

UNNAMED = "flow"  # the name of one that a file gives none

_OF_HOUSEHOLDS = ("owner", "survivor", "sure", "tax", "claims")
_EVENTS = ("from", "until", "at")
CALENDAR_YEARS = 1500  # from here up, a year is surely one of the calendar


@dataclass(frozen=True)
class Flow:
    """Money that is received or paid: every year between two dates, or once.

    Its dates are years from today. In a household they may be ages instead.

    Parameters
    ----------
    name
        What tables and messages call it.
    per_year
        A yearly sum, paid in equal parts as each period begins. Outside a household, a negative
        sum is taken out.
    from_age, until_age, from_year, until_year
        It is paid from the first date, and no longer at the second. By default it spans the
        horizon. A period that it covers in part gets that share of a period's sum.
    growth
        How much faster than prices it grows each year from its start, as a fraction.
    amount, at_age, at_year
        In place of all those: one sum, paid at the first date on or after that one.
    fixed_in_money
        The sums are those that will be paid, so inflation erodes them from today, even before the
        flow starts. Any `growth` is then a rise in money.
    inflation
        The yearly rate that erodes a flow that is fixed in money. `plan` sets it.
    owner
        In a household, "me" or "partner". Its ages are then the owner's, and it stops at the
        owner's death.
    survivor
        The share that goes on after that death, by default none. With no owner, the share that goes
        on after the first death, by default all. With "larger", the survivor gets the largest of
        the flows so marked.
    sure
        The share of an income that `IncomeRisk` leaves alone, and that can guarantee needs.
    tax
        The share of an income that tax takes.
    claims
        In place of `per_year` and `from_age`: the yearly sum by the age at which it is claimed.
        `plan` chooses the age.

    Examples
    --------
    >>> Flow("pension", per_year=25_000, from_age=65).is_one_off
    False
    >>> Flow("new wing", amount=-10e6, at_year=4).is_one_off
    True
    """

    name: str
    per_year: float | None = None
    from_age: float | None = None
    until_age: float | None = None
    growth: float = 0.0
    amount: float | None = None
    at_age: float | None = None
    fixed_in_money: bool = False
    inflation: float | None = None
    from_year: float | None = None
    until_year: float | None = None
    at_year: float | None = None
    owner: str | None = None
    survivor: float | str | None = None
    sure: float | None = None
    tax: float | None = None
    claims: Any = None  # kept as pairs of an age and a sum, from the earliest

    def __post_init__(self) -> None:
        checks.names("a flow", [self.name], most=1)
        with blaming(repr(self.name)):
            for key in ("per_year", "amount"):
                checks.keep_if_given(self, key, partial(checks.money, signed=True))
            for event in _EVENTS:
                checks.keep_if_given(self, f"{event}_age", checked_age)
                checks.keep_if_given(self, f"{event}_year", checked_year)
            checks.keep(self, growth=yearly_rate("growth", self.growth))
            checks.keep(self, fixed_in_money=checks.switch("fixed_in_money", self.fixed_in_money))
            checks.keep_if_given(self, "inflation", yearly_rate)
            if self.inflation is not None and not self.fixed_in_money:
                raise InputError("inflation erodes only a flow that is fixed_in_money")
            checks.keep_if_given(self, "owner", checked_owner)
            checks.keep_if_given(self, "survivor", checked_survivor)
            checks.keep_if_given(self, "sure", checks.share)
            checks.keep_if_given(self, "tax", checked_tax)
            self._check_claims()
            self._check_kind()

    @property
    def is_one_off(self) -> bool:
        """Whether it is paid once."""
        return self.amount is not None

    @property
    def size(self) -> float:
        """Its one sum, or its yearly one."""
        return self.amount or self.per_year or 0.0

    @property
    def has_ages(self) -> bool:
        """Whether any of its dates is an age."""
        return self._dates("age") != (None, None, None)

    @property
    def dates(self) -> tuple[float | None, ...]:
        """When it starts, when it stops and when its one sum is paid: in ages, or else in years."""
        return self._dates("age" if self.has_ages else "year")

    def by_age(self, age: float) -> Self:
        """The same flow with ages for its years, for someone who is that old today."""
        dates: dict[str, Any] = {}
        for event, year in zip(_EVENTS, self._dates("year"), strict=True):
            if year is not None:
                dates |= {f"{event}_year": None, f"{event}_age": age + year}
        return replace(self, **dates) if dates else self

    def to_dict(self) -> dict[str, Any]:
        """Plain values, without those that are not set."""
        changed = (each.name for each in fields(self) if getattr(self, each.name) != each.default)
        return {name: getattr(self, name) for name in changed}

    def _dates(self, unit: str) -> tuple[float | None, ...]:
        return tuple(getattr(self, f"{event}_{unit}") for event in _EVENTS)

    def _check_claims(self) -> None:
        """Until an age is chosen, it is claimed at the earliest."""
        checks.keep_if_given(self, "claims", checked_claims)
        if self.claims is None:
            return
        if self.per_year is None and self.from_age is None:
            checks.keep(self, from_age=self.claims[0][0], per_year=self.claims[0][1])
        if (self.from_age, self.per_year) not in self.claims:
            raise InputError("claims take the place of per_year and from_age: leave those out")
        if self.until_age is not None:
            checks.order(
                "the last age of claiming", self.claims[-1][0], "until_age", self.until_age
            )

    def _check_kind(self) -> None:
        has_years = self._dates("year") != (None, None, None)
        if has_years and self.has_ages:
            raise InputError("has both ages and years from today: give one kind")
        unit = "year" if has_years else "age"
        start, end, date = self.dates
        if self.per_year is not None and self.amount is not None:
            raise InputError("has both per_year and amount: give one")
        if self.per_year is None and self.amount is None:
            raise InputError(f"needs per_year, or an amount and at_{unit}")
        if self.is_one_off:
            if date is None:
                raise InputError("an amount needs at_age or at_year, to say when it is paid")
            if start is not None or end is not None or self.growth:
                raise InputError(
                    f"an amount is paid once, so it has no from_{unit}, until_{unit} or growth"
                )
        elif date is not None:
            raise InputError(f"at_{unit} goes with an amount: with per_year, give from_{unit}")
        elif start is not None and end is not None:
            checks.order(f"from_{unit}", start, f"until_{unit}", end)

    def check_within(self, age: float, until_age: float) -> None:
        """Refuse a flow of which nothing falls between those ages."""
        plan = f"the plan, which runs from age {age:g} until {until_age:g}"
        if_past = "; delete it if it is past"
        if self.at_age is not None and not age <= self.at_age < until_age:
            raise InputError(f"{self.name!r}: at_age {self.at_age:g} is outside {plan}{if_past}")
        if self.from_age is not None and self.from_age >= until_age:
            raise InputError(f"{self.name!r}: from_age {self.from_age:g} is outside {plan}")
        if self.until_age is not None and self.until_age <= age:
            raise InputError(
                f"{self.name!r}: until_age {self.until_age:g} leaves it outside {plan}{if_past}"
            )


Flows = tuple[float, ...] | tuple[Flow, ...]


def checked_flows(given: object, horizon: int | None = None) -> Flows:
    """A number for each period, or `Flow`s that go by years."""
    if given is None or isinstance(given, Flow):
        given = [given] if given else []
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping):
        raise InputError(f"flows must be a list of numbers or of Flow, not {reprlib.repr(given)}")
    entries = tuple(given)
    if all(isinstance(entry, Flow) for entry in entries):
        for flow in entries:
            if flow.has_ages:
                raise InputError(
                    f"flows: {flow.name!r} goes by ages, which only a household has: give "
                    "from_year, until_year or at_year"
                )
            for key in _OF_HOUSEHOLDS:
                if getattr(flow, key) is not None:
                    raise InputError(f"flows: {flow.name!r} has {key}, which is for a household")
        return entries
    amounts = tuple(checks.money("a flow", entry, signed=True) for entry in entries)
    if horizon and len(amounts) != horizon:
        raise InputError(
            f"flows has {len(amounts)} numbers, but needs one for each of the {horizon} periods, "
            "starting with today's"
        )
    return amounts


def flows_from(plain: Iterable[Any]) -> list[Any]:
    """From numbers, or from what `Flow.to_dict` gives."""
    return [
        Flow(**{"name": UNNAMED, **each}) if isinstance(each, Mapping) else each for each in plain
    ]


def plain_flows(flows: Flows) -> list[Any]:
    """The inverse of `flows_from`."""
    return [each.to_dict() if isinstance(each, Flow) else each for each in flows]


def by_period(flows: Flows, horizon: int, periods_per_year: float) -> Floats:
    """What comes in as each period begins, shape (T,)."""
    years = np.arange(horizon) / periods_per_year
    dated = [payments(flow, years, periods_per_year) for flow in flows if isinstance(flow, Flow)]
    return sum(dated, np.zeros(horizon)) if dated or not flows else np.array(flows[:horizon])


def payments(flow: Flow, dates: Floats, periods_per_year: float) -> Floats:
    """What one flow pays, in today's money, for the period that begins at each of the dates.

    Those are ages or years from today, as the flow's own are.
    """
    if flow.amount is not None:
        amounts = np.full(len(dates), flow.amount)
    else:
        start, _, _ = flow.dates
        years_grown = np.maximum(dates - (dates[0] if start is None else start), 0)
        amounts = flow.size / periods_per_year * (1 + flow.growth) ** years_grown
    shares = shares_paid(flow, dates, periods_per_year)
    return shares * amounts / _price_levels(flow, dates - dates[0])


def shares_paid(flow: Flow, dates: Floats, periods_per_year: float) -> Floats:
    """The share of each period that a flow covers. A single sum counts in full, at one date."""
    start, end, once = flow.dates
    if once is not None:
        return (np.arange(len(dates)) == np.searchsorted(dates + SAME_AGE, once)).astype(float)

    def share_before(date: float) -> Floats:
        periods = (date - dates) * periods_per_year
        is_on_a_date = np.abs(periods - periods.round()) <= SAME_AGE * periods_per_year
        return np.where(is_on_a_date, periods.round(), periods).clip(0, 1)

    before_end = np.ones(len(dates)) if end is None else share_before(end)
    return before_end - share_before(start or 0)


def _price_levels(flow: Flow, years: Floats) -> Floats:
    """What divides a flow's sums, so many years from today, to give today's money."""
    if flow.fixed_in_money and flow.inflation is None:
        raise InputError(
            f"{flow.name!r} is fixed_in_money, so it loses value as prices rise: give the "
            "inflation to expect, as in `inflation: 2.5%` or --inflation 2.5%"
        )
    return (1 + (flow.inflation or 0)) ** years


def checked_year(name: str, value: object) -> float:
    year = checks.number(name, value)
    if not 0 <= year < CALENDAR_YEARS:
        raise InputError(f"{name} counts years from today, which is 0, so it cannot be {year:g}")
    return year
