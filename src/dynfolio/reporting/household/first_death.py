"""The section on what each of a couple would have alone."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dynfolio.advice.by_year import RANGE
from dynfolio.advice.review import Review
from dynfolio.evaluation.household.first_death import Survivor
from dynfolio.evaluation.household.years import Years
from dynfolio.reporting.household import figures
from dynfolio.reporting.household.projection import chance_text
from dynfolio.reporting.household.this_year import EXACT, money_of
from dynfolio.reporting.render.outline import Chart, Outline, note, section, strong, warned
from dynfolio.solvers.lifecycle.planning import Plan

_THE_REST = "The two chances leave out that you both die in one period, or both outlive the plan"


def first_death_section(review: Review) -> Outline:
    plan = review.plan
    if not (review.survivors and plan.household.partner):
        return section("")
    share = (
        "The needs that you listed are"
        if plan.needs_guaranteed == 1
        else f"{plan.needs_guaranteed:.0%} of your needs is"
    )
    enough = plan.household.partner.survivor_spending
    tastes = (
        f"Beyond needs, one person is taken to live as well on {enough:.0%} of what you spend "
        "together"
        if enough
        else "Beyond needs, one person is taken to want as much as you do together"
    )
    return section(
        "After the first death",
        plan.timeline.needs.any() and strong(f"{share} covered whoever dies first, and whenever"),
        plan.statement.shortfall
        and "A survivor may fall short too: compare spending with needs below",
        warned(_unchecked(plan)),
        *(_alone(review, survivor) for survivor in review.survivors),
        note("Each row is for the first year alone. Spending includes needs", tastes, _THE_REST),
    )


def _unchecked(plan: Plan) -> Iterator[str]:
    if not plan.timeline.spends[0]:
        yield (
            "until spending starts, the plan takes your pay to cover everyday spending. So it does "
            "not check what a survivor would live on in those years, or what life cover you need"
        )


def _alone(review: Review, survivor: Survivor) -> Outline:
    plan = review.plan
    money, exact = money_of(plan), money_of(plan, EXACT)
    is_me = survivor.alive == "me"
    together = np.median(Years.of(plan).yearly(review.lives.outlays), axis=1)
    header = ["income", "needs", *(f"spending, {end}" for end in RANGE), "middle, had both lived"]
    rows = [[f"{'You' if is_me else 'Your partner'}, alone from age", *header]]
    for year in survivor.first_years:
        amounts = [*year.spending_range, together[year.years_from_now]]
        is_planned = any(amounts) or plan.timeline.spends[0]
        spending = [money(amount) if is_planned else "not planned" for amount in amounts]
        rows.append([f"{year.age:.4g}", exact(year.income), exact(year.needs), *spending])
    first = survivor.first_years[0]
    whose = "Your" if is_me else "Your partner's"
    caption = f"{whose} years alone, from the age of {first.age:.4g}."
    return section(
        "If your partner dies first" if is_me else "If you die first",
        f"The chance that {'you outlive your partner' if is_me else 'your partner outlives you'} "
        f"within the plan is {chance_text(survivor.chance)}",
        rows,
        Chart(f"alone-{survivor.alive}", partial(figures.survivor_figure, plan, survivor), caption),
    )
