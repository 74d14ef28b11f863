"""Which quadrature rule a problem's returns call for."""

import math

import numpy as np

from dynfolio.core.features import Feature
from dynfolio.numerics.quadrature import Rule, hermite_rule, scattered_rule, sparse_rule
from dynfolio.problem.problem import BUY_AND_HOLD, Problem

# Hermite nodes per asset, by the number of assets. A product rule has nodes ** assets points, so
# each table gives fewer nodes to more assets, and ends where the rule would grow too large.
_NODES = {1: 7, 2: 5, 3: 4, 4: 3}  # under 100 points, since every path at every date needs them
_NODES_IF_VOLATILE = {1: 15, 2: 9, 3: 6, 4: 4, 5: 3}  # up to 256, as the integrand bends more
_NODES_FOR_ONE_DECISION = {1: 41, 2: 21, 3: 13, 4: 9, 5: 7, 6: 5}  # only one state needs them
_SCATTERED_POINTS = 2**14  # about as many as the largest of those product rules

# The variance of one step's log return past which the larger rules serve. It is a deviation of
# 14 %: above a quarter's for stocks, and below a year's.
VOLATILE = 0.02

ROUGH_ASSETS = 5  # with fewer, the nodes are not what takes the time
_ROUGH_VARIANCE = 0.05  # a deviation of 22 %
_BEND_TOO_SHARPLY = {Feature.LEVERAGE, Feature.BUY_AND_HOLD}
_FEWEST_COUNTS = 2  # of jumps, which no rule improves on

_RESIDUAL_NODES = 6  # a state that only predicts returns moves the value little
_RESIDUAL_NODES_WITH_CASH = 20  # one that moves cash moves it by far more


def return_rule(problem: Problem, nodes: int | None = None) -> Rule:
    """A rule for one step's returns: `nodes` per asset, or as many as their variance calls for."""
    n_assets = problem.model.n_assets
    if nodes is not None:
        return _same_order(nodes, n_assets)
    is_volatile = _largest_variance(problem) > VOLATILE
    if problem.strategy == BUY_AND_HOLD and is_volatile:
        if n_assets in _NODES_FOR_ONE_DECISION:
            return _same_order(_NODES_FOR_ONE_DECISION[n_assets], n_assets)
        return scattered_rule(n_assets, _SCATTERED_POINTS)
    orders = _NODES_IF_VOLATILE if is_volatile or problem.region.allows_ruin else _NODES
    if n_assets in orders:
        return _same_order(orders[n_assets], n_assets)
    return sparse_rule(n_assets)


def has_rough_rule(problem: Problem) -> bool:
    """Whether `axial_rule` saves much, and chooses weights that lose only hundredths of a bp.

    Its values are too rough for a score, but the best weights rest on slopes, and a small error in
    a slope costs only its square.
    """
    return (
        problem.model.n_assets >= ROUGH_ASSETS
        and problem.features.isdisjoint(_BEND_TOO_SHARPLY)
        and _largest_variance(problem, math.ceil(problem.gaussian.jump_rate)) < _ROUGH_VARIANCE
    )


def has_few_counts(problem: Problem) -> bool:
    """Whether `jump_counts` saves much, and knows how far a jump can move utility."""
    return (
        problem.model.n_assets >= ROUGH_ASSETS
        and len(problem.dynamics.probabilities) > _FEWEST_COUNTS
        and problem.features.isdisjoint(_BEND_TOO_SHARPLY | {Feature.MOVING_VOLATILITY})
    )


def _largest_variance(problem: Problem, n_jumps: int = 0) -> float:
    """Of a log return over one step with so many jumps, today or at a scale of one."""
    law = problem.dynamics
    term = min(n_jumps, len(law.probabilities) - 1)
    widest = np.maximum(law.covariances[term], law.frozen(problem.start).covariances[term])
    return float(widest.diagonal()[: problem.model.n_assets].max())


def _same_order(order: int, dimensions: int) -> Rule:
    orders = [order] * dimensions
    return hermite_rule(*orders)


def residual_nodes(problem: Problem) -> int:
    """Hermite nodes for the part of one state's shock that returns leave unexplained."""
    return _RESIDUAL_NODES_WITH_CASH if problem.model.cash else _RESIDUAL_NODES
