"""How the answer moves with risk aversion, and with an error in the return's slope."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dynfolio.advice.advice import Advice
from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioError
from dynfolio.estimation.provenance import pivots
from dynfolio.evaluation.sampled import rough_scoring_paths
from dynfolio.evaluation.score import evaluate
from dynfolio.market.model import Model
from dynfolio.problem.objectives import PowerUtility
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import Method
from dynfolio.solvers.common.frames import state_moments
from dynfolio.solvers.solution import Solution, solve
from dynfolio.solvers.tilt.coarse import CoarseSolve, can_coarsen
from dynfolio.solvers.tilt.sgbm_tilt import SGBMTilt

ASSUMED_YEARS = 50  # of data, for a model that does not record its standard errors
_MOST_PERIODS = 1200  # a century of months; finer periods would only slow the moments down
_GAMMA_FACTORS = (0.5, 0.75, 1.0, 1.5, 2.0)  # few investors know their gamma to within two times
_SHRINKAGE = 4  # with trading costs, six more solves at full size would take minutes
_LEAST_PATHS = 2**11  # which still give weights as fine as they are printed
_COARSE_PATHS = 2**10  # with many assets, whose weights are printed to a percent


class Variation(NamedTuple):
    """A problem near the one solved. The numbers are NaN if it could not be."""

    problem: Problem
    weights: Floats
    cer: float  # of its own best policy
    cer_unchanged: float  # of the original policy
    spending: float | None = None  # today's share of wealth, for an investor who spends


def other_gammas(problem: Problem) -> list[Problem]:
    """None for an objective that has no gamma."""
    if not isinstance(problem.objective, PowerUtility):
        return []
    return [problem.quietly(gamma=factor * problem.gamma) for factor in _GAMMA_FACTORS]


def other_slopes(problem: Problem) -> list[Problem]:
    """Every slope a standard error weaker, as it is, and a standard error stronger.

    The intercepts move too, so that the mean return at the mean state stays, and so does a view.
    """
    model = problem.gaussian
    if not predictors(model).any():
        return []
    errors, centre = _uncertainty(problem)
    errors = errors * predictors(model)
    problems = []
    for direction in (-1, 0, 1):
        move = direction * np.copysign(errors, model.return_slope)
        moved = replace(
            model,
            return_slope=model.return_slope + move,
            return_intercept=model.return_intercept - (move * pivots(model, centre)).sum(axis=1),
        )
        problems.append(problem.quietly(model=moved))
    return problems


def predictors(model: Model) -> np.ndarray:
    """For each state (k,), false if all that it does is to move volatility."""
    if model.volatility is None:
        return np.ones(model.n_states, bool)
    return np.asarray(model.return_slope.any(axis=0) | ~model.volatility.slope.any(axis=0))


def records_errors(model: Model) -> bool:
    return {"return_slope_se", "state_mean"} <= (model.source or {}).keys()


def _uncertainty(problem: Problem) -> tuple[Floats, Floats]:
    """The slopes' standard errors (n, k), and the mean state (k,)."""
    model = problem.gaussian
    n, k = model.return_slope.shape
    if model.source and records_errors(model):
        errors = model.source["return_slope_se"]
        centre = model.source["state_mean"]
        return (
            checks.array("source.return_slope_se", errors, (n, k), "as the slope"),
            checks.array("source.state_mean", centre, (k,), "one for each state"),
        )
    periods = min(max(round(ASSUMED_YEARS * model.periods_per_year), 2), _MOST_PERIODS)
    means, covariances = state_moments(Problem(model, 1, periods, initial_state=problem.start))
    precision = np.linalg.pinv(covariances.mean(axis=0)).diagonal() / periods
    return np.sqrt(np.outer(model.covariance.diagonal()[:n], precision)), means.mean(axis=0)


def vary(advice: Advice, problem: Problem) -> Variation:
    """Solve a nearby problem, and score both its policy and the advised one on it."""
    solution = advice.solution
    seed = advice.score.seed
    if problem.objective == advice.problem.objective and problem.model == advice.problem.model:
        cer = advice.score.cer
        return Variation(problem, solution.weights, cer, cer, solution.spending)
    try:
        method, n_paths, n_fresh = _effort(solution, problem)
        own = solve(problem, method, seed=seed, n_paths=n_paths)
        score = partial(evaluate, problem, n_paths=n_fresh, seed=seed)
        own_cer = score(own.policy).cer
        return Variation(problem, own.weights, own_cer, score(solution.policy).cer, own.spending)
    except DynfolioError:
        return Variation(problem, np.full_like(solution.weights, np.nan), np.nan, np.nan)


def _effort(solution: Solution, problem: Problem) -> tuple[Method, int | None, int]:
    """How to solve a variation and on how many paths, and how many to score it on."""
    method = solution.policy.method
    n_fresh = rough_scoring_paths(problem)
    if solution.paths is None:
        return method, None, n_fresh
    n_paths = solution.paths.n_paths
    if can_coarsen(method, problem):
        n_paths = max(n_paths // _SHRINKAGE, min(n_paths, _COARSE_PATHS))
        return (
            CoarseSolve(),
            n_paths,
            max(n_fresh // _SHRINKAGE, min(n_fresh, _COARSE_PATHS // 2)),
        )
    if problem.costs and method == SGBMTilt():
        n_paths = max(n_paths // _SHRINKAGE, min(n_paths, _LEAST_PATHS))
        n_fresh = max(n_fresh // _SHRINKAGE, 2)
    return method, n_paths, n_fresh
