"""Rules for expectations over a standard normal vector."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from dynfolio.core.arrays import Floats


class Rule(NamedTuple):
    """E[f] is taken as the weighted sum of f at the nodes."""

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
    rules = []
    for order in orders:
        nodes, weights = hermegauss(order)
        rules.append(Rule(nodes[None], weights))
    return product_rule(*rules)


def even_rule(reach: float, size: int) -> Rule:
    """The trapezoid rule, which does better than Hermite's on a rough integrand."""
    nodes = np.linspace(-reach, reach, size)
    return product_rule(Rule(nodes[None], np.exp(-(nodes**2) / 2)))


@functools.cache
def sparse_rule(dimensions: int) -> Rule:
    """Exact to degree five on 2 n^2 + 1 nodes: the centre, each axis and each pair of axes."""
    axes = np.sqrt(3) * np.eye(dimensions)
    diagonals = []
    for one, other in itertools.combinations(axes, 2):
        diagonals += [one + other, one - other]
    half = np.array([*axes, *diagonals])  # the other half is their mirror image
    half_weights = np.repeat([(4 - dimensions) / 18, 1 / 36], [dimensions, len(diagonals)])
    centre_weight = 1 - 2 * half_weights.sum()
    nodes = np.concatenate([np.zeros((1, dimensions)), half, -half])
    return Rule(nodes.T.copy(), np.concatenate([[centre_weight], half_weights, half_weights]))


@functools.cache
def axial_rule(dimensions: int) -> Rule:
    """Exact to degree three on 2 n + 1 nodes, and to degree five along each axis."""
    axes = np.sqrt(3) * np.eye(dimensions)
    nodes = np.concatenate([np.zeros((1, dimensions)), axes, -axes])
    return Rule(nodes.T.copy(), np.r_[1 - dimensions / 3, np.full(2 * dimensions, 1 / 6)])


@functools.cache
def scattered_rule(dimensions: int, size: int) -> Rule:
    """Fixed antithetic draws, corrected to have the right covariance."""
    draws = np.random.default_rng(0).standard_normal((dimensions, size // 2))
    covariance = draws @ draws.T / draws.shape[1]
    half = np.linalg.solve(np.linalg.cholesky(covariance), draws)
    return Rule(np.concatenate([half, -half], axis=1), np.full(size, 1 / size))
