"""The simple policies that a dynamic one has to beat."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dynfolio.core import checks, progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError
from dynfolio.core.investor.constraints import Constraints
from dynfolio.core.investor.holdings import Ledger
from dynfolio.core.investor.policy import ConstantMix, Policy, first_weights
from dynfolio.core.investor.problem import BUY_AND_HOLD, DYNAMIC, Problem
from dynfolio.core.market import dynamics
from dynfolio.core.market.dynamics import compounded
from dynfolio.evaluation.sampled import rough_scoring_paths
from dynfolio.evaluation.score import Score, evaluate
from dynfolio.methods.base import FittedPolicy
from dynfolio.methods.solve import solve
from dynfolio.methods.trading_policy import TradingPolicy
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.numerics.maximising.smooth_search import maximise_net_of_costs, maximise_smooth
from dynfolio.numerics.quadrature import return_rule
from dynfolio.numerics.simulation import Stream, simulate
from dynfolio.tilting.bellman import BellmanOperator
from dynfolio.tilting.trades.trading import without_holding_value
from dynfolio.tilting.value_fit import MANY_ASSETS, fit_value_function


class Rival(NamedTuple):
    name: str
    weights: Floats  # at t = 0
    score: Score


@dataclass(frozen=True)
class Stationary:
    """A one-period policy, followed at every date."""

    one_period: Policy

    def __call__(self, t: int, states: Floats, holdings: Floats | None = None) -> Floats:
        return self.one_period(0, states)


def cash(problem: Problem) -> Policy:
    """Hold nothing risky."""
    return ConstantMix(np.zeros(problem.model.n_assets))


def myopic(problem: Problem) -> Policy:
    """At each date, the best weights for the next period alone, whatever they cost to reach."""
    short = replace(problem, horizon=1, strategy=DYNAMIC, spending=None, costs=None)
    return Stationary(solve(short).policy)


def buy_and_hold(problem: Problem) -> Policy:
    """The best weights to buy at t = 0 and leave. Score it with `strategy="buy-and-hold"`."""
    return solve(replace(problem, strategy=BUY_AND_HOLD)).policy


def constant_mix(problem: Problem) -> Policy:
    """The best weights to rebalance to at every date, whatever the state, net of any costs."""
    problem = replace(problem, strategy=DYNAMIC)
    n, k = problem.model.n_assets, problem.model.n_states
    bellman = BellmanOperator(problem, return_rule(problem))
    # A constant mix's value is nearly one quadratic, so it needs few paths. With many assets, each
    # step of the search values many mixes.
    bundles, each = (1, 4) if n >= MANY_ASSETS and not problem.costs else (4, 16)
    pilot = simulate(problem, each * bundles * monomial_count(k, 2), stream=Stream.PILOT)

    def value(weights: Floats) -> float:
        if problem.costs is None:
            return fit_value_function(bellman, pilot, bundles, ConstantMix(weights)).value
        # The first trade is left to the search, since it has a kink at today's holdings.
        ledger = Ledger(problem, weights)
        for returns in pilot.returns:
            ledger.weights.append(weights[None])
            ledger.drift(returns)
        return fit_value_function(bellman, pilot, bundles, ConstantMix(weights), ledger).value

    # The curvature if the portfolio's log return were normal; the search corrects it.
    normal = dynamics.one_period(replace(problem.model, jumps=None), problem.multiplier)
    summed = compounded(normal, problem.horizon).covariances[0]
    curvature = (
        problem.horizon * problem.period.shock_moments()[1] + max(-problem.power, 0) * summed
    )
    best = maximise_smooth(value, curvature[:n, :n], problem.region)
    if problem.costs:
        best = maximise_net_of_costs(value, curvature[:n, :n], problem, best)
    return ConstantMix(best)


def ignoring_costs(problem: Problem) -> FittedPolicy:
    """The policy that would be the best if trading were free."""
    return solve(replace(problem, costs=None)).policy


def one_period(problem: Problem, periods: float = 1, free: FittedPolicy | None = None) -> Policy:
    """Trade when one period's gain repays the cost, as in Brown and Smith (2011).

    With `periods`, the cost is spread over that many, or over those that are left if fewer.
    `free` is the policy that ignores costs, if it is at hand.
    """
    if problem.costs is None:
        raise InputError("the one-period policy weighs trading costs, and the problem has none")
    if checks.number("periods", periods) < 1:
        raise InputError(f"periods must be at least 1, not {periods:g}")
    free = free or ignoring_costs(problem)
    rules = [without_holding_value(rule, problem.model.n_assets) for rule in free.rules]

    def policy(t: int, states: Floats, holdings: Floats) -> Floats:
        cheaper = problem.with_costs_times(1 / min(periods, problem.decisions - t))
        return TradingPolicy(cheaper, free.method, rules)(t, states, holdings)

    return policy


def rivals(problem: Problem, seed: int = 0) -> list[Rival]:
    """Cash, the best constant mix, myopic and buy-and-hold, scored with the same random draws.

    Each spends what is best for its weights. One who spends cannot buy and hold. With trading
    costs all pay them, and two more join: the policy that ignores costs, and the one-period one.
    """
    dynamic = replace(problem, strategy=DYNAMIC)
    entries: list[tuple[str, Problem, Callable[[Problem], Policy]]] = [
        ("cash", _allowing_cash(dynamic), cash),
        ("constant mix", dynamic, constant_mix),
        ("myopic", dynamic, myopic),
    ]
    if not problem.spending:
        entries.append(("buy-and-hold", replace(problem, strategy=BUY_AND_HOLD), buy_and_hold))
    if problem.costs:
        free = ignoring_costs(dynamic)
        entries.append(("ignores costs", dynamic, lambda _: free))
        entries.append(("one-period", dynamic, lambda setting: one_period(setting, free=free)))
    result = []
    for name, setting, make in progress.steps("Scoring the rivals", entries):
        try:
            policy = make(setting)
            score = evaluate(setting, policy, n_paths=rough_scoring_paths(setting), seed=seed)
        except NumericalError as error:
            if problem.costs is None and setting.strategy == DYNAMIC:
                raise
            # Costs or a long wait can take one rival out of reach, and the others still stand.
            warnings.warn(f"the rival {name!r} is left out: {error}", DynfolioWarning, stacklevel=2)
            continue
        result.append(Rival(name, first_weights(setting, policy), score))
    return result


def _allowing_cash(problem: Problem) -> Problem:
    if problem.costs is None:
        return replace(problem, constraints=Constraints())
    # Widened and not dropped, since holdings far outside the constraints are refused.
    lower, cap = problem.region.lower.clip(max=0).tolist(), max(problem.region.cap, 1)
    return replace(problem, constraints=Constraints(lower, None, cap))
