"""Expectations against an exponential-quadratic value, in closed form.

Let q(u') be a quadratic fitted to the continuation value in a bundle. Given z, the pair (r, u') is
normal, and its density times exp(power q) is a constant times another normal. With S = Var(u'),
C = Cov(r, u'), q's Hessian H and its gradient g at the mean of u':

    S~ = (S^-1 - power H)^-1            K = I + power H S~
    r's mean moves by   power C K g
    r's covariance by   power C K H C'
    log(constant) / power = q(mean) + power g' S~ g / 2 - log det(I - power S H) / (2 power)

S~ is formed from a root of S, so S may be singular. With jumps, each term is tilted in this way.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.dynamics import Dynamics
from dynfolio.numerics.compiler import helper, inner
from dynfolio.numerics.elementary import clip, log
from dynfolio.numerics.growth import WILDEST_MEAN
from dynfolio.numerics.linear import add_scaled, cholesky, cholesky_solve, dot, fill, product, root

_LEAST_PIVOT = 0.3  # of the tilted precision's root: a tilt may widen the law about threefold
_FARTHEST = 50.0  # standard deviations out to which a quadratic is trusted


class Quadratics(NamedTuple):
    """In bundle b, q(u) = level + gradient'e + e' hessian e / 2, with e = u - centre."""

    centres: Floats  # (b, k)
    levels: Floats  # (b,)
    gradients: Floats  # (b, k)
    hessians: Floats  # (b, k, k)


class Tilted(NamedTuple):
    """The law of r at m states, in c terms whose masses include the constants."""

    log_masses: Floats  # (c, m)
    means: Floats  # (c, n, m)
    covariances: Floats  # (c, n, n)


class Tilts(NamedTuple):
    """What a bundle's tilt does to each of c terms."""

    covariances: Floats  # (c, n, n), of r
    responses: Floats  # (c, n + k, k): power C K, then power S~ / 2
    offsets: Floats  # (c,): the determinant's part of log(constant)


@helper
def is_proper(covariances: Floats, hessian: Floats, power: float) -> bool:
    """Whether every term's tilted precision is safely positive definite."""
    for covariance in covariances:
        _, precision = _precision_root(covariance, hessian, power)
        for j in range(len(hessian)):
            if not precision[j, j] > _LEAST_PIVOT:
                return False
    return True


@helper
def tilted(law: Dynamics, quadratics: Quadratics, b: int, power: float, states: Floats) -> Tilted:
    """The law of r at states (k, m), times the expectation of exp(power q) in bundle b."""
    (d, k), m, terms = law.slope.shape, states.shape[1], len(law.probabilities)
    n, tilts = d - k, _tilts(law, quadratics.hessians[b], power)
    out = Tilted(np.empty((terms, m)), np.empty((terms, n, m)), tilts.covariances)
    expected, gradients, move = np.empty((d, m)), np.empty((k, m)), np.empty(m)
    for c, response in enumerate(tilts.responses):
        for i in range(d):
            fill(expected[i], law.intercept[i] + law.means[c, i])
            for j in range(k):
                add_scaled(expected[i], law.slope[i, j], states[j])
            for p in range(m if i >= n else 0):
                expected[i, p] = clip(expected[i, p], -_FARTHEST, _FARTHEST)
        level = out.log_masses[c]
        quadratic_at(quadratics, b, expected[n:], level, gradients)
        for i in range(d):
            fill(move, 0.0)
            for j in range(k):
                add_scaled(move, response[i, j], gradients[j])
            for p in range(m if i < n else 0):
                out.means[c, i, p] = clip(expected[i, p] + move[p], -WILDEST_MEAN, WILDEST_MEAN)
            for p in range(m if i >= n else 0):
                level[p] += gradients[i - n, p] * move[p]
        constant = log(law.probabilities[c]) + tilts.offsets[c]
        for p in range(m):
            level[p] = constant + power * level[p]
    return out


@inner
def quadratic_at(
    quadratics: Quadratics, b: int, points: Floats, values: Floats, gradients: Floats
) -> None:
    """Set the values (m,) and gradients (k, m) of bundle b's quadratic at points (k, m)."""
    fill(values, quadratics.levels[b])
    for i in range(len(points)):
        gradient, slope, centre = gradients[i], quadratics.gradients[b, i], quadratics.centres[b]
        fill(gradient, slope - dot(quadratics.hessians[b, i], centre))
        for j in range(len(points)):
            add_scaled(gradient, quadratics.hessians[b, i, j], points[j])
        point, middle = points[i], centre[i]
        for p in range(len(values)):
            values[p] += 0.5 * (slope + gradient[p]) * (point[p] - middle)


@helper
def _precision_root(covariance: Floats, hessian: Floats, power: float) -> tuple[Floats, Floats]:
    """F with F F' = S, and the Cholesky factor of I - power F'HF."""
    k = len(hessian)
    spread = root(covariance[-k:, -k:].copy())
    precision = product(product(spread.T.copy(), hessian), spread)
    for i in range(k):
        for j in range(k):
            precision[i, j] = (i == j) - power * precision[i, j]
    cholesky(precision, k)
    return spread, precision


@helper
def _tilts(law: Dynamics, hessian: Floats, power: float) -> Tilts:
    terms, (d, k) = len(law.probabilities), law.slope.shape
    n = d - k
    out = Tilts(np.empty((terms, n, n)), np.empty((terms, d, k)), np.zeros(terms))
    for c, covariance in enumerate(law.covariances):
        spread, precision = _precision_root(covariance, hessian, power)
        solved = spread.copy()
        for i in range(k):
            cholesky_solve(precision, k, solved[i])
            out.offsets[c] -= log(precision[i, i])
        tilted = product(solved, spread.T.copy())
        cross = covariance[:n, n:].copy()
        correction, response = product(product(cross, hessian), tilted), out.responses[c]
        for j in range(k):
            for i in range(n):
                response[i, j] = power * (cross[i, j] + power * correction[i, j])
            for i in range(k):
                response[n + i, j] = 0.5 * power * tilted[i, j]
        widening = product(product(response[:n], hessian), cross.T.copy())
        for i in range(n):
            for j in range(n):
                out.covariances[c, i, j] = covariance[i, j] + widening[i, j]
    return out
