"""The reasons for advice that is judged by final wealth, in the order in which its reader asks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from dynfolio.advice.side_questions import SideAnswers
from dynfolio.advice.wealth_advice import WealthAdvice
from dynfolio.evaluation.behaviour import wealth_map
from dynfolio.evaluation.measures import Measure
from dynfolio.problem.utilities import Goal, MeanVariance
from dynfolio.reporting.advice import brief, text, wealth_text
from dynfolio.reporting.advice.amounts import in_units, unit
from dynfolio.reporting.advice.other_markets import in_other_markets
from dynfolio.reporting.advice.over_time import year_by_year
from dynfolio.reporting.advice.side_sections import side_sections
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

_MOST_DRAWN = 3  # rivals
_RIVALS = (
    "A constant mix is rebalanced to the same weights every period. A glide path moves in a "
    "straight line from one mix to another, whatever happens. The best of each kind is found for "
    "this objective"
)


def reasons(
    advice: WealthAdvice, preface: Sequence[str], anchor: str, found: SideAnswers | None
) -> list[Outline]:
    """All the sections after the first. The warnings are at the `anchor`."""
    problem = advice.problem
    others = [caution for caution in advice.cautions if caution not in advice.remarks]
    portfolio = advice.trade_list.portfolio if advice.trade_list else None
    setting = [*preface, *text.setting(advice), *(portfolio.notes if portfolio else ())]
    return [
        _what_to_expect(advice),
        *side_sections(advice, found),
        section(
            "Against simpler policies",
            len(advice.rivals) > len(advice.compare) and page_only(_RIVALS),
            [wealth_text.extra_wealth(advice, rival) for rival in advice.rivals],
            wealth_text.rival_weights(advice),
            found and found.frontier and _frontier(advice, found),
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
    finals = {"advice": score.final_wealth}
    rivals = [*advice.stated, *(each for each in advice.rivals if each.name not in advice.compare)]
    finals |= {rival.name: rival.score.final_wealth for rival in rivals[:_MOST_DRAWN]}
    return section(
        "What to expect",
        lead(*wealth_text.answer(advice)),
        Prose([remark[0].upper() + remark[1:] for remark in advice.remarks], "warning"),
        wealth_text.comparison(advice),
        bullets(wealth_text.money(problem)),
        note(wealth_text.basis(score), brief.RISKS_MEANING),
        Chart(
            "final",
            partial(wealth_figures.distribution_figure, *in_units(problem, finals)),
            f"Final {unit(problem)} under the advice, beside that of its rivals.",
        ),
        year_by_year(advice),
    )


def _map(advice: WealthAdvice) -> Chart:
    def draw() -> Any:
        found = wealth_map(advice.solution.policy, advice.score.accounts, advice.score.seed)
        return wealth_figures.map_figure(found, unit(advice.problem))

    states = " The states of the market are at their medians." * bool(advice.problem.model.states)
    is_goal = isinstance(advice.problem.objective, Goal)
    hopeless = " Where the target is beyond hope, it takes the least." * is_goal
    return Chart(
        "map",
        draw,
        f"How much risk to take, by date and by {unit(advice.problem)}.{hopeless}{states}",
    )


def _frontier(advice: WealthAdvice, found: SideAnswers) -> Chart:
    objective: Any = advice.problem.objective
    risk, label = "sd", "standard deviation"
    if not isinstance(objective, MeanVariance):
        risk, label = "mean_of_worst", f"mean of the worst {100 * objective.level:g}% of futures"

    def point(own: dict[str, Measure]) -> tuple[float, float]:
        last = advice.problem.budget.units[-1]
        return own[risk].value / last, own["mean"].value / last

    def draw() -> Any:
        points = {name: point(own) for name, own in advice.measures_by_policy.items()}
        line = list(map(point, found.frontier))
        return wealth_figures.frontier_figure(line, points, label, unit(advice.problem))

    return Chart("frontier", draw, "The frontier: the highest mean that each level of risk allows.")
