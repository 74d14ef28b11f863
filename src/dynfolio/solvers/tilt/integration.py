"""The one-period value of weights in many assets, with its derivatives, by quadrature.

Each term's nodes are first moved to where its integrand peaks, by an exact change of measure. What
is left to integrate is nearly flat, which is why a few nodes serve at gamma 50 and a sparse rule
serves many assets. `node_sums` then adds up the nodes.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, inner, row_kernel
from dynfolio.numerics.jit.elementary import TINIEST, clip, exp, larger, log
from dynfolio.numerics.jit.entries import add_entry, root_of
from dynfolio.numerics.jit.linear import add_product, add_scaled, copy, fill, padded_columns
from dynfolio.numerics.quadrature import Rule
from dynfolio.solvers.common.growth import (
    LEAST_GROWTH,
    LEAST_SHARE_OF_RISKY,
    LEAST_UTILITY,
)
from dynfolio.solvers.tilt.node_sums import Placement, add_term, node_tables
from dynfolio.solvers.tilt.tilted_law import Tilted, covariance_of

_LANES = 16  # a tile is padded to a multiple of this, so that no vector loop has a slow remainder
_TILE = 9 * _LANES  # states at a time; not a power of two, or rows would compete for cache lines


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
        tables = node_tables(laws.covariances, b, rule, derivatives)
        for first in range(laws.starts[b], laws.starts[b + 1], _TILE):
            end = min(first + _TILE, laws.starts[b + 1])
            width = (end - first + _LANES - 1) // _LANES * _LANES
            x = padded_columns(weights, first, end, width)
            anchors = padded_columns(near, first, end, width)
            masses = padded_columns(laws.log_masses, first, end, width)
            peaks = np.empty(width)
            fill(peaks, -np.inf)
            for c in range(1, n_terms):  # the peaks must be final before the first term is added
                means = padded_columns(laws.means[c], first, end, width)
                _shares_of_wealth(means, masses[c], anchors, power, peaks)
            sums = np.zeros((1 + n_slopes + n_pairs, width))
            for c in range(n_terms):
                root = root_of(covariance_of(laws.covariances, b, c, first, end, width))
                means = padded_columns(laws.means[c], first, end, width)
                placement = _place(means, masses[c], root, anchors, power, peaks)
                add_term(sums, placement, root, tables[c], rule, power, floor, x)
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
def _place(
    means: Floats, log_masses: Floats, factor: Floats, x: Floats, power: float, peaks: Floats
) -> Placement:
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
            add_entry(shifts[j], power, factor[i, j], shares[i])
    for i in range(n_assets):
        for j in range(i + 1):
            add_entry(moves[i], 1.0, factor[i, j], shifts[j])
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
    return Placement(centres, shifts, levels, peaks)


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
def _multiply(out: Floats, factors: Floats) -> None:
    """out *= factors."""
    for p in range(len(out)):
        out[p] *= factors[p]
