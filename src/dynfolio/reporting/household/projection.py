"""What a household can expect: year by year, against its rivals, and if things were otherwise."""

from collections.abc import Callable

from dynfolio.advice.by_year import RANGE
from dynfolio.advice.review import Review
from dynfolio.reporting.household.this_year import EXACT, ignores_the_first_death, money_of
from dynfolio.reporting.render.table import Rows
from dynfolio.solvers.lifecycle.planning import Plan

NAMES = {
    "plan": "This plan",
    "four-percent": "The 4% rule",
    "glide-path": "A glide path",
    "safest": "The safest plan",
    "bolder": "Bolder",
    "more-careful": "More careful",
}
RANGE_MEANING = (
    "Low means that only one simulated future in twenty is worse, and high that one in twenty is "
    "better"
)
POOLED_MEANING = (
    "Over all futures and all your years of spending, one year in twenty is below the low figure "
    "and one is above the high. So even a safe plan has a range, if it spends more at some ages"
)
SHORT_MEANING = (
    '"Runs short" is the chance that, while you are alive, the money does not cover what was meant '
    "to be spent"
)
LOSS_MEANING = (
    '"Worth" compares each with this plan, allowing for risk: 5% less is as bad as cutting what '
    "this plan leaves you beyond needs by 5%, for life"
)

_YEARS_APART = 5
MOST_WEIGHTS = 3  # columns in the table by year; the CSV has every asset


def measure(plan: Plan) -> str:
    """What the ranges are of."""
    if plan.timeline.spends.any():
        return "spending a year"
    return f"savings at {plan.household.until_age:.4g}"


def pooled_meaning(plan: Plan) -> str:
    return POOLED_MEANING if plan.timeline.spends.any() else RANGE_MEANING


def in_brief(review: Review) -> str:
    plan = review.plan
    timeline = plan.timeline
    low, middle, high = map(money_of(plan), review.outcomes["plan"].spending_range)
    if not timeline.spends.any():
        return (
            f"At {plan.household.until_age:.4g}, expect savings of about {middle}. Nine times in "
            f"ten they are between {low} and {high}"
        )
    since = "" if timeline.spends[0] else f" from age {timeline.ages[timeline.spends.argmax()]:.4g}"
    needs = _assurance(plan, "Your needs are met in every one")
    if timeline.survivors:
        needs += ". These figures count a survivor's years too"
    return (
        f"In a typical year{since}, expect to spend about {middle} in all. Nine years in ten are "
        f"between {low} and {high}{needs}"
    )


def _assurance(plan: Plan, promise: str) -> str:
    """A last sentence about any needs."""
    if not plan.timeline.needs.any() or plan.needs_guaranteed < 1:
        return ""
    if ignores_the_first_death(plan.household):
        return f". If no income stops or shrinks at the first death, {promise.lower()}"
    return f". {promise}"


def by_year(review: Review, briefly: bool = False) -> Rows:
    """For a terminal it is brief: only spending and savings, at every few years."""
    plan = review.plan
    money = money_of(plan)
    table = review.by_year
    columns: dict[str, tuple[str, Callable[[float], str]]] = {}
    if plan.household.people:
        columns["chance_alive"] = (
            "either alive" if plan.household.partner else "still alive",
            chance_text,
        )
    for key in ("income", "needs"):
        if table[key].any():
            columns[key] = key, money_of(plan, EXACT)
    if plan.timeline.spends.any():
        columns |= {f"spending_{end}": (f"spending, {end}", money) for end in RANGE}
    columns |= {f"wealth_{end}": (f"savings, {end}", money_of(plan, digits=2)) for end in RANGE}
    if plan.model.n_assets <= MOST_WEIGHTS:
        columns |= {f"weight of {name}": (name, "{:z.0%}".format) for name in plan.model.assets}
    if briefly:
        columns = {
            key: own for key, own in columns.items() if key.startswith(("spending", "wealth"))
        }
        table = table.iloc[::_YEARS_APART]
    rows = [["Age", *(title for title, _ in columns.values())]]
    for age, year in table.iterrows():
        rows.append([f"{age:.4g}", *(form(year[key]) for key, (_, form) in columns.items())])
    return rows


def meaning(name: str, description: str) -> str:
    return f"{NAMES[name]} {description[0].lower()}{description[1:].rstrip('.')}"


def rivals(review: Review) -> Rows:
    plan = review.plan
    rows = [[measure(plan).capitalize(), *RANGE, "runs short", "worth"]]
    for name, outcome in review.outcomes.items():
        ranges = map(money_of(plan), outcome.spending_range)
        worth = "" if name == "plan" else rival_worth(name, outcome.loss, outcome.chance_short)
        rows.append([NAMES[name], *ranges, short_text(outcome.chance_short), worth])
    if plan.needs_guaranteed < 1:  # what matters then is how far each falls short
        for row, name in zip(rows[1:], review.outcomes, strict=True):
            row[-1] = _lack(review, name)
        rows[0][-1] = "then lacks, a year"
    return rows


def _lack(review: Review, name: str) -> str:
    lack = review.outcomes[name].lives.usual_lack
    return money_of(review.plan)(review.plan.timeline.periods_per_year * lack)


def rival_worth(name: str, loss: float | None, chance_short: float) -> str:
    """The 4 % rule can seldom be rated, and is then judged by its other figures."""
    if loss is None and name == "four-percent":
        return "can run out" if chance_short else "never runs out"
    return worth_text(loss)


def four_percent_in_brief(review: Review) -> str:
    """What it spends, and its chance of running out."""
    plan = review.plan
    if not plan.timeline.spends.any():
        return ""
    money = money_of(plan)
    outcome = review.outcomes["four-percent"]
    typical = [money(review.outcomes[name].spending_range[1]) for name in ("four-percent", "plan")]
    spends = "In a typical year the 4% rule spends {}, and this plan {}".format(*typical)
    if (age := outcome.lives.age_short) is None:
        return f"{spends}. The rule never ran out of money in these futures"
    depth = ""
    if plan.needs_guaranteed < 1:
        lacks = (_lack(review, name) for name in ("four-percent", "plan"))
        depth = ". You would then lack {} a year, against {} when this plan falls short".format(
            *lacks
        )
    return (
        f"{spends}. The chance that the rule runs out of money while you live is "
        f"{chance_text(outcome.chance_short)}, typically at age {age:.4g}{depth}"
    )


def worth_text(loss: float | None) -> str:
    if loss is None:
        return "not rated"
    size = f"{abs(loss):.0%}" if abs(loss) >= 0.1 else f"{abs(loss):.1%}"
    return "the same" if size == "0.0%" else f"{size} {'less' if loss > 0 else 'more'}"


def rival_notes(review: Review) -> list[str]:
    if review.plan.needs_guaranteed < 1:
        return [SHORT_MEANING, "Any cut in your needs counts, so look also at what each then lacks"]
    lines = [SHORT_MEANING, LOSS_MEANING]
    losses = [outcome.loss for name, outcome in review.outcomes.items() if name != "four-percent"]
    if None in losses:
        lines.append("A rule is not rated if it is too risky to be weighed by your preferences")
    if (review.outcomes["safest"].loss or 0) < -0.0005:
        lines.append(
            "The safest plan is worth more because it puts all savings where the reserve is, at a "
            "rate that this plan gets only for needs"
        )
    return lines


def fall_in_brief(review: Review) -> str:
    fall = review.fall
    money = money_of(review.plan)
    start = f"If {fall.what_falls} fell by {fall.fall:.0%} this year, "
    if fall.spending_age is None:
        what = f"your savings at {review.plan.household.until_age:.4g} would be"
        fallen, ordinary = fall.fallen.final_wealth, fall.ordinary.final_wealth
    else:
        what = f"your spending at {fall.spending_age:.4g} would be"
        fallen, ordinary = fall.fallen.spending, fall.ordinary.spending
    needs = _assurance(review.plan, "Your needs would still be met")
    if money(fallen) == money(ordinary):
        return f"{start}{what.removesuffix(' be')} still be about {money(fallen)}{needs}"
    return f"{start}{what} about {money(fallen)} in place of {money(ordinary)}{needs}"


def fall(review: Review) -> Rows:
    found = review.fall
    money = money_of(review.plan)
    years = found.ordinary, found.fallen
    amounts = {f"Savings at {found.age:.4g}": [year.wealth for year in years]}
    if found.spending_age is not None:
        amounts[f"Spending at {found.spending_age:.4g}"] = [year.spending for year in years]
    for place, asset in enumerate(review.plan.model.assets):
        amounts[f"To hold in {asset}"] = [year.holdings[place] for year in years]
    amounts["To hold in cash"] = [year.invested - year.holdings.sum() for year in years]
    rows = [["A year from now", "an ordinary year", "after the fall"]]
    return rows + [[name, *map(money, own)] for name, own in amounts.items()]


def short_text(chance: float) -> str:
    return chance_text(chance) if chance else "never"


def chance_text(chance: float) -> str:
    if 0.995 <= chance < 1 - 1e-9:
        return "over 99%"
    return "under 1%" if chance < 0.005 else f"{chance:.0%}"
