"""Make the advice: first what to do today, and then its scores and rivals, side by side."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dynfolio.advice.advice import Advice
from dynfolio.advice.out_of_market import other_markets
from dynfolio.advice.trade_list import TradeList, after_todays_flows, check_portfolio, trade_list
from dynfolio.core import checks, limits
from dynfolio.core.errors import DynfolioWarning, NumericalError, blaming
from dynfolio.evaluation.bound import without_costs
from dynfolio.evaluation.rivals import PendingRival, Rival, pending_rivals, wealth_rivals
from dynfolio.evaluation.sampled import advice_scoring_paths
from dynfolio.evaluation.score import (
    WealthScore,
    is_scored_by_wealth,
    unread_score,
    warn_of_disagreement,
)
from dynfolio.market.base import Market
from dynfolio.numerics.processes import process_map
from dynfolio.problem.adapters import first_weights
from dynfolio.problem.mixes import allowing, stated_policies
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.portfolio import Portfolio
from dynfolio.problem.problem import DYNAMIC
from dynfolio.solvers.baselines import myopic
from dynfolio.solvers.choosing import is_own
from dynfolio.solvers.solution import Solution
from dynfolio.solvers.tilt.sgbm_tilt import SGBMTilt
from dynfolio.solvers.tilt.value_fit import MANY_ASSETS


def advise(
    solution: Solution,
    seed: int = 0,
    with_rivals: bool = True,
    portfolio: Portfolio | None = None,
    threads: int = 1,
    test_on: Market | Sequence[Market] = (),
    compare: Mapping[str, Any] | None = None,
) -> Advice:
    """Score a solution against simple rivals, and bound how far it is from the optimum.

    Parameters
    ----------
    solution
        What `solve` returned.
    seed
        Seeds the fresh paths, which all the policies share.
    with_rivals
        Whether to find and score the rivals, which takes most of the time.
    portfolio
        What is held in money, from `load_portfolio`. The advice then has a `trade_list`.
    threads
        How many cores to use, for the rivals and for a report. No number depends on it.
    test_on
        Other markets in which to score the same policy and rivals. Assets and states are matched by
        name. The advice then has `tests`.
    compare
        More rivals by name: each a fixed mix such as `{"stocks": 0.7}`, a mapping from years to
        mixes, or a policy. The first is taken as what the fund does now.

    Returns
    -------
    Advice
        Its `to_dict()` is what `dynfolio solve --json` prints.

    Warns
    -----
    DynfolioWarning
        If a rival beats the policy, which is then not the optimum.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> advice = dynfolio.advise(dynfolio.solve(problem))
    >>> round(advice.score.cer, 4)
    0.0706
    >>> all(advice.gain_bp(rival) > 0 for rival in advice.rivals)
    True
    """
    others = other_markets(solution.policy.problem, test_on, seed)
    stated = stated_policies(solution.policy.problem, compare)
    first = first_advice(solution, seed, portfolio, threads)
    return completed(replace(first, test_on=others, compare=stated), with_rivals)


def first_advice(
    solution: Solution, seed: int = 0, portfolio: Portfolio | None = None, threads: int = 1
) -> Advice:
    """What to do today, which is known at once. It has no rivals, and nothing is scored yet."""
    problem = solution.policy.problem
    threads = checks.integer("threads", threads, 1, limits.THREADS)
    if is_own(solution.policy.method):  # it was not written to be called from several at once
        threads = 1
    if is_scored_by_wealth(problem, solution.policy):
        return replace(_by_wealth(solution, seed, portfolio), threads=threads)
    orders = _orders(solution, portfolio)
    score = unread_score(solution, advice_scoring_paths(problem), seed)
    if problem.costs:
        free = first_advice(without_costs(solution), seed)
        return Advice(solution, score, [], free.hedging_demand, free, orders, threads)
    hedges = solution.weights - myopic(problem)(0, problem.start[None])[0]
    return Advice(solution, score, [], hedges, None, orders, threads)


def _by_wealth(solution: Solution, seed: int, portfolio: Portfolio | None) -> Advice:
    """No method plans for costs here, so without them the policy is the same."""
    from dynfolio.advice.wealth_advice import WealthAdvice, proven  # most problems do not need it

    problem = solution.policy.problem
    solution, score, rivals, unproven = proven(solution, seed)
    no_hedges = np.zeros(problem.model.n_assets)
    free = None
    if problem.costs:
        free_score = score.of(solution.policy, problem.quietly(costs=None))
        free = WealthAdvice(solution, free_score, [], no_hedges)
    orders = _orders(solution, portfolio)
    return WealthAdvice(solution, score, rivals, no_hedges, free, orders, unproven=unproven)


def _orders(solution: Solution, portfolio: Portfolio | None) -> TradeList | None:
    if portfolio is None:
        return None
    problem = solution.policy.problem
    check_portfolio(problem, portfolio)
    portfolio = after_todays_flows(problem, portfolio)
    return trade_list(problem, solution.weights, solution.spending or 0.0, portfolio)


def completed(first: Advice, with_rivals: bool) -> Advice:
    """That advice once it is scored, beside any rivals."""
    if isinstance(first.score, WealthScore):
        _ = first.score.value  # a faulty policy should fail here
        can_race = with_rivals and not first.problem.region.allows_ruin
        found = (first.rivals or wealth_rivals(first.score)) if can_race else []
    else:
        found = _rivals(first, with_rivals)
    # A stated name stays, and so a built-in rival of that name takes another.
    found = [
        rival._replace(name=f"best {rival.name}") if rival.name in first.compare else rival
        for rival in found
    ]
    stated = (_stated_rival(first, *each) for each in first.compare.items())
    advice = replace(first, rivals=[*found, *filter(None, stated)])
    warn_of_disagreement(advice.score)
    for defeat in advice.defeats():
        warnings.warn(defeat, DynfolioWarning, stacklevel=3)
    return advice


def _stated_rival(first: Advice, name: str, policy: PolicyLike) -> Rival | None:
    """It is scored even if it breaks the constraints, as what a fund does now may."""
    problem = allowing(first.problem, policy)
    with blaming(f"compare: {name!r}"):
        if isinstance(first.score, WealthScore):
            return Rival(name, first_weights(problem, policy), first.score.of(policy, problem))
        return PendingRival(name, problem, lambda _: policy).scored(first.score.seed)


def _rivals(first: Advice, with_rivals: bool) -> list[Rival]:
    """The advice itself is scored meanwhile."""
    problem = first.problem
    pending = _pending(first.solution) if with_rivals else []
    tasks = [partial(_rival_or_error, rival, first.score.seed) for rival in pending]
    repays_forks = problem.costs is not None or problem.model.n_assets >= MANY_ASSETS
    processes = first.threads if repays_forks else 1
    found = process_map("Scoring the rivals", tasks, processes, meanwhile=partial(_score, first))
    errors = [each for each in found if isinstance(each, NumericalError)]
    if errors:
        _warn_of_no_rivals(errors[0])
    return [] if errors else list(filter(None, found))


def _score(advice: Advice) -> None:
    """A faulty policy should fail here, and not at some later read."""
    for each in filter(None, (advice, advice.without_costs)):
        _ = each.score.cer


def _pending(solution: Solution) -> list[PendingRival]:
    """The rival that ignores costs is part of the solution, if that is as good as the default."""
    policy = solution.policy
    problem = policy.problem
    default = SGBMTilt()
    n_paths = solution.paths.n_paths if solution.paths else 0
    is_as_good = policy.method == default and n_paths >= default.default_paths(problem)
    free = policy.ignoring_costs() if is_as_good and problem.strategy == DYNAMIC else None
    try:
        return pending_rivals(problem, free)
    except NumericalError as error:
        _warn_of_no_rivals(error)
        return []


def _rival_or_error(rival: PendingRival, seed: int) -> Rival | NumericalError | None:
    try:
        return rival.scored(seed)
    except NumericalError as error:
        return error


def _warn_of_no_rivals(error: NumericalError) -> None:
    warnings.warn(f"the rivals are left out: {error}", DynfolioWarning, stacklevel=5)
