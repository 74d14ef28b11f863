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

_ROUNDING = 1e-12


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
    m, n = holdings.shape
    weights, gains, net = nearby_feasible(holdings, region), np.zeros(m), slopes.copy()
    model, sides = new_quadratic(n), np.zeros(n)
    orthant = Region(np.empty(n), np.empty(n), region.cap, region.safest, region.floor)
    for p in range(m):
        curvature, rate, x = curvatures[p % len(curvatures)], rates[p % len(rates)], weights[p]
        for i in range(n):
            copy(model.curvature[i], curvature[i])
            add_scaled(net[p], centres[p, i] - x[i], curvature[i])
        price = _trade(model, region, orthant, sides, holdings[p], rate, x, net[p])
        for i in range(n):
            gains[p] += 0.5 * (slopes[p, i] + net[p, i]) * (x[i] - centres[p, i])
            net[p, i] -= price
    return weights, gains, net


@kernel
def nearby_feasible(holdings: Floats, region: Region) -> Floats:
    """Holdings (m, n) themselves where they are feasible, and else weights near them."""
    out = np.empty(holdings.shape)
    for p, x in enumerate(out):
        excess, room = -region.cap, 0.0
        for i in range(len(x)):
            x[i] = clip(holdings[p, i], region.lower[i], region.upper[i])
            excess += x[i]
            room += x[i] - region.lower[i]
        for i in range(len(x) if excess > _ROUNDING else 0):
            x[i] -= (x[i] - region.lower[i]) * min(excess / room, 1.0)
    return out


@inner
def _trade(
    model: Quadratic,
    region: Region,
    orthant: Region,
    sides: Floats,
    y: Floats,
    rates: Floats,
    x: Floats,
    slope: Floats,
) -> float:
    """Move feasible x and its `slope` to the maximum. Returns the cap's shadow price."""
    n, price = len(x), 0.0
    for attempt in range(10 + 2 * n):
        price, crossed = _price_of_cap(region, y, rates, x, slope), attempt == 0
        for i in range(n):
            side = 1.0 if (slope[i] > price - _ROUNDING if x[i] == y[i] else x[i] > y[i]) else -1.0
            crossed |= side != sides[i] and side * (slope[i] - price) > rates[i] - _ROUNDING
            kink, sides[i] = clip(y[i], region.lower[i], region.upper[i]), side
            orthant.lower[i] = kink if side > 0 else region.lower[i]
            orthant.upper[i] = region.upper[i] if side > 0 else kink
            model.gradient[i] = slope[i] - side * rates[i]
        if not crossed:
            break
        for i in range(n):
            add_scaled(slope, x[i], model.curvature[i])
        maximise_quadratic(model, orthant, x)
        for i in range(n):
            x[i] = y[i] if abs(x[i] - y[i]) < _ROUNDING else x[i]  # two can reach kinks at once
            add_scaled(slope, -x[i], model.curvature[i])
    return price


@inner
def _price_of_cap(region: Region, y: Floats, rates: Floats, x: Floats, slope: Floats) -> float:
    """What a little more room under the cap would earn, net of costs, in its best use."""
    room = most = region.cap
    for i in range(len(x)):
        room -= x[i]
        most -= region.lower[i]
    price = 0.0
    for i in range(len(x) if room < 1e3 * _ROUNDING else 0):
        # An upper bound that only restates the cap would rise with it.
        if x[i] < region.upper[i] or region.upper[i] > region.lower[i] + most - _ROUNDING:
            price = max(price, slope[i] - (rates[i] if x[i] >= y[i] else -rates[i]))
    return price
