"""Expectations against an exponential-quadratic value, in closed form.

Let q(u') be a quadratic fitted to the continuation value in a bundle. Given z, the pair (r, u') is
normal, and its density times exp(power q) is a constant times another normal. With S = Var(u'),
C = Cov(r, u'), q's Hessian H and its gradient g at the mean of u':

    S~ = (S^-1 - power H)^-1            K = I + power H S~
    r's mean moves by   power C K g
    r's covariance by   power C K H C'
    log(constant) / power = q(mean) + power g' S~ g / 2 - log det(I - power S H) / (2 power)

S~ is formed from a root of S, so S may be singular. With jumps, each term is tilted in this way.
Where volatility moves, S and C belong to a state and not to a bundle: see `moving_tilt`.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.jit.compiler import generic, helper, inner, kernel, row_kernel
from dynfolio.numerics.jit.elementary import log
from dynfolio.numerics.jit.linear import (
    add_product,
    add_scaled,
    cholesky,
    cholesky_solve,
    copy,
    fill,
    hold_within,
    padded_columns,
    product,
    transposed,
)
from dynfolio.solvers.common.growth import WILDEST_MEAN
from dynfolio.solvers.tilt.moving_tilt import tilt_each_state
from dynfolio.solvers.tilt.piecewise import FARTHEST, Quadratics, quadratic_at

_LEAST_PIVOT = 0.3  # of the tilted precision's root: a tilt may widen the law about threefold
_MOST_HALVINGS = 60  # leave nothing of any curvature


class Tilted(NamedTuple):
    """The law of r at m states, in c terms whose masses include the constants.

    The states are in bundle order: bundle b has those from starts[b] to starts[b + 1].
    """

    starts: Integers
    log_masses: Floats  # (c, m)
    means: Floats  # (c, n, m)
    covariances: Floats  # (b, c, n, n), or where volatility moves (c, n n, m)

    def at(self, places: Integers) -> "Tilted":
        """At some of the states, in order."""
        log_masses = self.log_masses.take(places, axis=1)
        means = self.means.take(places, axis=2)
        covariances = self.covariances
        if covariances.ndim == 3:
            covariances = covariances.take(places, axis=2)
        return Tilted(places.searchsorted(self.starts), log_masses, means, covariances)


@generic
def covariance_of(covariances: Floats, b: int, c: int, first: int, end: int, width: int) -> Floats:
    """Term c's at the states first:end of bundle b, padded to `width`, as `entries` takes it."""
    if covariances.ndim == 4:
        return covariances[b, c]
    n = round(np.sqrt(covariances.shape[1]))
    return padded_columns(covariances[c], first, end, width).reshape(n, n, width)


def tilted(
    law: Dynamics, quadratics: Quadratics, power: float, states: Floats, starts: Integers
) -> Tilted:
    """The law of r at states (k, m) in bundle order, times the expectation of exp(power q)."""
    if law.moving is None:
        return _tilt_each_bundle(law, quadratics, power, states, starts)
    return Tilted(starts, *tilt_each_state(law, law.moving, quadratics, power, states, starts))


@row_kernel
def _tilt_each_bundle(
    law: Dynamics, quadratics: Quadratics, power: float, states: Floats, starts: Integers
) -> Tilted:
    d, k = law.slope.shape
    n = d - k
    m = states.shape[1]
    n_terms = len(law.probabilities)
    n_bundles = len(starts) - 1
    log_masses = np.empty((n_terms, m))
    means = np.empty((n_terms, n, m))
    covariances = np.empty((n_bundles, n_terms, n, n))
    for b in range(n_bundles):
        first = starts[b]
        end = starts[b + 1]
        if first == end:
            continue
        expected = np.empty((d, end - first))
        gradients = np.empty((k, end - first))
        for c in range(n_terms):
            hessian = quadratics.hessians[b]
            response, offset = _tilt(law.covariances[c], hessian, power, covariances[b, c])

            # The means before the tilt, and q with its gradient g at those of u'.
            for i in range(d):
                fill(expected[i], law.intercept[i] + law.means[c, i])
                for j in range(k):
                    add_scaled(expected[i], law.slope[i, j], states[j, first:end])
            for i in range(n, d):
                hold_within(expected[i], expected[i], FARTHEST)
            level = log_masses[c, first:end]
            quadratic_at(quadratics, b, expected[n:], level, gradients)

            for i in range(n):  # r's mean moves by power C K g
                for j in range(k):
                    add_scaled(expected[i], response[i, j], gradients[j])
                hold_within(means[c, i, first:end], expected[i], WILDEST_MEAN)
            for i in range(n, d):  # the level gains power g' S~ g / 2
                fill(expected[i], 0.0)
                for j in range(k):
                    add_scaled(expected[i], response[i, j], gradients[j])
                add_product(level, 1.0, gradients[i - n], expected[i])
            constant = log(law.probabilities[c]) + offset
            for p in range(len(level)):
                level[p] = constant + power * level[p]
    return Tilted(starts, log_masses, means, covariances)


@inner
def may_be_improper(hessians: Floats, k: int, covariances: Floats, power: float) -> bool:
    """By a crude bound on the eigenvalues of power F'HF, for Hessians in rows (b, k k)."""
    spread = 0.0
    for covariance in covariances:
        trace = 0.0
        for i in range(len(covariance) - k, len(covariance)):
            trace += covariance[i, i]
        spread = max(spread, trace)
    is_safe = True
    for hessian in hessians:
        for entry in hessian:
            is_safe &= abs(power * entry) * k * spread < 1 - _LEAST_PIVOT**2
    return not is_safe


@kernel
def flatten(hessians: Floats, covariances: Floats, power: float) -> int:
    """Halve each curvature until every term's tilt is safely proper. Counts those that were not."""
    flattened = 0
    for b in range(len(hessians)):
        hessian = hessians[b]
        halvings = 0
        for c in range(len(covariances)):
            while halvings < _MOST_HALVINGS and not _is_proper(covariances[c], hessian, power):
                halvings += 1
                for i in range(len(hessian)):
                    for j in range(len(hessian)):
                        hessian[i, j] *= 0.5
        flattened += halvings > 0
    return flattened


@helper
def _is_proper(covariance: Floats, hessian: Floats, power: float) -> bool:
    _, precision = _precision_root(covariance, hessian, power)
    proper = True
    for j in range(len(hessian)):
        proper &= precision[j, j] > _LEAST_PIVOT
    return proper


@helper
def _precision_root(covariance: Floats, hessian: Floats, power: float) -> tuple[Floats, Floats]:
    """F with F F' = S, and the Cholesky factor of I - power F'HF."""
    k = len(hessian)
    n = len(covariance) - k
    spread = np.empty((k, k))
    for i in range(k):
        copy(spread[i], covariance[n + i, n:])
    cholesky(spread, k)
    precision = product(product(transposed(spread), hessian), spread)
    for i in range(k):
        for j in range(k):
            precision[i, j] = (i == j) - power * precision[i, j]
    cholesky(precision, k)
    return spread, precision


@helper
def _tilt(covariance: Floats, hessian: Floats, power: float, out: Floats) -> tuple[Floats, float]:
    """Set `out` to r's tilted covariance in one term.

    Returns the responses (n + k, k), which are power C K and then power S~ / 2, and the
    determinant's part of log(constant).
    """
    n = len(out)
    k = len(hessian)
    spread, precision = _precision_root(covariance, hessian, power)
    across = transposed(spread)
    offset = 0.0
    for i in range(k):
        cholesky_solve(precision, k, spread[i])
        offset -= log(precision[i, i])
    narrowed = product(spread, across)  # S~
    cross = np.empty((n, k))  # C
    for i in range(n):
        copy(cross[i], covariance[i, n:])
    correction = product(product(cross, hessian), narrowed)
    response = np.empty((n + k, k))
    for j in range(k):
        for i in range(n):
            response[i, j] = power * (cross[i, j] + power * correction[i, j])
        for i in range(k):
            response[n + i, j] = 0.5 * power * narrowed[i, j]
    widening = product(product(response[:n], hessian), transposed(cross))
    for i in range(n):
        for j in range(n):
            out[i, j] = covariance[i, j] + widening[i, j]
    return response, offset
