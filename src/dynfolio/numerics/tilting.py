"""Expectations against an exponential-quadratic value, in closed form.

Let q(u') be a quadratic fitted to next period's value in a bundle. Given z, the pair (r, u') is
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
from dynfolio.core.constraints import Region
from dynfolio.core.dynamics import Dynamics
from dynfolio.numerics.bundling import Members
from dynfolio.numerics.compiler import helper, inner, kernel
from dynfolio.numerics.constrained import new_quadratic
from dynfolio.numerics.elementary import clip, exp, log
from dynfolio.numerics.growth import WILDEST_MEAN
from dynfolio.numerics.linear import cholesky, cholesky_solve, copy, product, root
from dynfolio.numerics.one_period import Returns, best_value, new_returns, new_scenarios, value_of
from dynfolio.numerics.quadrature import Rule

_LEAST_PIVOT = 0.3  # of the tilted precision's root: a tilt may widen the law about threefold
_FARTHEST = 50.0  # standard deviations out to which a quadratic is trusted


class Quadratics(NamedTuple):
    """In bundle b, q(u) = level + gradient'e + e' hessian e / 2, with e = u - centre."""

    centres: Floats  # (b, k)
    levels: Floats  # (b,)
    gradients: Floats  # (b, k)
    hessians: Floats  # (b, k, k)


class Tilts(NamedTuple):
    """What a bundle's tilt does to each of c terms."""

    covariances: Floats  # (c, n, n), of r
    responses: Floats  # (c, n + k, k): power C K, then power S~ / 2
    offsets: Floats  # (c,): the determinant's part of the level


@helper
def is_proper(law: Dynamics, hessian: Floats, power: float) -> bool:
    """Whether every term's tilted precision is safely positive definite."""
    for covariance in law.covariances:
        _, precision = _precision_root(covariance, hessian, power)
        for j in range(len(hessian)):
            if not precision[j, j] > _LEAST_PIVOT:
                return False
    return True


@kernel
def look_ahead(
    law: Dynamics,
    ahead: Quadratics,
    rule: Rule,
    power: float,
    region: Region,
    optimise: bool,
    states: Floats,
    members: Members,
    first: int,
    end: int,
    weights: Floats,
    values: Floats,
) -> int:
    """Fill `values` (m,) for members first:end of `states` (m, k), and count failures to converge.

    If `optimise`, fill `weights` (m, n) with the best. Otherwise value the weights found there.
    """
    d, k = law.slope.shape
    scenarios, model = new_scenarios(len(law.probabilities), rule), new_quadratic(d - k)
    work, failures = np.empty((3, d)), 0
    for b in range(len(ahead.levels)):
        chosen = members.order[max(members.starts[b], first) : min(members.starts[b + 1], end)]
        if len(chosen) == 0:
            continue
        tilts = _tilts(law, ahead.hessians[b], power)
        returns = new_returns(tilts.covariances, rule)
        for p in chosen:
            values[p] = _tilt(law, ahead, b, tilts, power, states[p], returns, work)
            if optimise:
                value, converged = best_value(
                    returns, rule, power, region, weights[p], scenarios, model
                )
                failures += not converged
            else:
                value = value_of(returns, rule, power, region.floor, weights[p], scenarios)
            values[p] += value
    return failures


@inner
def quadratic_at(ahead: Quadratics, b: int, point: Floats, gradient: Floats) -> float:
    """Bundle b's quadratic at a point. Sets `gradient` to its gradient there."""
    value, k = ahead.levels[b], ahead.centres.shape[1]
    for i in range(k):
        gradient[i] = ahead.gradients[b, i]
        for j in range(k):
            gradient[i] += ahead.hessians[b, i, j] * (point[j] - ahead.centres[b, j])
        value += 0.5 * (ahead.gradients[b, i] + gradient[i]) * (point[i] - ahead.centres[b, i])
    return value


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
            out.offsets[c] -= log(precision[i, i]) / power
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


@inner
def _tilt(
    law: Dynamics,
    ahead: Quadratics,
    b: int,
    tilts: Tilts,
    power: float,
    state: Floats,
    returns: Returns,
    work: Floats,
) -> float:
    """Set the tilted means and probabilities of `returns`. Returns log(constant) / power."""
    d, k = law.slope.shape
    n = d - k
    expected, point, gradient = work[0], work[1], work[2]
    copy(expected, law.intercept)
    for i in range(d):
        for j in range(k):
            expected[i] += law.slope[i, j] * state[j]
    exponents, largest = returns.probabilities, -np.inf
    for c, response in enumerate(tilts.responses):
        for j in range(k):
            point[j] = clip(expected[n + j] + law.means[c, n + j], -_FARTHEST, _FARTHEST)
        level = quadratic_at(ahead, b, point, gradient) + tilts.offsets[c]
        for i in range(d):
            move = 0.0
            for j in range(k):
                move += response[i, j] * gradient[j]
            if i < n:
                mean = expected[i] + law.means[c, i] + move
                returns.means[c, i] = clip(mean, -WILDEST_MEAN, WILDEST_MEAN)
            else:
                level += gradient[i - n] * move
        exponents[c] = power * level
        largest = max(largest, exponents[c])
    if len(exponents) == 1:
        returns.probabilities[0] = 1.0
        return largest / power
    total = 0.0
    for c, probability in enumerate(law.probabilities):
        returns.probabilities[c] = probability * exp(exponents[c] - largest)
        total += returns.probabilities[c]
    for c in range(len(exponents)):
        returns.probabilities[c] /= total
    return (largest + log(total)) / power
