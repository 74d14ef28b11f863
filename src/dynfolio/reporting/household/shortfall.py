"""The section for a household that cannot guarantee all its needs."""

from collections.abc import Iterator

from dynfolio.advice.review import Review
from dynfolio.evaluation.household.outcome import Outcome
from dynfolio.evaluation.household.years import Years
from dynfolio.problem.household.claiming import LATEST
from dynfolio.problem.household.household import Flow, Household
from dynfolio.problem.household.reserve import Shortfall, least_sufficient_price
from dynfolio.reporting.household.choices import RARELY_SOLD, least_sufficient
from dynfolio.reporting.household.projection import short_text
from dynfolio.reporting.household.this_year import EXACT, money_of
from dynfolio.reporting.render.outline import Outline, bullets, note, section, strong
from dynfolio.reporting.render.table import Rows
from dynfolio.solvers.lifecycle.planning import Plan
from dynfolio.solvers.lifecycle.search import least_shortfall

_LAST_WORKING_AGE = 70  # an income that ends later is taken to be no wage
_USUAL_RETIREMENT = 67
_FIRST_PENSION_AGE = 55


def shortfall_section(review: Review) -> Outline:
    plan = review.plan
    asked = plan.alternatives.asked if plan.alternatives else plan.household
    shortfall = least_shortfall(plan.statement, asked)
    if not shortfall:
        return section("")
    ages = " and at the best ages of claiming for that" if plan.claim_ages else ""
    kept = (
        f"guarantees {plan.needs_guaranteed:.0%}" if plan.needs_guaranteed else "sets nothing aside"
    )
    if floor := plan.timeline.needs[0] * plan.timeline.periods_per_year:
        kept += f", which is {money_of(plan)(floor)} this year,"
    exact = money_of(plan, EXACT)
    whoever = ", whoever of you lives longer" if plan.timeline.survivors else ""
    left = " left after the annuity" if plan.annuity and plan.annuity.price else ""
    return section(
        "Your needs are not all guaranteed",
        strong(_risk(plan, review.outcomes["plan"])),
        [
            f"To be sure of every need until age {plan.household.until_age:.4g}{whoever}{ages}, "
            f"you would have to set aside {exact(shortfall.reserve)} today, and you have "
            f"{exact(shortfall.wealth)}{left}. That could guarantee at most {shortfall.percent:g}% "
            "of every need. It would leave nothing to spare, so you would be short in every year",
            f"This plan {kept} and invests what is left. Its "
            "shortfalls are then smaller on the whole, though they can be larger in a bad future. "
            "It pays your needs in full if it can afford to. If not, it cuts early, to spare you a "
            "deeper cut later",
        ],
        _with_an_annuity(review),
        strong("These are the steps that are still open to you"),
        bullets(_remedies(review, shortfall)),
    )


def best_remedy(review: Review) -> list[str]:
    """For the top of the page: an annuity, if one would guarantee all the needs."""
    other = review.with_an_annuity
    if not (other and other.plan.annuity) or other.plan.statement.shortfall:
        return []
    least = money_of(review.plan)(least_sufficient_price(other.plan.statement.flows))
    return [
        f"An annuity that rises with prices and costs {least} or more would guarantee all of your "
        "needs, so ask for a quote first"
    ]


def _risk(plan: Plan, outcome: Outcome) -> str:
    lives = outcome.lives
    if lives.age_short is None:
        return "Even so, your needs were met in full in every simulated future"
    when = (
        "from now on"
        if lives.age_short == lives.ages[0]
        else f"and if you do, the first time is typically at age {lives.age_short:.4g}"
    )
    return (
        f"The chance that you fall short of your needs while alive is "
        f"{short_text(outcome.chance_short)}, {when}. In a year in which you do, you lack about "
        f"{money_of(plan)(lives.usual_lack * plan.timeline.periods_per_year)}"
    )


def _with_an_annuity(review: Review) -> Outline:
    other = review.with_an_annuity
    if not (other and other.plan.annuity and other.plan.annuity.price):
        return section("")
    money = money_of(review.plan)
    life = "either of you lives" if review.plan.household.partner else "you live"
    cases = {"this plan": (review.plan, review.outcomes["plan"]), "with the annuity": other}
    columns = [_figures(*case) for case in cases.values()]
    rows: Rows = [["", *cases], *([name, *(own[name] for own in columns)] for name in columns[0])]
    return section(
        "What an annuity would change",
        f"For {money(other.plan.annuity.price)} today, an insurer could pay about "
        f"{money(other.plan.annuity.per_year)} a year, rising with prices, for as long as {life}",
        rows,
        least_sufficient(other.plan),
        note(
            f"That price is the fair one plus {other.plan.annuity.load:.0%}, and a real quote may "
            "be worse. The money is gone for good, so it cannot pay for an emergency or go to "
            "heirs",
            RARELY_SOLD,
        ),
    )


def _figures(plan: Plan, outcome: Outcome) -> dict[str, str]:
    money = money_of(plan)
    timeline = plan.timeline
    low, middle, _ = outcome.spending_range
    figures = {
        "Needs guaranteed": f"{plan.needs_guaranteed:.0%}",
        "Chance of falling short": short_text(outcome.chance_short),
        "Savings left to you": money(plan.invested + timeline.set_aside[0]),
    }
    if timeline.spends.any():
        now = Years.of(plan).yearly(outcome.lives.outlays)[0].mean()
        figures["Spending this year"] = money(now)
        figures |= {"Spending a year, middle": money(middle), "Spending a year, low": money(low)}
    return figures


def _remedies(review: Review, shortfall: Shortfall) -> Iterator[str]:
    plan = review.plan
    household = plan.household
    other = review.with_an_annuity
    if other and other.plan.statement.shortfall is None:
        yield "Buy an annuity, which would guarantee all of your needs"
    elif other and other.plan.annuity and other.plan.annuity.price:
        yield "Buy that annuity, which would make the shortfalls smaller"
    weighed = plan.alternatives
    if (
        weighed
        and weighed.cap
        and plan.annuity
        and plan.annuity.price == weighed.cap < household.savings
    ):
        yield "Put more of your savings into the annuity than its cap allows"
    for flow in household.needs:
        if flow.is_one_off:
            yield f"Put off {flow.name!r}, or spend less than {money_of(plan)(flow.size)} on it"
    if shortfall.percent:
        yearly = plan.timeline.all_needs[0] * plan.timeline.periods_per_year
        cut = 100 - shortfall.percent
        now = f", which is {money_of(plan)(yearly * cut / 100)} this year" if yearly else ""
        yield f"Cut every need by more than {cut:.3g}%{now}"
    yield (
        f"Find more than {money_of(plan, EXACT)(shortfall.gap)} today, for example from a home "
        "that you own"
    )
    ages = [household.age, *([household.partner.age] if household.partner else [])]
    if min(ages) < _USUAL_RETIREMENT and not any(
        _is_wage(household, own) for own in household.income
    ):
        yield "Earn something for a few more years, if you can"
    for flow in household.income:
        if _is_wage(household, flow):
            yield f"Work for longer, if you can: {flow.name!r} now ends at {flow.until_age:.4g}"
        elif _can_move(household, flow) and flow.name not in plan.claim_ages:
            yield f"If {flow.name!r} can be claimed at other ages, weigh those"


def _is_wage(household: Household, flow: Flow) -> bool:
    has_begun = (flow.from_age or 0) <= household.owners_age(flow)
    return has_begun and flow.until_age is not None and flow.until_age < _LAST_WORKING_AGE


def _can_move(household: Household, flow: Flow) -> bool:
    """Whether it looks like a pension that has not begun."""
    start = flow.from_age or 0
    is_ahead = start > household.owners_age(flow)
    return is_ahead and flow.until_age is None and _FIRST_PENSION_AGE <= start <= LATEST
