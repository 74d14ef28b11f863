"""The section on how the advice fares in the markets of `test_on`."""

from functools import partial

from dynfolio.advice.advice import Advice
from dynfolio.advice.out_of_market import OutOfMarket
from dynfolio.core.spelling import listed
from dynfolio.reporting.advice.amounts import in_units, unit
from dynfolio.reporting.render.outline import Chart, Outline, note, section
from dynfolio.reporting.render.wealth_figures import windows_figure

_WORST = 3  # windows that are named


def in_other_markets(advice: Advice) -> Outline:
    unchanged = "The same policy and rivals are followed there, and are not solved again"
    parts = [_one_market(place, test) for place, test in enumerate(advice.tests)]
    return section("In other markets", parts and note(unchanged), *parts)


def _one_market(place: int, test: OutOfMarket) -> Outline:
    from dynfolio.reporting.advice import wealth_text  # most advice does not need it

    problem = test.other.problem
    finals = {name: score.final_wealth for name, score in test.scores.items()}
    start = "" if problem.wealth is not None else ", from a wealth of 1"
    lines = [f"The market is {test.other.name}{start}"]
    table = wealth_text.side_by_side(problem, test.measures(), list(finals.values()))
    starts = test.other.starts
    if starts is None:
        return section("", lines, table)
    own = finals["advice"]
    budget = problem.budget
    worst = [f"{starts[each]} ({budget.in_words(own[each], 3)})" for each in own.argsort()[:_WORST]]
    about = [
        f"The advice ends lowest from the starts {listed(worst)}",
        "The windows overlap, so they are far fewer independent trials than they seem",
    ]
    draw = partial(windows_figure, starts, *in_units(problem, finals))
    caption = f"Final {unit(problem)}, by the period in which the window starts."
    chart = Chart(f"windows{place}", draw, caption)
    return section("", lines, table, about, chart)
