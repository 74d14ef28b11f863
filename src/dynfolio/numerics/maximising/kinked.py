"""The best trades under quadratic objectives: programmes with a kink at each holding."""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import inner, kernel
from dynfolio.numerics.jit.elementary import clip, is_finite
from dynfolio.numerics.jit.linear import add_scaled, copy, dot
from dynfolio.numerics.maximising.constrained import (
    ROUNDING,
    Quadratic,
    maximise_quadratic,
    new_quadratic,
)
from dynfolio.numerics.maximising.region import Region

_DRIFTED = 1e-10  # a start may miss a row by this, which is all that a linear programme promises


@kernel
def best_trades(
    centres: Floats,
    slopes: Floats,
    curvatures: Floats,
    holdings: Floats,
    rates: Floats,
    region: Region,
) -> tuple[Floats, Floats, Floats]:
    """For each row, maximise slope'd - d' curvature d / 2 - rates'|x - holdings|, d = x - centre.

    `curvatures` is (m, n, n) and `rates` (m, n), but either may have one row for all. Returns the
    weights x, the quadratic's gain, and its slopes there net of the region's shadow prices.
    """
    n_points, n_assets = holdings.shape
    weights = np.empty((n_points, n_assets))
    gains = np.zeros(n_points)
    net_slopes = np.empty((n_points, n_assets))
    found = weights, gains, net_slopes
    _fill(found, centres, slopes, curvatures, holdings, rates, region, new_quadratic(region))
    return found


@inner
def _fill(
    found: tuple[Floats, Floats, Floats],
    centres: Floats,
    slopes: Floats,
    curvatures: Floats,
    holdings: Floats,
    rates: Floats,
    region: Region,
    model: Quadratic,
) -> None:
    """The loop of `best_trades`. Apart from what allocates, it need count no references."""
    weights, gains, net_slopes = found
    n_points, n_assets = holdings.shape
    for p in range(n_points):
        x = weights[p]
        # The centre is the last guess at the answer. But few assets trade, so if it has many that
        # do, the holdings are fewer steps away.
        is_near = 2 * _n_traded(centres[p], holdings[p], region) <= n_assets
        first = centres[p] if is_near else holdings[p]
        second = holdings[p] if is_near else centres[p]
        if not (_start_near(first, region, x) or _start_near(second, region, x)):
            # Drift breaks a limit that binds. The last row's answer then has much the same face.
            has_neighbour = p > 0 and is_finite(gains[p - 1])
            copy(x, weights[p - 1] if has_neighbour else region.safest)
        curvature = curvatures[p % len(curvatures)]
        copy(model.kinks, holdings[p])
        copy(model.rates, rates[p % len(rates)])
        copy(model.gradient, slopes[p])
        for i in range(n_assets):
            copy(model.curvature[i], curvature[i])
            if x[i] != centres[p, i]:  # from the centre to x
                add_scaled(model.gradient, centres[p, i] - x[i], curvature[i])
        maximise_quadratic(model, region, x)
        copy(net_slopes[p], model.net_slopes)
        for i in range(n_assets):
            if abs(x[i] - holdings[p, i]) < ROUNDING:  # two can reach their kinks at once
                x[i] = holdings[p, i]
            gains[p] += 0.5 * (slopes[p, i] + model.gradient[i]) * (x[i] - centres[p, i])


@inner
def _n_traded(x: Floats, held: Floats, region: Region) -> int:
    """How many of the weights are neither what is held nor at their lower bound."""
    count = 0
    for i in range(len(x)):
        count += (x[i] != held[i]) & (x[i] > region.lower[i])
    return count


def nearby_feasible(holdings: Floats, region: Region) -> Floats:
    """Holdings (m, n) themselves where they are feasible, and else weights near them."""
    weights, is_feasible = within_bounds(holdings, region)
    if is_feasible.all():
        return weights
    # The nearest feasible weights are the free trade that maximises minus the squared distance.
    outside = holdings[~is_feasible]
    n_assets = holdings.shape[1]
    flat = np.zeros_like(outside)
    identity = np.eye(n_assets)[None]
    nearest, _, _ = best_trades(outside, flat, identity, outside, np.zeros((1, n_assets)), region)
    weights[~is_feasible] = nearest
    return weights


@kernel
def within_bounds(holdings: Floats, region: Region) -> tuple[Floats, np.ndarray]:
    """Holdings (m, n) brought within the bounds and the cap, and which then meet the limits."""
    weights = np.empty(holdings.shape)
    is_feasible = np.empty(len(holdings), np.bool_)
    for p in range(len(holdings)):
        is_feasible[p] = _start_near(holdings[p], region, weights[p])
    return weights, is_feasible


@inner
def _start_near(held: Floats, region: Region, x: Floats) -> bool:
    """Set x to what is held, brought within the bounds and the cap. Says if it meets the limits."""
    excess = -region.cap
    room = 0.0
    for i in range(len(x)):
        x[i] = clip(held[i], region.lower[i], region.upper[i])
        excess += x[i]
        room += x[i] - region.lower[i]
    if excess > ROUNDING:  # each gives up the same share of its room above its lower bound
        for i in range(len(x)):
            x[i] -= (x[i] - region.lower[i]) * min(excess / room, 1.0)
    for row in range(len(region.rows)):
        total = dot(x, region.rows[row])
        if total < region.least[row] - _DRIFTED or total > region.most[row] + _DRIFTED:
            return False
    return True
