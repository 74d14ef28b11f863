"""The Newton step within the constraints: a small quadratic programme, by an active set."""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.constraints import Region
from dynfolio.numerics.jit.compiler import helper, inner
from dynfolio.numerics.jit.elementary import TINIEST, clip
from dynfolio.numerics.jit.linear import cholesky, cholesky_solve, copy

# A weight's status. Its sign is the direction in which the bound stops the weight.
_AT_LOWER = -1
_FREE = 0
_AT_UPPER = 1

_UNBLOCKED = -1  # in place of the weight that ends a step

SLACK = 1e-13  # a pull on a bound below this is rounding, and releasing it could make a cycle

# Each pass binds or releases one constraint, so a few for each asset are enough. These only end
# a cycle, should rounding cause one.
_LEAST_PASSES = 20
_PASSES_PER_ASSET = 10


class Quadratic(NamedTuple):
    """The gain g'd - d'Hd / 2 from a step d, with room to maximise it."""

    gradient: Floats  # g
    curvature: Floats  # H, positive definite
    slope: Floats  # the gradient after the steps so far
    status: Integers  # of each weight
    free: Integers  # the assets whose weights are free; the fields below follow this order
    factor: Floats  # Cholesky's, of their curvature
    step: Floats
    per_price: Floats  # how the step falls with the cap's shadow price


@helper
def new_quadratic(n: int) -> Quadratic:
    """Room for a programme in n weights."""
    return Quadratic(
        gradient=np.zeros(n),
        curvature=np.zeros((n, n)),
        slope=np.zeros(n),
        status=np.zeros(n, np.int64),
        free=np.zeros(n, np.int64),
        factor=np.zeros((n, n)),
        step=np.zeros(n),
        per_price=np.zeros(n),
    )


@inner
def maximise_quadratic(model: Quadratic, region: Region, x: Floats) -> float:
    """Move feasible weights x to the model's constrained maximum, and return the gain."""
    if len(x) > 1:
        return _active_set(model, region, x)
    slope = model.gradient[0]
    curvature = model.curvature[0, 0]
    before = x[0]
    x[0] = clip(before + slope / max(curvature, TINIEST), region.lower[0], region.upper[0])
    move = x[0] - before
    return move * (slope - 0.5 * curvature * move)


@inner
def _active_set(model: Quadratic, region: Region, x: Floats) -> float:
    """Step toward the best point on a face. Bind what blocks the way, or else release a bound."""
    n_assets = len(x)
    status = model.status
    slope = model.slope
    copy(slope, model.gradient)
    for i in range(n_assets):
        if x[i] <= region.lower[i]:
            status[i] = _AT_LOWER
        elif x[i] >= region.upper[i]:
            status[i] = _AT_UPPER
        else:
            status[i] = _FREE
    is_capped = False
    gain = 0.0
    for _ in range(_LEAST_PASSES + _PASSES_PER_ASSET * n_assets):
        n_free, price = _step_on_face(model, is_capped)
        length, blocker = _first_obstacle(model, n_free, region, x, is_capped)
        for a in range(n_free):
            i = model.free[a]
            move = length * model.step[a]
            x[i] = clip(x[i] + move, region.lower[i], region.upper[i])
            gain += move * (slope[i] - 0.5 * model.curvature[i, i] * move)
            for j in range(n_assets):
                slope[j] -= model.curvature[i, j] * move
        if blocker == n_assets:
            is_capped = True
        elif blocker != _UNBLOCKED:
            i = model.free[blocker]
            if model.step[blocker] > 0:
                status[i] = _AT_UPPER
                x[i] = region.upper[i]
            else:
                status[i] = _AT_LOWER
                x[i] = region.lower[i]
        elif is_capped and price < 0:
            is_capped = False
        elif not _release_bound(model, region, price):
            break
    return gain


@inner
def _step_on_face(model: Quadratic, is_capped: bool) -> tuple[int, float]:
    """The best step in the free weights. Returns their number and the cap's shadow price."""
    n_free = 0
    for i in range(len(model.status)):
        if model.status[i] == _FREE:
            model.free[n_free] = i
            n_free += 1
    for a in range(n_free):
        model.step[a] = model.slope[model.free[a]]
        model.per_price[a] = 1.0
        for b in range(a + 1):
            model.factor[a, b] = model.curvature[model.free[a], model.free[b]]
    cholesky(model.factor, n_free)
    cholesky_solve(model.factor, n_free, model.step)
    if not is_capped:
        return n_free, 0.0

    # The price is that at which the steps sum to zero.
    cholesky_solve(model.factor, n_free, model.per_price)
    total = 0.0
    total_per_price = 0.0
    for a in range(n_free):
        total += model.step[a]
        total_per_price += model.per_price[a]
    price = total / max(total_per_price, TINIEST)
    others = 0.0
    for a in range(1, n_free):
        model.step[a] -= price * model.per_price[a]
        others += model.step[a]
    model.step[0] = -others  # so that rounding cannot carry the sum off the cap
    return n_free, price


@inner
def _first_obstacle(
    model: Quadratic, n_free: int, region: Region, x: Floats, is_capped: bool
) -> tuple[float, int]:
    """The feasible share of the step, and what ends it: a free weight, or n for the cap."""
    length = 1.0
    blocker = _UNBLOCKED
    total_step = 0.0
    for a in range(n_free):
        i = model.free[a]
        step = model.step[a]
        bound = region.upper[i] if step > 0 else region.lower[i]
        room = bound - x[i]
        if abs(room) < length * abs(step):
            length = room / step
            blocker = a
        total_step += step
    under_cap = region.cap
    for weight in x:
        under_cap -= weight
    if not is_capped and total_step > 0 and under_cap < length * total_step:
        return max(under_cap, 0.0) / total_step, len(x)
    return length, blocker


@inner
def _release_bound(model: Quadratic, region: Region, price: float) -> bool:
    """Free the weight that pulls hardest away from its bound, if any does."""
    hardest = SLACK
    chosen = -1
    for i in range(len(model.status)):
        pull = -model.status[i] * (model.slope[i] - price)
        if pull > hardest and region.lower[i] < region.upper[i]:
            hardest = pull
            chosen = i
    if chosen >= 0:
        model.status[chosen] = _FREE
    return chosen >= 0
