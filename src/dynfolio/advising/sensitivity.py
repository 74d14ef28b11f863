"""How the answer moves with risk aversion, and with an error in the return's slope."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dynfolio.advising.advice import Advice
from dynfolio.core import checks, progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.model import Model
from dynfolio.evaluation.sampled import rough_scoring_paths
from dynfolio.evaluation.score import evaluate
from dynfolio.methods.sgbm_tilt import SGBMTilt
from dynfolio.methods.solve import solve
from dynfolio.numerics.fitting.frames import state_moments

ASSUMED_YEARS = 50  # of data, for a model that does not record its standard errors
_LEAST_PATHS = 2**11
_GAMMA_FACTORS = (0.5, 0.75, 1.0, 1.5, 2.0)


class Variation(NamedTuple):
    """A problem near the one solved. The numbers are NaN if it could not be."""

    problem: Problem
    weights: Floats
    cer: float  # of its own best policy
    cer_unchanged: float  # of the original policy


def by_gamma(advice: Advice) -> list[Variation]:
    problem = advice.problem
    factors = progress.steps("Varying gamma", _GAMMA_FACTORS)
    return [_vary(advice, replace(problem, gamma=factor * problem.gamma)) for factor in factors]


def by_slope(advice: Advice) -> list[Variation]:
    """Every slope a standard error weaker, as it is, and a standard error stronger.

    The intercepts move too, so that the mean return at the mean state stays.
    """
    problem, model = advice.problem, advice.problem.model
    errors, centre = _uncertainty(problem)
    variations = []
    for direction in progress.steps("Varying the slopes", (-1, 0, 1)):
        move = direction * np.copysign(errors, model.return_slope)
        moved = replace(
            model,
            return_slope=model.return_slope + move,
            return_intercept=model.return_intercept - move @ centre,
        )
        variations.append(_vary(advice, replace(problem, model=moved)))
    return variations


def records_errors(model: Model) -> bool:
    return {"return_slope_se", "state_mean"} <= (model.source or {}).keys()


def _uncertainty(problem: Problem) -> tuple[Floats, Floats]:
    """The slopes' standard errors (n, k), and the mean state (k,)."""
    model, source = problem.model, problem.model.source or {}
    n, k = model.return_slope.shape
    if records_errors(model):
        return (
            checks.array(
                "source.return_slope_se", source["return_slope_se"], (n, k), "as the slope"
            ),
            checks.array("source.state_mean", source["state_mean"], (k,), "one for each state"),
        )
    periods = min(max(round(ASSUMED_YEARS * model.periods_per_year), 2), 1200)
    means, covariances = state_moments(Problem(model, 1, periods, initial_state=problem.start))
    precision = np.linalg.pinv(covariances.mean(axis=0)).diagonal() / periods
    return np.sqrt(np.outer(model.covariance.diagonal()[:n], precision)), means.mean(axis=0)


def _vary(advice: Advice, problem: Problem) -> Variation:
    solution, seed = advice.solution, advice.score.seed
    if (problem.gamma, problem.model) == (advice.problem.gamma, advice.problem.model):
        return Variation(problem, solution.weights, advice.score.cer, advice.score.cer)
    try:
        n_paths = solution.paths.n_paths if solution.paths else None
        fresh = rough_scoring_paths(problem)
        # With costs, six more solves at full size would take minutes.
        if problem.costs and n_paths and solution.policy.method == SGBMTilt():
            n_paths, fresh = max(n_paths // 4, min(n_paths, _LEAST_PATHS)), max(fresh // 4, 2)
        own = solve(problem, solution.policy.method, seed=seed, n_paths=n_paths)
        score = partial(evaluate, problem, n_paths=fresh, seed=seed)
        rates = (score(solved.policy).cer for solved in (own, solution))
        return Variation(problem, own.weights, *rates)
    except (NumericalError, InputError):
        return Variation(problem, np.full_like(solution.weights, np.nan), np.nan, np.nan)
