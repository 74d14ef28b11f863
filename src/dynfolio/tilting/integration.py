"""The one-period value of weights in many assets, with its derivatives, by quadrature.

Each term's nodes are first moved to where its integrand peaks, by an exact change of measure. What
is left to integrate is nearly flat, which is why a few nodes serve at gamma 50 and a sparse rule
serves many assets. At a node, asset i returns R = centre (1 + D) - 1, where the centre belongs to
the state and D to the node. So a bundle's sums over nodes are matrix products.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.growth import floored_log, ruin_extension, shortfall
from dynfolio.numerics.jit.compiler import helper, inner, row_kernel
from dynfolio.numerics.jit.elementary import clip, exp, larger, log
from dynfolio.numerics.jit.linear import add_product, add_scaled, copy, fill, root
from dynfolio.numerics.quadrature import Rule
from dynfolio.tilting.tilted_law import Tilted

_TILE, _LANES = 144, 16  # states at a time, and the multiple that they are padded to
_BLOCK = 16  # nodes at a time, so that their rows stay in the fastest cache
_TINY = 1e-100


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
    terms, n, m = laws.means.shape
    d = n if derivatives else 0
    values, gradients, curvatures = np.empty(m), np.empty((d, m)), np.empty((d, d, m))
    for b in range(len(laws.starts) - 1):
        if laws.starts[b] == laws.starts[b + 1]:
            continue
        roots = [root(laws.covariances[b, c]) for c in range(terms)]
        tables = [_table(factor, rule, derivatives) for factor in roots]
        for first in range(laws.starts[b], laws.starts[b + 1], _TILE):
            end = min(first + _TILE, laws.starts[b + 1])
            x, anchors = _tile(weights, first, end), _tile(near, first, end)
            masses, peaks = _tile(laws.log_masses, first, end), np.full(x.shape[1], -np.inf)
            placements = [
                _place(_tile(laws.means[c], first, end), masses[c], roots[c], anchors, power, peaks)
                for c in range(terms)
            ]
            sums = np.zeros((1 + d + d * (d + 1) // 2, x.shape[1]))
            for c in range(terms):
                _add_term(sums, placements[c], tables[c], rule, power, floor, x)
            _normalise(sums, peaks, power, d)
            copy(values[first:end], sums[0])
            row = 1 + d
            for i in range(d):
                copy(gradients[i, first:end], sums[1 + i])
                for j in range(i + 1):
                    copy(curvatures[i, j, first:end], sums[row + j])
                    copy(curvatures[j, i, first:end], sums[row + j])
                row += i + 1
    return values, gradients, curvatures


@helper
def _tile(rows: Floats, first: int, end: int) -> Floats:
    """Columns first:end, with the last repeated so that no loop has a slow remainder."""
    out = np.empty((len(rows), -((first - end) // _LANES) * _LANES))
    for i in range(len(rows)):
        copy(out[i, : end - first], rows[i, first:end])
        fill(out[i, end - first :], rows[i, end - 1])
    return out


@helper
def _table(factor: Floats, rule: Rule, with_products: bool) -> Floats:
    """A column for each node: 1, then D for each asset, then perhaps the products of pairs."""
    n, size = rule.nodes.shape
    out = np.zeros((1 + n + n * (n + 1) // 2 * with_products, size))
    fill(out[0], 1.0)
    row = 1 + n
    for i in range(n):
        shocks = out[1 + i]
        for j in range(i + 1):
            add_scaled(shocks, factor[i, j], rule.nodes[j])
        for q in range(size):
            shocks[q] = exp(shocks[q]) - 1
        for j in range(i + 1 if with_products else 0):
            add_product(out[row + j], 1.0, shocks, out[1 + j])
        row += i + 1
    return out


@helper
def _place(
    means: Floats, log_masses: Floats, factor: Floats, x: Floats, power: float, peaks: Floats
) -> _Placement:
    """One Newton step up power log W - |node|^2 / 2. `peaks` become the highest over the terms."""
    n, size = x.shape
    shares, work = np.empty((n, size)), np.zeros((5, size))
    growth, risky, length, drift, square = work[0], work[1], work[2], work[3], work[4]
    for i in range(n):
        share, weight, mean = shares[i], x[i], means[i]
        for p in range(size):
            share[p] = weight[p] * exp(mean[p])
        add_scaled(risky, 1.0, share)
        add_scaled(growth, -1.0, weight)
    for p in range(size):
        least = clip(0.5 * risky[p], 1e-6, np.inf)  # binds only near ruin
        growth[p] = 1 / clip(1 + growth[p] + risky[p], least, np.inf)
        peaks[p] = larger(log_masses[p] - power * log(growth[p]), peaks[p])
    shifts, moves = np.zeros((n, size)), np.zeros((n, size))
    for i in range(n):
        _multiply(shares[i], growth)
        for j in range(i + 1):
            add_scaled(shifts[j], power * factor[i, j], shares[i])
    for i in range(n):
        for j in range(i + 1):
            add_scaled(moves[i], factor[i, j], shifts[j])
        add_product(length, 1.0, shifts[i], shifts[i])
        _multiply(shares[i], moves[i])
        add_scaled(drift, 1.0, shares[i])
        add_product(square, 1.0, shares[i], moves[i])
    damping, levels = growth, risky
    for p in range(size):
        bend = clip(-power * (square[p] - drift[p] * drift[p]), 1e-300, np.inf)
        damping[p] = length[p] / (length[p] + bend)
        levels[p] = log_masses[p] - 0.5 * length[p] * damping[p] * damping[p]
    for i in range(n):
        _multiply(shifts[i], damping)
        centre, mean = moves[i], means[i]
        for p in range(size):
            centre[p] = exp(mean[p] + damping[p] * centre[p])
    return _Placement(moves, shifts, levels, peaks)


@helper
def _add_term(
    sums: Floats, at: _Placement, table: Floats, rule: Rule, power: float, floor: float, x: Floats
) -> None:
    """Add a term's part of E[W ** power], and then of that with one and two factors of R / W."""
    (n, size), count, derivatives = x.shape, len(rule.weights), len(sums) > 1
    # Growth at a node is these rows, weighted by the node's column of the table.
    parts, levels = np.zeros((1 + n, size)), at.levels.copy()
    fill(parts[0], 1.0)
    add_scaled(levels, -1.0, at.peaks)
    for i in range(n):
        add_product(parts[1 + i], 1.0, x[i], at.centres[i])
        add_scaled(parts[0], 1.0, parts[1 + i])
        add_scaled(parts[0], -1.0, x[i])
    firsts, seconds = np.zeros((1 + n, size)), np.zeros((len(table), size))
    marginal, bending = np.empty((_BLOCK, size)), np.empty((_BLOCK, size))
    column, growth, exponents = np.empty(1 + n), np.empty(size), np.empty(size)
    for first in range(0, count, _BLOCK):
        end = min(first + _BLOCK, count)
        for q in range(first, end):
            copy(growth, parts[0])
            copy(exponents, levels)
            for i in range(n):
                column[i] = table[1 + i, q]
                if rule.nodes[i, q] != 0:
                    add_scaled(exponents, -rule.nodes[i, q], at.shifts[i])
            _add_rows(growth, column[:n], parts[1:])
            _add_utility(growth, exponents, rule.weights[q], power, floor, sums[0])
            if derivatives:
                _weigh(
                    growth,
                    exponents,
                    power,
                    floor,
                    sums[0],
                    marginal[q - first],
                    bending[q - first],
                )
        for row in range(len(table) if derivatives else 0):
            _add_rows(seconds[row], table[row, first:end], bending)
            if row <= n:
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
        gap, inverse = shortfall(growth[p], floor), 1 / clip(growth[p], floor, np.inf)
        total[p] += utility[p] * (ruin_extension(gap, power) - 1)
        marginal[p] = utility[p] * inverse * (1 + (power - 1) * gap)
        bending[p] = utility[p] * inverse * inverse


@inner
def _add_moments(sums: Floats, centres: Floats, firsts: Floats, seconds: Floats) -> None:
    """Turn sums over D and its products into those over R and its products."""
    n, size = centres.shape
    row, ones = 1 + n, seconds[0]
    for i in range(n):
        out, c, with_i = sums[1 + i], centres[i], seconds[1 + i]
        add_product(out, 1.0, c, firsts[1 + i])
        add_product(out, 1.0, c, firsts[0])
        add_scaled(out, -1.0, firsts[0])
        for j in range(i + 1):
            out, e, with_j, both = sums[row + j], centres[j], seconds[1 + j], seconds[row + j]
            for p in range(size):
                along = c[p] * both[p] + (c[p] - 1) * with_j[p]
                out[p] += e[p] * along + (e[p] - 1) * (c[p] * with_i[p] + (c[p] - 1) * ones[p])
        row += i + 1


@inner
def _normalise(sums: Floats, peaks: Floats, power: float, n: int) -> None:
    """Replace the sums with the value, its gradient and its curvature."""
    total, row = sums[0], 1 + n
    for p in range(len(total)):
        total[p] = 1 / clip(total[p], _TINY, np.inf)
    for i in range(n):
        _multiply(sums[1 + i], total)
        for j in range(i + 1):
            out, left, right = sums[row + j], sums[1 + i], sums[1 + j]
            for p in range(len(total)):
                out[p] = (1 - power) * out[p] * total[p] + power * left[p] * right[p]
        row += i + 1
    for p in range(len(total)):
        # The rule's negative weights can leave no total, for weights that are far from the best.
        value = (peaks[p] - log(total[p])) * (1 / power)
        total[p] = value if total[p] < 0.5 / _TINY else -np.inf


@inner
def _add_rows(out: Floats, scales: Floats, rows: Floats) -> None:
    """out += scales @ rows, four rows at a time to save loads and stores."""
    spare = len(scales) % 4
    for j in range(spare):
        add_scaled(out, scales[j], rows[j])
    for j in range(spare, len(scales), 4):
        a, b, c, d = scales[j], scales[j + 1], scales[j + 2], scales[j + 3]
        one, two, three, four = rows[j], rows[j + 1], rows[j + 2], rows[j + 3]
        for p in range(len(out)):
            out[p] += a * one[p] + b * two[p] + c * three[p] + d * four[p]


@inner
def _multiply(out: Floats, factors: Floats) -> None:
    for p in range(len(out)):
        out[p] *= factors[p]
