"""The kernel of the exact score: one date's expected utility at every point of a grid."""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.fitting.interpolation import Grid, add_interpolated, cubic_pieces, shifted
from dynfolio.numerics.jit.compiler import generic, helper, row_kernel
from dynfolio.numerics.jit.elementary import clip, exp, larger
from dynfolio.numerics.jit.linear import add_product, add_scaled, copy, divide, fill
from dynfolio.numerics.quadrature import Rule
from dynfolio.solvers.common.growth import WILDEST_MEAN, floored_log


class Nodes(NamedTuple):
    """One term's shock on Q nodes of the returns."""

    shocks: Floats  # (n, Q): to the log returns
    drift: Floats  # (Q,): the state shock's mean given that
    residual: float  # and its standard deviation
    masses: Floats  # (Q,)
    outermost: Floats  # (Q,): above 0 where the rule ends


class NextDate(NamedTuple):
    """The next date, on its grid."""

    grid: Grid
    values: Floats
    edge_mass: Floats


@row_kernel
def expected_utility(
    nodes: Nodes,
    residual_rule: Rule,
    centres: Floats,
    scales: Floats | None,
    weights: Floats,
    power: float,
    floor: float,
    ahead: NextDate,
) -> tuple[Floats, Floats]:
    """For one term, at each state: log E[G ** power exp(power h)], and the share at an edge.

    `scales` (n + 1, m) multiply the shocks, if volatility moves.
    """
    grid, values, edge_mass = ahead
    m, n = weights.shape
    n_nodes = len(nodes.masses)
    smooth = cubic_pieces(_smoothed(values, power, nodes.residual / grid.spacing, residual_rule))
    places = np.empty(m)  # on the grid, of the next state if there is no shock
    cash = np.empty(m)
    invested = np.empty((n, m))  # what each asset grows to, likewise
    for p in range(m):
        places[p] = (centres[p, n] - grid.first) / grid.spacing
        cash[p] = 1.0
        for i in range(n):
            invested[i, p] = weights[p, i] * exp(clip(centres[p, i], -WILDEST_MEAN, WILDEST_MEAN))
            cash[p] -= weights[p, i]

    exponents = np.empty((n_nodes, m))
    edge_masses = np.empty((n_nodes, m))
    for q in range(n_nodes):
        row = exponents[q]
        edges = edge_masses[q]
        copy(row, cash)
        _add_grown(row, invested, nodes.shocks, q, scales)
        landings, move = _after_shock(places, nodes.drift[q] / grid.spacing, scales)
        for p in range(m):
            row[p] = power * floored_log(row[p], floor)
        add_interpolated(row, smooth, landings, move)
        for p in range(m):
            nearest = np.int32(clip(landings[p] + move + 0.5, 0.0, grid.size - 1.0))
            edges[p] = max(nodes.outermost[q], edge_mass[np.uint32(nearest)])

    log_utility = _log_mean_exp(exponents, nodes.masses)
    at_edges = np.empty(m)
    total = np.empty(m)
    fill(at_edges, 0.0)
    fill(total, 0.0)
    for q in range(n_nodes):
        add_product(at_edges, 1.0, exponents[q], edge_masses[q])
        add_scaled(total, 1.0, exponents[q])
    divide(at_edges, total)
    return log_utility, at_edges


@generic
def _add_grown(
    out: Floats, invested: Floats, shocks: Floats, q: int, scales: Floats | None
) -> None:
    """Add what each asset is worth after the shock at node q."""
    for i, worth in enumerate(invested):
        shock = shocks[i, q]
        if scales is None:
            add_scaled(out, exp(shock), worth)
        else:
            own = scales[i]
            for p in range(len(out)):
                out[p] += worth[p] * exp(shock * own[p])


@generic
def _after_shock(places: Floats, move: float, scales: Floats | None) -> tuple[Floats, float]:
    """The next states' places on the grid, in two parts: their own, and one that all share."""
    if scales is None:
        return places, move
    moved = places.copy()
    add_scaled(moved, move, scales[-1])
    return moved, 0.0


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
    n_rows, m = exponents.shape
    largest = np.empty(m)
    total = np.empty(m)
    copy(largest, exponents[0])
    fill(total, 0.0)
    for q in range(1, n_rows):
        row = exponents[q]
        for p in range(m):
            largest[p] = larger(row[p], largest[p])
    for q in range(n_rows):
        row = exponents[q]
        mass = masses[q]
        for p in range(m):
            row[p] = mass * exp(row[p] - largest[p])
        add_scaled(total, 1.0, row)
    for p in range(m):
        largest[p] += floored_log(total[p], 1e-300)
    return largest
