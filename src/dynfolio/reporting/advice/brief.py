"""What a committee asks first: what the advice gains over its own policy, and what it risks."""

from collections.abc import Iterator, Sequence

import numpy as np

from dynfolio.advice.advice import Advice
from dynfolio.advice.allocation import held_in, with_cash
from dynfolio.advice.limits import is_allowed
from dynfolio.advice.side_questions import SideAnswers, Stress
from dynfolio.advice.wealth_advice import WealthAdvice
from dynfolio.core.arrays import Floats
from dynfolio.evaluation.fund_paths import FALL
from dynfolio.evaluation.measures import Measure, quantile
from dynfolio.evaluation.rivals import Rival
from dynfolio.problem.utilities import Shortfall
from dynfolio.reporting.advice import wealth_text
from dynfolio.reporting.advice.amounts import figures, span, target, titles, unit
from dynfolio.reporting.advice.side_sections import RULE
from dynfolio.reporting.advice.text import called
from dynfolio.reporting.render.outline import (
    Prose,
    link,
    strong,
)
from dynfolio.reporting.render.table import Rows

_FIRST_ROWS = ("chance_of_target", "mean_miss", "mean_of_worst", "chance_of_fall", "worst_year")
_RANGE = {
    "A bad end (1 in 20 is worse)": 0.05,
    "A middling end": 0.5,
    "A good end (1 in 20 is better)": 0.95,
}
_MOST_HELD = 5  # assets whose weights get a row
_CLEARLY_LESS = 0.95

RISKS_MEANING = (
    "A fall and a year's return are those of the investments alone, before any payout or flow. A "
    "fall may come at any date up to the horizon"
)


def in_brief(advice: Advice, rival: Rival, found: SideAnswers | None) -> list[Prose]:
    """Three short paragraphs, for a reader who goes no further."""
    moves = f"the {unit(advice.problem)}" if advice.problem.liability else "wealth"
    moves = moves if found and found.adopted and found.adopted.rule.uses_wealth else "the market"
    later = f"From here on, the mix moves with {moves} and the years: see the rule below"
    budget = advice.problem.budget
    today = f"The funded ratio is {budget.wealth / budget.units[0]:.0%} today"
    has_rule = found and found.adopted
    return [
        Prose(
            [
                today if advice.problem.liability else "",
                link(RULE, later, "the rule below") if has_rule else "",
            ]
        ),
        Prose([strong("What it gains:"), *_gains(advice, rival)]),
        Prose([strong("What could go wrong:"), *_dangers(advice, rival, found)]),
    ]


def _gains(advice: Advice, rival: Rival) -> Iterator[str]:
    problem = advice.problem
    other = called(advice, rival)
    if isinstance(advice, WealthAdvice):
        name = advice.headline
        ours, theirs = _both(advice, rival, name)
        title = titles(problem)[name]
        if name == "chance_of_target":
            is_real = problem.model.terms == "real" and problem.unit is None
            title = f"The chance of {target(problem)}" + ", in today's prices," * is_real
        yield f"{title} in {span(problem)} is {ours}, against {theirs} for {other}"
        if all("mean_miss" in advice.measures_by_policy[each] for each in ("advice", rival.name)):
            yield "A miss averages {}, against {}".format(*_both(advice, rival, "mean_miss"))
        all_told = wealth_text.extra_wealth(advice, rival)
        if _trades_chance_for_size(advice, rival):
            yield "The objective gives up some chance of the target to keep a miss small"
        yield all_told and f"All told, {all_told[0].lower()}{all_told[1:]}"
    else:
        expected = advice.expected
        gain = expected.gains[rival.name].expected_bp if expected else advice.gain_bp(rival)
        allowing = ", allowing for error in the fitted model" if expected else ""
        yield (
            f"The advice is worth {abs(gain) / 1e4:.2%} a year {'less' if gain < 0 else 'more'} "
            f"than {other}, as a sure return{allowing}"
        )
    if isinstance(advice, WealthAdvice) and _gives_up_the_top(advice, rival):
        good = _outcomes(advice, [rival], 0.95)
        yield "It gives up gains in good times: one future in 20 ends above {}, against {}".format(
            *good
        )
    if not is_allowed(problem, rival):
        yield f"The advice keeps to the limits, which {other} does not"


def _trades_chance_for_size(advice: WealthAdvice, rival: Rival) -> bool:
    if not isinstance(advice.problem.objective, Shortfall):
        return False
    return bool((rival.score.chance_of_target or 0) > (advice.score.chance_of_target or 0) + 0.01)


def _gives_up_the_top(advice: WealthAdvice, rival: Rival) -> bool:
    ours, theirs = (np.quantile(each.final_wealth, 0.95) for each in (advice.score, rival.score))
    return bool(ours < _CLEARLY_LESS * theirs)


def _dangers(advice: Advice, rival: Rival, found: SideAnswers | None) -> Iterator[str]:
    problem = advice.problem
    against = " against the liability" if problem.liability else ""
    ours, theirs = _both(advice, rival, "chance_of_fall")
    yield (
        f"The chance that the investments fall {FALL:.0%} from a peak{against} is {ours} "
        f"({theirs} for {called(advice, rival)})"
    )
    if "worst_year" in advice.risks["advice"]:
        yield "One year in 20 returns {} or worse ({})".format(*_both(advice, rival, "worst_year"))
    if not problem.spending and (problem.wealth or advice.trade_list):
        yield "One future in 20 ends at {} or less ({})".format(*_outcomes(advice, [rival], 0.05))
    if isinstance(advice, WealthAdvice) and found and found.stresses:
        yield _in_the_worst(advice, found.stresses)


def _in_the_worst(advice: WealthAdvice, stresses: Sequence[Stress]) -> str:
    name = advice.headline
    worst = min(stresses, key=lambda stress: stress.unchanged[name].value)
    title = titles(advice.problem)[name].removeprefix("The ").lower()
    title = "chance of the target" if name == "chance_of_target" else title
    pair = [each[name] for each in (worst.unchanged, worst.current) if each]
    ours, *theirs = figures(advice.problem, name, pair)
    beside = f" ({theirs[0]})" if theirs else ""
    return f"If {worst.condition}, the {title} is {ours}{beside}"


def _outcomes(advice: Advice, rivals: list[Rival], level: float) -> list[str]:
    """A quantile of final wealth, for the advice and the rivals."""
    policies = ["advice", *(rival.name for rival in rivals)]
    finals = [quantile(_final_wealth(advice, policy), level) for policy in policies]
    return figures(advice.problem, "wealth", finals)


def _measures(advice: Advice, policy: str) -> dict[str, Measure]:
    own = advice.measures_by_policy[policy] if isinstance(advice, WealthAdvice) else {}
    return own | advice.risks[policy]


def _final_wealth(advice: Advice, policy: str) -> Floats:
    """On all the paths of a score by wealth, so that every table has the same percentiles."""
    if not isinstance(advice, WealthAdvice):
        return advice.fund_paths[policy].wealth[-1]
    scores = {"advice": advice.score} | {rival.name: rival.score for rival in advice.rivals}
    return scores[policy].final_wealth


def _both(advice: Advice, rival: Rival, name: str) -> list[str]:
    pair = [_measures(advice, policy)[name] for policy in ("advice", rival.name)]
    return figures(advice.problem, name, pair)


def beside_the_current(advice: Advice, rivals: list[Rival]) -> Rows:
    """The few rows that decide, on the same paths."""
    problem = advice.problem
    policies = ["advice", *(rival.name for rival in rivals)]
    rows = [[f"Over {span(problem)}", *policies]]
    today = [advice.solution.weights, *(rival.weights for rival in rivals)]
    held = np.array(list(map(with_cash, today)))
    shown = held_in(advice, held)
    for name, place in shown.items() if rivals and len(shown) <= _MOST_HELD else ():
        rows.append([f"In {name} today", *(f"{share:z.0%}" for share in held[:, place])])
    every = [_measures(advice, policy) for policy in policies]
    for name in _FIRST_ROWS:
        if all(name in each for each in every) and any(each[name].value for each in every):
            rows.append(
                [titles(problem)[name], *figures(problem, name, [each[name] for each in every])]
            )
    for title, level in _RANGE.items() if rivals and not problem.spending else ():
        rows.append([title, *_outcomes(advice, rivals, level)])
    return rows
