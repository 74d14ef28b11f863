"""The expected utility of given weights, and its first two derivatives, for any number of assets.

The integral is taken along the portfolio's own normal shock e, so a few Hermite nodes serve any
number of assets. Given e, the log returns have the mean beta e, and a covariance that leaves the
portfolio almost no risk. The little that compounding leaves is added to first order.

Each e reaches some wealth, where the next value has a level L and a tilt of its own. Under that
tilt, e has a mean m and a variance v, which are 0 and 1 at the wealth that cash would give. So

    E[V ** p] = integral of exp(p L) N(e; m, v) de

The tilt's change with wealth is what hedges the value of later income. With one asset, nothing is
lost by conditioning.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.jit.compiler import helper, inner
from dynfolio.numerics.jit.elementary import TINIEST, clip, exp, log
from dynfolio.numerics.jit.linear import dot
from dynfolio.numerics.quadrature import Rule
from dynfolio.solvers.lifecycle.mixture import Mixture, differences, mix, share_of_piece
from dynfolio.solvers.lifecycle.money_grid import MoneyGrid, curve_at, find_piece

_LEAST_AVERSION = 1e-3  # with little saved it is nearly zero, but a Newton step needs some
_LEAST_GROWTH = 1e-12  # long-only growth is positive, so this guards only against rounding
_STEEPEST = 30.0  # a tilt changes faster with the level only by rounding, where the level is flat


class Workspace(NamedTuple):
    """Room for one pass over Q Hermite nodes."""

    betas: Floats  # (n,)
    gross: Floats  # (n Q,): each asset's mean gross excess return at each node
    pieces: Integers  # (Q,): where on the grid of money each node lands
    reached: Floats  # (4, Q): the growth there, and the level with its two derivatives
    squares: Floats  # (n n,): the products of the weights
    along: Floats  # (2, J): the portfolio's pull and widening, in units of its own risk
    emphasis: Floats  # (3, Q): the nodes' weights in the reward, the hedge and the curvature
    typical: Floats  # (n,): the gross returns, averaged by the last of those
    held: Floats  # (n,): those times the portfolio's weights
    spread: Floats  # (n,): each asset's covariance with those holdings
    previous: Floats  # (n,): the weights of the pass before


@helper
def new_workspace(n: int, n_shocks: int, n_nodes: int) -> Workspace:
    return Workspace(
        betas=np.zeros(n),
        gross=np.zeros(n * n_shocks),
        pieces=np.zeros(n_shocks, np.int64),
        reached=np.zeros((4, n_shocks)),
        squares=np.zeros(n * n),
        along=np.zeros((2, n_nodes)),
        emphasis=np.zeros((3, n_shocks)),
        typical=np.zeros(n),
        held=np.zeros(n),
        spread=np.zeros(n),
        previous=np.zeros(n),
    )


@inner
def _multiply(out: Floats, flat: Floats, x: Floats) -> None:
    """out = matrix @ x, for a flat symmetric matrix. Most weights are zero, and are skipped."""
    n = len(x)
    for i in range(n):
        out[i] = 0.0
    for j in range(n):
        if x[j] != 0:
            row = flat[j * n :]
            weight = x[j]
            for i in range(n):
                out[i] += weight * row[i]


@inner
def condition(
    work: Workspace, mixture: Mixture, c: int, rule: Rule, power: float, x: Floats
) -> tuple[float, float]:
    """Set the assets' returns at each node. Returns the portfolio's deviation, and the centre.

    The nodes are centred where utility puts the mass, which is far out if much risk must be held.
    """
    n_shocks = len(rule.weights)
    betas = work.betas
    gross = work.gross
    _multiply(betas, mixture.covariances[c], x)
    deviation = math.sqrt(max(dot(x, betas), TINIEST))
    centre = power * mixture.middles[c, 1] * deviation
    for i in range(len(x)):
        betas[i] /= deviation
        residual = mixture.covariances[c, i * len(x) + i] - betas[i] ** 2
        mean = mixture.means[c, i] + residual / 2 + betas[i] * centre
        for q in range(n_shocks):
            gross[i * n_shocks + q] = mean + betas[i] * rule.nodes[0, q]
    for place in range(len(gross)):
        gross[place] = exp(gross[place])
    return deviation, centre


@inner
def reach(
    work: Workspace,
    curve: Floats,
    grid: MoneyGrid,
    j: int,
    log_wealth: float,
    wealth: float,
    x: Floats,
) -> None:
    """Find the value at the wealth that each node reaches. Cash would give `wealth`, on piece j."""
    n_shocks = len(work.pieces)
    for q in range(n_shocks):
        growth = 1.0
        for i in range(len(x)):
            growth += x[i] * (work.gross[i * n_shocks + q] - 1)
        growth = max(growth, _LEAST_GROWTH)
        log_reached = log_wealth + log(growth)
        j = find_piece(grid.logs, log_reached, j)
        level, slope, bend = curve_at(grid, curve, j, log_reached, wealth * growth)
        work.pieces[q] = j
        work.reached[0, q] = growth
        work.reached[1, q] = level
        work.reached[2, q] = slope
        work.reached[3, q] = bend


@inner
def project(
    work: Workspace, pulls: Floats, widenings: Floats, j: int, x: Floats, deviation: float
) -> None:
    """Set the tilt along the portfolio, at the nodes of money around piece j and those reached."""
    n = len(x)
    for i in range(n):
        row = work.squares[i * n :]
        scaled = x[i] / deviation**2
        for e in range(n):
            row[e] = scaled * x[e]
    first = j
    last = j
    for piece in work.pieces:
        first = min(first, piece)
        last = max(last, piece)
    for node in range(max(first - 1, 0), min(last + 3, len(widenings))):
        work.along[0, node] = dot(x, pulls[node * n :]) / deviation
        work.along[1, node] = dot(work.squares, widenings[node])


@inner
def weigh(
    work: Workspace,
    mixture: Mixture,
    c: int,
    rule: Rule,
    power: float,
    middle: int,
    centre: float,
    log_chance: float,
) -> tuple[float, float, float]:
    """Set the nodes' emphasis. Returns the sum of their masses, and two derivatives of it over p.

    The first is in growth at a fixed tilt, and the second in the log of the amount saved. Masses
    are relative to the first term's utility at cash's return, which is on piece `middle`.
    """
    levels = mixture.levels[c]
    pulls = work.along[0]
    widenings = work.along[1]
    middle_pull = mix(pulls[middle], pulls[middle + 1], mixture.middles[c, 2])
    middle_widening = mix(widenings[middle], widenings[middle + 1], mixture.middles[c, 2])
    total = 0.0
    marginal = 0.0
    elasticity = 0.0
    for q in range(len(rule.weights)):
        j = work.pieces[q]
        growth = work.reached[0, q]
        level = work.reached[1, q]
        slope = work.reached[2, q]
        share = share_of_piece(levels, j, level)
        mean = power * (mix(pulls[j], pulls[j + 1], share) - middle_pull)
        precision = 1 / (1 + power * (mix(widenings[j], widenings[j + 1], share) - middle_widening))
        node = rule.nodes[0, q]
        score = (centre + node - mean) * precision
        surprise = (centre + node - mean) * score
        exponent = log_chance + power * (level - mixture.middles[0, 0]) + (node**2 - surprise) / 2
        mass = rule.weights[q] * math.sqrt(precision) * exp(exponent)

        # More wealth raises the level, and also moves the mean and the variance of the shock.
        before, beyond, lower, upper = differences(levels, j, share)
        pull_slope = lower * (pulls[j + 1] - pulls[before]) + upper * (pulls[beyond] - pulls[j])
        spread = lower * (widenings[j + 1] - widenings[before])
        spread += upper * (widenings[beyond] - widenings[j])
        hedged = 1 + clip(pull_slope, -_STEEPEST, _STEEPEST) * score
        hedged += clip(spread, -_STEEPEST, _STEEPEST) * precision * (surprise - 1) / 2

        own_marginal = mass * slope / growth
        aversion = max(1 - power * slope - work.reached[3, q] / slope, _LEAST_AVERSION)
        work.emphasis[0, q] = own_marginal * hedged
        work.emphasis[1, q] = own_marginal * (1 + hedged * power * (level - mixture.middles[c, 0]))
        work.emphasis[2, q] = own_marginal * aversion / growth
        total += mass
        marginal += own_marginal
        elasticity += mass * slope * hedged
    return total, marginal, elasticity


@inner
def add_derivatives(
    work: Workspace,
    mixture: Mixture,
    c: int,
    x: Floats,
    deviation: float,
    gradient: Floats,
    bend: Floats,
) -> float:
    """Add term c to the gradient in the weights, and to minus the Hessian, `bend`.

    Returns what the risk that the shock leaves unexplained adds to the mass, over p.
    """
    n = len(x)
    n_shocks = len(work.pieces)
    betas = work.betas
    typical = work.typical
    held = work.held
    pull_slope = dot(x, mixture.pull_slopes[c]) / deviation
    curvature = TINIEST
    for q in range(n_shocks):
        curvature += work.emphasis[2, q]

    correction = 0.0
    first = 0.0  # of the series for the sum over j of held[j] (e ** (beta[i] beta[j]) - 1)
    second = 0.0
    third = 0.0
    for i in range(n):
        reward = 0.0
        hedge = 0.0
        total = 0.0
        for q in range(n_shocks):
            gross = work.gross[i * n_shocks + q]
            reward += work.emphasis[0, q] * (gross - 1)
            hedge += work.emphasis[1, q] * gross
            total += work.emphasis[2, q] * gross
        # The part that is not along the shock
        hedge *= mixture.pull_slopes[c, i] - pull_slope * betas[i]
        gradient[i] += reward + hedge
        correction += x[i] * hedge
        typical[i] = total / curvature
        held[i] = x[i] * typical[i]
        first += held[i] * betas[i]
        second += held[i] * betas[i] ** 2 / 2
        third += held[i] * betas[i] ** 3 / 6

    _multiply(work.spread, mixture.compounded[c], held)
    for i in range(n):
        compounded = mixture.compounded[c, i * n :]
        explained = betas[i] * (first + betas[i] * (second + betas[i] * third))
        unexplained = curvature * typical[i] * (work.spread[i] - explained)
        gradient[i] -= unexplained
        correction -= x[i] * unexplained / 2
        own_risk = curvature * typical[i]
        own_mean = curvature * (typical[i] - 1)
        row = bend[i]
        for j in range(n):
            row[j] += own_risk * typical[j] * compounded[j] + own_mean * (typical[j] - 1)
    return correction
