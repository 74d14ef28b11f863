"""The one-period value of weights in many assets, with its derivatives, by quadrature.

Each term's nodes are first moved to where its integrand peaks, by an exact change of measure. What
is left to integrate is nearly flat, which is why a few nodes serve at gamma 50 and a sparse rule
serves many assets. At a node, asset i returns R = centre (1 + D) - 1, where the centre belongs to
the state and D to the node. So a bundle's sums over nodes are matrix products.

The sums, and the table of the nodes, keep their rows in one order: first a row with no factor,
then one for each asset, and then one for each pair of assets i >= j.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.growth import (
    LEAST_GROWTH,
    LEAST_SHARE_OF_RISKY,
    LEAST_UTILITY,
    floored_log,
    ruin_extension,
    shortfall,
)
from dynfolio.numerics.jit.compiler import helper, inner, row_kernel
from dynfolio.numerics.jit.elementary import TINIEST, clip, exp, larger, log
from dynfolio.numerics.jit.linear import add_product, add_scaled, copy, fill, root
from dynfolio.numerics.quadrature import Rule
from dynfolio.tilting.tilted_law import Tilted

_LANES = 16  # a tile is padded to a multiple of this, so that no vector loop has a slow remainder
_TILE = 9 * _LANES  # states at a time; not a power of two, or rows would compete for cache lines
_BLOCK = 16  # nodes at a time, so that their rows stay in the fastest cache


class _Placement(NamedTuple):
    """Where one term's nodes lie, for each state of a tile."""

    centres: Floats  # (n, L)
    shifts: Floats  # (n, L): a node's log weight falls by its product with these
    levels: Floats  # (L,): the log weight at node 0
    peaks: Floats  # (L,): the log of the integrand near there


@row_kernel
def integrate(
    laws: Tilted,
    rule: Rule,
    power: float,
    floor: float,
    near: Floats,
    weights: Floats,
    derivatives: bool,
) -> tuple[Floats, Floats, Floats]:
    """The values (m,) of weights (n, m), on nodes that suit the weights `near`.

    With `derivatives`, utility is extended below the floor, as optimisers need it, and there are
    also the gradients (n, m) and minus the Hessians (n, n, m).
    """
    n_terms, n_assets, n_points = laws.means.shape
    n_slopes = n_assets if derivatives else 0
    n_pairs = n_slopes * (n_slopes + 1) // 2
    values = np.empty(n_points)
    gradients = np.empty((n_slopes, n_points))
    curvatures = np.empty((n_slopes, n_slopes, n_points))
    for b in range(len(laws.starts) - 1):
        if laws.starts[b] == laws.starts[b + 1]:
            continue
        roots = [root(laws.covariances[b, c]) for c in range(n_terms)]
        tables = [_table(factor, rule, derivatives) for factor in roots]
        for first in range(laws.starts[b], laws.starts[b + 1], _TILE):
            end = min(first + _TILE, laws.starts[b + 1])
            x = _tile(weights, first, end)
            anchors = _tile(near, first, end)
            masses = _tile(laws.log_masses, first, end)
            peaks = np.full(x.shape[1], -np.inf)
            placements = [
                _place(_tile(laws.means[c], first, end), masses[c], roots[c], anchors, power, peaks)
                for c in range(n_terms)
            ]
            sums = np.zeros((1 + n_slopes + n_pairs, x.shape[1]))
            for c in range(n_terms):
                _add_term(sums, placements[c], tables[c], rule, power, floor, x)
            _normalise(sums, peaks, power, n_slopes)

            copy(values[first:end], sums[0])
            pairs = 1 + n_slopes  # the row at which asset i's pairs begin
            for i in range(n_slopes):
                copy(gradients[i, first:end], sums[1 + i])
                for j in range(i + 1):
                    copy(curvatures[i, j, first:end], sums[pairs + j])
                    copy(curvatures[j, i, first:end], sums[pairs + j])
                pairs += i + 1
    return values, gradients, curvatures


@helper
def _tile(rows: Floats, first: int, end: int) -> Floats:
    """Columns first:end, with the last repeated so that no loop has a slow remainder."""
    width = end - first
    padded_width = (width + _LANES - 1) // _LANES * _LANES
    out = np.empty((len(rows), padded_width))
    for i in range(len(rows)):
        copy(out[i, :width], rows[i, first:end])
        fill(out[i, width:], rows[i, end - 1])
    return out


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
def _place(
    means: Floats, log_masses: Floats, factor: Floats, x: Floats, power: float, peaks: Floats
) -> _Placement:
    """One Newton step up power log W - |node|^2 / 2. `peaks` become the highest over the terms."""
    n_assets, width = x.shape
    shares = _shares_of_wealth(means, log_masses, x, power, peaks)

    # The gradient in the nodes' coordinates, and how far it would move the log returns.
    shifts = np.zeros((n_assets, width))
    moves = np.zeros((n_assets, width))
    squared_length = np.zeros(width)
    mean_move = np.zeros(width)  # weighted by the shares, as is the next
    mean_squared_move = np.zeros(width)
    for i in range(n_assets):
        for j in range(i + 1):
            add_scaled(shifts[j], power * factor[i, j], shares[i])
    for i in range(n_assets):
        for j in range(i + 1):
            add_scaled(moves[i], factor[i, j], shifts[j])
        add_product(squared_length, 1.0, shifts[i], shifts[i])
        _multiply(shares[i], moves[i])
        add_scaled(mean_move, 1.0, shares[i])
        add_product(mean_squared_move, 1.0, shares[i], moves[i])

    # The curvature along that line damps the step.
    damping = np.empty(width)
    levels = np.empty(width)
    centres = moves  # they take its room
    for p in range(width):
        variance = mean_squared_move[p] - mean_move[p] * mean_move[p]
        bend = clip(-power * variance, TINIEST, np.inf)
        damping[p] = squared_length[p] / (squared_length[p] + bend)
        levels[p] = log_masses[p] - 0.5 * squared_length[p] * damping[p] * damping[p]
    for i in range(n_assets):
        _multiply(shifts[i], damping)
        centre = centres[i]
        mean = means[i]
        for p in range(width):
            centre[p] = exp(mean[p] + damping[p] * centre[p])
    return _Placement(centres, shifts, levels, peaks)


@helper
def _shares_of_wealth(
    means: Floats, log_masses: Floats, x: Floats, power: float, peaks: Floats
) -> Floats:
    """Each asset's share after its mean return. `peaks` rise to the log of the integrand there."""
    n_assets, width = x.shape
    shares = np.empty((n_assets, width))
    risky = np.zeros(width)  # what the risky assets are then worth
    inverse_growth = np.zeros(width)  # minus the sum of the weights, until it is set
    for i in range(n_assets):
        share = shares[i]
        weight = x[i]
        mean = means[i]
        for p in range(width):
            share[p] = weight[p] * exp(mean[p])
        add_scaled(risky, 1.0, share)
        add_scaled(inverse_growth, -1.0, weight)
    for p in range(width):
        least = clip(LEAST_SHARE_OF_RISKY * risky[p], LEAST_GROWTH, np.inf)
        inverse_growth[p] = 1 / clip(1 + inverse_growth[p] + risky[p], least, np.inf)
        peaks[p] = larger(log_masses[p] - power * log(inverse_growth[p]), peaks[p])
    for i in range(n_assets):
        _multiply(shares[i], inverse_growth)
    return shares


@helper
def _add_term(
    sums: Floats, at: _Placement, table: Floats, rule: Rule, power: float, floor: float, x: Floats
) -> None:
    """Add a term's part of E[W ** power], and then of that with one and two factors of R / W."""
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
def _normalise(sums: Floats, peaks: Floats, power: float, n_slopes: int) -> None:
    """Replace the sums with the value, its gradient and its curvature."""
    inverse = sums[0]  # of the total utility
    for p in range(len(inverse)):
        inverse[p] = 1 / clip(inverse[p], LEAST_UTILITY, np.inf)
    pairs = 1 + n_slopes
    for i in range(n_slopes):
        slope_i = sums[1 + i]
        _multiply(slope_i, inverse)
        for j in range(i + 1):
            slope_j = sums[1 + j]
            pair = sums[pairs + j]
            for p in range(len(inverse)):
                pair[p] = (1 - power) * pair[p] * inverse[p] + power * slope_i[p] * slope_j[p]
        pairs += i + 1
    values = inverse  # they take its room
    for p in range(len(values)):
        # The rule's negative weights can leave no total, for weights that are far from the best.
        value = (peaks[p] - log(inverse[p])) * (1 / power)
        values[p] = value if inverse[p] < 0.5 / LEAST_UTILITY else -np.inf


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


@inner
def _multiply(out: Floats, factors: Floats) -> None:
    """out *= factors."""
    for p in range(len(out)):
        out[p] *= factors[p]
