"""Sums of utility over the nodes of a rule, for a tile of states.

At a node, asset i returns R = centre (1 + D) - 1, where the centre belongs to the state. If the
states share a covariance, D belongs to the node alone, and the sums are matrix products with a
table of the nodes. Where volatility moves, D is found again at each state.

The sums, and the table of the nodes, keep their rows in one order: first a row with no factor,
then one for each asset, and then one for each pair of assets i >= j.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import generic, helper, inner
from dynfolio.numerics.jit.elementary import clip, exp
from dynfolio.numerics.jit.linear import add_product, add_scaled, copy, fill, root, set_product
from dynfolio.numerics.quadrature import Rule
from dynfolio.solvers.common.growth import floored_log, ruin_extension, shortfall

_BLOCK = 16  # nodes at a time, so that their rows stay in the fastest cache
_FOUR = 4  # nodes at a time, where each has rows of its own for every asset


class Placement(NamedTuple):
    """Where one term's nodes lie, for each state of a tile."""

    centres: Floats  # (n, L)
    shifts: Floats  # (n, L): a node's log weight falls by its product with these
    levels: Floats  # (L,): the log weight at node 0
    peaks: Floats  # (L,): the log of the integrand near there


@generic
def add_term(
    sums: Floats,
    at: Placement,
    factor: Floats,
    table: Floats,
    rule: Rule,
    power: float,
    floor: float,
    x: Floats,
) -> None:
    """Add a term's part of E[W ** power], and then of that with one and two factors of R / W.

    `factor` is the root of its covariance.
    """
    if factor.ndim == 2:
        _add_from_table(sums, at, table, rule, power, floor, x)
    else:
        _add_state_by_state(sums, at, factor, rule, power, floor, x)


@generic
def node_tables(covariances: Floats, b: int, rule: Rule, with_pairs: bool) -> list[Floats]:
    """Each term's table in bundle b. They are empty if its states do not share a covariance."""
    if covariances.ndim == 4:
        return [_table(root(covariance), rule, with_pairs) for covariance in covariances[b]]
    return [np.empty((0, 0)) for _ in range(len(covariances))]


@helper
def _table(factor: Floats, rule: Rule, with_pairs: bool) -> Floats:
    """A column for each node: 1, then D for each asset, then perhaps the products of pairs."""
    n_assets, n_nodes = rule.nodes.shape
    n_pairs = n_assets * (n_assets + 1) // 2 if with_pairs else 0
    table = np.zeros((1 + n_assets + n_pairs, n_nodes))
    fill(table[0], 1.0)
    pairs = 1 + n_assets
    for i in range(n_assets):
        shocks = table[1 + i]
        for j in range(i + 1):
            add_scaled(shocks, factor[i, j], rule.nodes[j])
        for q in range(n_nodes):
            shocks[q] = exp(shocks[q]) - 1
        if with_pairs:
            for j in range(i + 1):
                add_product(table[pairs + j], 1.0, shocks, table[1 + j])
        pairs += i + 1
    return table


@helper
def _add_from_table(
    sums: Floats, at: Placement, table: Floats, rule: Rule, power: float, floor: float, x: Floats
) -> None:
    """As `add_term`, for states that share a covariance."""
    n_assets, width = x.shape
    n_nodes = len(rule.weights)
    derivatives = len(sums) > 1
    levels = at.levels.copy()
    add_scaled(levels, -1.0, at.peaks)
    # Growth at a node is these rows, weighted by the node's column of the table.
    parts = np.zeros((1 + n_assets, width))
    fill(parts[0], 1.0)
    for i in range(n_assets):
        add_product(parts[1 + i], 1.0, x[i], at.centres[i])
        add_scaled(parts[0], 1.0, parts[1 + i])
        add_scaled(parts[0], -1.0, x[i])

    firsts = np.zeros((1 + n_assets, width))  # the table's rows, summed with the weights `marginal`
    seconds = np.zeros((len(table), width))  # and with the weights `bending`
    marginal = np.empty((_BLOCK, width))
    bending = np.empty((_BLOCK, width))
    shocks = np.empty(n_assets)
    growth = np.empty(width)
    utility = np.empty(width)  # the log of the node's mass, until `_add_utility`
    for first in range(0, n_nodes, _BLOCK):
        end = min(first + _BLOCK, n_nodes)
        for q in range(first, end):
            copy(growth, parts[0])
            copy(utility, levels)
            for i in range(n_assets):
                shocks[i] = table[1 + i, q]
                if rule.nodes[i, q] != 0:  # most of a sparse rule's are zero
                    add_scaled(utility, -rule.nodes[i, q], at.shifts[i])
            _add_rows(growth, shocks, parts[1:])
            _add_utility(growth, utility, rule.weights[q], power, floor, sums[0])
            if derivatives:
                slot = q - first
                _weigh(growth, utility, power, floor, sums[0], marginal[slot], bending[slot])
        if derivatives:
            for row in range(len(table)):
                _add_rows(seconds[row], table[row, first:end], bending)
                if row <= n_assets:
                    _add_rows(firsts[row], table[row, first:end], marginal)
    if derivatives:
        _add_moments(sums, at.centres, firsts, seconds)


@helper
def _add_state_by_state(
    sums: Floats, at: Placement, factor: Floats, rule: Rule, power: float, floor: float, x: Floats
) -> None:
    """As `add_term`, for a `factor` (n, n, L)."""
    n_assets, width = x.shape
    n_nodes = len(rule.weights)
    derivatives = len(sums) > 1
    levels = at.levels.copy()
    add_scaled(levels, -1.0, at.peaks)
    returns = np.zeros((n_assets, _FOUR, width))
    bent = np.zeros((n_assets, _FOUR, width))  # those times the weights `bending`
    marginal = np.empty(width)
    bending = np.empty(width)
    growth = np.empty(width)
    utility = np.empty(width)  # the log of the node's mass, until `_add_utility`
    for q in range(n_nodes):
        slot = q % _FOUR
        fill(growth, 1.0)
        copy(utility, levels)
        for i in range(n_assets):
            _set_returns(returns[i, slot], at.centres[i], factor[i, : i + 1], rule.nodes, q)
            add_product(growth, 1.0, x[i], returns[i, slot])
            if rule.nodes[i, q] != 0:
                add_scaled(utility, -rule.nodes[i, q], at.shifts[i])
        _add_utility(growth, utility, rule.weights[q], power, floor, sums[0])
        if not derivatives:
            continue
        _weigh(growth, utility, power, floor, sums[0], marginal, bending)
        for i in range(n_assets):
            add_product(sums[1 + i], 1.0, marginal, returns[i, slot])
            set_product(bent[i, slot], 1.0, bending, returns[i, slot])
        if slot == _FOUR - 1 or q == n_nodes - 1:
            _add_pairs(sums[1 + n_assets :], returns, bent, slot + 1)


@inner
def _set_returns(out: Floats, centres: Floats, loadings: Floats, nodes: Floats, q: int) -> None:
    """One asset's simple returns at node q, from its row of the factor."""
    is_moved = False
    fill(out, 0.0)
    for j in range(len(loadings)):
        if nodes[j, q] != 0:  # most of a sparse rule's are zero
            add_scaled(out, nodes[j, q], loadings[j])
            is_moved = True
    if is_moved:
        for p in range(len(out)):
            out[p] = centres[p] * exp(out[p]) - 1
    else:
        for p in range(len(out)):
            out[p] = centres[p] - 1


@inner
def _add_pairs(pairs: Floats, returns: Floats, bent: Floats, n_nodes: int) -> None:
    """Add the products of each pair of assets at up to four nodes, in one pass to save stores."""
    row = 0
    for i in range(len(returns)):
        left = bent[i]
        for slot in range(n_nodes, _FOUR):
            fill(left[slot], 0.0)
        for j in range(i + 1):
            right = returns[j]
            out = pairs[row]
            for p in range(len(out)):
                first_two = left[0, p] * right[0, p] + left[1, p] * right[1, p]
                out[p] += first_two + left[2, p] * right[2, p] + left[3, p] * right[3, p]
            row += 1


@inner
def _add_utility(
    growth: Floats, exponents: Floats, weight: float, power: float, floor: float, total: Floats
) -> None:
    """Add one node's utility to the total, and leave it in `exponents`."""
    for p in range(len(total)):  # two short loops overlap better than a long one
        exponents[p] += power * floored_log(growth[p], floor)
    for p in range(len(total)):
        exponents[p] = weight * exp(exponents[p])
        total[p] += exponents[p]


@inner
def _weigh(
    growth: Floats,
    utility: Floats,
    power: float,
    floor: float,
    total: Floats,
    marginal: Floats,
    bending: Floats,
) -> None:
    """Extend a node's utility below the floor, and set its weights in the two derivatives."""
    for p in range(len(total)):
        gap = shortfall(growth[p], floor)
        inverse = 1 / clip(growth[p], floor, np.inf)
        total[p] += utility[p] * (ruin_extension(gap, power) - 1)
        marginal[p] = utility[p] * inverse * (1 + (power - 1) * gap)
        bending[p] = utility[p] * inverse * inverse


@inner
def _add_moments(sums: Floats, centres: Floats, firsts: Floats, seconds: Floats) -> None:
    """Turn sums over D and its products into those over R = centre D + (centre - 1) and its."""
    n_assets, width = centres.shape
    with_none = seconds[0]
    pairs = 1 + n_assets
    for i in range(n_assets):
        centre_i = centres[i]
        with_i = seconds[1 + i]
        slope = sums[1 + i]
        add_product(slope, 1.0, centre_i, firsts[1 + i])
        add_product(slope, 1.0, centre_i, firsts[0])
        add_scaled(slope, -1.0, firsts[0])
        for j in range(i + 1):
            centre_j = centres[j]
            with_j = seconds[1 + j]
            with_both = seconds[pairs + j]
            pair = sums[pairs + j]
            for p in range(width):
                return_i_with_j = centre_i[p] * with_both[p] + (centre_i[p] - 1) * with_j[p]
                return_i = centre_i[p] * with_i[p] + (centre_i[p] - 1) * with_none[p]
                pair[p] += centre_j[p] * return_i_with_j + (centre_j[p] - 1) * return_i
        pairs += i + 1


@inner
def _add_rows(out: Floats, scales: Floats, rows: Floats) -> None:
    """out += scales @ rows, four rows at a time to save loads and stores."""
    spare = len(scales) % 4
    for j in range(spare):
        add_scaled(out, scales[j], rows[j])
    for j in range(spare, len(scales), 4):
        a = scales[j]
        b = scales[j + 1]
        c = scales[j + 2]
        d = scales[j + 3]
        one = rows[j]
        two = rows[j + 1]
        three = rows[j + 2]
        four = rows[j + 3]
        for p in range(len(out)):
            out[p] += a * one[p] + b * two[p] + c * three[p] + d * four[p]
