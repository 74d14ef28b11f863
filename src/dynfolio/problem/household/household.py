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
from dynfolio.problem.flows import Flow as Flow
from dynfolio.problem.household.mortality import (
    Gompertz,
    LifeTable,
    Mortality,
    as_mortality,
    checked_age,
)

_MOST_INCOME_RISK = 1.0  # a yearly log deviation; more is surely percent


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
            checks.keep_if_given(self, "until_age", checked_age)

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
            wealth=checks.money("wealth", self.wealth),
        )
        checks.order("age", self.age, "until_age", self.until_age)
        checks.keep(self, income=self._checked("income"), needs=self._checked("needs"))
        checks.keep_if_given(self, "spend_from_age", checked_age)
        checks.keep_if_given(self, "reserve_rate", yearly_rate)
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
                with blaming(repr(flow.name)):
                    checks.money("amount" if flow.is_one_off else "per_year", flow.size)
                flow.by_age(self.age).check_within(self.age, self.until_age)
        return tuple(flow.by_age(self.age) for flow in flows)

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
            checks.order("age", self.age, "income_risk.until_age", risk.until_age)
        if any(flow.per_year or flow.amount for flow in self.needs):
            raise InputError(
                "needs cannot be combined with income_risk, since risky income cannot guarantee "
                "them: leave one out"
            )


def _deviation(name: str, value: object) -> float:
    deviation = checks.number(name, value)
    if not 0 <= deviation < _MOST_INCOME_RISK:
        raise InputError(f"{name} must be a fraction from 0 to below 1, not {deviation:g}")
    return deviation


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        kept = {key: part for key, part in value.items() if part is not None and part is not False}
        return {key: _plain(part) for key, part in kept.items()}
    return [_plain(part) for part in value] if isinstance(value, tuple) else value


def _mortality_from(plain: Any) -> Any:
    if not isinstance(plain, Mapping):
        return plain
    return LifeTable(**plain) if "death_rates" in plain else Gompertz(**plain)
