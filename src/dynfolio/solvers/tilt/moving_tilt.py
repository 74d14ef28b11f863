"""The tilt of `tilted_law` where volatility moves, so that each state has a covariance of its own.

Write u' = its mean + F w, with w standard normal, and r = its mean + G w + what w leaves. With
U U' = I - power F'HF, the tilt gives w the covariance (U U')^-1. So with a = U^-1 F'g, Y = U^-1 G':

    r's mean moves by        power Y'a
    r's covariance becomes   what w leaves of it, plus Y'Y
    log(constant)         =  power q(mean) + power^2 a'a / 2 - log det U

Every entry of every matrix is a row, with a column for each state.
"""

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.market.dynamics import Dynamics, MovingShock
from dynfolio.numerics.jit.compiler import helper, inner, row_kernel
from dynfolio.numerics.jit.elementary import clip, exp, log
from dynfolio.numerics.jit.entries import eliminate
from dynfolio.numerics.jit.linear import (
    add_product,
    add_scaled,
    columns,
    copy,
    divide,
    dot,
    fill,
    hold_within,
    set_product,
)
from dynfolio.solvers.common.growth import WILDEST_MEAN
from dynfolio.solvers.tilt.piecewise import FARTHEST, Quadratics, quadratic_at

_TILE = 144  # states at a time, so that their matrices stay in cache
# Quadratics are flattened to suit the states that they were fitted on. This keeps a tilt proper at
# a state whose shocks are larger than any of those had.
_LEAST_PIVOT = 0.1


@row_kernel
def tilt_each_state(
    law: Dynamics,
    shock: MovingShock,
    quadratics: Quadratics,
    power: float,
    states: Floats,
    starts: Integers,
) -> tuple[Floats, Floats, Floats]:
    """The log masses (c, m), means (c, n, m) and covariances (c, n n, m) at states (k, m)."""
    d, k = law.slope.shape
    n = d - k
    n_terms = len(law.probabilities)
    log_masses = np.empty((n_terms, states.shape[1]))
    means = np.empty((n_terms, n, states.shape[1]))
    covariances = np.empty((n_terms, n * n, states.shape[1]))
    for b in range(len(starts) - 1):
        for first in range(starts[b], starts[b + 1], _TILE):
            end = min(first + _TILE, starts[b + 1])
            here = columns(states, first, end)
            scales = _scales(shock, here)
            for c in range(n_terms):
                expected = _means(law, shock, c, here, scales)
                joint = _covariances(shock, c, scales, k)
                level = log_masses[c, first:end]
                gradients = np.empty((k, end - first))
                quadratic_at(quadratics, b, expected[n:], level, gradients)
                for p in range(len(level)):
                    level[p] = log(law.probabilities[c]) + power * level[p]
                _tilt(joint, quadratics.hessians[b], gradients, power, expected, level)
                for i in range(n):
                    hold_within(means[c, i, first:end], expected[i], WILDEST_MEAN)
                    for j in range(n):
                        entry = joint[k + max(i, j), k + min(i, j)]
                        copy(covariances[c, i * n + j, first:end], entry)
    return log_masses, means, covariances


@helper
def _scales(shock: MovingShock, states: Floats) -> Floats:
    """As `Scaling.at`, with a shock in each row."""
    slope, centre, limits = shock.scaling
    scales = np.empty((len(slope), states.shape[1]))
    for i in range(len(slope)):
        row = scales[i]
        fill(row, -dot(slope[i], centre))
        for j in range(len(states)):
            add_scaled(row, slope[i, j], states[j])
        for p in range(len(row)):
            row[p] = clip(exp(row[p]), limits[0], limits[1])
    return scales


@helper
def _means(law: Dynamics, shock: MovingShock, c: int, states: Floats, scales: Floats) -> Floats:
    """Those of (r, u') in term c, before the tilt."""
    d, k = law.slope.shape
    expected = np.empty((d, states.shape[1]))
    for i in range(d):
        fill(expected[i], law.intercept[i])
        for j in range(k):
            add_scaled(expected[i], law.slope[i, j], states[j])
        for j in range(len(scales)):
            size = shock.mix[i, j] * shock.means[c, j]
            if size != 0:
                add_scaled(expected[i], size, scales[j])
        if i >= d - k:
            hold_within(expected[i], expected[i], FARTHEST)
    return expected


@helper
def _covariances(shock: MovingShock, c: int, scales: Floats, k: int) -> Floats:
    """The lower triangles (d, d, m) of those of (u', r) in term c: the states come first."""
    d, n_shocks = shock.mix.shape
    n_points = scales.shape[1]
    joint = np.zeros((d, d, n_points))
    with_shocks = np.empty((n_shocks, n_points))  # of one variable, before the shocks' own scales
    for i in range(d):
        own = shock.mix[(i - k) % d]
        for s in range(n_shocks):
            fill(with_shocks[s], 0.0)
            for other in range(n_shocks):
                if own[other] != 0:  # most of the mix is zero
                    size = own[other] * shock.covariances[c, other, s]
                    add_scaled(with_shocks[s], size, scales[other])
        for j in range(i + 1):
            for s in range(n_shocks):
                share = shock.mix[(j - k) % d, s]
                if share != 0:
                    add_product(joint[i, j], share, with_shocks[s], scales[s])
    return joint


@helper
def _tilt(
    joint: Floats, hessian: Floats, gradients: Floats, power: float, means: Floats, level: Floats
) -> None:
    """Tilt r's block of `joint` and its `means`, and add the rest of log(constant) to `level`."""
    k = len(hessian)
    n = len(joint) - k
    eliminate(joint, k)  # its first columns are now F, and below that G
    factor = _precision_root(joint, hessian, power)

    pulls = np.zeros(gradients.shape)  # a
    for j in range(k):
        for i in range(j, k):
            add_product(pulls[j], 1.0, joint[i, j], gradients[i])
    _solve_lower(factor, pulls)
    for j in range(k):
        add_product(level, 0.5 * power * power, pulls[j], pulls[j])
        pivot = factor[j, j]
        for p in range(len(level)):
            level[p] -= log(pivot[p])

    for i in range(n):
        loadings = joint[k + i, :k]  # a row of G, which becomes a column of Y
        _solve_lower(factor, loadings)
        for w in range(k):
            add_product(means[i], power, loadings[w], pulls[w])
            for j in range(i + 1):
                add_product(joint[k + i, k + j], 1.0, loadings[w], joint[k + j, w])


@helper
def _precision_root(joint: Floats, hessian: Floats, power: float) -> Floats:
    """U, from F in the first block of `joint`."""
    k = len(hessian)
    n_points = joint.shape[2]
    factor = np.zeros((k, k, n_points))
    bent = np.empty((k, n_points))  # a column of HF
    for j in range(k):
        for i in range(k):
            fill(bent[i], 0.0)
            for w in range(j, k):
                add_scaled(bent[i], hessian[i, w], joint[w, j])
        for i in range(j, k):
            entry = factor[i, j]
            set_product(entry, -power, joint[i, i], bent[i])
            for w in range(i + 1, k):
                add_product(entry, -power, joint[w, i], bent[w])
            for w in range(j):
                add_product(entry, -1.0, factor[i, w], factor[j, w])
            if i > j:
                divide(entry, factor[j, j])
            else:
                for p in range(n_points):
                    entry[p] = np.sqrt(clip(1 + entry[p], _LEAST_PIVOT**2, np.inf))
    return factor


@inner
def _solve_lower(factor: Floats, rows: Floats) -> None:
    """Overwrite each column with the solution of factor y = column."""
    for i in range(len(rows)):
        for j in range(i):
            add_product(rows[i], -1.0, factor[i, j], rows[j])
        divide(rows[i], factor[i, i])
