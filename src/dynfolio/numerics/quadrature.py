"""Rules for expectations over a standard normal vector, and over a Poisson count."""

import functools
import itertools
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from dynfolio.core.arrays import Floats

_WIDENING = 1.6  # of a stratified rule's first axis, which 128 nodes then cover to 4.3 deviations
_ODD_POWERS = np.array([1, 3])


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


@functools.lru_cache(maxsize=256)
def poisson_rule(rate: float, size: int) -> Rule:
    """Gauss-Charlier, by Golub and Welsch's method: exact to degree 2 size - 1. Its nodes rise."""
    orders = np.arange(size)
    jacobi = np.diag(rate + orders) + np.diag(np.sqrt(rate * orders[1:]), -1)
    nodes, vectors = np.linalg.eigh(jacobi)
    return Rule(nodes[None].clip(0), vectors[0] ** 2)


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


@functools.cache
def stratified_rule(dimensions: int, size: int) -> Rule:
    """For a rough integrand that depends most on the first axis. Its covariance is exact.

    Every axis has a node in each of `size` strata, and the first reaches far into the tails.
    """
    half = max(size // 2, dimensions + len(_ODD_POWERS))
    levels = np.array([NormalDist().inv_cdf((i + 0.5) / (2 * half)) for i in range(2 * half)])
    leading = _WIDENING * levels[half:]
    weights = np.exp((levels[half:] ** 2 - leading**2) / 2)
    weights /= weights.sum()
    # Kronecker's sequence deals out the strata of the other axes.
    phases = np.outer(np.arange(1, half + 1), np.sqrt(_primes(dimensions - 1))) % 1
    others = levels[2 * phases.argsort(axis=0).argsort(axis=0) + np.arange(half)[:, None] % 2]
    # Made orthogonal to powers of the first axis too, they add no false slope along it.
    columns = np.column_stack([leading[:, None] ** _ODD_POWERS, others])
    basis, triangle = np.linalg.qr(np.sqrt(weights)[:, None] * columns)
    basis *= np.sign(triangle.diagonal()) / np.sqrt(weights)[:, None]
    nodes = np.delete(basis, range(1, len(_ODD_POWERS)), axis=1).T
    return Rule(np.hstack([nodes, -nodes]), np.tile(weights / 2, 2))


def _primes(count: int) -> list[int]:
    primes = (p for p in itertools.count(2) if all(p % factor for factor in range(2, p)))
    return list(itertools.islice(primes, count))
