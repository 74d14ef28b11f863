"""Well-scaled coordinates for the states at each date: u = axes (z - origin).

Under the model, u has mean zero and unit covariance, and its axes are ranked by how much they say
about returns to come, those of cash included. So regressions are well conditioned, bundles split
where it matters, and nothing changes when the states are shifted, rescaled or mixed. A direction in
which the states do not vary gets a zero axis.
"""

import functools
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.dynamics import Dynamics
from dynfolio.numerics.fitting.interpolation import Grid
from dynfolio.numerics.jit.compiler import row_kernel
from dynfolio.numerics.jit.linear import fill

_STILL = 1e-10  # the variance, on the scale of correlations, below which a direction is dropped
_IDLE = 1e-12  # the share of all relevance below which an axis has none
_FAINT = 0.03


class Frames(NamedTuple):
    """One frame for each of the D decision dates, and for the end."""

    origins: Floats  # (D + 1, k)
    axes: Floats  # (D + 1, k, k)
    inverses: Floats  # (D + 1, k, k): z = origin + inverse u
    relevance: Floats  # (D + 1, k), falling


def state_moments(problem: Problem) -> tuple[Floats, Floats]:
    """The states' means (D + 1, k) and covariances (D + 1, k, k), seen from t = 0."""
    law, n = problem.dynamics, problem.model.n_assets
    drift, noise = law.shock_moments()
    with np.errstate(over="ignore", invalid="ignore"):  # explosive states are refused elsewhere
        powers = _powers(law.slope[n:], problem.decisions + 1)
        means, covariances = powers @ problem.start, np.zeros_like(powers)
        means[1:] += (powers[:-1] @ (law.intercept + drift)[n:]).cumsum(axis=0)
        covariances[1:] = (powers[:-1] @ noise[n:, n:] @ powers[:-1].mT).cumsum(axis=0)
    return means, covariances


def state_grids(problem: Problem, width: float, size: int) -> list[Grid]:
    """For one state: a grid at each date, `width` standard deviations about its mean.

    The first few are kept wider than that, so that a policy also serves away from the start.
    """
    means, variances = state_moments(problem)
    spreads = np.sqrt(np.maximum(variances.ravel(), 9 * variances[1, 0, 0]))
    return [
        Grid.around(mean, width * spread, size)
        for mean, spread in zip(means.ravel(), spreads, strict=True)
    ]


@functools.lru_cache(maxsize=8)
def frames(problem: Problem) -> Frames:
    origins, covariances = state_moments(problem)
    scales = np.sqrt(np.einsum("tii->ti", covariances))[:, :, None]
    scales[scales == 0] = 1.0
    variances, directions = np.linalg.eigh(covariances / (scales * scales.mT))
    spreads = np.sqrt(np.where(variances > _STILL, variances, 0.0))[:, None, :]
    inverses = scales * directions * spreads
    axes = (directions / (scales * np.where(spreads > 0, spreads, np.inf))).mT

    forecasts = _signals(problem) @ inverses
    squares = forecasts.mT @ forecasts
    largest = np.einsum("tii->t", squares)[:, None, None]
    # The small diagonal keeps zero axes apart from those that are merely idle.
    squares += (spreads > 0) * np.eye(len(problem.start)) * (largest * _IDLE / 10 + 1e-300)
    relevance, turns = np.linalg.eigh(-squares)
    relevance = np.where(-relevance > _IDLE * largest[:, 0] + 1e-200, -relevance, 0.0)
    return Frames(
        origins, np.ascontiguousarray(turns.mT @ axes), inverses @ turns, np.sqrt(relevance)
    )


def _signals(problem: Problem) -> Floats:
    """Rows that load the states into returns, cash's included, in units of the assets' risk."""
    model, (slope, next_slope) = problem.model, problem.cash_slopes
    risk = np.sqrt(model.covariance.diagonal()[: model.n_assets])[:, None]
    if problem.sums_cash:
        return next_slope[None]
    loadings = model.return_slope / risk
    if model.cash:
        loadings = np.vstack([loadings, (slope + next_slope @ model.state_slope) / risk.max()])
    # Expected returns, far enough ahead to show every state that moves them.
    leads = _powers(model.state_slope, min(problem.horizon, 8 + model.n_states))
    signals = np.concatenate(loadings @ leads)
    # What cash has just earned needs an axis. The value is linear in it, so it needs no bundles.
    return np.vstack([signals, _FAINT * next_slope / risk.max()]) if model.cash else signals


class FramedLaws(NamedTuple):
    """The law of (r, u') given z at each date, with u' in the next date's frame."""

    intercepts: Floats
    slopes: Floats
    probabilities: Floats
    means: Floats
    covariances: Floats


def framed_laws(law: Dynamics, frames: Frames) -> FramedLaws:
    (d, k), dates = law.slope.shape, len(frames.axes) - 1
    maps, intercepts = np.empty((dates, d, d)), np.empty((dates, d))
    maps[:], intercepts[:] = np.eye(d), law.intercept
    maps[:, d - k :, d - k :] = frames.axes[1:]
    intercepts[:, d - k :] -= frames.origins[1:]
    return FramedLaws(
        (maps @ intercepts[:, :, None])[:, :, 0],
        maps @ law.slope,
        law.probabilities,
        law.means @ maps.mT,
        maps[:, None] @ law.covariances @ maps.mT[:, None],
    )


def law_at(laws: FramedLaws, t: int) -> Dynamics:
    intercepts, slopes, probabilities, means, covariances = laws
    return Dynamics(intercepts[t], slopes[t], probabilities, means[t], covariances[t])


@row_kernel
def whiten(states: Floats, origin: Floats, axes: Floats) -> Floats:
    """States (m, k) in a frame, as rows (k, m)."""
    m, k = states.shape
    out, flat = np.empty((k, m)), states.reshape(-1)
    for i in range(k):
        row, scale, centre = out[i], axes[i, 0], origin[0]
        if k == 1:  # adjacent values, which the compiler cannot know below
            for p in range(m):
                row[p] = scale * (flat[p] - centre)
            break
        fill(row, 0.0)
        for j in range(k):
            scale, centre = axes[i, j], origin[j]
            for p in range(m):
                row[p] += scale * (states[p, j] - centre)
    return out


def _powers(matrix: Floats, count: int) -> Floats:
    """Its first `count` powers, from the identity."""
    powers = np.eye(len(matrix))[None]
    while len(powers) < count:
        powers = np.concatenate([powers, powers @ (powers[-1] @ matrix)])
    return powers[:count]
