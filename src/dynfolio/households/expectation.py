"""The expected utility of given weights, and its first two derivatives, for any number of assets.

Let L be the level of the next value at the wealth reached, and delta its rise from the level at
cash's return. The tilted mean of the log returns moves with wealth, by p delta times a vector, the
lean. That is what hedges the value of later income.

The integral is taken along the portfolio's own normal shock e, so a few Hermite nodes serve any
number of assets. Given e, the log returns have the mean beta e and a covariance that leaves the
portfolio almost no risk. The little that compounding leaves is added to first order. Along e the
lean has the part alpha, and at each node

    mass = exp(p delta + p delta alpha (e - p delta alpha / 2))

With one asset, nothing is lost by conditioning.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.households.money_grid import MoneyGrid, curve_at, find_piece
from dynfolio.numerics.jit.compiler import helper, inlined, inner
from dynfolio.numerics.jit.elementary import TINIEST, exp, log
from dynfolio.numerics.jit.linear import dot
from dynfolio.numerics.maximising.constrained import Quadratic
from dynfolio.numerics.quadrature import Rule

_LEAST_AVERSION = 1e-3  # with little saved it is nearly zero, but a Newton step needs some
_LEAST_GROWTH = 1e-12  # long-only growth is positive, so this guards only against rounding


class Term(NamedTuple):
    """The c terms of the tilted law at one state and one amount saved."""

    curves: Floats  # (c, J, 5): the level against log wealth
    middles: Floats  # (c, 2): the level and its slope, at cash's return
    means: Floats  # (c, n)
    leans: Floats  # (c, n)
    covariances: Floats  # (c, n, n), of the log returns
    compounded: Floats  # (c, n, n): e ** covariance - 1


class Sums(NamedTuple):
    """Room for one pass over Q nodes."""

    betas: Floats  # (n,)
    gross: Floats  # (n Q,): each asset's mean gross excess return at each node
    at_nodes: Floats  # (4, Q): growth, and the nodes' weights in the three sums below
    typical: Floats  # (n,): the gross returns, averaged by the weights of the curvature
    held: Floats  # (n,): those times the portfolio's weights


class Totals(NamedTuple):
    """Sums over the nodes of all terms, relative to the utility at cash's return."""

    mass: float
    marginal: float  # of one more unit of growth
    elasticity: float  # the derivative of the mass in the log of the amount saved, over p
    correction: float  # what the rest of the risk adds to the mass, over p


@helper
def new_terms(n_terms: int, n_nodes: int, n: int) -> Term:
    return Term(
        curves=np.zeros((n_terms, n_nodes, 5)),
        middles=np.zeros((n_terms, 2)),
        means=np.zeros((n_terms, n)),
        leans=np.zeros((n_terms, n)),
        covariances=np.zeros((n_terms, n, n)),
        compounded=np.zeros((n_terms, n, n)),
    )


@helper
def new_sums(n: int, n_shocks: int) -> Sums:
    return Sums(
        betas=np.zeros(n),
        gross=np.zeros(n * n_shocks),
        at_nodes=np.zeros((4, n_shocks)),
        typical=np.zeros(n),
        held=np.zeros(n),
    )


@inlined
def compound(covariance: float) -> float:
    """e ** covariance - 1, cut off where `_add_assets` cuts off its own series."""
    return covariance * (1 + covariance * (1 / 2 + covariance * (1 / 6)))


@inner
def add_term(
    terms: Term,
    c: int,
    log_chance: float,
    grid: MoneyGrid,
    piece: int,
    log_wealth: float,
    wealth: float,
    rule: Rule,
    power: float,
    x: Floats,
    sums: Sums,
    model: Quadratic,
) -> Totals:
    """Add term c to the gradient and curvature in `model`. `wealth` is what cash would give."""
    n = len(x)
    n_shocks = len(rule.weights)
    betas = sums.betas
    for i in range(n):
        betas[i] = dot(x, terms.covariances[c, i])
    deviation = math.sqrt(max(dot(x, betas), TINIEST))
    alpha = dot(x, terms.leans[c]) / deviation
    # The nodes are centred where utility puts the mass, which is far out if much must be held.
    centre = power * terms.middles[c, 1] * deviation
    for i in range(n):
        betas[i] /= deviation
        residual = terms.covariances[c, i, i] - betas[i] ** 2
        mean = terms.means[c, i] + residual / 2 + betas[i] * centre
        for q in range(n_shocks):
            sums.gross[i * n_shocks + q] = mean + betas[i] * rule.nodes[0, q]
    gross = sums.gross
    for place in range(len(gross)):
        gross[place] = exp(gross[place])

    mass = 0.0
    marginal = 0.0
    elasticity = 0.0
    for q in range(n_shocks):
        growth = 1.0
        for i in range(n):
            growth += x[i] * (gross[i * n_shocks + q] - 1)
        growth = max(growth, _LEAST_GROWTH)
        reached = log_wealth + log(growth)
        j = find_piece(grid.logs, reached, piece)
        level, slope, bend = curve_at(grid, terms.curves[c], j, reached, wealth * growth)

        shock = centre + rule.nodes[0, q]
        tilt = power * (level - terms.middles[c, 0])
        exponent = log_chance + power * (level - terms.middles[0, 0])
        exponent += tilt * alpha * (shock - tilt * alpha / 2) - centre * (shock - centre / 2)
        own_mass = rule.weights[q] * exp(exponent)
        own_marginal = own_mass * slope / growth
        hedged = 1 + alpha * (shock - tilt * alpha)
        aversion = max(1 - power * slope - bend / slope, _LEAST_AVERSION)
        mass += own_mass
        marginal += own_marginal
        elasticity += own_mass * slope * hedged
        sums.at_nodes[0, q] = own_marginal * hedged
        sums.at_nodes[1, q] = own_marginal * (1 + hedged * tilt)
        sums.at_nodes[2, q] = own_marginal * aversion / growth
    correction = _add_assets(terms, c, alpha, x, sums, model)
    return Totals(mass, marginal, elasticity, correction)


@inner
def _add_assets(
    terms: Term, c: int, alpha: float, x: Floats, sums: Sums, model: Quadratic
) -> float:
    """Turn the nodes' weights into derivatives in each asset. Returns the correction."""
    n = len(x)
    n_shocks = sums.at_nodes.shape[1]
    betas = sums.betas
    typical = sums.typical
    held = sums.held
    bending = TINIEST
    for q in range(n_shocks):
        bending += sums.at_nodes[2, q]

    correction = 0.0
    first = 0.0  # moments of beta over the holdings, for the risk that the shock explains
    second = 0.0
    third = 0.0
    for i in range(n):
        reward = 0.0
        hedge = 0.0
        total = 0.0
        for q in range(n_shocks):
            gross = sums.gross[i * n_shocks + q]
            reward += sums.at_nodes[0, q] * (gross - 1)
            hedge += sums.at_nodes[1, q] * gross
            total += sums.at_nodes[2, q] * gross
        hedge *= terms.leans[c, i] - alpha * betas[i]
        model.gradient[i] += reward + hedge
        correction += x[i] * hedge
        typical[i] = total / bending
        held[i] = x[i] * typical[i]
        first += held[i] * betas[i]
        second += held[i] * betas[i] ** 2 / 2
        third += held[i] * betas[i] ** 3 / 6

    for i in range(n):
        explained = betas[i] * (first + betas[i] * (second + betas[i] * third))
        compounded = terms.compounded[c, i]
        unexplained = bending * typical[i] * (dot(held, compounded) - explained)
        model.gradient[i] -= unexplained
        correction -= x[i] * unexplained / 2
        own_risk = bending * typical[i]
        own_mean = bending * (typical[i] - 1)
        row = model.curvature[i]
        for j in range(n):
            row[j] += own_risk * typical[j] * compounded[j] + own_mean * (typical[j] - 1)
    return correction
