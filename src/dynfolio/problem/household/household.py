"""A household: its ages, its wealth, and what it will receive and must pay.

All money is after tax, and in today's purchasing power unless a flow is fixed in money.
"""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from dynfolio.core import checks
from dynfolio.core.errors import InputError, blaming
from dynfolio.market.model import yearly_rate
from dynfolio.problem.household.mortality import (
    Gompertz,
    LifeTable,
    Mortality,
    as_mortality,
    checked_age,
)

_MOST_MONEY = 1e30  # in any currency; sums and ratios of such amounts stay far from overflow
_MOST_INCOME_RISK = 1.0  # a yearly log deviation; more is surely percent


@dataclass(frozen=True)
class Flow:
    """Money that is received or paid: every year between two ages, or once.

    Parameters
    ----------
    name
        What tables and messages call it.
    per_year
        A yearly sum, paid in equal parts as each period begins.
    from_age, until_age
        It is paid from the first, and no longer at the second. By default it spans the plan. A
        period that it covers in part gets that share of a period's sum.
    growth
        How much faster than prices it grows each year from its start, as a fraction.
    amount, at_age
        In place of all those: one sum, paid at the first date on or after that age.
    fixed_in_money
        The sums are those that will be paid, so inflation erodes them from today, even before the
        flow starts. Any `growth` is then a rise in money.
    inflation
        The yearly rate that erodes a flow that is fixed in money. `plan` sets it.

    Examples
    --------
    >>> Flow("pension", per_year=25_000, from_age=65).is_one_off
    False
    >>> Flow("roof", amount=40_000, at_age=70).is_one_off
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

    def __post_init__(self) -> None:
        checks.names("a flow", [self.name], most=1)
        with blaming(repr(self.name)):
            for key in ("per_year", "amount"):
                _keep_if_given(self, key, _money)
            for key in ("from_age", "until_age", "at_age"):
                _keep_if_given(self, key, checked_age)
            checks.keep(self, growth=yearly_rate("growth", self.growth))
            checks.keep(self, fixed_in_money=checks.switch("fixed_in_money", self.fixed_in_money))
            _keep_if_given(self, "inflation", yearly_rate)
            if self.inflation is not None and not self.fixed_in_money:
                raise InputError("inflation erodes only a flow that is fixed_in_money")
            self._check_kind()

    @property
    def is_one_off(self) -> bool:
        """Whether it is paid once."""
        return self.amount is not None

    def _check_kind(self) -> None:
        if self.per_year is not None and self.amount is not None:
            raise InputError("has both per_year and amount: give one")
        if self.per_year is None and self.amount is None:
            raise InputError("needs per_year, or an amount and at_age")
        if self.is_one_off:
            if self.at_age is None:
                raise InputError("an amount needs at_age, the age at which it is paid")
            if self.from_age is not None or self.until_age is not None or self.growth:
                raise InputError(
                    "an amount is paid once, so it has no from_age, until_age or growth"
                )
        elif self.at_age is not None:
            raise InputError("at_age goes with an amount: with per_year, give from_age")
        elif self.from_age is not None and self.until_age is not None:
            _check_order("from_age", self.from_age, "until_age", self.until_age)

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


@dataclass(frozen=True)
class IncomeRisk:
    """Lognormal shocks of mean one to all income after today, independent of the market.

    Parameters
    ----------
    permanent
        The yearly log standard deviation of shocks that carry into all later income.
    transitory
        That of shocks to one year's income alone.
    until_age
        No shock comes at or after this age. By default they never stop.

    Examples
    --------
    >>> bool(IncomeRisk(permanent=0.1, until_age=65)), bool(IncomeRisk())
    (True, False)
    """

    permanent: float = 0.0
    transitory: float = 0.0
    until_age: float | None = None

    def __post_init__(self) -> None:
        with blaming("income_risk"):
            for key in ("permanent", "transitory"):
                checks.keep(self, **{key: _deviation(key, getattr(self, key))})
            _keep_if_given(self, "until_age", checked_age)

    def __bool__(self) -> bool:
        return self.permanent > 0 or self.transitory > 0


@dataclass(frozen=True)
class Partner:
    """A second person. The household lasts while either lives, and its flows do not change.

    Parameters
    ----------
    age
        The partner's age today.
    mortality
        "man", "woman", a `Gompertz` or a `LifeTable`.

    Examples
    --------
    >>> Partner(64, "woman").mortality
    Gompertz(modal_age=88.3, dispersion=9.5)
    """

    age: float
    mortality: Mortality | str

    def __post_init__(self) -> None:
        with blaming("partner"):
            age = checked_age("age", self.age)
            checks.keep(self, age=age, mortality=as_mortality(self.mortality))


@dataclass(frozen=True)
class Household:
    """One person or a couple, with savings, income and needs.

    Parameters
    ----------
    age, until_age
        Today's age, and that at which the plan ends. Every other age is this person's too.
    wealth
        All savings, before today's income and needs.
    income, needs
        What it will receive, and what it must pay whatever markets do.
    spend_from_age
        Before it nothing is spent beyond needs, so income means savings. If it is `until_age`,
        only final wealth counts. By default spending starts today.
    reserve_rate
        The sure real rate on money set aside for needs. The default is what cash earns at the
        model's long-run mean.
    mortality
        "man", "woman", a `Gompertz` or a `LifeTable`. With None, it lives until `until_age`.
    partner
        A second life.
    income_risk
        With None, income is sure. Risky income cannot guarantee needs, so it excludes them.
    choices
        Arguments of `plan` that its file gives, such as gamma. They apply unless others are given.
    notes
        How its file was read.

    Examples
    --------
    >>> household = Household(
    ...     age=55,
    ...     until_age=100,
    ...     wealth=600_000,
    ...     income=[Flow("pension", per_year=25_000, from_age=65)],
    ...     needs=[Flow("roof", amount=40_000, at_age=70)],
    ...     mortality="woman",
    ... )
    >>> Household.from_dict(household.to_dict()) == household
    True
    """

    age: float
    until_age: float
    wealth: float
    income: Sequence[Flow] = ()
    needs: Sequence[Flow] = ()
    spend_from_age: float | None = None
    reserve_rate: float | None = None
    mortality: Mortality | str | None = None
    partner: Partner | None = None
    income_risk: IncomeRisk | None = None
    choices: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        checks.keep(
            self,
            age=checked_age("age", self.age),
            until_age=checked_age("until_age", self.until_age),
            wealth=_money("wealth", self.wealth),
        )
        _check_order("age", self.age, "until_age", self.until_age)
        checks.keep(self, income=self._checked("income"), needs=self._checked("needs"))
        _keep_if_given(self, "spend_from_age", checked_age)
        _keep_if_given(self, "reserve_rate", yearly_rate)
        if self.spend_from_age is not None and self.spend_from_age > self.until_age:
            raise InputError(
                f"spend_from_age {self.spend_from_age:g} is after until_age {self.until_age:g}"
            )
        self._check_lives()
        self._check_income_risk()

    @property
    def people(self) -> list[tuple[float, Mortality]]:
        """The age and the mortality of each person. It is empty if nobody dies within the plan."""
        people: list[Household | Partner] = [self, self.partner] if self.partner else [self]
        return [(each.age, as_mortality(each.mortality)) for each in people if each.mortality]

    @property
    def flows(self) -> tuple[Flow, ...]:
        """The income, and then the needs."""
        return (*self.income, *self.needs)

    def with_flows(self, change: Callable[[Flow], Flow]) -> Self:
        """The household with that change made to each of its flows."""
        income = [change(flow) for flow in self.income]
        needs = [change(flow) for flow in self.needs]
        return replace(self, income=income, needs=needs)

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, without the keys that are not set."""
        plain = asdict(replace(self, choices={}))
        return _plain(plain | {"choices": None, "notes": None})

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        arguments = dict(plain)
        for key in ("income", "needs"):
            arguments[key] = [Flow(**flow) for flow in plain.get(key, ())]
        arguments["mortality"] = _mortality_from(plain.get("mortality"))
        if partner := plain.get("partner"):
            arguments["partner"] = Partner(partner["age"], _mortality_from(partner["mortality"]))
        if plain.get("income_risk") is not None:
            arguments["income_risk"] = IncomeRisk(**plain["income_risk"])
        return cls(**arguments)

    def _checked(self, key: str) -> tuple[Flow, ...]:
        given = getattr(self, key)
        flows = tuple(given) if isinstance(given, Iterable) else (given,)
        with blaming(key):
            for flow in flows:
                if not isinstance(flow, Flow):
                    raise InputError(f"must be a list of Flow, not {reprlib.repr(given)}")
                flow.check_within(self.age, self.until_age)
        return flows

    def _check_lives(self) -> None:
        if self.mortality is not None:
            checks.keep(self, mortality=as_mortality(self.mortality))
        if not isinstance(self.partner, Partner | None):
            raise InputError("partner must be a Partner(age, mortality)")
        if self.partner and self.mortality is None:
            raise InputError("partner: give the household's own mortality too, or it never ends")
        for whose, (age, law) in zip(("mortality", "partner"), self.people, strict=False):
            if isinstance(law, LifeTable):
                with blaming(whose):
                    law.check_covers(age, age + self.until_age - self.age)

    def _check_income_risk(self) -> None:
        risk = self.income_risk
        if not isinstance(risk, IncomeRisk | None):
            raise InputError("income_risk must be an IncomeRisk(permanent, transitory, until_age)")
        if not risk:
            return
        if risk.until_age is not None:
            _check_order("age", self.age, "income_risk.until_age", risk.until_age)
        if any(flow.per_year or flow.amount for flow in self.needs):
            raise InputError(
                "needs cannot be combined with income_risk, since risky income cannot guarantee "
                "them: leave one out"
            )


def _keep_if_given(record: object, key: str, check: Any) -> None:
    if getattr(record, key) is not None:
        checks.keep(record, **{key: check(key, getattr(record, key))})


def _money(name: str, value: object) -> float:
    amount = checks.number(name, value)
    if amount < 0:
        raise InputError(f"{name} cannot be negative, but is {amount:,.10g}")
    if amount > _MOST_MONEY:
        raise InputError(f"{name} is {amount:g}, above the limit of {_MOST_MONEY:g}")
    return amount


def _deviation(name: str, value: object) -> float:
    deviation = checks.number(name, value)
    if not 0 <= deviation < _MOST_INCOME_RISK:
        raise InputError(f"{name} must be a fraction from 0 to below 1, not {deviation:g}")
    return deviation


def _check_order(earlier: str, first: float, later: str, second: float) -> None:
    if second <= first:
        raise InputError(f"{later} {second:g} must be after {earlier} {first:g}")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        kept = {key: part for key, part in value.items() if part is not None and part is not False}
        return {key: _plain(part) for key, part in kept.items()}
    return [_plain(part) for part in value] if isinstance(value, tuple) else value


def _mortality_from(plain: Any) -> Any:
    if not isinstance(plain, Mapping):
        return plain
    return LifeTable(**plain) if "death_rates" in plain else Gompertz(**plain)
