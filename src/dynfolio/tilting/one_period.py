"""The one-period problem: maximise log E[(1 + x'R) ** power] / power, for r a mixture of normals.

The objective is concave, and nearly quadratic at any risk aversion, so Newton's method needs one
or two steps from the mean-variance weights. Each term's nodes are first moved to where its
integrand peaks, by an exact change of measure. What is left to integrate is nearly flat, which is
why a few nodes serve at gamma 50 and a sparse rule serves many assets.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.constraints import Region
from dynfolio.numerics.compiler import helper, inner
from dynfolio.numerics.constrained import Quadratic, maximise_quadratic
from dynfolio.numerics.elementary import clip, exp, log
from dynfolio.numerics.growth import floored_log, ruin_extension, shortfall
from dynfolio.numerics.linear import add_scaled, copy, dot, fill, root
from dynfolio.numerics.quadrature import Rule

_CONVERGED = 1e-7  # a Newton step that gains less is taken and not checked
_ROUNDING = 1e-9
_MOST_STEPS = 100


class Returns(NamedTuple):
    """The law of r in c terms. Many states share the covariances; the rest is set for each."""

    probabilities: Floats  # (c,)
    means: Floats  # (c, n)
    covariances: Floats  # (c, n, n)
    roots: Floats  # (c, n, n)
    shocks: Floats  # (c, n, Q): exp(root @ node)


class Scenarios(NamedTuple):
    """That law on S = c Q nodes, with room to work."""

    returns: Floats  # (n, S), simple
    weights: Floats  # (S,), the rule's
    log_ratios: Floats  # (S,), of the change of measure
    rows: Floats  # (3, S)
    vectors: Floats  # (4, n)


@helper
def new_returns(covariances: Floats, rule: Rule) -> Returns:
    terms, n, _ = covariances.shape
    roots, shocks = np.empty((terms, n, n)), np.zeros((terms, n, len(rule.weights)))
    for c in range(terms):
        factor = root(covariances[c])
        for i in range(n):
            copy(roots[c, i], factor[i])
            for j in range(i + 1):
                add_scaled(shocks[c, i], factor[i, j], rule.nodes[j])
            for q in range(len(rule.weights)):
                shocks[c, i, q] = exp(shocks[c, i, q])
    return Returns(np.ones(terms), np.zeros((terms, n)), covariances, roots, shocks)


@helper
def new_scenarios(terms: int, rule: Rule) -> Scenarios:
    n, size = len(rule.nodes), terms * len(rule.weights)
    return Scenarios(
        np.empty((n, size)), np.empty(size), np.empty(size), np.empty((3, size)), np.empty((4, n))
    )


@inner
def best_value(
    law: Returns,
    rule: Rule,
    power: float,
    region: Region,
    x: Floats,
    at: Scenarios,
    model: Quadratic,
) -> tuple[float, bool]:
    """Set x to the best weights. Returns their value, and whether Newton's method converged."""
    _mean_variance(law, power, region, x, at.vectors[0], model)
    level = _place_nodes(law, rule, power, x, at)
    value = _assess(at, power, region.floor, True, x)
    accepted = at.vectors[3]
    for _ in range(_MOST_STEPS):
        _differentiate(at, power, model)
        copy(accepted, x)
        gain = maximise_quadratic(model, region, x)
        if gain < _CONVERGED:
            return level + value + gain, True
        before = value
        for _ in range(60):
            value = _assess(at, power, region.floor, True, x)
            if value >= before - _ROUNDING:
                break
            for i in range(len(x)):
                x[i] = 0.5 * (x[i] + accepted[i])
    return level + value, False


@inner
def value_of(
    law: Returns, rule: Rule, power: float, floor: float, x: Floats, at: Scenarios
) -> float:
    """The value of holding x, as scores count it: with growth floored."""
    level = _place_nodes(law, rule, power, x, at)
    return level + _assess(at, power, floor, False, x)


@inner
def expansion_at(
    law: Returns, rule: Rule, power: float, floor: float, x: Floats, at: Scenarios, model: Quadratic
) -> float:
    """The value of holding x, as `best_value` counts it. Leaves its derivatives in `model`."""
    value = _place_nodes(law, rule, power, x, at) + _assess(at, power, floor, True, x)
    _differentiate(at, power, model)
    return value


@inner
def _mean_variance(
    law: Returns, power: float, region: Region, x: Floats, mean: Floats, model: Quadratic
) -> None:
    """Set x to the best weights if the portfolio's log return were normal."""
    n = len(x)
    fill(mean, 0.0)
    for c, probability in enumerate(law.probabilities):
        add_scaled(mean, probability, law.means[c])
    copy(x, region.safest)
    for i in range(n):
        model.gradient[i] = mean[i]
        for j in range(n):
            covariance = 0.0
            for c, probability in enumerate(law.probabilities):
                apart = (law.means[c, i] - mean[i]) * (law.means[c, j] - mean[j])
                covariance += probability * (law.covariances[c, i, j] + apart)
            model.curvature[i, j] = (1 - power) * covariance
            model.gradient[i] += covariance * (0.5 * (i == j) - (1 - power) * x[j])
    maximise_quadratic(model, region, x)


@inner
def _place_nodes(law: Returns, rule: Rule, power: float, x: Floats, at: Scenarios) -> float:
    """Lay out the scenarios for weights near x. Returns the level that their values are net of."""
    n, size = rule.nodes.shape
    shares, shift, moves = at.vectors[0], at.vectors[1], at.vectors[2]
    peak = -np.inf
    for c, probability in enumerate(law.probabilities):
        growth = 1.0
        for i in range(n):
            shares[i] = x[i] * exp(law.means[c, i])
            growth += shares[i] - x[i]
        growth = max(growth, 0.5 * sum(shares), 1e-6)  # binds only near ruin
        for i in range(n):
            shares[i] /= growth
        length = _shift_to_peak(law.roots[c], shares, power, shift, moves)

        first, end = c * size, (c + 1) * size
        for i in range(n):
            returns, centre = at.returns[i, first:end], exp(law.means[c, i] + moves[i])
            for q in range(size):
                returns[q] = centre * law.shocks[c, i, q] - 1
        log_ratios = at.log_ratios[first:end]
        fill(log_ratios, -0.5 * length)
        for j in range(n):
            add_scaled(log_ratios, -shift[j], rule.nodes[j])
        for q in range(size):
            at.weights[first + q] = probability * rule.weights[q]
        peak = max(peak, power * log(growth))
    for s in range(len(at.log_ratios)):
        at.log_ratios[s] -= peak
    return peak / power


@inner
def _shift_to_peak(
    factor: Floats, shares: Floats, power: float, shift: Floats, moves: Floats
) -> float:
    """One Newton step up power log W - |node|^2 / 2, in nodes and in r. Returns |shift|^2."""
    n = len(shares)
    length = drift = square = 0.0
    for j in range(n):
        shift[j] = 0.0
        for i in range(j, n):
            shift[j] += power * shares[i] * factor[i, j]
        length += shift[j] ** 2
    for i in range(n):
        moves[i] = 0.0
        for j in range(i + 1):
            moves[i] += factor[i, j] * shift[j]
        drift += shares[i] * moves[i]
        square += shares[i] * moves[i] ** 2
    damping = length / (length + max(-power * (square - drift**2), 0.0) + 1e-300)
    for i in range(n):
        shift[i] *= damping
        moves[i] *= damping
    return length * damping**2


@inner
def _assess(at: Scenarios, power: float, floor: float, extended: bool, x: Floats) -> float:
    """The objective at x. Leaves each scenario's part of two derivatives in `at.rows`."""
    growth, marginal, bending = at.rows[0], at.rows[1], at.rows[2]
    fill(growth, 1.0)
    for i in range(len(x)):
        if x[i] != 0:
            add_scaled(growth, x[i], at.returns[i])
    total = 0.0
    for s in range(len(growth)):
        gap = shortfall(growth[s], floor) * extended
        mass = at.weights[s] * exp(power * floored_log(growth[s], floor) + at.log_ratios[s])
        inverse = 1 / clip(growth[s], floor, np.inf)
        total += mass * ruin_extension(gap, power)
        marginal[s] = mass * inverse * (1 + (power - 1) * gap)
        bending[s] = mass * inverse * inverse
    if not total > 0:
        return -np.inf
    for s in range(len(growth)):
        marginal[s] *= 1 / total
        bending[s] *= 1 / total
    return log(total) / power


@inner
def _differentiate(at: Scenarios, power: float, model: Quadratic) -> None:
    """The gradient and curvature at the weights last assessed."""
    scaled, marginal, bending = at.rows[0], at.rows[1], at.rows[2]
    for i in range(len(at.returns)):
        model.gradient[i] = dot(marginal, at.returns[i])
        for s in range(len(scaled)):
            scaled[s] = bending[s] * at.returns[i, s]
        for j in range(i + 1):
            curvature = (1 - power) * dot(scaled, at.returns[j])
            curvature += power * model.gradient[i] * model.gradient[j]
            model.curvature[i, j] = model.curvature[j, i] = curvature
