"""The best trade under a quadratic objective: a programme with a kink at each holding.

Once it is settled which assets may be bought and which sold, the costs are linear and the
holdings are bounds. So the smooth programme is solved, assets that want to cross their kink are
let across, and it is solved again. Every pass gains, so few are needed.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.constraints import Region
from dynfolio.numerics.jit.compiler import inner, kernel
from dynfolio.numerics.jit.elementary import clip
from dynfolio.numerics.jit.linear import add_scaled, copy
from dynfolio.numerics.maximising.constrained import Quadratic, maximise_quadratic, new_quadratic

_ROUNDING = 1e-12  # weights or slopes closer than this are equal, after the sums that made them
_AT_THE_CAP = 1e3 * _ROUNDING  # looser, since each weight that snaps to its kink moves the sum

# An asset seldom crosses its kink more than once, so these only end a cycle caused by rounding.
_LEAST_PASSES = 10
_PASSES_PER_ASSET = 2

_BUYING = 1.0
_SELLING = -1.0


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
    weights x, the quadratic's gain, and its slopes there net of the cap's shadow price.
    """
    n_rows, n_assets = holdings.shape
    weights = nearby_feasible(holdings, region)
    gains = np.zeros(n_rows)
    net_slopes = slopes.copy()
    model = new_quadratic(n_assets)
    sides = np.zeros(n_assets)
    orthant = Region(
        np.empty(n_assets), np.empty(n_assets), region.cap, region.safest, region.floor
    )
    for p in range(n_rows):
        curvature = curvatures[p % len(curvatures)]
        own_rates = rates[p % len(rates)]
        x = weights[p]
        slope = net_slopes[p]
        for i in range(n_assets):
            copy(model.curvature[i], curvature[i])
            add_scaled(slope, centres[p, i] - x[i], curvature[i])  # from the centre's to x's
        price = _trade(model, region, orthant, sides, holdings[p], own_rates, x, slope)
        for i in range(n_assets):
            gains[p] += 0.5 * (slopes[p, i] + slope[i]) * (x[i] - centres[p, i])
            slope[i] -= price
    return weights, gains, net_slopes


@kernel
def nearby_feasible(holdings: Floats, region: Region) -> Floats:
    """Holdings (m, n) themselves where they are feasible, and else weights near them."""
    weights = np.empty(holdings.shape)
    for p, x in enumerate(weights):
        excess = -region.cap
        room = 0.0
        for i in range(len(x)):
            x[i] = clip(holdings[p, i], region.lower[i], region.upper[i])
            excess += x[i]
            room += x[i] - region.lower[i]
        if excess > _ROUNDING:  # each gives up the same share of its room above its lower bound
            for i in range(len(x)):
                x[i] -= (x[i] - region.lower[i]) * min(excess / room, 1.0)
    return weights


@inner
def _trade(
    model: Quadratic,
    region: Region,
    orthant: Region,
    sides: Floats,
    held: Floats,
    rates: Floats,
    x: Floats,
    slope: Floats,
) -> float:
    """Move feasible x and its `slope` to the maximum. Returns the cap's shadow price.

    `sides` is room for the side of its kink that each asset is on, and `orthant` for its bounds.
    """
    n_assets = len(x)
    price = 0.0
    for attempt in range(_LEAST_PASSES + _PASSES_PER_ASSET * n_assets):
        price = _price_of_cap(region, held, rates, x, slope)
        any_crossed = attempt == 0
        for i in range(n_assets):
            # An asset that is at its kink goes the way that its slope points.
            is_buying = slope[i] > price - _ROUNDING if x[i] == held[i] else x[i] > held[i]
            side = _BUYING if is_buying else _SELLING
            any_crossed |= side != sides[i] and side * (slope[i] - price) > rates[i] - _ROUNDING
            sides[i] = side
            kink = clip(held[i], region.lower[i], region.upper[i])
            orthant.lower[i] = kink if side > 0 else region.lower[i]
            orthant.upper[i] = region.upper[i] if side > 0 else kink
            model.gradient[i] = slope[i] - side * rates[i]
        if not any_crossed:
            break
        for i in range(n_assets):  # take the slope to zero weights, and below to the new ones
            add_scaled(slope, x[i], model.curvature[i])
        maximise_quadratic(model, orthant, x)
        for i in range(n_assets):
            is_at_kink = abs(x[i] - held[i]) < _ROUNDING  # two can reach theirs at once
            x[i] = held[i] if is_at_kink else x[i]
            add_scaled(slope, -x[i], model.curvature[i])
    return price


@inner
def _price_of_cap(region: Region, held: Floats, rates: Floats, x: Floats, slope: Floats) -> float:
    """What a little more room under the cap would earn, net of costs, in its best use."""
    room = region.cap
    most_room = region.cap  # with every weight at its lower bound
    for i in range(len(x)):
        room -= x[i]
        most_room -= region.lower[i]
    price = 0.0
    if room < _AT_THE_CAP:
        for i in range(len(x)):
            # An upper bound that only restates the cap would rise with it.
            restates_cap = region.upper[i] > region.lower[i] + most_room - _ROUNDING
            if x[i] < region.upper[i] or restates_cap:
                marginal_cost = rates[i] if x[i] >= held[i] else -rates[i]
                price = max(price, slope[i] - marginal_cost)
    return price
