"""Rules for expectations over a standard normal vector."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.problem import BUY_AND_HOLD, Problem

# Hermite nodes per asset, by the number of assets. Past these, a product rule is too large.
_NODES = {1: 7, 2: 5, 3: 4, 4: 3}
_NODES_IF_VOLATILE = {1: 15, 2: 9, 3: 6, 4: 4, 5: 3}
_NODES_FOR_ONE_DECISION = {1: 41, 2: 21, 3: 13, 4: 9, 5: 7, 6: 5}
VOLATILE = 0.02  # the variance of one step's log return


class Rule(NamedTuple):
    nodes: Floats  # (dimensions, Q)
    weights: Floats  # (Q,), summing to one


def product_rule(*rules: Rule) -> Rule:
    """One-dimensional rules side by side."""
    nodes = np.meshgrid(*(rule.nodes[0] for rule in rules), indexing="ij")
    weights = functools.reduce(np.outer, (rule.weights for rule in rules)).ravel()
    return Rule(np.reshape(nodes, (len(rules), -1)), weights / weights.sum())


@functools.cache
def hermite_rule(*orders: int) -> Rule:
    """The product of Gauss-Hermite rules, one order for each dimension."""
    return product_rule(*(Rule(nodes[None], weights) for nodes, weights in map(hermegauss, orders)))


def even_rule(reach: float, size: int) -> Rule:
    """The trapezoid rule, which does better than Hermite's on a rough integrand."""
    nodes = np.linspace(-reach, reach, size)
    return product_rule(Rule(nodes[None], np.exp(-(nodes**2) / 2)))


@functools.cache
def sparse_rule(dimensions: int) -> Rule:
    """Exact to degree five on 2 n^2 + 1 nodes: the centre, each axis and each pair of axes."""
    n, axes = dimensions, np.sqrt(3) * np.eye(dimensions)
    pairs = [a + sign * b for a, b in itertools.combinations(axes, 2) for sign in (1, -1)]
    half = np.array([*axes, *pairs])
    shares = np.repeat([(4 - n) / 18, 1 / 36], [n, len(pairs)])
    nodes = np.concatenate([np.zeros((1, n)), half, -half]).T.copy()
    return Rule(nodes, np.concatenate([[1 - 2 * shares.sum()], shares, shares]))


@functools.cache
def scattered_rule(dimensions: int, size: int) -> Rule:
    """Fixed antithetic draws, corrected to have the right covariance."""
    draws = np.random.default_rng(0).standard_normal((dimensions, size // 2))
    half = np.linalg.solve(np.linalg.cholesky(draws @ draws.T / draws.shape[1]), draws)
    return Rule(np.concatenate([half, -half], axis=1), np.full(size, 1 / size))


def return_rule(problem: Problem, nodes: int | None = None) -> Rule:
    """A rule for one step's returns: `nodes` per asset, or as many as their variance calls for."""
    n = problem.model.n_assets
    if nodes is not None:
        return hermite_rule(*[nodes] * n)
    volatile = problem.dynamics.covariances[0].diagonal()[:n].max() > VOLATILE
    if problem.strategy == BUY_AND_HOLD and volatile:
        # There is one state to solve, so a large rule is cheap.
        orders = _NODES_FOR_ONE_DECISION
        return hermite_rule(*[orders[n]] * n) if n in orders else scattered_rule(n, 2**14)
    orders = _NODES_IF_VOLATILE if volatile or problem.region.allows_ruin else _NODES
    return hermite_rule(*[orders[n]] * n) if n in orders else sparse_rule(n)


def residual_nodes(problem: Problem) -> int:
    """Hermite nodes for the part of one state's shock that returns leave unexplained.

    A state that moves cash moves the value by far more than one that only predicts returns.
    """
    return 20 if problem.model.cash else 6
