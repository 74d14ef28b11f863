"""What an investor's limits do: which of them bind today, and what they cost together."""

from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.errors import DynfolioError
from dynfolio.evaluation.rivals import Rival
from dynfolio.evaluation.score import Score, evaluate
from dynfolio.problem.mixes import is_feasible
from dynfolio.problem.policy import GlidePath
from dynfolio.problem.problem import DYNAMIC, Problem
from dynfolio.solvers.solution import Solution, solve

_SLACK = 1e-6  # of wealth, as the scores allow a policy


class Standing(NamedTuple):
    """One limit, at today's weights."""

    limit: str  # as it was stated
    amounts: list[float]  # what each of its sides that names an asset comes to
    binds: bool


def standings(solution: Solution) -> list[Standing]:
    weights = solution.weights
    return [
        Standing(limit.text, limit.amounts(weights), limit.binds(weights))
        for limit in solution.policy.problem.linear_limits
    ]


def score_without_limits(solution: Solution, score: Score) -> Score | None:
    """That of the best policy within the bounds alone, or None if it cannot be found.

    It is solved and scored on the same paths, so that noise cancels in the difference.
    """
    problem = score.problem
    try:
        with progress.task("Pricing the limits"):
            loose = problem.quietly(constraints=problem.constraints.bounds_alone())
            policy = solve(loose, solution.policy.method, paths=solution.paths).policy
            return evaluate(loose, policy, n_paths=score.n_paths, seed=score.seed)
    except DynfolioError:
        return None


def is_allowed(problem: Problem, rival: Rival) -> bool:
    """Whether its weights meet the constraints. Those of cash or of a stated rival may not."""
    policy = rival.score.policy
    weights = policy.weights if isinstance(policy, GlidePath) else rival.weights[None]
    return is_feasible(problem, weights)


def may_drift_out(problem: Problem, rival: Rival) -> bool:
    """Whether prices can carry a rival that never trades again past a limit.

    Any one of its holdings may come to be all of its wealth, and so may its cash.
    """
    if rival.score.problem.strategy == DYNAMIC:
        return False
    n = len(rival.weights)
    is_held = np.abs(np.append(rival.weights, 1 - rival.weights.sum())) > _SLACK
    extremes = np.eye(n + 1, n)[is_held]
    return any(limit.room(extremes).min() < -_SLACK for limit in problem.linear_limits)
