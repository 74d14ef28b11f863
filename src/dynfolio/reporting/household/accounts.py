"""The section on what to take from each account, and what to hold in it."""

import numpy as np

from dynfolio.reporting.household.this_year import (
    EXACT,
    holdings,
    money_of,
    saved_from_income,
    saves_taxed_income,
)
from dynfolio.reporting.render.outline import Listing, Outline, note, section
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.render.wording import this_period
from dynfolio.solvers.lifecycle.planning import Plan

_ROUNDING = 1e-9  # of all savings


def accounts_section(plan: Plan) -> Outline:
    if not plan.household.accounts:
        return section("")
    lines = [
        "Accounts are drawn on in the order in which you listed them. Each has one rate of tax: "
        "tax brackets are not modelled, so a large withdrawal may be taxed more than is shown"
    ]
    saved = saved_from_income(plan)
    if plan.annuity and plan.annuity.price:
        net = f", less the {money_of(plan, EXACT)(saved)} that you save from income" * (saved > 0)
        lines.append(
            f"The withdrawal includes the annuity's price{net}. An annuity that is bought inside "
            "an account, with its payments taxed at the same rate, comes to the same"
        )
    if saved > 0 and saves_taxed_income(plan):
        lines.append(
            "What you save now is counted after tax. Into an account that defers tax, you pay the "
            "larger amount before tax"
        )
    return section(
        "Your accounts",
        Listing(_withdrawals(plan), "totalled"),
        note(*lines),
        "These are the amounts to buy. They are before tax, so they are larger than those above, "
        "which count only what tax will leave you",
        Listing(_holdings(plan), "totalled"),
    )


def before_tax(plan: Plan) -> float:
    """What is held after this period's withdrawals, over what tax will leave of it."""
    kept = plan.invested + float(plan.timeline.set_aside[0])
    return sum(_balances(plan).values()) / kept if kept > 0 else 1.0


def _withdrawals(plan: Plan) -> Rows:
    if not any(each.after_tax for each in plan.withdrawals):
        return []
    money = money_of(plan, EXACT)
    rows = [[this_period(plan.model).capitalize(), "balance", "withdraw", "tax", "after tax"]]
    amounts = [
        (each.account.value, each.before_tax, each.before_tax - each.after_tax, each.after_tax)
        for each in plan.withdrawals
    ]
    for each, own in zip(plan.withdrawals, amounts, strict=True):
        rows.append([f"From {each.account.name}", *map(money, own)])
    return [*rows, ["In all", *map(money, np.sum(amounts, axis=0))]]


def _balances(plan: Plan) -> dict[str, float]:
    """After this period's withdrawals. What is saved from income has had its tax."""
    savings = plan.household.savings
    balances: dict[str, float] = {}
    for each in plan.withdrawals:
        name = each.account.name
        balances[name] = balances.get(name, 0) + each.account.value - each.before_tax
    balances["what you save now"] = plan.invested + plan.timeline.set_aside[0] - savings
    return {name: own for name, own in balances.items() if own > _ROUNDING * savings}


def _holdings(plan: Plan) -> Rows:
    """Every account has the same shares."""
    balances = _balances(plan)
    if not balances:
        return []
    money = money_of(plan, EXACT)
    amounts = holdings(plan)
    if set_aside := plan.timeline.set_aside[0]:
        amounts = {"the reserve's bonds": set_aside, **amounts}
    total = sum(amounts.values())
    shares = {name: amount / total for name, amount in amounts.items()} | {"In all": 1.0}
    columns = balances | ({"in all": sum(balances.values())} if len(balances) > 1 else {})
    rows = [
        [name, *(money(share * balance) for balance in columns.values())]
        for name, share in shares.items()
    ]
    return [["To hold", *columns], *rows]
