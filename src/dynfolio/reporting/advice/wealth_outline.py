"""The reasons for advice that is judged by final wealth, in the order in which its reader asks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from dynfolio.advice.wealth_advice import WealthAdvice
from dynfolio.evaluation.behaviour import wealth_map
from dynfolio.evaluation.measures import Measure
from dynfolio.problem.utilities import Goal, MeanVariance, Precommitted
from dynfolio.reporting.advice import text, wealth_text
from dynfolio.reporting.advice.other_markets import in_other_markets
from dynfolio.reporting.render import wealth_figures
from dynfolio.reporting.render.outline import (
    Chart,
    Outline,
    Prose,
    bullets,
    folded,
    lead,
    note,
    page_only,
    section,
    warned,
)
from dynfolio.reporting.render.plain_words import in_plain_words

_RIVALS = (
    "A constant mix is rebalanced to the same weights every period. A glide path moves in a "
    "straight line from one mix to another, whatever happens. Each is the best of its kind for "
    "this objective"
)


def reasons(advice: WealthAdvice, preface: Sequence[str], anchor: str) -> list[Outline]:
    """All the sections after the first. The warnings are at the `anchor`."""
    problem = advice.problem
    others = [caution for caution in advice.cautions if caution not in advice.remarks]
    portfolio = advice.trade_list.portfolio if advice.trade_list else None
    setting = [*preface, *text.setting(advice), *(portfolio.notes if portfolio else ())]
    return [
        _what_to_expect(advice),
        section(
            "Against simpler policies",
            advice.rivals and page_only(_RIVALS),
            list(wealth_text.extra_wealth(advice)),
            wealth_text.rival_weights(advice),
            isinstance(problem.objective, Precommitted) and _frontier(advice),
        ),
        section(
            "The policy",
            list(wealth_text.about_the_objective(advice)),
            [*text.views(advice), text.binding(advice)],
            text.limits(advice),
            wealth_text.costs(advice),
            _map(advice),
        ),
        in_other_markets(advice),
        section(
            "How sure this is",
            warned(in_plain_words(others)),
            wealth_text.optimality(advice),
            "The market is taken as true, and there are no taxes",
            anchor=anchor,
        ),
        section(
            "Method and inputs",
            bullets(problem.model.notes),
            folded("What was solved, and how", bullets(setting)),
        ),
    ]


def _what_to_expect(advice: WealthAdvice) -> Outline:
    problem = advice.problem
    score = advice.score
    target = problem.objective.reference_point
    unit = wealth_text.unit(problem)
    finals = {"advice": score.final_wealth}
    finals |= {rival.name: rival.score.final_wealth for rival in advice.rivals}
    years = np.linspace(0, problem.years, problem.decisions + 1)
    return section(
        "What to expect",
        lead(*wealth_text.answer(advice)),
        Prose([remark[0].upper() + remark[1:] for remark in advice.remarks], "warning"),
        wealth_text.comparison(advice),
        note(
            *wealth_text.money(problem),
            wealth_text.basis(score),
        ),
        Chart(
            "final",
            partial(wealth_figures.distribution_figure, finals, target, unit),
            "Final wealth under the advice, beside that of its rivals.",
        ),
        Chart(
            "wealth",
            partial(wealth_figures.fan_figure, years, score.accounts.wealth, target, unit),
            "Wealth over the years, before each date's flow. Nine in ten simulated futures lie in "
            "the pale range, and half in the dark one.",
        ),
    )


def _map(advice: WealthAdvice) -> Chart:
    def draw() -> Any:
        found = wealth_map(advice.solution.policy, advice.score.accounts, advice.score.seed)
        return wealth_figures.map_figure(found, wealth_text.unit(advice.problem))

    states = " The states of the market are at their medians." * bool(advice.problem.model.states)
    is_goal = isinstance(advice.problem.objective, Goal)
    hopeless = " Where the target is beyond hope, it takes the least." * is_goal
    return Chart("map", draw, f"How much risk to take, by date and by wealth.{hopeless}{states}")


def _frontier(advice: WealthAdvice) -> Chart:
    objective: Any = advice.problem.objective
    risk, label = "sd", "standard deviation of final wealth"
    if not isinstance(objective, MeanVariance):
        risk, label = "mean_of_worst", f"mean of the worst {100 * objective.level:g}% of futures"

    def point(found: dict[str, Measure]) -> tuple[float, float]:
        return found[risk].value, found["mean"].value

    def draw() -> Any:
        points = {name: point(found) for name, found in advice.measures_by_policy.items()}
        return wealth_figures.frontier_figure(list(map(point, advice.frontier)), points, label)

    return Chart("frontier", draw, "The frontier: the highest mean that each level of risk allows.")
