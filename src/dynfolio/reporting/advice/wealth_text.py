"""Advice that is judged by final wealth, in the words of its objective."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dynfolio.advice.allocation import SLIVER, allocation, with_cash
from dynfolio.advice.wealth_advice import WealthAdvice
from dynfolio.core.arrays import Floats
from dynfolio.core.money import TYPED_DIGITS, short_money
from dynfolio.core.spelling import listed
from dynfolio.evaluation.measures import Measure, measures, quantile
from dynfolio.evaluation.rivals import Rival
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.market.real import assumed_inflation
from dynfolio.market.scenarios import ResampledHistory, Scenarios
from dynfolio.problem.flows import Flow, by_period
from dynfolio.problem.policy import GlidePath
from dynfolio.problem.problem import Problem
from dynfolio.problem.utilities import Goal, MeanVariance, Precommitted, Shortfall, Tail
from dynfolio.reporting.advice.amounts import (
    NONE,
    figure,
    figures,
    span,
    standard_error,
    target,
    titles,
)
from dynfolio.reporting.advice.text import called, turnover
from dynfolio.reporting.render.table import Rows, by_name

_PERCENTILES = {"5th percentile": 0.05, "Median": 0.5, "95th percentile": 0.95}
_ALWAYS = ("chance_of_target", "sure_wealth")  # any other row is left out if it is all zero
_NEGLIGIBLE = 0.0005  # a chance
_MOST_NAMED = 4  # flows


def answer(advice: WealthAdvice) -> list[str]:
    """What the policy achieves, in the objective's own terms."""
    problem = advice.problem
    objective = problem.objective
    said = {name: figure(problem, name, measure) for name, measure in advice.measures.items()}
    later = f"in {span(problem)}"
    has_a_mean = f"{'The funded ratio' if problem.liability else 'Wealth'} {later} has a mean of"
    lines = []
    if isinstance(objective, MeanVariance):
        lines.append(f"{has_a_mean} {said['mean']}, and a standard deviation of {said['sd']}")
    elif isinstance(objective, Tail):
        lines.append(
            f"{has_a_mean} {said['mean']}. In the worst {100 * objective.level:g}% of futures, its "
            f"mean is {said['mean_of_worst']}"
        )
    elif not isinstance(objective, Goal | Shortfall):
        kind = "funded ratio of " if problem.liability else ""
        lines.append(f"This policy is as good as a sure {kind}{said['sure_wealth']} {later}")
    if objective.reference_point is not None:
        lines.append(f"The chance of {target(problem)} {later} is {said['chance_of_target']}")
        if "mean_miss" in said:
            lines.append(f"When it is missed, it is missed by {said['mean_miss']} on average")
    if advice.measures.get("chance_of_running_out", (0,))[0] >= _NEGLIGIBLE:
        lines.append(f"The chance that the money runs out is {said['chance_of_running_out']}")
    return lines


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
        aim = advice.problem.budget.in_words(advice.score.yardstick.reference_point or 0, 3)
        yield f"It aims at {aim}, and moves to safety as wealth comes within sure reach of that"


def comparison(advice: WealthAdvice) -> Rows:
    """Any stated rivals come first."""
    rivals = sorted(advice.rivals, key=lambda rival: rival.name not in advice.compare)
    scores = {"advice": advice.score} | {rival.name: rival.score for rival in rivals}
    by_policy = {name: advice.measures_by_policy[name] | advice.risks[name] for name in scores}
    return side_by_side(advice.problem, by_policy, [each.final_wealth for each in scores.values()])


def side_by_side(
    problem: Problem, by_policy: dict[str, dict[str, Measure]], finals: Sequence[Floats]
) -> Rows:
    """Each measure, for the advice with its standard error, and for each rival."""
    _, *rivals = by_policy
    has_errors = math.isfinite(by_policy["advice"]["mean"].error)
    every = [
        found | {title: quantile(final, level) for title, level in _PERCENTILES.items()}
        for found, final in zip(by_policy.values(), finals, strict=True)
    ]
    rows = [[f"Over {span(problem)}", "advice", "standard error", *rivals]]
    for name, title in (titles(problem) | {title: title for title in _PERCENTILES}).items():
        if any(name in each and (each[name].value or name in _ALWAYS) for each in every):
            own, *rest = figures(problem, name, [each.get(name, NONE) for each in every], 1)
            rows.append([title, own, standard_error(problem, name, every[0].get(name)), *rest])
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


def extra_wealth(advice: WealthAdvice, rival: Rival) -> str:
    if not math.isfinite(advice.score.value):
        return ""
    return needed(advice.problem, called(advice, rival), advice.extra_wealth[rival.name])


def needed(problem: Problem, subject: str, extra: float) -> str:
    """What another policy would need today, to do as well as the advice."""
    budget = problem.budget
    amount = short_money(abs(extra), 2)
    share = f", or {abs(extra) / budget.wealth:.1%} of wealth," if budget.wealth else ""
    subject = subject[0].upper() + subject[1:]
    if extra == math.inf:
        return f"{subject} could not do as well with any amount of extra wealth"
    if abs(extra) <= SLIVER / 10 * budget.scale:
        return f"{subject} does as well as the advice"
    if extra < 0:
        return f"{subject} would do as well with {amount} less today{share.rstrip(',')}"
    return f"{subject} would need {amount} more today{share} to do as well"


def rival_weights(advice: WealthAdvice) -> Rows:
    if not advice.rivals:
        return []
    columns = {"advice today": advice.solution.weights}
    for rival in advice.rivals:
        last = rival.score.accounts.mean_weights[-1]
        if isinstance(rival.score.policy, GlidePath):
            columns |= {f"{rival.name} today": rival.weights, f"{rival.name} at the end": last}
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
    title = titles(advice.problem)[name]
    return [
        "Every figure here is net of trading costs, but the policy and its rivals do not plan for "
        "them: they trade as if trading were free",
        turnover(advice),
        f"Without costs: {title[0].lower()}{title[1:]}, {figure(advice.problem, name, measure, 1)}",
    ]


def money(problem: Problem) -> Iterator[str]:
    """What is there today, and what comes and goes."""
    budget = problem.budget
    if problem.wealth is not None:
        line = f"Wealth today is {short_money(budget.wealth, TYPED_DIGITS)}"
        if budget.invested_today != budget.wealth:
            line += f", and {short_money(budget.invested_today, 4)} after today's flow and payout"
        yield line
    yield from _liability(problem)
    if problem.flows:
        names = dict.fromkeys(flow.name for flow in problem.flows if isinstance(flow, Flow))
        per_year = problem.model.periods_per_year
        dated = [flow for flow in problem.flows if isinstance(flow, Flow)]
        each = [by_period((flow,), problem.horizon, per_year) for flow in dated] or [problem.flows]
        paid_in, paid_out = (
            short_money(np.clip(sign * np.array(each), 0, None).sum(), 4) for sign in (1, -1)
        )
        which = f" ({listed(list(names))})" if 0 < len(names) <= _MOST_NAMED else ""
        ways = {"pay in": paid_in, "take out": paid_out}
        moves = " and ".join(f"{way} {amount}" for way, amount in ways.items() if amount != "0")
        is_discounted = problem.liability and problem.liability.discount_rate is not None
        basis = ", before discounting" * bool(is_discounted)
        yield moves and f"Over the horizon, flows {moves}{which}{basis}"
    if problem.payout:
        yield f"The payout is {100 * problem.payout:g}% of wealth a year"
    if problem.smoothing:
        yield (
            f"In every figure the payout follows {problem.smoothing.in_words}, but the policy and "
            "its rivals were solved for the plain share"
        )
    if problem.relative_to is not None:
        yield f"All amounts are in units of an index of {_index(problem)}, which starts at 1"
    if assumed_inflation(problem.model) is not None:
        yield (
            f"All amounts are in today's prices, after inflation of "
            f"{100 * (assumed_inflation(problem.model) or 0):g}% a year"
        )


def _liability(problem: Problem) -> Iterator[str]:
    budget = problem.budget
    if problem.liability is None or budget.owed is None:
        return
    today, last = budget.owed[[0, -1]]
    yield (
        f"The liability is {short_money(today, 4)}, so the funded ratio today is "
        f"{budget.wealth / today:.0%}"
    )
    earns = f"The liability earns the return on {_index(problem)}"
    if problem.unit_series and isinstance(problem.model, Scenarios):
        earns += f", with {problem.model.annualised(problem.unit_series).in_words}"
    yield earns
    if last < today:
        yield f"Benefits worth {short_money(today - last)} today fall due before the horizon"
    rate = problem.liability.discount_rate
    if rate is not None:
        which = "Benefits and flows are" if problem.flows else "Benefits are"
        yield f"{which} projected in money, and discounted at {100 * rate:g}% a year"


def _index(problem: Problem) -> str:
    weights = problem.budget.index_mix
    if weights is None:
        return str(problem.unit_series)
    shares = zip([*problem.model.assets, "cash"], with_cash(weights), strict=True)
    return listed([f"{share:.0%} {name}" for name, share in shares if share >= SLIVER])
