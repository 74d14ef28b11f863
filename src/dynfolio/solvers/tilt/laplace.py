"""Laplace's normal approximation to a normal law of returns, tilted by G = (1 + x'R) ** power.

The variables are means + root v, with the returns first and v standard normal. `root` is lower
triangular, so G depends only on the first n of v. Each array has a state in each column, and
`root` is either kind of matrix that `entries` takes.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, inner
from dynfolio.numerics.jit.elementary import clip, exp, log
from dynfolio.numerics.jit.entries import add_entries, add_entry
from dynfolio.numerics.jit.linear import (
    add_product,
    add_scaled,
    columns,
    copy,
    divide,
    fill,
    set_product,
)
from dynfolio.solvers.common.growth import LEAST_GROWTH, LEAST_SHARE_OF_RISKY, floored_log

_MOST_CURVATURE = 0.5  # from 1 up, importance weights could have infinite variance
# A step's squared length, in standard deviations, below which it is the last. The importance
# weights make up for whatever error is left, so the peak need not be exact.
_NEAR_THE_PEAK = 0.5
_MOST_STEPS = 20  # for the same reason, a search that stops here adds noise and no bias


class Normal(NamedTuple):
    """The approximate law of v under the tilt."""

    peaks: Floats  # (n, m): its mean
    factors: Floats  # (n, n, m): Cholesky's, of its precision
    log_volumes: Floats  # (m,): their log determinants
    log_means: Floats  # (m,): the estimate of log E[G]


@helper
def laplace(means: Floats, root: Floats, x: Floats, power: float) -> Normal:
    """Newton's method for the peak of log G - |v|^2 / 2."""
    n_assets, n_points = x.shape
    peaks = np.empty((n_assets, n_points))
    factors = np.empty((n_assets, n_assets, n_points))
    log_volumes = np.empty(n_points)
    log_means = np.empty(n_points)
    shares = np.empty((n_assets, n_points))
    steps = np.empty((n_assets, n_points))
    lengths = np.empty(n_points)  # of the steps, squared; until then, room for others
    for i in range(n_assets):
        fill(peaks[i], 0.0)
    for _ in range(_MOST_STEPS):
        _transform(means, root, peaks, shares)
        _to_shares(shares, x, power, log_means, lengths)
        _differentiate(shares, root, power, steps, factors)
        _factorise(factors, log_volumes, lengths)

        # Solve for the step. Half way, it is in standard deviations and gives its own length.
        fill(lengths, 0.0)
        for i in range(n_assets):
            step = steps[i]
            peak = peaks[i]
            for p in range(n_points):
                step[p] = power * step[p] - peak[p]
            for j in range(i):
                add_product(step, -1.0, factors[i, j], steps[j])
            divide(step, factors[i, i])
            add_product(lengths, 1.0, step, step)
            add_product(log_means, -0.5, peak, peak)
        _solve_transposed(factors, steps)

        for i in range(n_assets):
            add_scaled(peaks[i], 1.0, steps[i])
        n_far = 0
        for p in range(n_points):
            log_means[p] += 0.5 * lengths[p] - log_volumes[p]
            n_far += lengths[p] > _NEAR_THE_PEAK
        if n_far == 0:
            break
    return Normal(peaks, factors, log_volumes, log_means)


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
    n_assets, n_points = x.shape
    v = columns(standard, 0, n_points)
    _solve_transposed(normal.factors, v)
    log_ratios = np.empty(n_points)
    fill(log_ratios, 0.0)
    for i in range(n_assets):
        add_scaled(v[i], 1.0, normal.peaks[i])
        add_product(log_ratios, 0.5, standard[i], standard[i])
        add_product(log_ratios, -0.5, v[i], v[i])
    _transform(means, root, v, out)

    growth = np.empty(n_points)
    fill(growth, 1.0)
    for i in range(n_assets):
        weights = x[i]
        log_returns = out[i]
        for p in range(n_points):
            growth[p] += weights[p] * (exp(log_returns[p]) - 1)
    for p in range(n_points):
        log_ratios[p] += power * floored_log(growth[p], floor) - normal.log_volumes[p]
    return log_ratios


@inner
def _transform(means: Floats, root: Floats, v: Floats, out: Floats) -> None:
    """Set `out` to as many rows of means + root v as it has."""
    for i in range(len(out)):
        copy(out[i], means[i])
        for j in range(i + 1):
            add_entry(out[i], 1.0, root[i, j], v[j])


@inner
def _to_shares(rows: Floats, x: Floats, power: float, log_g: Floats, growth: Floats) -> None:
    """Replace log returns with each asset's share of wealth after them, and set log G."""
    risky = log_g  # what the risky assets are worth, in that room until log G is set
    fill(risky, 0.0)
    fill(growth, 1.0)
    for i in range(len(x)):
        row = rows[i]
        weights = x[i]
        for p in range(len(row)):
            row[p] = weights[p] * exp(row[p])
            growth[p] += row[p] - weights[p]
            risky[p] += row[p]
    for p in range(len(growth)):
        least = clip(LEAST_SHARE_OF_RISKY * risky[p], LEAST_GROWTH, np.inf)
        growth[p] = clip(growth[p], least, np.inf)
        log_g[p] = power * log(growth[p])
    for row in rows:
        divide(row, growth)


@inner
def _differentiate(
    shares: Floats, root: Floats, power: float, gradients: Floats, curvatures: Floats
) -> None:
    """In v: the gradient of log growth, and the lower triangle of minus the Hessian of log G."""
    n_assets = len(shares)
    for j in range(n_assets):
        fill(gradients[j], 0.0)
        for i in range(j, n_assets):
            add_entry(gradients[j], 1.0, root[i, j], shares[i])
        for k in range(j + 1):
            set_product(curvatures[j, k], power, gradients[j], gradients[k])
            for i in range(j, n_assets):
                add_entries(curvatures[j, k], -power, root[i, j], root[i, k], shares[i])


@inner
def _factorise(factors: Floats, log_volumes: Floats, scales: Floats) -> None:
    """Replace each curvature K with Cholesky's factor of I + K, once K is within its limit."""
    n_assets, _, n_points = factors.shape
    # K's Frobenius norm bounds its eigenvalues. Each entry below the diagonal counts twice.
    fill(scales, 0.0)
    for j in range(n_assets):
        for k in range(j + 1):
            add_product(scales, 2.0 - (j == k), factors[j, k], factors[j, k])
    for p in range(n_points):
        scales[p] = _MOST_CURVATURE / clip(math.sqrt(scales[p]), _MOST_CURVATURE, np.inf)

    fill(log_volumes, 0.0)
    for j in range(n_assets):
        for k in range(j + 1):
            entry = factors[j, k]
            for p in range(n_points):
                entry[p] = (j == k) + scales[p] * entry[p]
            for i in range(k):
                add_product(entry, -1.0, factors[j, i], factors[k, i])
            if k < j:
                divide(entry, factors[k, k])
        diagonal = factors[j, j]
        for p in range(n_points):
            diagonal[p] = math.sqrt(diagonal[p])
            log_volumes[p] += log(diagonal[p])


@inner
def _solve_transposed(factors: Floats, rows: Floats) -> None:
    """Overwrite the leading rows with the solutions of factor' y = column."""
    for i in range(len(factors) - 1, -1, -1):
        for j in range(i + 1, len(factors)):
            add_product(rows[i], -1.0, factors[j, i], rows[j])
        divide(rows[i], factors[i, i])
