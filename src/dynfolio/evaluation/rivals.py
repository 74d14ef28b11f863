"""The simple policies that a dynamic one has to beat."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.constraints import Constraints
from dynfolio.core.dynamics import compounded, one_period
from dynfolio.core.policy import ConstantMix, Policy
from dynfolio.core.problem import BUY_AND_HOLD, DYNAMIC, Problem
from dynfolio.evaluation.score import Score, evaluate
from dynfolio.methods.solve import solve
from dynfolio.numerics.monomials import monomial_count
from dynfolio.numerics.quadrature import return_rule
from dynfolio.numerics.simulation import Stream, simulate
from dynfolio.numerics.smooth_search import maximise_smooth
from dynfolio.tilting.bellman import BellmanOperator
from dynfolio.tilting.value_fit import fit_value_function

_MIX_BUNDLES = 4  # a constant mix's value is nearly one quadratic


class Rival(NamedTuple):
    name: str
    weights: Floats  # at t = 0
    score: Score


@dataclass(frozen=True)
class Stationary:
    """A one-period policy, followed at every date."""

    one_period: Policy

    def __call__(self, t: int, states: Floats) -> Floats:
        return self.one_period(0, states)


def cash(problem: Problem) -> Policy:
    """Hold nothing risky."""
    return ConstantMix(np.zeros(problem.model.n_assets))


def myopic(problem: Problem) -> Policy:
    """At each date, the best weights for the next period alone."""
    return Stationary(solve(replace(problem, horizon=1, strategy=DYNAMIC, spending=None)).policy)


def buy_and_hold(problem: Problem) -> Policy:
    """The best weights to buy at t = 0 and leave. Score it with `strategy="buy-and-hold"`."""
    return solve(replace(problem, strategy=BUY_AND_HOLD)).policy


def constant_mix(problem: Problem) -> Policy:
    """The best weights to rebalance to at every date, whatever the state."""
    problem = replace(problem, strategy=DYNAMIC)
    n, k = problem.model.n_assets, problem.model.n_states
    bellman = BellmanOperator(problem, return_rule(problem))
    pilot = simulate(problem, 16 * _MIX_BUNDLES * monomial_count(k, 2), stream=Stream.PILOT)

    def value(weights: Floats) -> float:
        return fit_value_function(bellman, pilot, _MIX_BUNDLES, ConstantMix(weights)).value

    # The curvature if the portfolio's log return were normal; the search corrects it.
    model = replace(problem.model, jumps=None)
    summed = compounded(one_period(model, problem.multiplier), problem.horizon).covariances[0]
    curvature = (
        problem.horizon * problem.period.shock_moments()[1] + max(-problem.power, 0) * summed
    )
    return ConstantMix(maximise_smooth(value, curvature[:n, :n], problem.region))


def rivals(problem: Problem, seed: int = 0) -> list[Rival]:
    """Cash, the best constant mix, myopic and buy-and-hold, scored with the same random draws.

    Each spends what is best for its weights. One who spends cannot buy and hold.
    """
    dynamic = replace(problem, strategy=DYNAMIC)
    entries = [
        ("cash", replace(dynamic, constraints=Constraints()), cash),
        ("constant mix", dynamic, constant_mix),
        ("myopic", dynamic, myopic),
    ]
    if not problem.spending:
        entries.append(("buy-and-hold", replace(problem, strategy=BUY_AND_HOLD), buy_and_hold))
    result = []
    for name, setting, make in entries:
        policy = make(setting)
        weights = policy(0, problem.start[None])[0]
        result.append(Rival(name, weights, evaluate(setting, policy, seed=seed)))
    return result
