"""A policy's value with no sampling noise, by backward quadrature on a grid of one state.

It asks the policy only for its weights, and uses neither paths, regression nor cosine series, so
it shares no error with the method that it scores. The grid is fine because a bundled policy jumps
at every bundle's edge. The recursion also tracks how much of the investor's utility-weighted
probability reaches the end of the grid or of the rule, and starts again wider if that matters.
"""

import functools
from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.investor.policy import Policy, checked_weights
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.dynamics import Dynamics
from dynfolio.numerics.fitting.frames import state_moments
from dynfolio.numerics.fitting.interpolation import Grid, add_interpolated, cubic_pieces, shifted
from dynfolio.numerics.growth import WILDEST_MEAN, floored_log
from dynfolio.numerics.jit.compiler import helper, row_kernel
from dynfolio.numerics.jit.elementary import clip, exp, larger
from dynfolio.numerics.jit.linear import add_product, add_scaled, copy, divide, fill
from dynfolio.numerics.quadrature import Rule, even_rule, hermite_rule, product_rule, residual_nodes

# By the number of assets: nodes along the state's shock, and along each other direction.
_NODES = {1: (14, 0), 2: (12, 9), 3: (12, 7), 4: (10, 6)}
_WIDTH, _POINTS = 7.0, 801
_DENSE_NODES = 161
_WIDENINGS = (1, 2, 4, 8)
_MOST_EDGE_MASS = 1e-5  # the probability that may reach an edge
_OUTER_NODE_DOUBT = 0.01  # a Gauss rule errs by far less than its outer nodes' share
_LARGEST_RULE = 40_000


class ValueGrids(NamedTuple):
    value: float  # h at t = 0
    continuations: list[tuple[Grid, Floats]]  # after each decision


class _Nodes(NamedTuple):
    """One term's shock on Q nodes of the returns."""

    gross: Floats  # (n, Q): exp of the return shock
    drift: Floats  # (Q,): the state shock's mean given that
    residual: float  # and its standard deviation
    masses: Floats  # (Q,)
    outermost: Floats  # (Q,): above 0 where the rule ends


_Quadrature = tuple[list[_Nodes], Rule]  # of the returns, and of what is left of the state's shock


def has_exact_value(problem: Problem) -> bool:
    model = problem.model
    return (
        not problem.costs
        and model.n_assets in _NODES
        and (model.n_states <= 1 or problem.decisions == 1)
    )


def exact_value(problem: Problem, policy: Policy) -> float | None:
    """The policy's value h at t = 0, or None where quadrature cannot vouch for one."""
    found = value_grids(problem, policy)
    return found and found.value


def value_grids(problem: Problem, policy: Policy) -> ValueGrids | None:
    if not has_exact_value(problem):
        return None
    if problem.model.n_states == 0:
        return value_grids(problem.with_a_state, lambda t, states: policy(t, states[:, :0]))
    n = problem.model.n_assets
    for widening in _WIDENINGS:
        along, across = (count * widening for count in _NODES[n])
        if along * across ** (n - 1) > _LARGEST_RULE:
            break
        found, edge_mass = _recurse(problem, policy, widening, [along, *[across] * (n - 1)])
        if edge_mass < _MOST_EDGE_MASS and np.isfinite(found.value):
            return found
    return None


def _recurse(
    problem: Problem, policy: Policy, widening: int, orders: list[int]
) -> tuple[ValueGrids, float]:
    law, power, floor = problem.dynamics, problem.power, problem.region.floor
    grids, later, first = _layout(problem, widening, tuple(orders))
    values, edge_mass, continuations = np.zeros(grids[0].size), np.zeros(grids[0].size), []
    # With one decision and several states, only the first can matter at the end.
    following = grids[-1].states() * np.eye(1, len(problem.start))
    for t in progress.steps("Scoring", range(problem.decisions)[::-1]):
        states = grids[t].states() if t else problem.start[None]
        weights, (terms, residual_rule) = (
            checked_weights(problem, policy, t, states),
            later if t else first,
        )
        continuations.append((grids[t + 1], problem.continuation(following, values)))
        expected, next_date = law.intercept + states @ law.slope.T, (*continuations[-1], edge_mass)
        parts = [
            _step(nodes, expected, weights, power, floor, *next_date, residual_rule)
            for nodes in terms
        ]
        exponents, edge_mass = _mixed(parts, law.probabilities) if parts[1:] else parts[0]
        values, following = problem.value(t, states, exponents / power), states
        if t:
            edge_mass[0] = edge_mass[-1] = 1.0
    return ValueGrids(float(values[0]), continuations[::-1]), float(edge_mass[0])


@functools.lru_cache(maxsize=4)
def _layout(
    problem: Problem, widening: int, orders: tuple[int, ...]
) -> tuple[list[Grid], _Quadrature, _Quadrature]:
    """Each date's grid, and the quadrature for the later dates and for the first."""
    law, n = problem.dynamics, problem.model.n_assets
    means, variances = state_moments(problem)
    width = widening * _WIDTH * (1.5 if problem.model.jumps else 1)
    size = (_POINTS - 1) * widening + 1
    grids = [
        Grid.around(m[0], width * np.sqrt(v[0, 0]), size)
        for m, v in zip(means, variances, strict=True)
    ]
    later = _terms(law, n, hermite_rule(*orders)), hermite_rule(residual_nodes(problem) * widening)
    # One state samples the next date's rough values alone, so it gets a denser rule.
    dense = even_rule(_WIDTH * widening, _DENSE_NODES * widening)
    first = _terms(law, n, product_rule(dense, *map(hermite_rule, orders[1:]))), dense
    return grids, later, first


def _mixed(parts: list[tuple[Floats, Floats]], probabilities: Floats) -> tuple[Floats, Floats]:
    """Combine what `_step` gives for each term."""
    exponents, edge_masses = np.array(parts).transpose(1, 0, 2)
    largest = exponents.max(axis=0)
    shares = probabilities[:, None] * np.exp(exponents - largest)
    total = shares.sum(axis=0)
    return largest + np.log(total), (shares * edge_masses).sum(axis=0) / total


def _terms(law: Dynamics, n: int, rule: Rule) -> list[_Nodes]:
    reach = np.abs(rule.nodes)
    outermost = (reach > 0.999 * reach.max(axis=1, keepdims=True)).any(axis=0) * _OUTER_NODE_DOUBT
    terms = []
    for mean, covariance in zip(law.means, law.covariances, strict=True):
        factor = np.linalg.cholesky(covariance[:n, :n])
        loading = np.linalg.solve(factor, covariance[:n, n])
        turn = np.linalg.qr(loading[:, None], mode="complete").Q  # its first axis is the loading's
        gross = np.exp(mean[:n, None] + factor @ turn @ rule.nodes)
        residual = np.sqrt(max(covariance[n, n] - loading @ loading, 0.0))
        terms.append(
            _Nodes(gross, mean[n] + loading @ turn @ rule.nodes, residual, rule.weights, outermost)
        )
    return terms


@row_kernel
def _step(
    nodes: _Nodes,
    expected: Floats,
    weights: Floats,
    power: float,
    floor: float,
    grid: Grid,
    values: Floats,
    edge_mass: Floats,
    residual_rule: Rule,
) -> tuple[Floats, Floats]:
    """For one term, at each state: log E[W ** power exp(power h)], and the share at an edge."""
    (m, n), size = weights.shape, len(nodes.masses)
    smooth = cubic_pieces(_smoothed(values, power, nodes.residual / grid.spacing, residual_rule))
    invested, places, cash = np.empty((n, m)), np.empty(m), np.empty(m)
    for p in range(m):
        places[p], cash[p] = (expected[p, n] - grid.first) / grid.spacing, 1.0
        for i in range(n):
            invested[i, p] = weights[p, i] * exp(clip(expected[p, i], -WILDEST_MEAN, WILDEST_MEAN))
            cash[p] -= weights[p, i]
    exponents, edge_masses = np.empty((size, m)), np.empty((size, m))
    for q in range(size):
        row, edges, move = exponents[q], edge_masses[q], nodes.drift[q] / grid.spacing
        copy(row, cash)
        for i in range(n):
            add_scaled(row, nodes.gross[i, q], invested[i])
        for p in range(m):
            row[p] = power * floored_log(row[p], floor)
        add_interpolated(row, smooth, places, move)
        for p in range(m):
            nearest = np.int32(clip(places[p] + move + 0.5, 0.0, grid.size - 1.0))
            edges[p] = max(nodes.outermost[q], edge_mass[np.uint32(nearest)])
    found, at_edges, total = _log_mean_exp(exponents, nodes.masses), places, cash
    fill(at_edges, 0.0)
    fill(total, 0.0)
    for q in range(size):
        add_product(at_edges, 1.0, exponents[q], edge_masses[q])
        add_scaled(total, 1.0, exponents[q])
    divide(at_edges, total)
    return found, at_edges


@helper
def _smoothed(values: Floats, power: float, spread: float, rule: Rule) -> Floats:
    """log E[exp(power h)] about each grid point, over a normal `spread` cells wide."""
    exponents = np.empty((len(rule.weights), len(values)))
    for q in range(len(rule.weights)):
        shifted(exponents[q], values, spread * rule.nodes[0, q], power)
    return _log_mean_exp(exponents, rule.weights)


@helper
def _log_mean_exp(exponents: Floats, masses: Floats) -> Floats:
    """Over the rows. Overwrites each entry with its part of the mean, up to a column's scale."""
    size, m = exponents.shape
    largest, total = np.empty(m), np.empty(m)
    copy(largest, exponents[0])
    fill(total, 0.0)
    for q in range(1, size):
        row = exponents[q]
        for p in range(m):
            largest[p] = larger(row[p], largest[p])
    for q in range(size):
        row, mass = exponents[q], masses[q]
        for p in range(m):
            row[p] = mass * exp(row[p] - largest[p])
        add_scaled(total, 1.0, row)
    for p in range(m):
        largest[p] += floored_log(total[p], 1e-300)
    return largest
