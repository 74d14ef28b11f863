"""A measure in words: money, a chance or a funded ratio, with no more digits than are known."""

import math
from collections.abc import Mapping, Sequence

from dynfolio.core.arrays import Floats
from dynfolio.core.money import rough_decimals, short_money, supported_decimals
from dynfolio.evaluation.fund_paths import FALL
from dynfolio.evaluation.measures import Measure
from dynfolio.problem.problem import Problem
from dynfolio.reporting.render.wealth_figures import FUNDED_RATIO

NONE = Measure(math.nan, math.nan)  # of a policy that lacks the measure

_COUNTS = "zero one two three four five six seven eight nine ten eleven twelve"
_RETURNS = ("worst_year", "cer")
_DIFFERENCES = ("mean_miss", "sd")  # between funded ratios, these are in points
_DIGITS = 3
_VERY_SURE = 1e-3  # of itself: with a smaller error, an amount gets one more digit
_RARE = 0.015  # a chance that keeps a decimal even in a sentence
_TOO_RARE = 0.0005


def span(problem: Problem) -> str:
    """As in "ten years"."""
    words = dict(enumerate(_COUNTS.split()))
    count = words.get(problem.years, f"{problem.years:.3g}")  # type: ignore[call-overload]
    return f"{count} {'year' if problem.years == 1 else 'years'}"


def unit(problem: Problem) -> str:
    """What the amounts are."""
    if problem.liability:
        return FUNDED_RATIO
    if problem.relative_to is not None:
        return "indexed wealth"
    return "real wealth" if problem.model.terms == "real" else "wealth"


def target(problem: Problem) -> str:
    return problem.budget.in_words(problem.objective.reference_point or 0)


def in_units(
    problem: Problem, finals: Mapping[str, Floats]
) -> tuple[dict[str, Floats], float | None, str]:
    """As a chart takes them: final amounts by policy, any target, and what they are."""
    last = problem.budget.units[-1]
    aim = problem.objective.reference_point
    return {name: final / last for name, final in finals.items()}, aim and aim / last, unit(problem)


def titles(problem: Problem) -> dict[str, str]:
    """Of the measures, in the order of a table's rows."""
    level = 100 * getattr(problem.objective, "level", 0)
    against = " against the liability" if problem.liability else ""
    return {
        "sure_wealth": f"The sure {FUNDED_RATIO if against else 'amount'} that is as good",
        "chance_of_target": f"Chance of {target(problem)} or more",
        "mean_miss": "Mean miss, when it is missed",
        "mean_of_worst": f"Mean of the worst {level:g}%",
        "chance_of_running_out": "Chance of running out",
        "chance_of_fall": f"Chance of a {FALL:.0%} fall from a peak{against}",
        "worst_year": f"A bad year{against} (1 in 20 is worse)",
        "mean": f"Mean {unit(problem)}",
        "sd": "Standard deviation",
    }


def figure(problem: Problem, name: str, measure: Measure, decimals: int = 0) -> str:
    """A percentage has at most so many decimals. Only certainty is shown as 0% or 100%."""
    value, error = measure
    if not math.isfinite(value):
        return "none"
    if name.startswith("chance"):
        rarer = min(value, 1 - value)
        if 0 < rarer < _TOO_RARE:
            return "under 0.1%" if value < 0.5 else "over 99.9%"
        return f"{value:.1%}" if 0 < rarer < _RARE else f"{_percent(measure, decimals)}%"
    if name in _RETURNS:
        return f"{_percent(measure, max(decimals, 1), '+')}%"
    if problem.liability:
        owed = problem.budget.units[-1]
        percent = _percent(Measure(value / owed, error / owed), decimals)
        return f"{percent} points" if name in _DIFFERENCES else f"{percent}%"
    digits = _DIGITS + (error < _VERY_SURE * abs(value))
    whole = math.floor(math.log10(abs(value) or 1)) + 1
    supported = whole + supported_decimals(value, error, digits - whole)
    return short_money(value, max(supported, 2))


def figures(problem: Problem, name: str, row: Sequence[Measure], decimals: int = 0) -> list[str]:
    """Of one measure for several policies. Percentages all have the digits of the least sure."""
    if not (_is_share(name) or problem.liability):
        return [figure(problem, name, each, decimals) for each in row]
    error = max((each.error for each in row if math.isfinite(each.error)), default=math.nan)
    return [figure(problem, name, Measure(each.value, error), decimals) for each in row]


def standard_error(problem: Problem, name: str, measure: Measure | None) -> str:
    if measure is None or not math.isfinite(measure.error):
        return ""
    error = measure.error if measure.error > 1e-9 * abs(measure.value) else 0.0
    is_share = _is_share(name)
    if not (is_share or problem.liability):
        return short_money(error, 1)
    points = 100 * error / (1 if is_share else problem.budget.units[-1])
    return f"{points:.{max(rough_decimals(points, 1), 0)}f}%"


def _is_share(name: str) -> bool:
    return name.startswith("chance") or name in _RETURNS


def _percent(share: Measure, most_decimals: int, sign: str = "") -> str:
    value, error = (100 * each for each in share)
    return f"{value:{sign}z,.{max(supported_decimals(value, error, most_decimals), 0)}f}"
