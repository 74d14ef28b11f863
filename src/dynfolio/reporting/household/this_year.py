"""What a household should do now, in money: one sentence and one table."""

from collections.abc import Callable
from functools import partial

from dynfolio.advice.allocation import with_cash
from dynfolio.advice.trade_list import cash_name
from dynfolio.core.money import rough_decimals, rough_money
from dynfolio.core.spelling import listed
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.render.wording import this_period
from dynfolio.solvers.lifecycle.planning import Plan

EXACT = 15  # digits, for amounts that are known and not simulated

FIRST_DEATH = (
    "The plan assumes that every income and need goes on in full while either of you lives. If a "
    "pension would stop or shrink at the first death, the survivor has less than is shown, and "
    "needs may not be met: to be safe, list only the income that the survivor would keep"
)

_SMALL = 100  # spending below this keeps its cents
_MOST_NAMED = 4  # holdings in a sentence; the table has them all
_SLIVER = 0.0005  # of what is invested: less is the solver's rounding


def money_of(plan: Plan, digits: int = 3) -> Callable[[float], str]:
    """How to write this household's amounts: to so many digits of what it spends, or of each."""
    timeline = plan.timeline
    usual = plan.equivalent_spending + float(timeline.needs.mean())
    least = rough_decimals(usual, digits)
    if least > 0 and usual >= _SMALL:
        least = 0
    return partial(rough_money, least_decimals=least, digits=digits)


def headline(plan: Plan) -> list[str]:
    """What to spend, and then what to hold."""
    return [_spending(plan), _holding(plan)]


def holdings(plan: Plan) -> dict[str, float]:
    """The money in each asset and in cash."""
    assets = tuple(plan.model.assets)
    amounts = plan.invested * with_cash(plan.weights)
    return dict(zip([*assets, cash_name(assets)], amounts.tolist(), strict=True))


def table(plan: Plan) -> Rows:
    """Where today's savings and this period's income go. The last row is their sum."""
    timeline = plan.timeline
    money = money_of(plan, EXACT)
    kept = plan.invested + timeline.set_aside[0]
    rows = [[this_period(plan.model).capitalize(), "money", "share of savings"]]
    if timeline.needs[0]:
        rows.append(["Spend on needs", money(timeline.needs[0]), ""])
    if timeline.spends[0]:
        rows.append(["Spend as you wish", money(plan.spending), ""])
    savings = {f"Hold in {name}": amount for name, amount in holdings(plan).items()}
    if timeline.set_aside[0]:
        savings = {"Set aside for later needs": timeline.set_aside[0], **savings}
    for name, amount in savings.items():
        rows.append([name, money(amount), f"{amount / kept:z.0%}" if kept > 0 else ""])
    means = plan.household.wealth + timeline.income[0]
    return [
        *rows,
        ["Your savings and income" if timeline.income[0] else "Your savings", money(means), ""],
    ]


def notes(plan: Plan) -> list[str]:
    timeline = plan.timeline
    lines = ["All money is in today's prices"]
    if timeline.set_aside.any():
        first = int((timeline.set_aside > 0).argmax())
        start = f"From age {timeline.ages[first]:.4g} the plan" if first else "The plan"
        lines.append(
            f"{start} sets money aside for the needs that income will not cover. That reserve "
            "belongs in inflation-linked bonds that mature when those needs come, and is taken "
            f"to earn {timeline.reserve_rate:z.1%} a year above inflation"
        )
    if timeline.spends.any() and not timeline.spends[0]:
        age = timeline.ages[timeline.spends.argmax()]
        lines.append(
            f"Until age {age:.4g} the plan leaves out everyday spending, and takes the income "
            "that you listed as money to save, after any needs"
        )
    if plan.household.partner and plan.household.income:
        lines.append(FIRST_DEATH)
    if plan.model.return_slope.any() and plan.model.cautions:
        lines.append(
            "The mix follows forecasts of returns, which may be wrong: read the warnings under "
            '"What this rests on"'
        )
    return [*lines, "Taxes, annuities and estimation error are left out"]


def _spending(plan: Plan) -> str:
    timeline = plan.timeline
    money = money_of(plan)
    period = this_period(plan.model)
    spent = plan.spending + timeline.needs[0]
    saved = timeline.income[0] - spent
    if not spent:
        return f"{period.capitalize()}, {f'save {money(saved)}' if saved else 'spend no savings'}"
    what = f"spend {money(spent)} in all" if timeline.spends[0] else f"pay {money(spent)} for needs"
    sentence = f"{period.capitalize()}, {what}"
    if timeline.periods_per_year != 1:
        sentence += f" (at that rate, {money(spent * timeline.periods_per_year)} a year)"
    if not timeline.income[0] or money(saved) == money(0):
        return sentence
    if saved > 0:
        return f"{sentence}, and save {money(saved)}"
    return f"{sentence}, of which {money(-saved)} comes from your savings"


def _holding(plan: Plan) -> str:
    money = money_of(plan)
    held = [(amount, name) for name, amount in holdings(plan).items()]
    held = sorted((each for each in held if each[0] > _SLIVER * plan.invested), reverse=True)
    parts = [f"{money(amount)} in {name}" for amount, name in held]
    if len(held) > _MOST_NAMED:
        rest = sum(amount for amount, _ in held[_MOST_NAMED - 1 :])
        parts[_MOST_NAMED - 1 :] = [f"{money(rest)} in the others"]
    holds = f"hold {listed(parts)}" if plan.invested > 0 else "nothing is left to invest"
    set_aside = plan.timeline.set_aside[0]
    if set_aside:
        return f"Of your savings, set aside {money(set_aside)} for later needs, and {holds}"
    if plan.timeline.set_aside.any():
        return f"Set nothing aside yet, and {holds}"
    return holds[0].upper() + holds[1:]
