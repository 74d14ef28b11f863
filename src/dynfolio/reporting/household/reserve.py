"""The section on the bonds that make up the reserve."""

from dynfolio.advice.reserve_ladder import Rung, ladder
from dynfolio.reporting.household.accounts import before_tax
from dynfolio.reporting.household.this_year import EXACT, money_of
from dynfolio.reporting.render.outline import (
    Listing,
    Outline,
    folded,
    note,
    page_only,
    section,
    strong,
    text_only,
)
from dynfolio.reporting.render.table import Rows
from dynfolio.solvers.lifecycle.planning import Plan

_LONGEST_BOND = 30  # years
_SAME = 1.005
_BRIEF = 5  # years that a terminal shows


def reserve_section(plan: Plan) -> Outline:
    rungs = ladder(plan)
    if not rungs:
        return section("")
    timeline = plan.timeline
    money = money_of(plan)
    bought = [rung for rung in rungs if money(rung.cost) != money(0)]
    verdict = "There is nothing to buy yet, since your later income pays for all of the reserve"
    if bought:
        verdict = (
            f"Put {money(timeline.set_aside[0])} into inflation-linked bonds that fall due "
            f"{_ages(bought)}"
        )
    if bought and (factor := before_tax(plan)) > _SAME:
        verdict += (
            f". Before tax that is {money(factor * timeline.set_aside[0])} in your accounts, so "
            f"buy {factor:.2f} times each amount below"
        )
    lines = [
        "Amounts are in today's prices, and count a bond's interest with its repayment. The cost "
        f"is at {timeline.reserve_rate:z.1%} a year above inflation, so check it against today's "
        "yields"
    ]
    if bought and bought[-1].years_from_now > _LONGEST_BOND:
        lines.append(
            f"Few bonds last beyond {_LONGEST_BOND} years, so keep the later amounts in the "
            "longest that you can buy. That part is less sure"
        )
    if timeline.survivors:
        lines.append(
            "It is large enough for either survivor, so while you both live, part of what falls "
            "due is free to spend. After a death, plan again, since the dates may have to change"
        )
    more = "The page and --json have the later years" if len(rungs) > _BRIEF else ""
    rows = _table(plan, rungs)
    return section(
        "The reserve",
        strong(verdict),
        text_only(rows[: 1 + min(_BRIEF, len(rungs))], more),
        page_only(folded("What falls due in each year", Listing(rows, "totalled"))),
        note(*lines),
    )


def _ages(rungs: list[Rung]) -> str:
    first, last = f"{rungs[0].age:.4g}", f"{rungs[-1].age:.4g}"
    return f"when you are {first}" if first == last else f"from when you are {first} until {last}"


def _table(plan: Plan, rungs: list[Rung]) -> Rows:
    money = money_of(plan, EXACT)
    columns = {"falls due": [rung.due for rung in rungs]}
    if any(money(rung.due) != money(rung.buy_today) for rung in rungs):
        columns["of which to buy today"] = [rung.buy_today for rung in rungs]
    columns["cost today"] = [rung.cost for rung in rungs]
    rows = [["Your age", "years from now", *columns]]
    for rung, *amounts in zip(rungs, *columns.values(), strict=True):
        rows.append([f"{rung.age:.4g}", str(rung.years_from_now), *map(money, amounts)])
    return [*rows, ["In all", "", *(money(sum(own)) for own in columns.values())]]
