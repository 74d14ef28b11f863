"""Today's volatility beside its usual range, and what the policy holds across that range."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.estimation.provenance import QUANTILES, state_quantiles
from dynfolio.market.model import Model
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import FittedPolicy

RANGE = (0.05, 0.25, 0.5, 0.75, 0.95)  # the quantiles that are shown

_POINTS = 61  # a smooth line on a page
_RAREST = 0.005  # of a normal law, in place of a history's least and greatest values
_BEYOND = 0.25  # of the range's width, by which the policy is shown past each of its ends


class VolatilitySummary(NamedTuple):
    """Volatilities are annualised, and are those of the next period's log return."""

    today: Floats  # (n,)
    usual: Floats | None  # (5, n): at each quantile of `RANGE`, or None if there is no long run
    percentile: float | None  # the share of the time that is calmer than today
    is_of_history: bool  # whether those two describe the fit's history, or the model's long run
    ranked_by: str | None  # the asset that "calmer" refers to, if another moves against it


class Response(NamedTuple):
    """Today's weights if trading were free, as volatility alone moves."""

    asset: int  # the one whose volatility moves most
    volatilities: Floats  # (P,), of that asset
    weights: Floats  # (P, n)


def moves_returns(model: Model) -> bool:
    """Whether the volatility of some asset moves, and not only that of a state."""
    return model.volatility is not None and bool(model.volatility.slope[: model.n_assets].any())


def volatility_summary(problem: Problem) -> VolatilitySummary:
    (today,) = _volatilities(problem, np.zeros(1))
    moves, is_of_history = _usual_moves(problem)
    if moves is None:
        return VolatilitySummary(today, None, None, False, None)
    usual = _volatilities(problem, np.interp(RANGE, QUANTILES, moves))
    percentile = float(np.interp(0.0, moves, QUANTILES))
    model = problem.gaussian
    is_mixed = (usual[-1] < usual[0]).any()
    ranked_by = model.assets[_leading_asset(model)] if is_mixed else None
    return VolatilitySummary(today, usual, percentile, is_of_history, ranked_by)


def response(problem: Problem, policy: FittedPolicy) -> Response:
    moves, _ = _usual_moves(problem)
    low, high = (-1.0, 1.0) if moves is None else np.interp([RANGE[0], RANGE[-1]], QUANTILES, moves)
    low = min(low, 0.0)
    high = max(high, 0.0)
    margin = _BEYOND * (high - low)
    steps = np.linspace(low - margin, high + margin, _POINTS)
    asset = _leading_asset(problem.gaussian)
    # At t = 0 a policy that is fitted to paths has seen only today's state.
    date = min(1, problem.decisions - 1)
    weights = policy.ignoring_costs()(date, _moved(problem, steps))
    return Response(asset, _volatilities(problem, steps)[:, asset], weights)


def _leading_asset(model: Model) -> int:
    assert model.volatility
    return int(np.abs(model.volatility.slope[: model.n_assets]).sum(axis=1).argmax())


def _loadings(model: Model) -> Floats:
    """How the leading asset's log scale moves with each state (k,)."""
    assert model.volatility
    return model.volatility.slope[_leading_asset(model)]


def _moved(problem: Problem, steps: Floats) -> Floats:
    """The states (P, k) nearest to today's at which that log scale is higher by each step."""
    loadings = _loadings(problem.gaussian)
    return problem.start + np.outer(steps, loadings / (loadings @ loadings))


def _volatilities(problem: Problem, steps: Floats) -> Floats:
    """Those (P, n) at the `_moved` states."""
    model = problem.gaussian
    laws = map(problem.period.frozen, _moved(problem, steps))
    variances = np.array([law.shock_moments()[1].diagonal() for law in laws])
    return np.sqrt(model.periods_per_year * variances[:, : model.n_assets])


def _usual_moves(problem: Problem) -> tuple[Floats | None, bool]:
    """The steps from today to each of the `QUANTILES`, and whether they are a history's."""
    model = problem.gaussian
    loadings = _loadings(model)
    recorded = state_quantiles(model)
    if recorded is not None and np.count_nonzero(loadings) == 1:
        return np.sort(loadings @ (recorded - problem.start[:, None])), True
    if not model.has_long_run:
        return None, False
    mean = loadings @ (model.long_run_state() - problem.start)
    variance = float(loadings @ model.long_run_covariance(problem.multiplier) @ loadings)
    normals = [NormalDist().inv_cdf(share) for share in QUANTILES.clip(_RAREST, 1 - _RAREST)]
    return mean + np.sqrt(max(variance, 0.0)) * np.array(normals), False
