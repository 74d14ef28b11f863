"""What a committee asks first: what the advice gains over its own policy, and what it risks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.advice.advice import Advice
from dynfolio.advice.allocation import held_in, with_cash
from dynfolio.advice.limits import is_allowed
from dynfolio.advice.side_questions import Adopted, SideAnswers, Stress
from dynfolio.advice.wealth_advice import WealthAdvice
from dynfolio.core.money import short_money
from dynfolio.evaluation.fund_paths import FALL
from dynfolio.evaluation.measures import Measure, quantile
from dynfolio.evaluation.rivals import Rival
from dynfolio.problem.utilities import Shortfall
from dynfolio.reporting.advice import wealth_text
from dynfolio.reporting.advice.amounts import figure, figures, span, target, titles
from dynfolio.reporting.advice.side_sections import RULE
from dynfolio.reporting.advice.text import called
from dynfolio.reporting.render.outline import (
    Prose,
    link,
    strong,
)
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.render.wording import period_length

_BAD, _MIDDLE, _GOOD = (
    "A bad end (1 in 20 is worse)",
    "A typical end",
    "A good end (1 in 20 is better)",
)
_RANGE = {_BAD: 0.05, _MIDDLE: 0.5, _GOOD: 0.95}
_FIRST_ROWS = ("chance_of_target", "mean_miss", "mean_of_worst", "chance_of_fall", "worst_year")
# The words before each figure, and 1 if more of it is better
_COMPARED = {
    "chance_of_target": ("The chance of reaching the target is", 1),
    "mean_miss": ("When the target is missed, {what} is short by an average of", -1),
    "chance_of_running_out": ("The chance of running out of money is", -1),
    "chance_of_fall": ("The chance that markets cut {what} by {fall:.0%} from a peak is", -1),
    _BAD: ("In a bad case (1 in 20 is worse), {what} ends at", 1),
    _MIDDLE: ("In a typical case, {what} ends at", 1),
    _GOOD: ("In a good case (1 in 20 is better), {what} ends at", 1),
}
_NOTABLE_CHANCE = 0.03  # a rule that loses more of it is mentioned at the top of the page
_MOST_HELD = 5  # assets whose weights get a row

RISKS_MEANING = (
    "A fall and a year's return are those of the investments alone, before any payout or flow. A "
    "fall may come at any date up to the horizon"
)


class Comparison(NamedTuple):
    sentence: str
    sign: int  # 1 if the advice is the better, -1 if it is the worse, and 0 if they look alike


def in_brief(
    advice: Advice, rival: Rival, found: SideAnswers | None, warning: str = ""
) -> list[Prose]:
    """A few short paragraphs, for a reader who goes no further."""
    other = called(advice, rival)
    by_sign: dict[int, list[str]] = {1: [], 0: [], -1: []}
    for sentence, sign in _comparisons(advice, rival):
        by_sign[sign].append(sentence)
    gains = [*by_sign[1], *by_sign[0]]
    verdict, sign = _all_told(advice, rival)
    (by_sign[-1] if sign < 0 else gains).append(verdict)
    if not is_allowed(advice.problem, rival):
        gains.append(f"It keeps to the limits, which {other} does not")
    paragraphs = {
        f"What it gains over {other}:": gains,
        "What it gives up:": by_sign[-1],
        "What could go wrong:": [*_dangers(advice, found), warning],
    }
    titled = (Prose([strong(title), *lines]) for title, lines in paragraphs.items() if any(lines))
    return [Prose(list(_setting(advice, found))), *titled]


def _setting(advice: Advice, found: SideAnswers | None) -> Iterator[str]:
    problem = advice.problem
    budget = problem.budget
    if problem.liability:
        ratio = budget.wealth / budget.units[0]
        yield (
            f"The fund has {100 * ratio:.0f} for every 100 that it owes: a funded ratio of "
            f"{ratio:.0%}"
        )
    elif problem.wealth:
        yield f"The fund has {short_money(budget.wealth)}"
    if problem.objective.reference_point:
        is_real = problem.model.terms == "real" and problem.unit is None
        prices = ", in today's prices" * is_real
        paid = f", after paying out {100 * problem.payout:g}% a year" * bool(problem.payout)
        yield f"The target is {target(problem)} in {span(problem)}{prices}{paid}"
    if found and found.adopted:
        period = period_length(problem.model.periods_per_year).removeprefix("a ")
        yield link(
            RULE,
            f"Move to this mix now, and adjust it every {period}: see the rule below",
            "the rule below",
        )
        yield _against_the_rule(advice, found.adopted)


def _against_the_rule(advice: Advice, adopted: Adopted) -> str:
    """The brief's figures are those of the full advice, which the rule may fall well short of."""
    name = "chance_of_target"
    if not isinstance(advice, WealthAdvice) or name not in adopted.measures:
        return ""
    rule, full = adopted.measures[name], advice.measures[name]
    if full.value - rule.value <= _NOTABLE_CHANCE:
        return ""
    by_rule, by_advice = figures(advice.problem, name, [rule, full])
    return (
        f"That table alone reaches the target with a chance of {by_rule}. The {by_advice} and the "
        "other figures here need the advice to be solved again in every period"
    )


def _comparisons(advice: Advice, rival: Rival) -> Iterator[Comparison]:
    problem = advice.problem
    ours, theirs = (_measures(advice, policy) for policy in ("advice", rival.name))
    what = "the funded ratio" if problem.liability else "wealth"
    start = "" if problem.wealth is not None or advice.trade_list else " times today's wealth"
    for name, (words, sign) in _COMPARED.items():
        if name in ours and name in theirs:
            own, other = figures(problem, name, [ours[name], theirs[name]])
            said = words.format(what=what, fall=FALL) + f" {own}" + start * (name in _RANGE)
            lead = sign * (ours[name].value - theirs[name].value)
            is_clear = abs(lead) > max(ours[name].error, theirs[name].error)
            if own != other and (is_clear or name == "chance_of_target"):
                yield Comparison(f"{said}, against {other}", 1 if lead > 0 else -1)
            elif name == "chance_of_target":
                yield Comparison(f"{said} under both", 0)


def _all_told(advice: Advice, rival: Rival) -> Comparison:
    if isinstance(advice, WealthAdvice):
        needs = wealth_text.extra_wealth(advice, rival)
        is_shortfall = isinstance(advice.problem.objective, Shortfall)
        judge = "the size of its shortfalls" if is_shortfall else "the fund's objective"
        sentence = needs and f"Judged by {judge}, {needs[0].lower()}{needs[1:]}"
        return Comparison(sentence, -1 if advice.extra_wealth[rival.name] < 0 else 1)
    expected = advice.expected
    gain = expected.gains[rival.name].expected_bp if expected else advice.gain_bp(rival)
    allowing = ", allowing for error in the fitted model" if expected else ""
    sentence = (
        f"All told, the advice is worth {abs(gain) / 1e4:.2%} a year "
        f"{'less' if gain < 0 else 'more'}, as a sure return{allowing}"
    )
    return Comparison(sentence, -1 if gain < 0 else 1)


def _dangers(advice: Advice, found: SideAnswers | None) -> Iterator[str]:
    problem = advice.problem
    own = _measures(advice, "advice")
    if isinstance(advice, WealthAdvice):
        yield from (remark[0].upper() + remark[1:] for remark in advice.setbacks)
    if "chance_of_target" in own:
        chance, error = own["chance_of_target"]
        missed = figure(problem, "chance", Measure(1 - chance, error))
        yield f"The chance of missing the target is {missed}"
    if "worst_year" in own:
        kind = "that markets move the funded ratio by" if problem.liability else "of a return of"
        bad = figure(problem, "worst_year", own["worst_year"])
        yield f"In any year, there is a 1 in 20 chance {kind} {bad} or worse"
    if isinstance(advice, WealthAdvice) and found and found.stresses and not advice.setbacks:
        yield _in_the_worst(advice, found.stresses)


def _in_the_worst(advice: WealthAdvice, stresses: Sequence[Stress]) -> str:
    name = advice.headline
    worst = min(stresses, key=lambda stress: stress.unchanged[name].value)
    title = titles(advice.problem)[name].removeprefix("The ").lower()
    title = "chance of reaching the target" if name == "chance_of_target" else title
    said = figure(advice.problem, name, worst.unchanged[name])
    return f"If {worst.condition} than assumed, the {title} is {said}"


def _measures(advice: Advice, policy: str) -> dict[str, Measure]:
    """With quantiles of final wealth, unless that is unknown for a rival of one who spends."""
    found = advice.risks[policy]
    final = advice.fund_paths[policy].wealth[-1]
    if isinstance(advice, WealthAdvice):
        scores = {"advice": advice.score} | {rival.name: rival.score for rival in advice.rivals}
        found = advice.measures_by_policy[policy] | found
        final = scores[policy].final_wealth  # all of them, as the fuller table has
    if advice.problem.spending:
        return found
    return found | {name: quantile(final, level) for name, level in _RANGE.items()}


def beside_the_current(advice: Advice, rivals: list[Rival], with_weights: bool = True) -> Rows:
    """The few rows that decide, on the same paths. With no rival, the outlook has most of them."""
    problem = advice.problem
    policies = ["advice", *(rival.name for rival in rivals)]
    rows = [[f"Over {span(problem)}", *policies]]
    today = [advice.solution.weights, *(rival.weights for rival in rivals)]
    held = np.array(list(map(with_cash, today)))
    shown = held_in(advice, held)
    if with_weights and rivals and len(shown) <= _MOST_HELD:
        for name, place in shown.items():
            rows.append([f"In {name} today", *(f"{share:z.0%}" for share in held[:, place])])
    every = [_measures(advice, policy) for policy in policies]
    for name in [*_FIRST_ROWS, *_RANGE] if rivals else ["chance_of_fall"]:
        if all(name in each for each in every) and any(each[name].value for each in every):
            shown_figures = figures(problem, name, [each[name] for each in every])
            rows.append([titles(problem).get(name, name), *shown_figures])
    return rows
