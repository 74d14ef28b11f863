"""The problem of `one_period` for one asset, where a bracket keeps Newton's method safe.

It needs no matrices, and so is several times quicker both to run and to compile.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import generic, helper, inner, row_kernel
from dynfolio.numerics.jit.elementary import blend, clip, exp, larger, log
from dynfolio.numerics.jit.entries import add_entry, at
from dynfolio.numerics.jit.linear import add_product, add_scaled, columns, copy, fill
from dynfolio.numerics.maximising.region import RUIN_FLOOR, Region
from dynfolio.numerics.quadrature import Rule
from dynfolio.solvers.common.growth import (
    LEAST_GROWTH,
    LEAST_SHARE_OF_RISKY,
    LEAST_UTILITY,
    MOST_LOG_RATIO,
    floored_log,
    ruin_extension,
    shortfall,
)
from dynfolio.solvers.tilt.tilted_law import Tilted

_MOST_STEPS = 100  # more than halving the bracket needs to pin a weight down to rounding
_PAST_THE_BOUNDS = 1e-9  # the first bracket is this much wider, so that a bound lies inside it
_LEAST_CURVATURE = 1e-100  # keeps a step finite where there is no risk, for the bounds to stop

# A Newton step that gains less than this is taken unchecked, which errs by about 1e-9.
_LAST_GAIN = 1e-6
_LAST_GAIN_NEAR_RUIN = 1e-7  # there the objective's curvature jumps, so it takes more care

# The rows of `sums`, which has a column for each state.
_TOTAL = 0  # the expectation with no factor of the return
_FIRST = 1  # with one
_SECOND = 2  # with two
_MASSES = 3  # room for the masses of one term or node

# The rows of a search.
_LOW = 0  # the bracket about the best weight
_HIGH = 1
_MOVING = 2  # 1 until the search has settled, and then 0
_VALUE = 3


class Laws(NamedTuple):
    """The law of r at each of m states, in c terms, up to a factor."""

    log_masses: Floats  # (c, m)
    means: Floats  # (c, m)
    variances: Floats  # (c,), or (c, m)


class _Nodes(NamedTuple):
    """Those laws on Q nodes for each term. A node's mass is its weight times exp(its exponent)."""

    rule: Rule
    shocks: Floats  # (c, Q), or (c, Q, m): exp of the node's part of r
    centres: Floats  # (c, m): exp of the rest
    shifts: Floats  # (c, m): the exponent falls by this times the node
    exponents: Floats  # (c, m), at node 0 and net of `peak`
    peak: Floats  # (m,)


@inner
def last_gain(region: Region) -> float:
    """The gain below which a Newton step is the last."""
    return _LAST_GAIN_NEAR_RUIN if region.floor == RUIN_FLOOR else _LAST_GAIN


@row_kernel
def solve(
    tilted: Tilted, rule: Rule, power: float, region: Region, weights: Floats, optimise: bool
) -> tuple[Floats, int]:
    """As `one_period.solve`."""
    n_terms, n_points = tilted.log_masses.shape
    values = np.empty(n_points)
    n_unsettled = 0.0
    for b in range(len(tilted.starts) - 1):
        first = tilted.starts[b]
        end = tilted.starts[b + 1]
        if first == end:
            continue
        log_masses = columns(tilted.log_masses, first, end)
        variances = _variances(tilted.covariances, b, first, end)
        laws = Laws(log_masses, np.empty((n_terms, end - first)), variances)
        for c in range(n_terms):
            copy(laws.means[c], tilted.means[c, 0, first:end])
        x = weights[0, first:end]
        sums = np.empty((4, end - first))
        if optimise:
            _mean_variance(laws, power, region.lower[0], region.upper[0], x, sums)
        nodes = _place_nodes(laws, rule, power, x)
        if optimise:
            n_unsettled += _search(nodes, power, region, x, sums, values[first:end])
        else:
            _add_up(nodes, power, region.floor, x, sums, extended=0.0)
            _to_values(sums[_TOTAL], nodes.peak, power, values[first:end])
    return values, int(n_unsettled)


@generic
def _variances(covariances: Floats, b: int, first: int, end: int) -> Floats:
    """Each term's, as `entries` takes them."""
    if covariances.ndim == 4:
        variances = np.empty(covariances.shape[1])
        for c in range(len(variances)):
            variances[c] = covariances[b, c, 0, 0]
        return variances
    return columns(covariances.reshape(len(covariances), -1), first, end)


@helper
def _search(
    nodes: _Nodes, power: float, region: Region, x: Floats, sums: Floats, values: Floats
) -> float:
    """Move x to the best weights and set their values. Returns how many did not converge."""
    search = np.empty((4, len(x)))
    fill(search[_LOW], region.lower[0] - _PAST_THE_BOUNDS)
    fill(search[_HIGH], region.upper[0] + _PAST_THE_BOUNDS)
    fill(search[_MOVING], 1.0)
    fill(search[_VALUE], 0.0)
    for _ in range(_MOST_STEPS):
        _add_up(nodes, power, region.floor, x, sums, extended=1.0)
        n_unsettled = _newton_steps(sums, nodes.peak, power, region, x, search)
        if n_unsettled == 0:
            break
    copy(values, search[_VALUE])
    return n_unsettled


@inner
def _to_values(totals: Floats, peak: Floats, power: float, values: Floats) -> None:
    """Set the log certainty equivalents of expected utilities, which are net of `peak`."""
    for p in range(len(values)):
        values[p] = (peak[p] + floored_log(totals[p], LEAST_UTILITY)) * (1 / power)


@inner
def _mean_variance(
    laws: Laws, power: float, least: float, most: float, x: Floats, sums: Floats
) -> None:
    """Set x to the best weights if the portfolio's log return were normal."""
    total = sums[_TOTAL]
    first = sums[_FIRST]
    second = sums[_SECOND]
    masses = sums[_MASSES]
    for row in range(_MASSES):
        fill(sums[row], 0.0)
    fill(masses, 1.0)  # they are relative to the first term's
    reference = laws.log_masses[0]
    for c in range(len(laws.variances)):
        means = laws.means[c]
        if c > 0:
            log_masses = laws.log_masses[c]
            for p in range(len(x)):
                masses[p] = exp(min(log_masses[p] - reference[p], MOST_LOG_RATIO))
        add_scaled(total, 1.0, masses)
        add_entry(second, 1.0, laws.variances[c], masses)
        for p in range(len(x)):
            masses[p] *= means[p]
        add_scaled(first, 1.0, masses)
        add_product(second, 1.0, masses, means)
    for p in range(len(x)):
        mean = first[p] / total[p]
        variance = clip(second[p] / total[p] - mean**2, _LEAST_CURVATURE, np.inf)
        x[p] = clip((mean + 0.5 * variance) / ((1 - power) * variance), least, most)


@helper
def _place_nodes(laws: Laws, rule: Rule, power: float, x: Floats) -> _Nodes:
    """Move each term's nodes a Newton step toward where its integrand peaks, for weights near x."""
    n_terms, n_points = laws.means.shape
    risks, shocks = _risks_and_shocks(laws.variances, rule.nodes[0])
    all_centres = np.empty((n_terms, n_points))
    all_shifts = np.empty((n_terms, n_points))
    all_exponents = np.empty((n_terms, n_points))
    peak = np.empty(n_points)
    fill(peak, -np.inf)
    for c in range(n_terms):
        variance = laws.variances[c]
        risk = risks[c]
        means = laws.means[c]
        log_masses = laws.log_masses[c]
        shifts = all_shifts[c]
        for p in range(n_points):
            risky = x[p] * exp(means[p])  # what the asset is worth after its mean return
            least = clip(LEAST_SHARE_OF_RISKY * risky, LEAST_GROWTH, np.inf)
            growth = clip(1 + risky - x[p], least, np.inf)
            share = risky / growth
            damping = 1 + clip(-power * at(variance, p) * share * (1 - share), 0.0, np.inf)
            shifts[p] = power * share * at(risk, p) / damping
            peak[p] = larger(peak[p], log_masses[p] + power * log(growth))
        centres = all_centres[c]
        exponents = all_exponents[c]
        for p in range(n_points):
            centres[p] = exp(means[p] + at(risk, p) * shifts[p])
            exponents[p] = log_masses[p] - 0.5 * shifts[p] ** 2
    for c in range(n_terms):
        add_scaled(all_exponents[c], -1.0, peak)
    return _Nodes(rule, shocks, all_centres, all_shifts, all_exponents, peak)


@generic
def _risks_and_shocks(variances: Floats, nodes: Floats) -> tuple[Floats, Floats]:
    """The standard deviations (c, ...), and exp of those times each node (c, Q, ...)."""
    n_terms = len(variances)
    risks = np.empty(variances.shape)
    if variances.ndim == 1:
        shocks = np.empty((n_terms, len(nodes)))
        for c in range(n_terms):
            risks[c] = math.sqrt(variances[c])
            _exp_of_product(shocks[c], risks[c], nodes)
        return risks, shocks
    own_shocks = np.empty((n_terms, len(nodes), variances.shape[1]))
    for c in range(n_terms):
        risk = risks[c]
        variance = variances[c]
        for p in range(len(risk)):
            risk[p] = math.sqrt(variance[p])
        for q in range(len(nodes)):
            _exp_of_product(own_shocks[c, q], nodes[q], risk)
    return risks, own_shocks


@inner
def _exp_of_product(out: Floats, scale: float, source: Floats) -> None:
    for i in range(len(out)):
        out[i] = exp(scale * source[i])


@inner
def _add_up(
    nodes: _Nodes, power: float, floor: float, x: Floats, sums: Floats, extended: float
) -> None:
    """Set the rows of `sums` to E[W ** power], and to that with one and two factors of R / W.

    If `extended` is 1, utility goes on below the floor as a parabola. If it is 0, it stays flat.
    """
    total = sums[_TOTAL]
    first = sums[_FIRST]
    second = sums[_SECOND]
    masses = sums[_MASSES]
    for row in range(_MASSES):
        fill(sums[row], 0.0)
    for c in range(len(nodes.shocks)):
        centres = nodes.centres[c]
        shifts = nodes.shifts[c]
        exponents = nodes.exponents[c]
        for q, weight in enumerate(nodes.rule.weights):
            node = nodes.rule.nodes[0, q]
            shock = nodes.shocks[c, q]
            for p in range(len(x)):  # three short loops overlap better than a long one
                log_growth = floored_log(1 + x[p] * (centres[p] * at(shock, p) - 1), floor)
                masses[p] = power * log_growth + exponents[p] - shifts[p] * node
            for p in range(len(x)):
                masses[p] = weight * exp(masses[p])
            for p in range(len(x)):
                excess = centres[p] * at(shock, p) - 1
                growth = 1 + x[p] * excess
                gap = shortfall(growth, floor) * extended
                ratio = excess / clip(growth, floor, np.inf)
                mass = masses[p]
                total[p] += mass * ruin_extension(gap, power)
                first[p] += mass * ratio * (1 + (power - 1) * gap)
                second[p] += mass * ratio * ratio


@inner
def _newton_steps(
    sums: Floats, peak: Floats, power: float, region: Region, x: Floats, search: Floats
) -> float:
    """One step for each state that is still moving. Returns how many are left.

    Flags are floats, 1 or 0, so that `blend` can choose where a branch would stop a vector loop.
    """
    totals = sums[_TOTAL]
    firsts = sums[_FIRST]
    seconds = sums[_SECOND]
    lows = search[_LOW]
    highs = search[_HIGH]
    moving = search[_MOVING]
    values = search[_VALUE]
    least = region.lower[0]
    most = region.upper[0]
    small = last_gain(region)
    n_unsettled = 0.0
    for p in range(len(x)):
        now = x[p]
        active = moving[p]
        total = clip(totals[p], LEAST_UTILITY, np.inf)
        slope = firsts[p] / total
        curvature = (1 - power) * seconds[p] / total + power * slope * slope
        newton = clip(now + slope / clip(curvature, _LEAST_CURVATURE, np.inf), least, most)
        gain = (newton - now) * (slope - 0.5 * curvature * (newton - now))

        # The slope narrows the bracket. A step that would leave it goes to its middle instead.
        rising = 1.0 if slope > 0 else 0.0
        low = blend(lows[p], now, rising)
        high = blend(now, highs[p], rising)
        settled = 1.0 if gain < small else 0.0
        sound = 1.0 if (low < newton) & (newton < high) & (total > LEAST_UTILITY) else settled
        middle = clip(0.5 * (low + high), least, most)
        x[p] = blend(now, blend(middle, newton, sound), active)

        unchecked_gain = gain if gain < small else 0.0
        value = (peak[p] + log(total)) * (1 / power) + unchecked_gain
        values[p] = blend(values[p], value, active)
        lows[p] = low
        highs[p] = high
        moving[p] = active * (1 - settled)
        n_unsettled += moving[p]
    return n_unsettled
