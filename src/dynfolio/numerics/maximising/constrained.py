"""The Newton step within the constraints: a small quadratic programme, by an active set."""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.constraints import Region
from dynfolio.numerics.jit.compiler import helper, inner
from dynfolio.numerics.jit.elementary import clip
from dynfolio.numerics.jit.linear import cholesky, cholesky_solve, copy

_AT_LOWER, _FREE, _AT_UPPER = -1, 0, 1
_SLACK = 1e-13


class Quadratic(NamedTuple):
    """The gain g'd - d'Hd / 2 from a step d, with room to maximise it."""

    gradient: Floats  # g
    curvature: Floats  # H, positive definite
    slope: Floats  # the gradient after the steps so far
    status: Integers
    free: Integers
    factor: Floats
    step: Floats
    per_price: Floats  # how the step falls with the cap's shadow price


@helper
def new_quadratic(n: int) -> Quadratic:
    status, free = np.zeros(n, np.int64), np.zeros(n, np.int64)
    return Quadratic(
        np.zeros(n),
        np.zeros((n, n)),
        np.zeros(n),
        status,
        free,
        np.zeros((n, n)),
        np.zeros(n),
        np.zeros(n),
    )


@inner
def maximise_quadratic(model: Quadratic, region: Region, x: Floats) -> float:
    """Move feasible weights x to the model's constrained maximum, and return the gain."""
    if len(x) > 1:
        return _active_set(model, region, x)
    slope, curvature = model.gradient[0], model.curvature[0, 0]
    before = x[0]
    x[0] = clip(before + slope / max(curvature, 1e-300), region.lower[0], region.upper[0])
    return (x[0] - before) * (slope - 0.5 * curvature * (x[0] - before))


@inner
def _active_set(model: Quadratic, region: Region, x: Floats) -> float:
    n, status, slope = len(x), model.status, model.slope
    copy(slope, model.gradient)
    for i in range(n):
        status[i] = _AT_UPPER if x[i] >= region.upper[i] else _FREE
        status[i] = _AT_LOWER if x[i] <= region.lower[i] else status[i]
    capped, gain = False, 0.0
    for _ in range(20 + 10 * n):
        n_free, price = _step_on_face(model, capped)
        length, blocker = _first_obstacle(model, n_free, region, x, capped)
        for a in range(n_free):
            i, move = model.free[a], length * model.step[a]
            x[i] = clip(x[i] + move, region.lower[i], region.upper[i])
            gain += move * (slope[i] - 0.5 * model.curvature[i, i] * move)
            for j in range(n):
                slope[j] -= model.curvature[i, j] * move
        if blocker == n:
            capped = True
        elif blocker >= 0:
            i = model.free[blocker]
            status[i] = _AT_UPPER if model.step[blocker] > 0 else _AT_LOWER
            x[i] = region.upper[i] if model.step[blocker] > 0 else region.lower[i]
        elif capped and price < 0:
            capped = False
        elif not _release_bound(model, region, price):
            break
    return gain


@inner
def _step_on_face(model: Quadratic, capped: bool) -> tuple[int, float]:
    """The best step in the free weights. Returns their number and the cap's shadow price."""
    n_free = 0
    for i in range(len(model.status)):
        if model.status[i] == _FREE:
            model.free[n_free] = i
            n_free += 1
    for a in range(n_free):
        model.step[a], model.per_price[a] = model.slope[model.free[a]], 1.0
        for b in range(a + 1):
            model.factor[a, b] = model.curvature[model.free[a], model.free[b]]
    cholesky(model.factor, n_free)
    cholesky_solve(model.factor, n_free, model.step)
    if not capped:
        return n_free, 0.0
    cholesky_solve(model.factor, n_free, model.per_price)
    total = total_per_price = 0.0
    for a in range(n_free):
        total += model.step[a]
        total_per_price += model.per_price[a]
    price = total / max(total_per_price, 1e-300)
    drift = 0.0
    for a in range(1, n_free):
        model.step[a] -= price * model.per_price[a]
        drift += model.step[a]
    model.step[0] = -drift  # so that rounding cannot carry the sum off the cap
    return n_free, price


@inner
def _first_obstacle(
    model: Quadratic, n_free: int, region: Region, x: Floats, capped: bool
) -> tuple[float, int]:
    """The feasible share of the step, and what ends it: a free weight, n for the cap, or -1."""
    length, blocker, total = 1.0, -1, 0.0
    for a in range(n_free):
        i, step = model.free[a], model.step[a]
        room = (region.upper[i] if step > 0 else region.lower[i]) - x[i]
        if abs(room) < length * abs(step):
            length, blocker = room / step, a
        total += step
    room = region.cap
    for weight in x:
        room -= weight
    if not capped and total > 0 and room < length * total:
        return max(room, 0.0) / total, len(x)
    return length, blocker


@inner
def _release_bound(model: Quadratic, region: Region, price: float) -> bool:
    """Free the weight that pulls hardest away from its bound, if any does."""
    hardest, chosen = _SLACK, -1
    for i in range(len(model.status)):
        pull = -model.status[i] * (model.slope[i] - price)
        if pull > hardest and region.lower[i] < region.upper[i]:
            hardest, chosen = pull, i
    if chosen >= 0:
        model.status[chosen] = _FREE
    return chosen >= 0
