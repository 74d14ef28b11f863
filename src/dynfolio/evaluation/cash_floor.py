"""What cash earns. Where it is allowed, neither the optimum nor a bound on it can be lower."""

import math

import numpy as np

from dynfolio.evaluation.sampled import fresh_estimate, rival_scoring_paths
from dynfolio.problem.policy import ConstantMix
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.frames import state_moments

_SURE = 3  # standard errors


def shortfall_from_cash(problem: Problem, cer: float) -> float:
    """How far a CER surely lies below that of cash. It is 0 if not, or if cash is not allowed."""
    nothing = np.zeros(problem.model.n_assets)
    if not problem.region.holds(nothing[None]) or cer >= _highest_expected_rate(problem):
        return 0.0
    cash = ConstantMix(nothing)
    value, error = fresh_estimate(problem, cash, rival_scoring_paths(problem, cash), seed=0, run=0)
    return max(problem.cer(value - _SURE * error) - cer, 0.0)


def _highest_expected_rate(problem: Problem) -> float:
    """That of cash in any period. A CER above it spares the work of scoring cash."""
    model = problem.model
    if model.cash is None or problem.sums_cash:
        return math.inf if model.cash else model.risk_free_rate
    means, _ = state_moments(problem)
    return math.expm1(
        model.periods_per_year * (model.constant_cash + model.moving_cash(means).max())
    )
