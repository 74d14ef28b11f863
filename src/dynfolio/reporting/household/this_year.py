"""What a household should do now, in money: one sentence and one table."""

from collections.abc import Callable
from functools import partial

from dynfolio.advice.allocation import with_cash
from dynfolio.advice.trade_list import cash_name
from dynfolio.core.money import rough_decimals, rough_money
from dynfolio.core.spelling import listed
from dynfolio.problem.household.annuity import NAME
from dynfolio.problem.household.household import Flow, Household
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.render.wording import this_period
from dynfolio.solvers.lifecycle.planning import Plan

EXACT = 15  # digits, for amounts that are known and not simulated

FIRST_DEATH = (
    "The plan assumes that every income and need goes on in full while either of you lives. If a "
    "pension would stop or shrink at the first death, the survivor has less than is shown, and "
    "needs may not be met. To plan for that, say in your file who owns each pension"
)

_SMALL = 100  # spending below this keeps its cents
_MOST_NAMED = 4  # holdings in a sentence; the table has them all
_SLIVER = 0.0005  # of what is invested: less is the solver's rounding


def money_of(plan: Plan, digits: int = 3) -> Callable[[float], str]:
    """How to write this household's amounts: to so many digits of what it spends, or of each."""
    timeline = plan.timeline
    usual = plan.equivalent_spending + float(timeline.all_needs.mean())
    least = rough_decimals(usual, digits)
    if least > 0 and usual >= _SMALL:
        least = 0
    return partial(rough_money, least_decimals=least, digits=digits)


def headline(plan: Plan) -> list[str]:
    """Any shortfall, what to spend, and then what to hold."""
    return [*_shortfall(plan), _spending(plan), _holding(plan)]


def ignores_the_first_death(household: Household) -> bool:
    return bool(household.partner and household.income and not household.reacts)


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
    spent = plan.spending + timeline.needs[0]
    on_needs = min(spent, timeline.all_needs[0])
    if timeline.all_needs[0]:
        rows.append(["Spend on needs", money(on_needs), ""])
    if timeline.spends[0] and (spent > on_needs or not plan.statement.shortfall):
        rows.append(["Spend as you wish", money(spent - on_needs), ""])
    if plan.annuity and plan.annuity.price:
        rows.append(["Pay for the annuity", money(plan.annuity.price), ""])
    savings = {f"Hold in {name}": amount for name, amount in holdings(plan).items()}
    if timeline.set_aside[0]:
        savings = {"Set aside for later needs": timeline.set_aside[0], **savings}
    for name, amount in savings.items():
        rows.append([name, money(amount), f"{amount / kept:z.0%}" if kept > 0 else ""])
    means = "Your savings and income" if timeline.income[0] else "Your savings"
    if timeline.income_by_name.get(NAME, [0])[0]:
        means += ", with the annuity's"
    means += ", after tax" if has_tax(plan.household) else ""
    return [*rows, [means, money(plan.household.savings + timeline.income[0]), ""]]


def has_tax(household: Household) -> bool:
    return any(
        [account.tax for account in household.accounts] + [flow.tax for flow in household.income]
    )


def saved_from_income(plan: Plan) -> float:
    """In this period, after tax. It is negative if savings are drawn on."""
    return float(plan.timeline.income[0] - (plan.spending + plan.timeline.needs[0]))


def saves_taxed_income(plan: Plan) -> bool:
    today = {name for name, amounts in plan.timeline.income_by_name.items() if amounts[0]}
    return any(flow.tax for flow in plan.household.income if flow.name in today)


def notes(plan: Plan) -> list[str]:
    timeline = plan.timeline
    lines = ["All money is in today's prices"]
    if any(account.tax for account in plan.household.accounts):
        lines.append('Savings are counted after tax, so see "Your accounts" for the amounts to buy')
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
    if ignores_the_first_death(plan.household):
        lines.append(FIRST_DEATH)
    if plan.model.return_slope.any() and plan.model.cautions:
        lines.append(
            "The mix follows forecasts of returns, which may be wrong: read the warnings under "
            '"What this rests on"'
        )
    household = plan.household
    left_out = ["tax brackets" if has_tax(household) else "taxes", "estimation error"]
    left_out[1:1] = [] if household.annuity or plan.statement.shortfall else ["annuities"]
    return [*lines, f"{listed(left_out).capitalize()} are left out"]


def _shortfall(plan: Plan) -> list[str]:
    if not plan.statement.shortfall:
        return []
    share = f"guarantees {plan.needs_guaranteed:.0%} of them"
    deed = share if plan.needs_guaranteed else "pays them as far as it can"
    return [f"You do not have enough to be sure of all your needs. This plan {deed}"]


def choices(plan: Plan) -> list[str]:
    """When to claim, and any annuity to buy."""
    lines = []
    if plan.claim_ages:
        flows = [flow for flow in plan.household.income if flow.name in plan.claim_ages]
        lines.append(f"Claim {listed([claim(plan.household, flow) for flow in flows])}")
    if plan.annuity and plan.annuity.price:
        money = money_of(plan)
        is_quoted = plan.household.annuity and plan.household.annuity.rate
        first = "Also pay" if is_quoted else "If an insurer's quote bears it out, also pay"
        lines.append(
            f"{first} {money(plan.annuity.price)} today for an annuity of "
            f"{money(plan.annuity.per_year)} a year{annuity_terms(plan.household)}"
        )
    return lines


def claim(household: Household, flow: Flow) -> str:
    """Such as "her pension when your partner is 64"."""
    return f"{flow.name} {_when(household, flow) or 'now'}"


def annuity_terms(household: Household) -> str:
    """Whether it rises with prices, and when it starts."""
    assert household.annuity
    kind = "does not rise" if household.annuity.fixed_in_money else "rises"
    when = _when(household, household.annuity.unit)
    return f", which {kind} with prices" + (f" and starts {when}" if when else "")


def _when(household: Household, flow: Flow) -> str:
    """It is empty for a flow that starts today."""
    if flow.from_age is None or flow.from_age <= household.owners_age(flow):
        return ""
    return f"when {'your partner is' if flow.owner == 'partner' else 'you are'} {flow.from_age:.4g}"


def _spending(plan: Plan) -> str:
    timeline = plan.timeline
    money = money_of(plan)
    period = this_period(plan.model)
    spent = plan.spending + timeline.needs[0]
    saved = saved_from_income(plan)
    saves = f"save {money(saved)}" + " after tax" * saves_taxed_income(plan)
    if not spent:
        return f"{period.capitalize()}, {saves if saved else 'spend no savings'}"
    what = f"spend {money(spent)} in all" if timeline.spends[0] else f"pay {money(spent)} for needs"
    sentence = f"{period.capitalize()}, {what}"
    if timeline.periods_per_year != 1:
        sentence += f" (at that rate, {money(spent * timeline.periods_per_year)} a year)"
    if money(unmet := max(timeline.all_needs[0] - spent, 0)) != money(0):
        sentence += f" ({money(unmet)} less than your needs)"
    if not timeline.income[0] or money(saved) == money(0):
        return sentence
    if saved > 0:
        return f"{sentence}, and {saves}"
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
