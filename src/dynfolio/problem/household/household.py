"""A household: its ages, its wealth, and what it will receive and must pay.

All money is after tax unless it has a rate of tax, and in today's purchasing power unless a flow is
fixed in money.
"""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from dynfolio.core import checks
from dynfolio.core.errors import InputError, blaming
from dynfolio.market.model import yearly_rate
from dynfolio.problem.flows import Flow as Flow
from dynfolio.problem.household.accounts import Account
from dynfolio.problem.household.annuity import Annuity
from dynfolio.problem.household.income_risk import IncomeRisk as IncomeRisk
from dynfolio.problem.household.mortality import (
    SAME_AGE,
    Gompertz,
    LifeTable,
    Mortality,
    as_mortality,
    checked_age,
)


@dataclass(frozen=True)
class Partner:
    """A second person. The household lasts while either lives.

    Parameters
    ----------
    age
        The partner's age today.
    mortality
        "man", "woman", a `Gompertz` or a `LifeTable`.
    survivor_spending
        The share of a couple's spending that leaves one person as well off. By default it is all,
        and 0.7 is usual.

    Examples
    --------
    >>> Partner(64, "woman").mortality
    Gompertz(modal_age=88.3, dispersion=9.5)
    """

    age: float
    mortality: Mortality | str
    survivor_spending: float | None = None

    def __post_init__(self) -> None:
        with blaming("partner"):
            age = checked_age("age", self.age)
            checks.keep(self, age=age, mortality=as_mortality(self.mortality))
            checks.keep_if_given(self, "survivor_spending", checks.positive)
            checks.keep_if_given(self, "survivor_spending", checks.share)


@dataclass(frozen=True)
class Household:
    """One person or a couple, with savings, income and needs.

    Parameters
    ----------
    age, until_age
        Today's age, and that at which the plan ends. Every other age is this person's too, but
        for those of a flow that the partner owns.
    wealth
        All savings outside the `accounts`, before today's income and needs.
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
        A second life. The plan reacts to the first death if a flow has an `owner`, a `survivor` or
        a `sure` share, if there is an annuity, or if the partner has `survivor_spending`.
    income_risk
        With None, income is sure. Risky income cannot guarantee needs.
    choices
        Arguments of `plan` that its file gives, such as gamma. They apply unless others are given.
    notes
        How its file was read.
    accounts
        More savings, on which tax is still to be paid. They are drawn on in this order, after
        `wealth`.
    annuity
        One that is to be bought today.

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
    accounts: Sequence[Account] = ()
    annuity: Annuity | None = None

    def __post_init__(self) -> None:
        checks.keep(
            self,
            age=checked_age("age", self.age),
            until_age=checked_age("until_age", self.until_age),
            wealth=checks.money("wealth", self.wealth),
        )
        checks.order("age", self.age, "until_age", self.until_age)
        self._check_lives()
        checks.keep(self, income=self._checked("income"), needs=self._checked("needs"))
        checks.keep_if_given(self, "spend_from_age", checked_age)
        checks.keep_if_given(self, "reserve_rate", yearly_rate)
        if self.spend_from_age is not None and self.spend_from_age > self.until_age:
            raise InputError(
                f"spend_from_age {self.spend_from_age:g} is after until_age {self.until_age:g}"
            )
        self._check_income_risk()
        self._check_accounts()
        self._check_annuity()

    @property
    def people(self) -> list[tuple[float, Mortality]]:
        """The age and the mortality of each person. It is empty if nobody dies within the plan."""
        people: list[Household | Partner] = [self, self.partner] if self.partner else [self]
        return [(each.age, as_mortality(each.mortality)) for each in people if each.mortality]

    @property
    def flows(self) -> tuple[Flow, ...]:
        """The income, the needs, and then a unit of any annuity."""
        return (*self.income, *self.needs, *([self.annuity.unit] if self.annuity else []))

    @property
    def savings(self) -> float:
        """Wealth and the accounts, after tax."""
        return self.wealth + sum(account.after_tax for account in self.accounts)

    @property
    def reacts(self) -> bool:
        """Whether it is a couple whose plan changes at the first death."""
        if not self.partner:
            return False
        marks = [mark for flow in self.flows for mark in (flow.owner, flow.survivor, flow.sure)]
        return any(mark is not None for mark in (*marks, self.partner.survivor_spending))

    @property
    def has_choices(self) -> bool:
        """Whether `plan` has an annuity or an age of claiming to weigh."""
        return bool(self.annuity) or any(flow.claims for flow in self.income)

    def owners_age(self, flow: Flow) -> float:
        """Today's age of the person whose ages a flow goes by."""
        return self.partner.age if self.partner and flow.owner == "partner" else self.age

    def with_flows(self, change: Callable[[Flow], Flow]) -> Self:
        """The household with that change made to each of its flows."""
        income = [change(flow) for flow in self.income]
        needs = [change(flow) for flow in self.needs]
        annuity = self.annuity
        if annuity:
            annuity = replace(annuity, inflation=change(annuity.unit).inflation)
        return replace(self, income=income, needs=needs, annuity=annuity)

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, without the keys that are not set."""
        plain = asdict(replace(self, choices={}))
        return _plain(
            plain | {"choices": None, "notes": None, "accounts": plain["accounts"] or None}
        )

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        arguments = dict(plain)
        for key in ("income", "needs"):
            arguments[key] = [Flow(**flow) for flow in plain.get(key, ())]
        arguments["mortality"] = _mortality_from(plain.get("mortality"))
        if partner := plain.get("partner"):
            mortality = _mortality_from(partner["mortality"])
            arguments["partner"] = Partner(**{**partner, "mortality": mortality})
        arguments["accounts"] = [Account(**account) for account in plain.get("accounts", ())]
        if plain.get("annuity") is not None:
            arguments["annuity"] = Annuity(**plain["annuity"])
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
                for mark in ("sure", "tax", "claims"):
                    if key == "needs" and getattr(flow, mark) is not None:
                        what = "`from_age: best`" if mark == "claims" else mark
                        raise InputError(f"{flow.name!r}: {what} is for income, and not for needs")
            claimed = [flow.name for flow in flows if flow.claims]
            if len(set(claimed)) < len(claimed):
                raise InputError("two flows whose age is to be chosen have one name: rename one")
            return tuple(map(self._on_its_owners_ages, flows))

    def _on_its_owners_ages(self, flow: Flow) -> Flow:
        """With ages for any years from today, and without the ages of claiming that are past."""
        age = self.owners_age(flow)
        until_age = self.until_age + (age - self.age)
        with blaming(repr(flow.name)):
            checks.money("amount" if flow.is_one_off else "per_year", flow.size)
            if flow.owner == "partner" and not self.partner:
                raise InputError("its owner is the partner, but the household has no partner")
            if flow.claims:
                claims = tuple(
                    each for each in flow.claims if age - SAME_AGE <= each[0] < until_age
                )
                if not claims:
                    raise InputError(
                        f"its owner is {age:g}, so no age is left at which to claim it: give the "
                        "sum that is paid, as per_year"
                    )
                if claims != flow.claims:
                    flow = replace(flow, claims=claims, per_year=None, from_age=None)
        flow = flow.by_age(age)
        flow.check_within(age, until_age)
        return flow

    def _check_accounts(self) -> None:
        given = self.accounts
        accounts = tuple(given) if isinstance(given, Iterable) else (given,)
        if not all(isinstance(account, Account) for account in accounts):
            raise InputError(f"accounts must be a list of Account, not {reprlib.repr(given)}")
        checks.keep(self, accounts=accounts)

    def _check_annuity(self) -> None:
        annuity = self.annuity
        if annuity is None:
            return
        if not isinstance(annuity, Annuity):
            raise InputError(f"annuity must be an Annuity, not {reprlib.repr(annuity)}")
        if not self.people:
            raise InputError("an annuity is priced by how long you may live: give mortality")
        age = self.owners_age(self._on_its_owners_ages(annuity.unit))
        if annuity.from_age is not None and annuity.from_age < age - SAME_AGE:
            raise InputError(
                f"annuity: from_age {annuity.from_age:g} is past, at age {age:g}: if it is bought "
                "already, list it as income"
            )
        if not annuity.is_open and float(annuity.amount) > self.savings:
            raise InputError(
                f"annuity: its amount of {annuity.amount:,.0f} is more than the savings, which are "
                f"{self.savings:,.0f}"
            )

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


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        kept = {key: part for key, part in value.items() if part is not None and part is not False}
        return {key: _plain(part) for key, part in kept.items()}
    return [_plain(part) for part in value] if isinstance(value, tuple) else value


def _mortality_from(plain: Any) -> Any:
    if not isinstance(plain, Mapping):
        return plain
    return LifeTable(**plain) if "death_rates" in plain else Gompertz(**plain)
