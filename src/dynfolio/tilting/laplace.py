"""Laplace's normal approximation to a normal law of returns, tilted by G = (1 + x'R) ** power.

The variables are means + root v, with the returns first and v standard normal. `root` is lower
triangular, so G depends only on the first n of v. Each array has a state in each column.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.growth import floored_log
from dynfolio.numerics.jit.compiler import helper, inner
from dynfolio.numerics.jit.elementary import clip, exp, log
from dynfolio.numerics.jit.linear import add_product, add_scaled, columns, copy, divide, fill

_MOST_CURVATURE = 0.5  # from 1 up, importance weights could have infinite variance
_NEAR_THE_PEAK, _MOST_STEPS = 0.5, 20  # a step's squared length, in standard deviations


class Normal(NamedTuple):
    """The approximate law of v under the tilt."""

    peaks: Floats  # (n, m): its mean
    factors: Floats  # (n, n, m): Cholesky's, of its precision
    log_volumes: Floats  # (m,): their log determinants
    log_means: Floats  # (m,): the estimate of log E[G]


@helper
def laplace(means: Floats, root: Floats, x: Floats, power: float) -> Normal:
    """Newton's method for the peak of log G - |v|^2 / 2."""
    n, m = x.shape
    out = Normal(np.empty((n, m)), np.empty((n, n, m)), np.empty(m), np.empty(m))
    shares, steps, lengths = np.empty((n, m)), np.empty((n, m)), np.empty(m)
    for i in range(n):
        fill(out.peaks[i], 0.0)
    for _ in range(_MOST_STEPS):
        _transform(means, root, out.peaks, shares)
        _to_shares(shares, x, power, out.log_means, lengths)
        _differentiate(shares, root, power, steps, out.factors)
        _factorise(out.factors, out.log_volumes, lengths)
        fill(lengths, 0.0)
        for i in range(n):
            step, peak = steps[i], out.peaks[i]
            for p in range(m):
                step[p] = power * step[p] - peak[p]
            for j in range(i):
                add_product(step, -1.0, out.factors[i, j], steps[j])
            divide(step, out.factors[i, i])
            add_product(lengths, 1.0, step, step)
            add_product(out.log_means, -0.5, peak, peak)
        _solve_transposed(out.factors, steps)
        for i in range(n):
            add_scaled(out.peaks[i], 1.0, steps[i])
        far = 0
        for p in range(m):
            out.log_means[p] += 0.5 * lengths[p] - out.log_volumes[p]
            far += lengths[p] > _NEAR_THE_PEAK
        if far == 0:
            break
    return out


@helper
def draw_from(
    normal: Normal,
    means: Floats,
    root: Floats,
    x: Floats,
    power: float,
    floor: float,
    standard: Floats,
    out: Floats,
) -> Floats:
    """Set `out` to the variables for `standard` normal draws.

    Returns the log of G times their density before the tilt, over that which they are drawn from.
    """
    n, m = x.shape
    v, log_ratios, growth = columns(standard, 0, m), np.empty(m), np.empty(m)
    fill(log_ratios, 0.0)
    fill(growth, 1.0)
    _solve_transposed(normal.factors, v)
    for i in range(n):
        add_scaled(v[i], 1.0, normal.peaks[i])
        add_product(log_ratios, 0.5, standard[i], standard[i])
        add_product(log_ratios, -0.5, v[i], v[i])
    _transform(means, root, v, out)
    for i in range(n):
        weights, log_returns = x[i], out[i]
        for p in range(m):
            growth[p] += weights[p] * (exp(log_returns[p]) - 1)
    for p in range(m):
        log_ratios[p] += power * floored_log(growth[p], floor) - normal.log_volumes[p]
    return log_ratios


@inner
def _transform(means: Floats, root: Floats, v: Floats, out: Floats) -> None:
    for i in range(len(out)):
        copy(out[i], means[i])
        for j in range(i + 1):
            add_scaled(out[i], root[i, j], v[j])


@inner
def _to_shares(rows: Floats, x: Floats, power: float, log_g: Floats, growth: Floats) -> None:
    """Replace log returns with each asset's share of wealth after them, and set log G."""
    fill(growth, 1.0)
    fill(log_g, 0.0)
    for i in range(len(x)):
        row, weights = rows[i], x[i]
        for p in range(len(row)):
            row[p] = weights[p] * exp(row[p])
            growth[p] += row[p] - weights[p]
            log_g[p] += row[p]
    for p in range(len(growth)):
        growth[p] = clip(growth[p], clip(0.5 * log_g[p], 1e-6, np.inf), np.inf)  # only near ruin
        log_g[p] = power * log(growth[p])
    for row in rows:
        divide(row, growth)


@inner
def _differentiate(
    shares: Floats, root: Floats, power: float, gradients: Floats, curvatures: Floats
) -> None:
    """In v: the gradient of log growth, and the lower triangle of minus the Hessian of log G."""
    n = len(shares)
    for j in range(n):
        fill(gradients[j], 0.0)
        for i in range(j, n):
            add_scaled(gradients[j], root[i, j], shares[i])
        for k in range(j + 1):
            fill(curvatures[j, k], 0.0)
            add_product(curvatures[j, k], power, gradients[j], gradients[k])
            for i in range(j, n):
                add_scaled(curvatures[j, k], -power * root[i, j] * root[i, k], shares[i])


@inner
def _factorise(factors: Floats, log_volumes: Floats, scales: Floats) -> None:
    """Replace each curvature K with Cholesky's factor of I + K, once K is within its limit."""
    n, _, m = factors.shape
    fill(scales, 0.0)
    for j in range(n):
        for k in range(j + 1):
            add_product(scales, 2.0 - (j == k), factors[j, k], factors[j, k])
    for p in range(m):
        scales[p] = _MOST_CURVATURE / clip(math.sqrt(scales[p]), _MOST_CURVATURE, np.inf)
    fill(log_volumes, 0.0)
    for j in range(n):
        for k in range(j + 1):
            entry = factors[j, k]
            for p in range(m):
                entry[p] = (j == k) + scales[p] * entry[p]
            for i in range(k):
                add_product(entry, -1.0, factors[j, i], factors[k, i])
            if k < j:
                divide(entry, factors[k, k])
        for p in range(m):
            entry[p] = math.sqrt(entry[p])
            log_volumes[p] += log(entry[p])


@inner
def _solve_transposed(factors: Floats, rows: Floats) -> None:
    """Overwrite the leading rows with the solutions of factor' y = column."""
    for i in range(len(factors) - 1, -1, -1):
        for j in range(i + 1, len(factors)):
            add_product(rows[i], -1.0, factors[j, i], rows[j])
        divide(rows[i], factors[i, i])
