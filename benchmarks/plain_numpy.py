"""The paper's methods in plain vectorised NumPy: one asset, one state, gamma above 1.

It has no safeguards and keeps no policy. Regressions use the normal equations, the fastest way
that NumPy has.
"""

import numpy as np

from dynfolio import Paths, Problem
from dynfolio.core.arrays import Floats

_BUNDLES, _GRID = 32, np.linspace(0, 1, 101)
# Row j has the coefficients of r to r^4 in (exp(r) - 1)^(j + 1).
_FROM_LOGS = np.array(
    [[1, 1 / 2, 1 / 6, 1 / 24], [0, 1, 1, 7 / 12], [0, 0, 1, 3 / 2], [0, 0, 0, 1]]
)


def initial_weight(problem: Problem, method: str, paths: Paths) -> float:
    log_returns, states = paths.returns[:, :, 0], paths.states[:, :, 0]
    value = np.ones(paths.n_paths)
    for t in reversed(range(problem.horizon)):
        returns = np.expm1(log_returns[t])
        if method == "vbb":
            utilities = (1 + np.outer(returns, _GRID)) ** problem.power
            basis, projection = _projection(states[t], t)
            weights = _GRID[(basis.T @ ((projection * value) @ utilities)).argmin(axis=1)]
        else:
            if method == "bgss":
                basis, projection = _projection(states[t], t)
                moments = (_powers(returns, value) @ projection.T) @ basis
            else:
                y = log_returns[t] if method == "sgbm-lt" else returns
                moments = _bundled(problem, method, y, value, states[t], states[t + 1], t)
            weights = _newton(problem.gamma, moments)
        value *= (1 + weights * returns) ** problem.power
    return float(weights[0])


def _powers(y: Floats, value: Floats) -> Floats:
    out = np.empty((4, *y.shape))
    for row in out:
        value = np.multiply(value, y, out=row)
    return out


def _projection(states: Floats, t: int) -> tuple[Floats, Floats]:
    centred = states - states[0]
    basis = np.array([np.ones_like(states), centred, centred**2][: 3 if t else 1])
    return basis, np.linalg.inv(basis @ basis.T) @ basis


def _bundled(
    problem: Problem, method: str, y: Floats, value: Floats, now: Floats, later: Floats, t: int
) -> Floats:
    order = now.argsort().reshape(_BUNDLES if t else 1, -1)
    y, now, later = y[order], now[order], later[order]
    middle = later[:, :1]
    u, ones = later - middle, np.ones_like(y)
    basis = np.stack([ones, y, u, y * y, y * u, u * u], axis=1)
    targets = _powers(y, value[order]).transpose(1, 2, 0)
    coefficients = np.linalg.solve(basis @ basis.mT, basis @ targets)

    law = problem.period
    (var_r, cov), (_, var_u) = law.covariances[0]
    mean_y = law.intercept[0] + law.slope[0, 0] * now
    mean_u = law.intercept[1] + law.slope[1, 0] * now - middle
    if method == "sgbm":
        gross = np.exp(mean_y + var_r / 2)
        mean_y, var_r, cov = gross - 1, gross**2 * np.expm1(var_r), gross * cov
    else:
        coefficients = coefficients @ _FROM_LOGS.T
    squares = mean_y**2 + var_r, mean_y * mean_u + cov, mean_u**2 + var_u
    expected = np.stack([ones, mean_y, mean_u, *squares], axis=1)
    moments = np.empty((4, order.size))
    for row, values in zip(moments, (coefficients.mT @ expected).transpose(1, 0, 2), strict=True):
        row[order] = values
    return moments


def _newton(gamma: float, moments: Floats) -> Floats:
    factors = np.cumprod([1, -gamma, -(gamma + 1) / 2, -(gamma + 2) / 3])
    c0, c1, c2, c3 = moments * factors[:, None]
    x = (c0 / np.abs(c1)).clip(0, 1)
    for _ in range(30):
        slope, bend = c0 + x * (c1 + x * (c2 + x * c3)), c1 + x * (2 * c2 + x * 3 * c3)
        x, before = (x + slope / np.abs(bend)).clip(0, 1), x
        if np.abs(x - before).max() < 1e-4:
            break
    return x
