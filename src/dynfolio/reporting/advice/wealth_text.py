"""Advice that is judged by final wealth, in the words of its objective."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dynfolio.advice.allocation import allocation, with_cash
from dynfolio.advice.wealth_advice import WealthAdvice
from dynfolio.core.arrays import Floats
from dynfolio.core.money import short_money
from dynfolio.core.spelling import listed
from dynfolio.evaluation.measures import Measure, measures
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.market.scenarios import ResampledHistory, Scenarios
from dynfolio.problem.budget import by_period
from dynfolio.problem.flows import Flow
from dynfolio.problem.problem import Problem
from dynfolio.problem.utilities import Goal, MeanVariance, Precommitted, Shortfall, Tail
from dynfolio.reporting.render.table import Rows, by_name

_COUNTS = "zero one two three four five six seven eight nine ten eleven twelve"
_CHANCES = ("chance_of_target", "chance_of_running_out")
_TYPED_DIGITS = 6
_MOST_DIGITS = 4
_MOST_NAMED = 4  # flows
_SLIVER = 0.005  # of wealth, which rounds to 0%


def span(problem: Problem) -> str:
    """As in "ten years"."""
    words = dict(enumerate(_COUNTS.split()))
    count = words.get(problem.years, f"{problem.years:.3g}")  # type: ignore[call-overload]
    return f"{count} {'year' if problem.years == 1 else 'years'}"


def unit(problem: Problem) -> str:
    """What the amounts are."""
    if problem.relative_to is not None:
        return "indexed wealth"
    return "real wealth" if problem.model.terms == "real" else "wealth"


def answer(advice: WealthAdvice) -> list[str]:
    """What the policy achieves, in the objective's own terms."""
    problem = advice.problem
    objective = problem.objective
    said = {name: figure(name, measure) for name, measure in advice.measures.items()}
    later = f"in {span(problem)}"
    lines = []
    if isinstance(objective, MeanVariance):
        lines.append(
            f"Wealth {later} has a mean of {said['mean']}, and a standard deviation of {said['sd']}"
        )
    elif isinstance(objective, Tail):
        lines.append(
            f"Wealth {later} has a mean of {said['mean']}. In the worst "
            f"{100 * objective.level:g}% of futures, its mean is {said['mean_of_worst']}"
        )
    elif not isinstance(objective, Goal | Shortfall):
        lines.append(f"This policy is as good as a sure {said['sure_wealth']} {later}")
    if objective.reference_point is not None:
        target = short_money(objective.reference_point, _TYPED_DIGITS)
        lines.append(f"The chance of {target} {later} is {said['chance_of_target']}")
        if "mean_miss" in said:
            lines.append(f"When it is missed, it is missed by {said['mean_miss']} on average")
    if advice.measures.get("chance_of_running_out", (0,))[0]:
        lines.append(f"The chance that the money runs out is {said['chance_of_running_out']}")
    return lines


def figure(name: str, measure: Measure, more_digits: int = 0) -> str:
    """Rounded to about what its error supports. Only certainty is shown as 0% or 100%."""
    value, error = measure
    if not math.isfinite(value):
        return "none"
    if name not in _CHANCES:
        is_sampled = error > 0 and value != 0
        supported = (
            math.floor(math.log10(abs(value))) - round(math.log10(error)) if is_sampled else 3
        )
        return short_money(value, min(max(supported, 2) + more_digits, _MOST_DIGITS))
    is_extreme = 0 < min(value, 1 - value) < 0.015
    if 0 < min(value, 1 - value) < 0.0005:
        return "under 0.1%" if value < 0.5 else "over 99.9%"
    return f"{value:.{max(int(is_extreme), more_digits)}%}"


def about_the_objective(advice: WealthAdvice) -> Iterator[str]:
    objective = advice.problem.objective
    if isinstance(objective, Goal):
        yield (
            "A goal counts a large miss as no worse than a small one, so this policy takes more "
            "risk when it is behind; if the size of a miss matters, use the objective shortfall"
        )
    if isinstance(objective, Shortfall) and objective.power > 1:
        yield (
            "A large miss counts for much more than a small one, and nothing is gained above the "
            "target, so this policy gives up some chance of the target to keep any miss small"
        )
    if isinstance(objective, Precommitted):
        yield "This is a plan to make today and keep to, since solving again later gives another"
    if isinstance(objective, MeanVariance):
        aim = short_money(advice.score.yardstick.reference_point or 0)
        yield f"It aims at {aim}, and moves to safety as wealth comes within sure reach of that"


def comparison(advice: WealthAdvice) -> Rows:
    scores = [advice.score, *(rival.score for rival in advice.rivals)]
    return side_by_side(
        advice.problem, advice.measures_by_policy, [each.final_wealth for each in scores]
    )


def side_by_side(
    problem: Problem, by_policy: dict[str, dict[str, Measure]], finals: Sequence[Floats]
) -> Rows:
    """Each measure, for the advice with its standard error, and for each rival."""
    _, *rivals = by_policy
    every = by_policy.values()
    rows = [["At the horizon", "advice", "standard error", *rivals]]
    for name, title in _titles(problem).items():
        if any(name in each for each in every):
            own, *rest = (figure(name, each[name], 1) if name in each else "" for each in every)
            rows.append([title, own, _error(name, by_policy["advice"].get(name)), *rest])
    for title, level in [("5th percentile", 5), ("Median", 50), ("95th percentile", 95)]:
        own, *rest = (short_money(np.percentile(final, level)) for final in finals)
        rows.append([title, own, "", *rest])
    has_errors = any(row[2] for row in rows[1:])
    return rows if has_errors else [[*row[:2], *row[3:]] for row in rows]


def basis(score: WealthScore) -> str:
    """Which paths the figures are from."""
    market = score.problem.model
    count = f"{score.n_paths:,}"
    if isinstance(market, Scenarios):
        return (
            f"These figures are from {count} of the {market.n_scenarios:,} scenarios, which were "
            "held out: no policy here was fitted to them"
        )
    if isinstance(market, ResampledHistory):
        return (
            f"These figures are from {count} resampled paths, which start anywhere in the history. "
            "The policy has seen every period in them, so they are not out of sample, as a "
            "back-test is"
        )
    return (
        f"These figures are from {count} simulated futures, which are the same for every policy, "
        "and which none was fitted to"
    )


def _titles(problem: Problem) -> dict[str, str]:
    objective: Any = problem.objective
    target = short_money(objective.reference_point or 0, _TYPED_DIGITS)
    return {
        "sure_wealth": "The sure amount that is as good",
        "chance_of_target": f"Chance of {target} or more",
        "mean_miss": "Mean miss, when it is missed",
        "mean_of_worst": f"Mean of the worst {100 * getattr(objective, 'level', 0):g}%",
        "chance_of_running_out": "Chance of running out",
        "mean": f"Mean {unit(problem)}",
        "sd": "Standard deviation",
    }


def _error(name: str, measure: Measure | None) -> str:
    if measure is None or not math.isfinite(measure.error):
        return ""
    if name in _CHANCES:
        return f"{measure.error:.2%}"
    return short_money(measure.error if measure.error > 1e-9 * abs(measure.value) else 0, 2)


def extra_wealth(advice: WealthAdvice) -> Iterator[str]:
    wealth = advice.problem.budget.wealth
    is_rated = math.isfinite(advice.score.value)
    for name, extra in advice.extra_wealth.items() if is_rated else ():
        share = f", or {extra / wealth:.1%} of wealth," if wealth else ""
        if extra == math.inf:
            yield f"No amount of extra wealth would let the best {name} do as well"
        elif extra > _SLIVER / 10 * advice.problem.budget.scale:
            amount = short_money(extra, 2)
            yield f"The best {name} would need {amount} more today{share} to do as well"
        else:
            yield f"The best {name} does as well as the advice"


def rival_weights(advice: WealthAdvice) -> Rows:
    if not advice.rivals:
        return []
    columns = {"advice today": advice.solution.weights}
    for rival in advice.rivals:
        last = rival.score.accounts.mean_weights[-1]
        if rival.name == "glide path":
            columns |= {"glide path today": rival.weights, "at its last date": last}
        else:
            columns[rival.name] = rival.weights
    shares = {title: with_cash(weights) for title, weights in columns.items()}
    rows = by_name("Weights", allocation(advice).names, shares, "z.0%")
    return [row for row in rows if set(row[1:]) != {"0%"}]


def optimality(advice: WealthAdvice) -> list[str]:
    lines = [f"There is no bound on the optimum: {advice.certificate.reason}"]
    finer = advice.finer
    if finer is None:
        return lines
    name, own = next(iter(advice.measures.items()))
    if isinstance(advice.problem.objective, Goal):
        gain, error = (100 * each for each in finer.gain)
        change = f"the chance by {gain:+z.2f} points (standard error {error:.2f})"
    elif name == "sure_wealth":
        moved = measures(finer.score)[name].value - own.value
        change = f"the sure amount by {moved / (own.value or 1):+z.3%}"
    else:
        size = abs(advice.score.value) or 1.0
        gain, error = (each / size for each in finer.gain)
        change = f"expected utility by {gain:+z.2%} of its size (standard error {error:.2%})"
    moved = np.abs(finer.weights - advice.solution.weights).max()
    is_finer = finer.score.policy.method.name == advice.solution.policy.method.name  # type: ignore[attr-defined]
    subject = "A finer solve" if is_finer else "Solving by sgbm-grid"
    return [
        *lines,
        f"{subject} changes {change}, and no weight today by more than {max(moved, 0.001):.1%}",
    ]


def costs(advice: WealthAdvice) -> list[str]:
    free = advice.without_costs
    if not isinstance(free, WealthAdvice):
        return []
    name, measure = next(iter(free.measures.items()))
    title = _titles(advice.problem)[name]
    traded, paid = advice.turnover
    return [
        "Every figure here is net of trading costs, but the policy and its rivals do not plan for "
        "them: they trade as if trading were free",
        f"Expected turnover, purchases plus sales, is {traded:.1%} of wealth a year, which costs "
        f"{1e4 * paid:.1f} bp a year",
        f"Without costs: {title[0].lower()}{title[1:]}, {figure(name, measure, 1)}",
    ]


def money(problem: Problem) -> Iterator[str]:
    """What is there today, and what comes and goes."""
    budget = problem.budget
    if problem.wealth is not None:
        line = f"Wealth today is {short_money(budget.wealth, _TYPED_DIGITS)}"
        if budget.invested_today != budget.wealth:
            line += f", and {short_money(budget.invested_today, 4)} after today's flow and payout"
        yield line
    if budget.flows.any():
        names = dict.fromkeys(flow.name for flow in problem.flows if isinstance(flow, Flow))
        per_year = problem.model.periods_per_year
        dated = [flow for flow in problem.flows if isinstance(flow, Flow)]
        each = [by_period((flow,), problem.horizon, per_year) for flow in dated] or [budget.flows]
        paid_in, paid_out = (
            short_money(np.clip(sign * np.array(each), 0, None).sum(), 4) for sign in (1, -1)
        )
        which = f" ({listed(list(names))})" if 0 < len(names) <= _MOST_NAMED else ""
        yield f"Over the horizon, flows pay in {paid_in} and take out {paid_out}{which}"
    if problem.payout:
        yield f"The payout is {100 * problem.payout:g}% of wealth a year"
    if problem.unit_series:
        yield f"All amounts are in units of the index of {problem.unit_series}, which starts at 1"
    if budget.index_mix is not None:
        shares = zip([*problem.model.assets, "cash"], with_cash(budget.index_mix), strict=True)
        mix = listed([f"{share:.0%} {name}" for name, share in shares if share >= _SLIVER])
        yield f"All amounts are in units of an index of {mix}, which starts at 1"
