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
from dynfolio.market.dynamics import Dynamics, MovingShock
from dynfolio.market.model import Model
from dynfolio.numerics.fitting.interpolation import Grid
from dynfolio.numerics.jit.compiler import row_kernel
from dynfolio.numerics.jit.linear import fill
from dynfolio.problem.problem import Problem

# The variance, on the scale of correlations, below which a direction is dropped. It is well above
# the rounding in an eigenvalue, which would otherwise be whitened into a state.
_STILL = 1e-10
_IDLE = 1e-12  # the share of all relevance below which an axis has none, but for rounding
_TIE_BREAK = 1e-300  # orders the axes when no state says anything about returns
_NO_RELEVANCE = 1e-200  # far above that, so that it never counts as relevance
_FAINT = 0.03  # enough to give a signal an axis, and too little to draw many cuts to it
_USUAL_SHARPE_RATIO = 0.4  # annualised, as stocks have had. It only ranks the axes
_EXTRA_LEADS = 8  # k leads show every state that matters; more give persistent ones their weight
_LEAST_GRID_VARIANCE = 9  # in one period's variances, so a grid is at least 3 times that of t = 1


class Frames(NamedTuple):
    """One frame for each of the D decision dates, and for the end."""

    origins: Floats  # (D + 1, k)
    axes: Floats  # (D + 1, k, k)
    inverses: Floats  # (D + 1, k, k): z = origin + inverse u
    relevance: Floats  # (D + 1, k), falling


def state_moments(problem: Problem) -> tuple[Floats, Floats]:
    """The states' means (D + 1, k) and covariances (D + 1, k, k), seen from t = 0."""
    law = problem.dynamics
    if law.moving:
        return _date_by_date(law, problem.start, problem.decisions)
    n_assets = problem.model.n_assets
    shock_mean, shock_covariance = law.shock_moments()
    drift = (law.intercept + shock_mean)[n_assets:]
    noise = shock_covariance[n_assets:, n_assets:]
    with np.errstate(over="ignore", invalid="ignore"):  # explosive states are refused elsewhere
        powers = _powers(law.slope[n_assets:], problem.decisions + 1)
        means = powers @ problem.start
        means[1:] += (powers[:-1] @ drift).cumsum(axis=0)
        covariances = np.zeros_like(powers)
        covariances[1:] = (powers[:-1] @ noise @ powers[:-1].mT).cumsum(axis=0)
    return means, covariances


def _date_by_date(law: Dynamics, start: Floats, n_dates: int) -> tuple[Floats, Floats]:
    """As `state_moments`, where each date's shock has the size that its states make typical."""
    d, k = law.slope.shape
    states = slice(d - k, None)
    persistence = law.slope[states]
    means = np.tile(start, (n_dates + 1, 1))
    covariances = np.zeros((n_dates + 1, k, k))
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(n_dates):
            drift, noise = law.frozen(means[t], covariances[t]).shock_moments()
            means[t + 1] = (law.centre(means[t]) + drift)[states]
            covariances[t + 1] = (
                persistence @ covariances[t] @ persistence.T + noise[states, states]
            )
    return means, covariances


def state_grids(problem: Problem, width: float, size: int) -> list[Grid]:
    """For one state: a grid at each date, `width` standard deviations about its mean.

    The first few are kept wider than that, so that a policy also serves away from the start.
    """
    means, variances = state_moments(problem)
    least_variance = _LEAST_GRID_VARIANCE * variances[1, 0, 0]
    spreads = np.sqrt(np.maximum(variances.ravel(), least_variance))
    return [
        Grid.around(mean, width * spread, size)
        for mean, spread in zip(means.ravel(), spreads, strict=True)
    ]


@functools.lru_cache(maxsize=8)  # a solve and its scores ask again, for a few problems at a time
def frames(problem: Problem) -> Frames:
    """Whiten the states at each date, and then turn the axes into order of relevance."""
    origins, covariances = state_moments(problem)
    axes, inverses, is_moving = _whitening(covariances)
    turns, relevance = _ranking(_signals(problem) @ inverses, is_moving)
    return Frames(origins, np.ascontiguousarray(turns.mT @ axes), inverses @ turns, relevance)


def sample_frames(states: Floats) -> Frames:
    """From paths' states (D + 1, N, k) alone, for a market with no known law. No axis is ranked."""
    apart = states - states[:, :1]  # so that states which never differ have no variance at all
    means = apart.mean(axis=1)
    apart -= means[:, None]
    axes, inverses, _ = _whitening(apart.mT @ apart / states.shape[1])
    return Frames(states[:, 0] + means, np.ascontiguousarray(axes), inverses, np.zeros(means.shape))


def _whitening(covariances: Floats) -> tuple[Floats, Floats, np.ndarray]:
    """Axes that give unit covariance, their inverses, and which of them vary (D + 1, 1, k)."""
    scales = np.sqrt(np.einsum("tii->ti", covariances))[:, :, None]
    scales[scales == 0] = 1.0
    variances, directions = np.linalg.eigh(covariances / (scales * scales.mT))
    spreads = np.sqrt(np.where(variances > _STILL, variances, 0.0))[:, None, :]
    is_moving = spreads > 0
    inverses = scales * directions * spreads
    axes = (directions / (scales * np.where(is_moving, spreads, np.inf))).mT
    return axes, inverses, is_moving


def _ranking(signals: Floats, is_moving: np.ndarray) -> tuple[Floats, Floats]:
    """The rotations to the principal axes of signals on whitened states, and their relevance."""
    squares = signals.mT @ signals
    totals = np.einsum("tii->t", squares)[:, None, None]
    # The small diagonal keeps zero axes apart from those that are merely idle.
    squares += is_moving * np.eye(signals.shape[2]) * (totals * _IDLE / 10 + _TIE_BREAK)
    negated, turns = np.linalg.eigh(-squares)  # negated, so that the largest comes first
    is_relevant = -negated > _IDLE * totals[:, 0] + _NO_RELEVANCE
    return turns, np.sqrt(np.where(is_relevant, -negated, 0.0))


def _signals(problem: Problem) -> Floats:
    """Rows that load the states into returns, cash's included, in units of the assets' risk."""
    model = problem.gaussian
    cash_slope, next_cash_slope = problem.cash_slopes
    if problem.sums_cash:
        return next_cash_slope[None]
    risks = np.sqrt(model.covariance.diagonal()[: model.n_assets])[:, None]
    loadings = model.return_slope / risks
    if model.cash:
        expected_cash = cash_slope + next_cash_slope @ model.state_slope
        loadings = np.vstack([loadings, expected_cash / risks.max()])
    if model.volatility:
        loadings = np.vstack([loadings, _volatility_loadings(model)])
    # Expected returns and risks, far enough ahead to show every state that moves them.
    leads = _powers(model.state_slope, min(problem.horizon, _EXTRA_LEADS + model.n_states))
    signals = np.concatenate(loadings @ leads)
    if not model.cash:
        return signals
    # What cash has just earned needs an axis. The value is linear in it, so it needs no bundles.
    return np.vstack([signals, _FAINT * next_cash_slope / risks.max()])


def _volatility_loadings(model: Model) -> Floats:
    """A rise of 1 % in an asset's risk is worth a fall of 1 % in its Sharpe ratio.

    The size of a state's own shock matters far less, but it still needs an axis.
    """
    assert model.volatility
    importance = np.repeat([1.0, _FAINT], [model.n_assets, model.n_states])
    sharpe_ratio = _USUAL_SHARPE_RATIO / np.sqrt(model.periods_per_year)
    return sharpe_ratio * importance[:, None] * model.volatility.slope


class FramedLaws(NamedTuple):
    """The law of (r, u') given z at each date, with u' in the next date's frame."""

    intercepts: Floats
    slopes: Floats
    probabilities: Floats
    means: Floats
    covariances: Floats
    moving: list[MovingShock | None]


def framed_laws(law: Dynamics, frames: Frames) -> FramedLaws:
    """The law at every decision date, with the next states moved into their frame."""
    n_variables, n_states = law.slope.shape
    n_dates = len(frames.axes) - 1
    states = slice(n_variables - n_states, None)
    maps = np.tile(np.eye(n_variables), (n_dates, 1, 1))
    maps[:, states, states] = frames.axes[1:]
    intercepts = np.tile(law.intercept, (n_dates, 1))
    intercepts[:, states] -= frames.origins[1:]
    return FramedLaws(
        (maps @ intercepts[:, :, None])[:, :, 0],
        maps @ law.slope,
        law.probabilities,
        law.means @ maps.mT,
        maps[:, None] @ law.covariances @ maps.mT[:, None],
        [law.moving and law.moving._replace(mix=each @ law.moving.mix) for each in maps],
    )


def law_at(laws: FramedLaws, t: int) -> Dynamics:
    """One date's law."""
    intercepts, slopes, probabilities, means, covariances, moving = laws
    return Dynamics(intercepts[t], slopes[t], probabilities, means[t], covariances[t], moving[t])


@row_kernel
def whiten(states: Floats, origin: Floats, axes: Floats) -> Floats:
    """States (m, k) in a frame, as rows (k, m)."""
    n_points, n_states = states.shape
    out = np.empty((n_states, n_points))
    if n_states == 1:  # the values are adjacent, which the compiler cannot know below
        values = states.reshape(-1)
        row = out[0]
        scale = axes[0, 0]
        centre = origin[0]
        for p in range(n_points):
            row[p] = scale * (values[p] - centre)
        return out
    for i in range(n_states):
        row = out[i]
        fill(row, 0.0)
        for j in range(n_states):
            scale = axes[i, j]
            centre = origin[j]
            for p in range(n_points):
                row[p] += scale * (states[p, j] - centre)
    return out


def _powers(matrix: Floats, count: int) -> Floats:
    """Its first `count` powers, from the identity."""
    powers = np.eye(len(matrix))[None]
    while len(powers) < count:
        powers = np.concatenate([powers, powers @ (powers[-1] @ matrix)])
    return powers[:count]
