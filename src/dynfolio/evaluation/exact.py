"""A policy's value with no sampling noise, by backward quadrature on a grid of one state.

It asks the policy only for its weights, and uses neither paths, regression nor cosine series, so
it shares no error with the method that it scores. The grid is fine because a bundled policy jumps
at every bundle's edge. The recursion also tracks how much of the investor's utility-weighted
probability reaches the end of the grid or of the rule, and starts again wider if that matters.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.dynamics import Dynamics
from dynfolio.core.policy import Policy, checked_weights
from dynfolio.core.problem import Problem
from dynfolio.numerics.compiler import kernel
from dynfolio.numerics.elementary import clip, exp
from dynfolio.numerics.frames import state_moments
from dynfolio.numerics.growth import WILDEST_MEAN, floored_log
from dynfolio.numerics.interpolation import Grid, cubic
from dynfolio.numerics.linear import add_scaled, fill
from dynfolio.numerics.quadrature import Rule, even_rule, hermite_rule, product_rule, residual_nodes

# By the number of assets: nodes along the state's shock, and along each other direction.
_NODES = {1: (14, 0), 2: (12, 9), 3: (12, 7), 4: (10, 6)}
_WIDTH, _POINTS = 7.0, 801
_DENSE_NODES = 161
_WIDENINGS = (1, 2, 4, 8)
_MOST_EDGE_MASS = 1e-5  # the probability that may reach an edge
_OUTER_NODE_DOUBT = 0.01  # a Gauss rule errs by far less than its outer nodes' share
_LARGEST_RULE = 40_000


class _Nodes(NamedTuple):
    """One term's shock on Q nodes of the returns."""

    gross: Floats  # (n, Q): exp of the return shock
    drift: Floats  # (Q,): the state shock's mean given that
    residual: float  # and its standard deviation
    masses: Floats  # (Q,)
    outermost: Floats  # (Q,): above 0 where the rule ends


def has_exact_value(problem: Problem) -> bool:
    model = problem.model
    return (
        not problem.costs
        and model.n_assets in _NODES
        and (model.n_states <= 1 or problem.decisions == 1)
    )


def exact_value(problem: Problem, policy: Policy) -> float | None:
    """The policy's value h at t = 0, or None where quadrature cannot vouch for one."""
    if not has_exact_value(problem):
        return None
    if problem.model.n_states == 0:
        return exact_value(problem.with_a_state, lambda t, states: policy(t, states[:, :0]))
    n = problem.model.n_assets
    for widening in _WIDENINGS:
        along, across = (count * widening for count in _NODES[n])
        if along * across ** (n - 1) > _LARGEST_RULE:
            break
        value, edge_mass = _recurse(problem, policy, widening, [along, *[across] * (n - 1)])
        if edge_mass < _MOST_EDGE_MASS and np.isfinite(value):
            return value
    return None


def _recurse(
    problem: Problem, policy: Policy, widening: int, orders: list[int]
) -> tuple[float, float]:
    law, n, power = problem.dynamics, problem.model.n_assets, problem.power
    means, variances = state_moments(problem)
    width = widening * _WIDTH * (1.5 if problem.model.jumps else 1)
    size = (_POINTS - 1) * widening + 1
    grids = [
        Grid.around(m[0], width * np.sqrt(v[0, 0]), size)
        for m, v in zip(means, variances, strict=True)
    ]
    later = _terms(law, n, hermite_rule(*orders))
    # One state samples the next date's rough values alone, so it gets a denser rule.
    dense = even_rule(_WIDTH * widening, _DENSE_NODES * widening)
    first = _terms(law, n, product_rule(dense, *map(hermite_rule, orders[1:])))

    values, edge_mass = np.zeros(size), np.zeros(size)
    for t in reversed(range(problem.decisions)):
        states = grids[t].states() if t else problem.start[None]
        weights = checked_weights(problem, policy, t, states)
        expected = law.intercept + states @ law.slope.T
        residual_rule = hermite_rule(residual_nodes(problem) * widening) if t else dense
        # With one decision and several states, only the first can matter at the end.
        next_states = grids[t + 1].states() * np.eye(1, len(problem.start))
        next_date = (
            grids[t + 1],
            problem.continuation(next_states, values),
            edge_mass,
            residual_rule,
        )
        parts = [
            _step(nodes, expected, weights, power, problem.region.floor, *next_date)
            for nodes in (later if t else first)
        ]
        exponents, edge_masses = np.array(parts).transpose(1, 0, 2)
        largest = exponents.max(axis=0)
        shares = law.probabilities[:, None] * np.exp(exponents - largest)
        total = shares.sum(axis=0)
        values = problem.value(t, states, (largest + np.log(total)) / power)
        edge_mass = (shares * edge_masses).sum(axis=0) / total
        if t:
            edge_mass[0] = edge_mass[-1] = 1.0
    return float(values[0]), float(edge_mass[0])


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


@kernel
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
    smooth = _smoothed(values, power, nodes.residual / grid.spacing, residual_rule)
    centres, places = np.empty((n, m)), np.empty(m)
    for p in range(m):
        places[p] = (expected[p, n] - grid.first) / grid.spacing
        for i in range(n):
            centres[i, p] = exp(clip(expected[p, i], -WILDEST_MEAN, WILDEST_MEAN))
    held, exponents, edge_masses = weights.T.copy(), np.empty((size, m)), np.empty((size, m))
    for q in range(size):
        row, move = exponents[q], nodes.drift[q] / grid.spacing
        fill(row, 1.0)
        for i in range(n):
            gross, weight, centre = nodes.gross[i, q], held[i], centres[i]
            for p in range(m):
                row[p] += weight[p] * (centre[p] * gross - 1)
        for p in range(m):
            row[p] = power * floored_log(row[p], floor)
        for p in range(m):
            row[p] += cubic(smooth, places[p] + move)
            nearest = np.uint64(clip(places[p] + move + 0.5, 0.0, grid.size - 1.0))
            edge_masses[q, p] = max(nodes.outermost[q], edge_mass[nearest])
    return _log_mean_exp(exponents, nodes.masses), _weighted_mean(edge_masses, exponents)


@kernel
def _smoothed(values: Floats, power: float, spread: float, rule: Rule) -> Floats:
    """log E[exp(power h)] about each grid point, over a normal `spread` cells wide."""
    exponents = np.empty((len(rule.weights), len(values)))
    for q in range(len(rule.weights)):
        move = spread * rule.nodes[0, q]
        for p in range(len(values)):
            exponents[q, p] = power * cubic(values, p + move)
    return _log_mean_exp(exponents, rule.weights)


@kernel
def _log_mean_exp(exponents: Floats, masses: Floats) -> Floats:
    """Over the rows. Overwrites each entry with its part of the mean, up to a column's scale."""
    size, m = exponents.shape
    largest, total = np.full(m, -np.inf), np.zeros(m)
    for q in range(size):
        for p in range(m):
            largest[p] = max(largest[p], exponents[q, p])
    for q in range(size):
        row, mass = exponents[q], masses[q]
        for p in range(m):
            row[p] = mass * exp(row[p] - largest[p])
        add_scaled(total, 1.0, row)
    for p in range(m):
        largest[p] += floored_log(total[p], 1e-300)
    return largest


@kernel
def _weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Over the rows."""
    size, m = values.shape
    out, total = np.zeros(m), np.zeros(m)
    for q in range(size):
        for p in range(m):
            out[p] += weights[q, p] * values[q, p]
            total[p] += weights[q, p]
    for p in range(m):
        out[p] /= total[p]
    return out
