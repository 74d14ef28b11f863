"""The problem of `one_period` for one asset, where a bracket keeps Newton's method safe.

It needs no matrices, and so is several times quicker both to run and to compile.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.constraints import RUIN_FLOOR, Region
from dynfolio.numerics.growth import floored_log, ruin_extension, shortfall
from dynfolio.numerics.jit.compiler import helper, inner, row_kernel
from dynfolio.numerics.jit.elementary import blend, clip, exp, larger, log
from dynfolio.numerics.jit.linear import add_product, add_scaled, columns, copy, fill
from dynfolio.numerics.quadrature import Rule
from dynfolio.tilting.tilted_law import Tilted

_MOST_STEPS = 100
_TINY = 1e-100


class Laws(NamedTuple):
    """The law of r at each of m states, in c terms, up to a factor."""

    log_masses: Floats  # (c, m)
    means: Floats  # (c, m)
    variances: Floats  # (c,)


class _Nodes(NamedTuple):
    """Those laws on Q nodes for each term. A node's mass is its weight times exp(its exponent)."""

    rule: Rule
    shocks: Floats  # (c, Q): exp of the node's part of r
    centres: Floats  # (c, m): exp of the rest
    shifts: Floats  # (c, m): the exponent falls by this times the node
    exponents: Floats  # (c, m), at node 0 and net of `peak`
    peak: Floats  # (m,)


@inner
def last_gain(region: Region) -> float:
    """A Newton step that gains less is taken unchecked, which errs by about 1e-9.

    Near ruin the objective's curvature jumps, so that takes more care.
    """
    return 1e-7 if region.floor == RUIN_FLOOR else 1e-6


@row_kernel
def solve(
    tilted: Tilted, rule: Rule, power: float, region: Region, weights: Floats, optimise: bool
) -> tuple[Floats, int]:
    """As `one_period.solve`."""
    (terms, m), unsettled = tilted.log_masses.shape, 0.0
    values, least, most = np.empty(m), region.lower[0], region.upper[0]
    for b in range(len(tilted.starts) - 1):
        first, end = tilted.starts[b], tilted.starts[b + 1]
        if first == end:
            continue
        laws = Laws(
            columns(tilted.log_masses, first, end), np.empty((terms, end - first)), np.empty(terms)
        )
        for c in range(terms):
            copy(laws.means[c], tilted.means[c, 0, first:end])
            laws.variances[c] = tilted.covariances[b, c, 0, 0]
        x, sums = weights[0, first:end], np.empty((4, end - first))
        if optimise:
            _mean_variance(laws, power, least, most, x, sums)
        nodes = _place_nodes(laws, rule, power, x)
        if optimise:
            unsettled += _search(nodes, power, region, x, sums, values[first:end])
        else:
            _add_up(nodes, power, region.floor, 0.0, x, sums)
            _to_values(sums[0], nodes.peak, power, values[first:end])
    return values, int(unsettled)


@helper
def _search(
    nodes: _Nodes, power: float, region: Region, x: Floats, sums: Floats, values: Floats
) -> float:
    """Move x to the best weights and set their values. Returns how many did not converge."""
    least, most, search = region.lower[0], region.upper[0], np.empty((4, len(x)))
    for row, start in enumerate((least - 1e-9, most + 1e-9, 1.0, 0.0)):
        fill(search[row], start)
    for _ in range(_MOST_STEPS):
        _add_up(nodes, power, region.floor, 1.0, x, sums)
        unsettled = _newton_steps(sums, nodes.peak, power, region, x, search)
        if unsettled == 0:
            break
    copy(values, search[3])
    return unsettled


@inner
def _to_values(totals: Floats, peak: Floats, power: float, values: Floats) -> None:
    for p in range(len(values)):
        values[p] = (peak[p] + floored_log(totals[p], _TINY)) * (1 / power)


@inner
def _mean_variance(
    laws: Laws, power: float, least: float, most: float, x: Floats, sums: Floats
) -> None:
    """Set x to the best weights if the portfolio's log return were normal."""
    total, first, second, masses = sums[0], sums[1], sums[2], sums[3]
    for row in range(3):
        fill(sums[row], 0.0)
    fill(masses, 1.0)
    for c in range(len(laws.variances)):
        means, own, reference = laws.means[c], laws.log_masses[c], laws.log_masses[0]
        for p in range(len(x) if c else 0):
            masses[p] = exp(min(own[p] - reference[p], 300.0))
        add_scaled(total, 1.0, masses)
        add_scaled(second, laws.variances[c], masses)
        for p in range(len(x)):
            masses[p] *= means[p]
        add_scaled(first, 1.0, masses)
        add_product(second, 1.0, masses, means)
    for p in range(len(x)):
        mean = first[p] / total[p]
        variance = clip(second[p] / total[p] - mean**2, _TINY, np.inf)
        x[p] = clip((mean + 0.5 * variance) / ((1 - power) * variance), least, most)


@helper
def _place_nodes(laws: Laws, rule: Rule, power: float, x: Floats) -> _Nodes:
    """Move each term's nodes a Newton step toward where its integrand peaks, for weights near x."""
    (terms, m), size = laws.means.shape, len(rule.weights)
    rows, shocks, peak = np.empty((3, terms, m)), np.empty((terms, size)), np.empty(m)
    fill(peak, -np.inf)
    for c, variance in enumerate(laws.variances):
        risk, means, log_masses = math.sqrt(variance), laws.means[c], laws.log_masses[c]
        centres, shifts, exponents = rows[0, c], rows[1, c], rows[2, c]
        for q in range(size):
            shocks[c, q] = exp(risk * rule.nodes[0, q])
        for p in range(m):
            holding = x[p] * exp(means[p])
            growth = clip(1 + holding - x[p], clip(0.5 * holding, 1e-6, np.inf), np.inf)
            share = holding / growth
            damping = 1 + clip(-power * variance * share * (1 - share), 0.0, np.inf)
            shifts[p] = power * share * risk / damping
            peak[p] = larger(peak[p], log_masses[p] + power * log(growth))
        for p in range(m):
            centres[p] = exp(means[p] + risk * shifts[p])
            exponents[p] = log_masses[p] - 0.5 * shifts[p] ** 2
    for c in range(terms):
        add_scaled(rows[2, c], -1.0, peak)
    return _Nodes(rule, shocks, rows[0], rows[1], rows[2], peak)


@inner
def _add_up(
    nodes: _Nodes, power: float, floor: float, extended: float, x: Floats, sums: Floats
) -> None:
    """Set the rows of `sums` to E[W ** power], and to that with one and two factors of R / W."""
    total, first, second, masses = sums[0], sums[1], sums[2], sums[3]
    for row in range(3):
        fill(sums[row], 0.0)
    for c in range(len(nodes.shocks)):
        centres, shifts, exponents = nodes.centres[c], nodes.shifts[c], nodes.exponents[c]
        for q, weight in enumerate(nodes.rule.weights):
            node, shock = nodes.rule.nodes[0, q], nodes.shocks[c, q]
            for p in range(len(x)):  # three short loops overlap better than a long one
                logs = floored_log(1 + x[p] * (centres[p] * shock - 1), floor)
                masses[p] = power * logs + exponents[p] - shifts[p] * node
            for p in range(len(x)):
                masses[p] = weight * exp(masses[p])
            for p in range(len(x)):
                excess = centres[p] * shock - 1
                growth = 1 + x[p] * excess
                gap, ratio = (
                    shortfall(growth, floor) * extended,
                    excess / clip(growth, floor, np.inf),
                )
                mass = masses[p]
                total[p] += mass * ruin_extension(gap, power)
                first[p] += mass * ratio * (1 + (power - 1) * gap)
                second[p] += mass * ratio * ratio


@inner
def _newton_steps(
    sums: Floats, peak: Floats, power: float, region: Region, x: Floats, search: Floats
) -> float:
    """One step for each state that is still moving. Returns how many are left."""
    totals, firsts, seconds, unsettled = sums[0], sums[1], sums[2], 0.0
    least, most, small = region.lower[0], region.upper[0], last_gain(region)
    lows, highs, moving, values = search[0], search[1], search[2], search[3]
    for p in range(len(x)):
        now, total, active = x[p], clip(totals[p], _TINY, np.inf), moving[p]
        slope = firsts[p] / total
        curvature = (1 - power) * seconds[p] / total + power * slope * slope
        newton = clip(now + slope / clip(curvature, _TINY, np.inf), least, most)
        gain = (newton - now) * (slope - 0.5 * curvature * (newton - now))
        rising = 1.0 if slope > 0 else 0.0
        low, high = blend(lows[p], now, rising), blend(now, highs[p], rising)
        settled = 1.0 if gain < small else 0.0
        sound = 1.0 if (low < newton) & (newton < high) & (total > _TINY) else settled
        x[p] = blend(now, blend(clip(0.5 * (low + high), least, most), newton, sound), active)
        value = (peak[p] + log(total)) * (1 / power) + (gain if gain < small else 0.0)
        values[p], lows[p], highs[p] = blend(values[p], value, active), low, high
        moving[p] = active * (1 - settled)
        unsettled += moving[p]
    return unsettled
