"""The paper's methods in plain vectorised NumPy: one asset, one state, gamma above 1.

It has no safeguards and keeps no policy. Regressions use the normal equations, the fastest way
that NumPy has.
"""

import numpy as np

from dynfolio import Paths, Problem
from dynfolio.core.arrays import Floats

# The defaults of dynfolio's own methods, so that both solve the same problem.
_BUNDLES = 32
_GRID = np.linspace(0, 1, 101)
_TOLERANCE = 1e-4
_MAX_STEPS = 30

# Equation 11: row j has the coefficients of r to r^4 in (exp(r) - 1)^(j + 1).
_FROM_LOGS = np.array(
    [[1, 1 / 2, 1 / 6, 1 / 24], [0, 1, 1, 7 / 12], [0, 0, 1, 3 / 2], [0, 0, 0, 1]]
)


def initial_weight(problem: Problem, method: str, paths: Paths) -> float:
    """The weight at t = 0, by weight iteration (equation 6)."""
    log_returns = paths.returns[:, :, 0]
    states = paths.states[:, :, 0]
    value = np.ones(paths.n_paths)
    for t in reversed(range(problem.horizon)):
        returns = np.expm1(log_returns[t])
        if method == "vbb":
            utilities = (1 + np.outer(returns, _GRID)) ** problem.power
            basis, projection = _projection(states[t], t)
            fitted = basis.T @ ((projection * value) @ utilities)
            weights = _GRID[fitted.argmin(axis=1)]  # the least is the best, as gamma is above 1
        elif method == "bgss":
            basis, projection = _projection(states[t], t)
            moments = (_powers(returns, value) @ projection.T) @ basis
            weights = _newton(problem.gamma, moments)
        else:
            y = log_returns[t] if method == "sgbm-lt" else returns
            moments = _bundled(problem, method, y, value, states[t], states[t + 1], t)
            weights = _newton(problem.gamma, moments)
        value *= (1 + weights * returns) ** problem.power
    return float(weights[0])


def _powers(y: Floats, value: Floats) -> Floats:
    """The value times y, y^2, y^3 and y^4."""
    out = np.empty((4, *y.shape))
    for row in out:
        value = np.multiply(value, y, out=row)
    return out


def _projection(states: Floats, t: int) -> tuple[Floats, Floats]:
    """A quadratic basis, and the matrix that takes targets to their coefficients on it."""
    centred = states - states[0]
    rows = [np.ones_like(states), centred, centred**2]
    basis = np.array(rows if t > 0 else rows[:1])  # at t = 0 all paths share one state
    return basis, np.linalg.inv(basis @ basis.T) @ basis


def _bundled(
    problem: Problem, method: str, y: Floats, value: Floats, now: Floats, later: Floats, t: int
) -> Floats:
    """SGBM's four moments of y on each path, from a regression on y and the next state u."""
    order = now.argsort().reshape(_BUNDLES if t > 0 else 1, -1)
    y = y[order]
    now = now[order]
    later = later[order]
    centres = later[:, :1]
    u = later - centres
    ones = np.ones_like(y)
    basis = np.stack([ones, y, u, y * y, y * u, u * u], axis=1)
    targets = _powers(y, value[order]).transpose(1, 2, 0)
    coefficients = np.linalg.solve(basis @ basis.mT, basis @ targets)

    law = problem.period
    (variance_y, covariance), (_, variance_u) = law.covariances[0]
    mean_y = law.intercept[0] + law.slope[0, 0] * now
    mean_u = law.intercept[1] + law.slope[1, 0] * now - centres
    if method == "sgbm":  # y is the simple return, which is lognormal
        gross = np.exp(mean_y + variance_y / 2)
        mean_y = gross - 1
        variance_y = gross**2 * np.expm1(variance_y)
        covariance = gross * covariance
    else:
        coefficients = coefficients @ _FROM_LOGS.T
    mean_yy = mean_y**2 + variance_y
    mean_yu = mean_y * mean_u + covariance
    mean_uu = mean_u**2 + variance_u
    expected = np.stack([ones, mean_y, mean_u, mean_yy, mean_yu, mean_uu], axis=1)
    bundled = (coefficients.mT @ expected).transpose(1, 0, 2)
    moments = np.empty((4, order.size))
    for row, values in zip(moments, bundled, strict=True):
        row[order] = values
    return moments


def _newton(gamma: float, moments: Floats) -> Floats:
    """The root of equation 9, from the second-order solution."""
    factors = np.cumprod([1, -gamma, -(gamma + 1) / 2, -(gamma + 2) / 3])
    c0, c1, c2, c3 = moments * factors[:, None]
    x = (c0 / np.abs(c1)).clip(0, 1)
    for _ in range(_MAX_STEPS):
        slope = c0 + x * (c1 + x * (c2 + x * c3))
        bend = c1 + x * (2 * c2 + x * 3 * c3)
        before = x
        x = (x + slope / np.abs(bend)).clip(0, 1)
        if np.abs(x - before).max() < _TOLERANCE:
            break
    return x
