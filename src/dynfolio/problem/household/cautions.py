"""What a household is allowed to say, but may be a slip. Each is one sentence."""

import math
from collections.abc import Iterator
from dataclasses import replace

from dynfolio.core.errors import InputError
from dynfolio.problem.household.cash_flows import Calendar
from dynfolio.problem.household.household import Flow, Household
from dynfolio.problem.household.mortality import OLDEST, SAME_AGE
from dynfolio.problem.household.survivors import LARGER
from dynfolio.problem.household.timeline import Timeline

_FAST_GROWTH = 0.1  # a year on top of inflation; more was probably meant as percent
_WIDOWS_AGE = 60
_UNDERPRICED = 0.05
_LIKELY_ALIVE = 0.05  # from this chance of outliving the plan, its end is too early


def about(household: Household, timeline: Timeline) -> Iterator[str]:
    for flow in household.flows:
        yield from _about_growth(flow, household.owners_age(flow))
    yield from _about_sure_money(household, timeline)
    yield from _about_the_annuitys_end(household, timeline.reserve_rate)
    if not timeline.spends.any():
        return
    for flow in household.income:
        has_no_ages = not flow.is_one_off and flow.from_age is None and flow.until_age is None
        if has_no_ages and not timeline.spends[0]:
            yield (
                f"{flow.name!r} is paid from age {household.age:g} to the end, both before and "
                "after spending starts: give it from_age or until_age"
            )
    yield from _about_first_spending(household, timeline)
    outlives = timeline.alive[-1] * timeline.survival[-1]
    if household.people and outlives >= _LIKELY_ALIVE:
        who = "you or your partner" if household.partner else "you"
        yield (
            f"the plan ends at age {household.until_age:g}, and there is a chance of "
            f"{outlives:.0%} that {who} will outlive it: raise until_age"
        )


def _about_sure_money(household: Household, timeline: Timeline) -> Iterator[str]:
    is_unmarked = household.income and all(flow.sure is None for flow in household.income)
    if household.income_risk and is_unmarked and timeline.all_needs.any():
        yield (
            "income_risk hits every income, pensions included, so none counts toward the needs: "
            "mark what is certain, as in `sure: 100%`"
        )
    for flow in household.flows:
        if not household.partner and flow.survivor not in (None, LARGER):
            yield f"{flow.name!r} has a survivor's share, but the household has no partner"
        if flow.survivor == LARGER and (age := _survivors_first_age(household, flow)) < _WIDOWS_AGE:
            yield (
                f"the plan would pay {flow.name!r} to a survivor from age {age:.4g}, but US Social "
                f"Security pays one only from {_WIDOWS_AGE}: if so, the needs are less safe than "
                "shown"
            )
    before_tax = sum(account.value for account in household.accounts)
    if household.wealth and household.wealth in (before_tax, household.savings - household.wealth):
        yield "wealth is added to the accounts: if it is the same money as they hold, delete it"
    if timeline.annuity and timeline.annuity.load < 0:
        yield (
            f"the annuity costs {-timeline.annuity.load:.0%} less than its fair price, which no "
            "insurer offers: if its payments do not rise with prices, add `fixed_in_money: true`"
        )


def _survivors_first_age(household: Household, flow: Flow) -> float:
    """That of the person who does not own it, as it begins."""
    if not (household.partner and flow.owner):
        return math.inf
    wait = max((flow.from_age or 0) - household.owners_age(flow), 0)
    return wait + (household.partner.age if flow.owner == "me" else household.age)


def _about_the_annuitys_end(household: Household, rate: float) -> Iterator[str]:
    """Its fair price counts only the payments within the plan."""
    if not household.annuity or household.annuity.rate:
        return
    unit = household.annuity.unit
    try:
        for_life = replace(household, until_age=OLDEST)
        lifelong = Calendar.over(for_life, 1, rate).fair_price(for_life, unit)
        within = Calendar.over(household, 1, rate).fair_price(household, unit)
    except InputError:  # a life table that does not close says nothing of later ages
        return
    if lifelong > (1 + _UNDERPRICED) * within > 0:
        yield (
            f"the annuity is priced only until age {household.until_age:g}, but an insurer pays "
            f"for life and would charge {lifelong / within - 1:.0%} more: raise until_age, or give "
            "a quoted rate"
        )


def _about_growth(flow: Flow, age: float) -> Iterator[str]:
    if abs(flow.growth) > _FAST_GROWTH:
        terms = "in money" if flow.fixed_in_money else "on top of inflation"
        yield (
            f"{flow.name!r} grows by {flow.growth:.0%} a year {terms}: for {flow.growth:g}%, "
            "write the % sign"
        )
    if flow.fixed_in_money and flow.growth < 0:
        yield (
            f"{flow.name!r} is fixed_in_money, so inflation erodes it already, and its growth of "
            f"{flow.growth:.1%} cuts it further: delete growth, unless the sum itself falls"
        )
    if flow.growth and flow.per_year and flow.from_age is not None and flow.from_age < age:
        stated = _money(flow.per_year)
        today = _money(flow.per_year * (1 + flow.growth) ** (age - flow.from_age))
        yield (
            f"{flow.name!r} began at age {flow.from_age:g}, so growth has already changed it from "
            f"{stated} to {today} a year: if it is {stated} today, delete its from_age"
        )


def _about_first_spending(household: Household, timeline: Timeline) -> Iterator[str]:
    """Flows are prorated, but the plan spends for a whole period or not at all."""
    wanted = household.spend_from_age or 0
    first = timeline.ages[timeline.spends.argmax()]
    if household.age < wanted < first - SAME_AGE:
        yield (
            f"spend_from_age {wanted:g} falls within a period, so spending beyond needs starts "
            f"only at age {first:g}: list what you will spend between those ages as a need"
        )


def _money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")
