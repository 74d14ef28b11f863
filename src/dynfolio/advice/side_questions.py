"""What takes further solves, and so is found only for a page or for the whole answer in JSON."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dynfolio.advice import sensitivity
from dynfolio.advice.advice import Advice
from dynfolio.advice.rule import Rule, constant_rule, rule_by_year, rule_for
from dynfolio.advice.sensitivity import Variation
from dynfolio.advice.wealth_advice import WealthAdvice
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioError
from dynfolio.estimation.expectations import weight_range
from dynfolio.estimation.provenance import posterior_of
from dynfolio.evaluation.measures import Measure, extra_wealth, measures, standing_of
from dynfolio.evaluation.sampled import rough_scoring_paths
from dynfolio.evaluation.score import Score, WealthScore, evaluate
from dynfolio.market.base import Market
from dynfolio.numerics.parallel import Task
from dynfolio.numerics.processes import process_map
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import DYNAMIC, Problem
from dynfolio.problem.utilities import MeanVariance
from dynfolio.solvers.grid.sgbm_grid import SGBMGrid
from dynfolio.solvers.solution import solve
from dynfolio.solvers.tilt.value_fit import MANY_ASSETS

LOWER_RETURN = 0.01  # a year, in the log of the mean
HIGHER_VOLATILITY = 1.2

_MOST_ALONE = 3  # assets whose returns are also lowered one at a time, since each takes a solve
_LEAST_HELD = 0.02  # on average, for that to matter
_STRESS_PATHS = 2**15
_COARSER = 0.5


class Stress(NamedTuple):
    """The advice in a worse market. Each policy has its measures by name, or else its `cer`."""

    name: str
    condition: str  # as it follows "if"
    weights: Floats  # (n,), today, if it is solved again. They are NaN if it cannot be.
    unchanged: dict[str, Measure]
    solved_again: dict[str, Measure]
    current: dict[str, Measure]  # those of any current policy


class Adopted(NamedTuple):
    """A rule, and what following it loses: in money today, or else in CER."""

    rule: Rule
    is_constant_mix: bool
    measures: dict[str, Measure]
    extra_wealth: float | None = None
    loss_bp: Measure | None = None


class SideAnswers(NamedTuple):
    stresses: Sequence[Stress]
    adopted: Adopted | None = None  # a policy that trades only once has no rule
    frontier: Sequence[dict[str, Measure]] = ()
    ranges: Floats | str = ""  # of today's weights (2, n), or why there are none
    by_gamma: Sequence[Variation] = ()
    by_slope: Sequence[Variation] = ()


def side_answers(advice: Advice, *others: Task) -> tuple[SideAnswers, list[Any]]:
    """They are found side by side with any other tasks, whose results come second."""
    problem = advice.problem
    single: dict[str, Task] = {"adopted": partial(_adopted, advice)}
    several: dict[str, list[Task]] = {}
    stressed: Any = _stressed_by_rate
    if isinstance(advice, WealthAdvice):
        single["frontier"] = lambda: advice.frontier
        stressed = _stressed_by_wealth
    else:
        single["ranges"] = partial(_ranges, advice)
        vary = partial(partial, sensitivity.vary, advice)
        several["by_gamma"] = list(map(vary, sensitivity.other_gammas(problem)))
        several["by_slope"] = list(map(vary, sensitivity.other_slopes(problem)))
    several["stresses"] = [partial(stressed, advice, *case) for case in _worse_markets(advice)]
    tasks = [*others, *single.values(), *(task for group in several.values() for task in group)]
    results = iter(process_map("Asking what if", tasks, advice.threads))
    own = [next(results) for _ in others]
    found = {name: next(results) for name in single}
    found |= {name: [next(results) for _ in group] for name, group in several.items()}
    return SideAnswers(**found), own


def _worse_markets(advice: Advice) -> list[tuple[tuple[str, str], Market]]:
    """Cash earns what it did. Power utility on many assets has enough other solves."""
    problem = advice.problem
    market = problem.model if problem.multiplier == 1 else problem.scaled_market
    n = market.n_assets
    lower = np.full(n, -LOWER_RETURN / market.periods_per_year)
    everything = "all returns lower", "all returns are one percentage point a year lower"
    shifts = {everything: lower} if n > 1 else {}
    places = [0] if n == 1 else []
    if n > 1 and (n < MANY_ASSETS or isinstance(advice, WealthAdvice)):
        held = np.abs(advice.mean_weights).mean(axis=0)
        largest = np.argsort(-held, kind="stable")[:_MOST_ALONE]
        places = [place for place in sorted(largest) if held[place] > _LEAST_HELD]
    for place in places:
        asset = market.assets[place]
        words = f"{asset} lower", f"the return on {asset} is one percentage point a year lower"
        shifts[words] = lower * np.eye(n)[place]
    stormy = "volatility higher", "volatility is a fifth higher"
    try:
        cases = [(words, market.stressed(shift, 1)) for words, shift in shifts.items()]
        return [*cases, (stormy, market.stressed(np.zeros(n), HIGHER_VOLATILITY))]
    except DynfolioError:  # a market of the user's own class
        return []


def _in(problem: Problem, market: Market) -> Problem:
    return problem.quietly(model=market, multiplier=1)


def _stressed_by_rate(advice: Advice, words: tuple[str, str], market: Market) -> Stress:
    found = sensitivity.vary(advice, _in(advice.problem, market))
    error = advice.score.cer_error
    unchanged, again = ({"cer": Measure(rate, error)} for rate in (found.cer_unchanged, found.cer))
    return Stress(*words, found.weights, unchanged, again, {})


def _stressed_by_wealth(advice: WealthAdvice, words: tuple[str, str], market: Market) -> Stress:
    def measured(problem: Problem, policy: PolicyLike) -> dict[str, Measure]:
        score = advice.score.of(policy, _in(problem, market))
        return measures(replace(score, n_paths=min(score.n_paths, _STRESS_PATHS)))

    problem = advice.problem
    rival = advice.current
    current = measured(rival.score.problem, rival.score.policy) if rival else {}
    unchanged = measured(problem, advice.solution.policy)
    method: Any = "constant-mix" if advice.unproven else advice.solution.policy.method
    if isinstance(method, SGBMGrid):
        method = method.refined_by(_COARSER)
    worse = _in(problem, market)
    if isinstance(problem.objective, MeanVariance):  # whose mean may be out of reach there
        worse = worse.quietly(objective=advice.score.yardstick)
    try:
        own = solve(worse, method, seed=advice.score.seed)
    except DynfolioError:
        return Stress(*words, math.nan * advice.solution.weights, unchanged, {}, current)
    return Stress(*words, own.weights, unchanged, measured(problem, own.policy), current)


def _adopted(advice: Advice) -> Adopted | None:
    """An average of weights that time the market can be worse than the best constant mix."""
    problem = advice.problem
    if problem.strategy != DYNAMIC:
        return None
    if isinstance(advice, WealthAdvice):
        rule = rule_for(problem, advice.solution.policy, advice.score.seed)
    else:
        rule = rule_by_year(problem, advice.mean_weights)
    try:
        score = _score_of(advice, rule)
        mix = advice.best_constant_mix
        is_beaten = mix is not None and _standing(mix.score) > _standing(score)
        if mix and is_beaten:
            rule = constant_rule(problem, mix.weights)
            score = _score_of(advice, rule)
    except DynfolioError:
        return None
    if isinstance(advice, WealthAdvice) and isinstance(score, WealthScore):
        return Adopted(rule, is_beaten, measures(score), extra_wealth(score, advice.score))
    error = math.hypot(score.cer_error, advice.score.cer_error)
    loss = Measure(1e4 * (advice.score.cer - score.cer), 1e4 * error)
    return Adopted(rule, is_beaten, {}, loss_bp=loss)


def _score_of(advice: Advice, rule: Rule) -> Score:
    if isinstance(advice, WealthAdvice):
        return advice.score.of(rule)
    problem = advice.problem
    return evaluate(problem, rule, n_paths=rough_scoring_paths(problem), seed=advice.score.seed)


def _standing(score: Score) -> float:
    return standing_of(score) if isinstance(score, WealthScore) else score.cer


def _ranges(advice: Advice) -> Floats | str:
    """The weights that other markets, as likely as the fitted one, would call for; or why not."""
    problem = advice.problem
    try:
        return weight_range(posterior_of(problem.gaussian), problem, advice.score.seed)
    except DynfolioError as error:
        return str(error)
