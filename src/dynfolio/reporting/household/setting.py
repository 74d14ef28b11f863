"""What a household's plan rests on, and what it leaves out, in plain sentences."""

import math
from collections.abc import Iterator, Sequence

from dynfolio.core.arrays import Floats
from dynfolio.core.money import money_text, rough_decimals
from dynfolio.core.spelling import listed
from dynfolio.estimation.provenance import is_fitted, usual_state, views_of
from dynfolio.market import yearly
from dynfolio.market.model import Model
from dynfolio.market.real import assumed_inflation
from dynfolio.problem.household.household import Flow, Household
from dynfolio.problem.household.mortality import MORTALITIES, Gompertz, Mortality
from dynfolio.problem.household.survivors import LARGER, shares_kept
from dynfolio.reporting.household.this_year import has_tax, ignores_the_first_death
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.render.wording import model_name, period_length
from dynfolio.solvers.lifecycle.planning import Plan


def left_out(households: Sequence[Household]) -> Iterator[str]:
    if any(map(has_tax, households)):
        yield (
            "Tax brackets are not modelled. Each account and income has the one rate that you "
            "gave, and growth is not taxed. Nor are there required withdrawals or conversions"
        )
    else:
        yield "Taxes are left out, so give every amount after tax, or give its rate of tax"
    if not any(own.annuity for own in households):
        yield "No annuity is bought. One can pay more than this plan to those who live long"
    if any(flow.survivor == LARGER for own in households for flow in own.income):
        yield (
            "A survivor gets the other's larger pension only from when the other would have "
            "claimed it, and in full. Benefits as a spouse are left out"
        )
    yield "Emergencies and long-term care are left out, unless you have listed them as needs"
    yield (
        "Estimation error is left out. Nobody knows what markets really earn, but the plan takes "
        "its figures for them as true, so real life has a wider range than any shown here"
    )
    yield "Trading is taken to be free, and nothing can be borrowed"


def market(model: Model) -> list[str]:
    lines = [f"Model: {model_name(model, with_folder=False)}"]
    inflation = assumed_inflation(model)
    if inflation is not None:
        lines.append(f"Its returns are taken after a steady inflation of {inflation:z.1%} a year")
    elif model.terms is None:
        lines.append(
            "Note: the model does not say whether its returns are real or nominal, so they are "
            "taken as real, which is after inflation. If they are nominal, give --inflation"
        )
    if is_fitted(model) and not views_of(model):
        lines.append("History may overstate the future")
    return lines


def advice_on(model: Model) -> Iterator[str]:
    if is_fitted(model) and not views_of(model):
        yield "The command dynfolio assume puts returns of your own choosing in place of history's"


def returns(model: Model, start: Floats) -> Rows:
    """What each asset earns in the long run, and in its first period, from the states `start`."""
    state = usual_state(model)
    figures = yearly.yearly_figures(model, state)
    rows = [["A year, after inflation", "long-run growth", "volatility"]]
    for row in zip(model.assets, figures.compound, figures.volatility, strict=True):
        asset, growth, volatility = row
        rows.append([asset, f"{growth:z.1%}", f"{volatility:.0%}"])
    rows.append(["cash", f"{math.expm1(yearly.cash_log_mean(model, state)):z.1%}", ""])
    if not model.states:
        return rows
    growths = [*yearly.log_means(model, start), yearly.cash_log_mean(model, start)]
    now = ["growth at first", *(f"{math.expm1(growth):z.1%}" for growth in growths)]
    return [[*row, cell] for row, cell in zip(rows, now, strict=True)]


def household(plan: Plan) -> list[str]:
    """What was read from the household's file, to be checked against it."""
    own = plan.household
    after_tax = " after tax" if own.accounts else ""
    return [
        f"You are {own.age:.4g}, with savings of {_money(own.savings)}{after_tax}, and the plan "
        f"runs until age {own.until_age:.4g}",
        *(
            f"Account: {each.name}, {_money(each.value)}, taxed at {100 * each.tax:.3g}% on "
            "withdrawal"
            for each in own.accounts
        ),
        *([f"Other savings: {_money(own.wealth)}"] if own.accounts and own.wealth else []),
        *(f"Income: {_flow(flow)}{_terms(own, flow)}" for flow in own.income),
        *(f"Need: {_flow(flow)}{_terms(own, flow)}" for flow in own.needs),
        *_risks(own),
        *own.notes,
        *_limits(plan),
    ]


def keys_to_set(plan: Plan) -> Iterator[str]:
    """For whoever keeps the file: what is still assumed, and the key that would say it."""
    own = plan.household
    asked = plan.alternatives.asked if plan.alternatives else own
    if own.reserve_rate is None and plan.timeline.set_aside.any():
        yield 'Set today\'s yield on inflation-linked bonds, as in "reserve_rate: 1.5%"'
    if ignores_the_first_death(own):
        yield 'Say who owns each pension and what goes on, as in "owner: me, survivor: 50%"'
    if own.partner and own.reacts and not own.partner.survivor_spending:
        yield 'Say how much less one person would spend: for the partner, "survivor_spending: 70%"'
    if plan.statement.shortfall and own.people and not own.annuity:
        yield 'To plan with an annuity, add "annuity: {amount: best}"'
    if asked.annuity and not asked.annuity.rate:
        yield (
            'Give the annuity\'s quote, as in "rate: 6.8%", with "fixed_in_money: true" if its '
            "payments do not rise with prices"
        )
    if asked.annuity and asked.annuity.is_open and asked.annuity.at_most is None:
        yield 'Set the most that you would pay for the annuity, as in "at_most: 25%"'


def _flow(flow: Flow) -> str:
    age = "your partner's age" if flow.owner == "partner" else "age"
    erosion = ""
    if flow.fixed_in_money:
        erosion = f", fixed in money, so inflation of {flow.inflation:.1%} erodes it from today"
    if flow.amount is not None:
        return f"{flow.name}, {_money(flow.amount)} at {age} {flow.at_age:.4g}{erosion}"
    words = f"{flow.name}, {_money(flow.per_year or 0)} a year"
    if flow.from_age is not None:
        words += f" from {age} {flow.from_age:.4g}"
    if flow.until_age is not None:
        words += f" until {age} {flow.until_age:.4g}"
    if flow.growth:
        terms = "in money" if flow.fixed_in_money else "on top of inflation"
        words += f", growing by {100 * flow.growth:.3g}% a year {terms}"
    return words + erosion


def _terms(own: Household, flow: Flow) -> str:
    words = f", taxed at {100 * flow.tax:.3g}%" if flow.tax else ""
    if flow.sure is not None:
        words += f", of which {flow.sure:.0%} is sure"
    if flow.survivor == LARGER:
        return f"{words}. A survivor keeps this or the other's, whichever is larger"
    if not own.reacts or isinstance(flow.survivor, str):
        return words
    death = {None: "the first", "me": "your", "partner": "your partner's"}[flow.owner]
    kept = min(shares_kept(flow.owner, flow.survivor))
    share = "All" if kept == 1 else f"{kept:.0%}"
    after = f"{share} of it goes on after" if kept else "It stops at"
    return f"{words}. {after} {death} death"


def _risks(own: Household) -> Iterator[str]:
    if not own.people:
        yield f"No mortality is given, so you are taken to live until age {own.until_age:.4g}"
    for whose, (age, mortality) in zip(("Your", "Your partner's"), own.people, strict=False):
        yield f"{whose} life, from age {age:.4g}, is as long as {_lifetime(mortality)}"
    if own.partner:
        changes = "changes" if own.reacts else "does not change"
        yield f"The plan lasts while either of you lives, and {changes} at the first death"
    if risk := own.income_risk:
        until = "" if risk.until_age is None else f" until age {risk.until_age:.4g}"
        yield (
            f"Income is uncertain{until}: in a year it typically changes by {risk.permanent:.0%} "
            f"for good, and by {risk.transitory:.0%} for that year alone. "
            "These shocks hit all income that is not marked as sure, pensions included"
        )


def _lifetime(mortality: Mortality) -> str:
    for name, law in MORTALITIES.items():
        if mortality == law:
            return f"that of a US {name} (Social Security's table for 2017)"
    if isinstance(mortality, Gompertz):
        return f"Gompertz's law gives, with {mortality.modal_age:g} the commonest age at death"
    return "the life table gives"


def preferences(plan: Plan) -> Iterator[str]:
    eis = f"{plan.eis:.4g}" if plan.eis else "1/gamma"
    yield f"A period is {period_length(plan.model.periods_per_year)}"
    yield (
        f"Preferences: gamma {plan.gamma:g}, discount {plan.discount:g} a year, eis {eis} and "
        f"bequest {plan.bequest:g}"
    )


def _limits(plan: Plan) -> Iterator[str]:
    if plan.constraints.stated_limits:
        yield f"Limits on what is invested: {listed(plan.constraints.stated_limits)}"


def _money(amount: float) -> str:
    return money_text(amount, max(rough_decimals(amount), 0))
