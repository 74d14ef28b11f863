"""The sections on when to claim, and on an annuity."""

from collections.abc import Iterator

import numpy as np

from dynfolio.problem.household.annuity import NAME, Annuity, Purchase
from dynfolio.problem.household.household import Flow
from dynfolio.problem.household.reserve import least_sufficient_price
from dynfolio.reporting.household.projection import chance_text, worth_text
from dynfolio.reporting.household.this_year import EXACT, annuity_terms, claim, money_of
from dynfolio.reporting.render.outline import Outline, bullets, note, section, strong
from dynfolio.reporting.render.table import Rows
from dynfolio.solvers.lifecycle.planning import Plan
from dynfolio.solvers.lifecycle.search import Alternatives, Rating

RARELY_SOLD = (
    "In some countries few insurers sell one that rises with prices. If you are quoted a fixed "
    "sum, which starts higher, make the plan again with that"
)


def claiming_section(plan: Plan) -> Outline:
    weighed = plan.alternatives
    if not (weighed and weighed.claims):
        return section("")
    pairs = zip(weighed.asked.income, plan.household.income, strict=True)
    pensions = [(asked, claimed) for asked, claimed in pairs if asked.claims]
    together = "The ages were chosen together. Each row changes one, and keeps the other choices"
    return section(
        "When to claim",
        *(
            section(
                "", strong(f"Claim {claim(plan.household, claimed)}"), _ages(plan, weighed, asked)
            )
            for asked, claimed in pensions
        ),
        note(together if len(pensions) > 1 else "", _worth(plan)),
    )


def _ages(plan: Plan, weighed: Alternatives, flow: Flow) -> Rows:
    whose = "Your partner's" if flow.owner == "partner" else "Your"
    rows = [[f"{whose} age", "pays a year" + (", before tax" if flow.tax else ""), "worth"]]
    for age, paid in flow.claims:
        is_chosen = age == plan.claim_ages[flow.name]
        verdict = "this plan" if is_chosen else _verdict(weighed, weighed.claims[flow.name][age])
        rows.append([f"{age:.4g}", money_of(plan, EXACT)(paid), verdict])
    return rows


def _verdict(weighed: Alternatives, rating: Rating) -> str:
    if rating.value and weighed.chosen.value:
        return worth_text(weighed.loss(rating))
    if rating.affordable < 1:
        return f"at most {np.floor(1000 * rating.affordable) / 10:g}% of needs guaranteed"
    return "nothing beyond needs"


def _worth(plan: Plan) -> str:
    meaning = '"Worth" allows for risk and for how long you may live: 1% less is as bad as cutting '
    if not plan.statement.shortfall:
        return f"{meaning}what you spend beyond needs by 1%, for life"
    return (
        f"{meaning}all your spending by 1%, for life. Since you may fall short of your needs, "
        "smaller shortfalls count for more than that"
    )


def annuity_section(plan: Plan) -> Outline:
    terms, bought, weighed = plan.household.annuity, plan.annuity, plan.alternatives
    if not (terms and bought and weighed):
        return section("")
    money = money_of(plan)
    rows = [["Pay today", "pays a year", "worth"]]
    for amount, rating in weighed.amounts.items():
        verdict = "this plan" if amount == bought.price else _verdict(weighed, rating)
        rows.append([money(amount) if amount else "nothing", money(amount * bought.rate), verdict])
    notes = note(
        *_pricing(terms, bought, plan.household.until_age), "" if weighed.claims else _worth(plan)
    )
    if not bought.price:
        verdict = "At this price, it is best to buy none" if weighed.cap else "You buy none"
        if weighed.cap and plan.statement.shortfall:
            verdict += ", since none would make your shortfalls smaller"
        return section("An annuity", strong(verdict), rows, notes)
    return section(
        "An annuity",
        strong(
            f"{money(bought.price)} today buys {money(bought.per_year)} a year"
            f"{annuity_terms(plan.household)}. It is paid {_duration(plan, terms)}"
        ),
        bullets(
            [
                *_eroded(plan, terms, bought),
                _gain(weighed),
                least_sufficient(plan),
                *_given_up(plan, terms, bought),
                _cap(plan, weighed, bought),
            ]
        ),
        rows,
        notes,
    )


def least_sufficient(plan: Plan) -> str:
    """Where it takes the plan's annuity to guarantee the needs: the least that would."""
    weighed = plan.alternatives
    if not (weighed and weighed.amounts[0].affordable < weighed.chosen.affordable == 1):
        return ""
    least = money_of(plan)(least_sufficient_price(plan.statement.flows))
    return (
        f"The smallest annuity that guarantees all of your needs costs about {least}. All your "
        "other savings would then be set aside for needs, with nothing to spare"
    )


def _duration(plan: Plan, terms: Annuity) -> str:
    if not plan.household.partner:
        return "for as long as you live"
    if terms.owner is None and terms.survivor in (None, 1):
        return "for as long as either of you lives"
    lives = {None: "you both live", "me": "you live", "partner": "your partner lives"}[terms.owner]
    after = f", and {terms.survivor:.0%} of that to the survivor" if terms.survivor else ""
    return f"for as long as {lives}{after}"


def _eroded(plan: Plan, terms: Annuity, bought: Purchase) -> Iterator[str]:
    wait = (terms.from_age or 0) - plan.household.owners_age(terms.unit)
    if terms.inflation and wait > 0:
        first = money_of(plan)(bought.per_year / (1 + terms.inflation) ** wait)
        yield f"That is the sum that will be paid. In today's prices it starts at about {first}"


def _gain(weighed: Alternatives) -> str:
    without = weighed.amounts[0]
    if without.affordable < 1:
        now = weighed.chosen.affordable
        share = "all" if now == 1 else f"up to {np.floor(100 * now):.0f}%"
        before = f"{np.floor(100 * without.affordable):.0f}%"
        if now < without.affordable:
            return f"With it, {share} of your needs can be guaranteed, against {before} without"
        return (
            f"The gain: {share} of your needs can be guaranteed, against at most {before} without"
        )
    if weighed.chosen.affordable < 1:
        return "It does harm: without it, all of your needs could be guaranteed"
    if not without.value:
        return "The gain: without it, you would have nothing beyond your needs"
    change = weighed.chosen.value / without.value - 1
    more = f"{abs(change):.1%} {'more' if change >= 0 else 'less'}"
    return (
        f"{'The gain' if change >= 0 else 'It does harm'}: against buying none, it is as good as "
        f"spending {more} beyond your needs, for life"
    )


def _given_up(plan: Plan, terms: Annuity, bought: Purchase) -> Iterator[str]:
    timeline = plan.timeline
    yield (
        f"What you give up: its price, which is {bought.price / plan.household.savings:.0%} of "
        "your savings, can no longer pay for an emergency or go to your heirs"
    )
    paid = np.cumsum(timeline.income_by_name[NAME])
    if paid[-1] < bought.price:
        yield "In today's prices, its payments do not add up to its price within the plan"
        return
    date = int(np.argmax(paid >= bought.price))
    chances = [timeline.unchanged, *(own.alive for own in timeline.survivors)]
    chance = sum(
        alive[date]
        for alive, own in zip(chances, timeline.statuses, strict=True)
        if own.income_by_name[NAME][date]
    )
    age = plan.household.owners_age(terms.unit) + date // timeline.periods_per_year
    who = "your partner is" if terms.owner == "partner" else "you are"
    yield (
        f"In today's prices, its payments add up to its price when {who} {age:.4g}. The chance "
        f"that death ends them before then is {chance_text(1 - chance)}"
    )


def _cap(plan: Plan, weighed: Alternatives, bought: Purchase) -> str:
    if bought.price != weighed.cap or bought.price == plan.household.savings:
        return ""
    return (
        "The amount is at its cap, which keeps some savings in your hands. A larger one may be "
        "worth more, but only because the plan knows of no emergencies"
    )


def _pricing(terms: Annuity, bought: Purchase, until_age: float) -> Iterator[str]:
    over = f"{abs(bought.load):.0%} {'more' if bought.load >= 0 else 'less'} than its fair price"
    if terms.rate:
        yield f"At your quote of {100 * terms.rate:.3g}%, it costs {over}"
    else:
        yield (
            f"It is taken to cost {over}, which makes a year's payments {bought.rate:.1%} of the "
            f"price. It counts payments until you are {until_age:.4g}. Get a real quote before you "
            "buy"
        )
    if terms.fixed_in_money:
        yield f"Its payments are fixed in money, so inflation of {terms.inflation:.1%} erodes them"
    else:
        yield RARELY_SOLD
