"""Many small quadratic programmes side by side, one in each column.

Neighbouring programmes mostly bind the same constraints. So each guesses its active set, solves on
that face, and corrects the guess, with every loop running across the columns. The few that are
still wrong after some rounds go one by one to `constrained`, which cannot fail.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.constraints import Region
from dynfolio.numerics.jit.compiler import helper, inner, row_kernel
from dynfolio.numerics.jit.elementary import clip, larger
from dynfolio.numerics.jit.linear import add_product, add_scaled, columns, copy, fill
from dynfolio.numerics.maximising.constrained import Quadratic, maximise_quadratic, new_quadratic

_TILE, _MOST_ROUNDS = 144, 8
_FEW = 16  # when one column in this many is left, a round costs more than it saves
_SLACK, _DEGENERATE = 1e-13, 1e-9


@row_kernel
def maximise_quadratics(gradients: Floats, curvatures: Floats, region: Region, x: Floats) -> Floats:
    """Move feasible weights (n, m) to their constrained maxima, and return the gains (m,).

    A step d gains g'd - d'Hd / 2. Only the lower triangle of each H, in (n, n, m), is read.
    """
    (n, m), model = x.shape, new_quadratic(len(x))
    gains, single, upper = np.empty(m), np.empty(n), region.upper.copy()
    for i in range(n):
        if upper[i] - region.lower[i] >= region.cap - region.lower.sum() - _SLACK:
            upper[i] = 1e100  # the cap implies it, and a face may not bind both
    for first in range(0, m, _TILE):
        end = min(first + _TILE, m)
        start, slopes = columns(x, first, end), columns(gradients, first, end)
        hessians = columns(curvatures.reshape(n * n, m), first, end)
        best = columns(start, 0, end - first)
        if (x[:, first] == x[:, end - 1]).all():  # the start says nothing of the face: ask one
            _solve_one(model, slopes, hessians, region, start, (end - first) // 2, single)
            for i in range(n):
                fill(best[i], single[i])
        wrong = _solve_on_faces(slopes, hessians, region, upper, start, best, gains[first:end])
        for i in range(n):
            copy(x[i, first:end], best[i])
        for p in range(end - first):
            if wrong[p]:
                gains[first + p] = _solve_one(model, slopes, hessians, region, start, p, single)
                for i in range(n):
                    x[i, first + p] = single[i]
    return gains


@inner
def _solve_one(
    model: Quadratic,
    slopes: Floats,
    hessians: Floats,
    region: Region,
    start: Floats,
    p: int,
    x: Floats,
) -> float:
    n = len(x)
    for i in range(n):
        x[i], model.gradient[i] = start[i, p], slopes[i, p]
        for j in range(i + 1):
            model.curvature[i, j] = model.curvature[j, i] = hessians[i * n + j, p]
    return maximise_quadratic(model, region, x)


@helper
def _solve_on_faces(
    gradients: Floats,
    hessians: Floats,
    region: Region,
    upper: Floats,
    start: Floats,
    x: Floats,
    gains: Floats,
) -> Floats:
    """From the faces on which x lie. Returns a number above zero where x is not yet the best."""
    n, m = x.shape
    free, slopes, steps = np.empty((n, m)), np.empty((n, m)), np.empty((2, n, m))
    factors, prices, wrong = np.empty((n, n, m)), np.empty(m), np.empty(m)
    for i in range(n):
        flags, weights, low, high = free[i], x[i], region.lower[i], upper[i]
        for p in range(m):
            flags[p] = 1.0 if (weights[p] > low) & (weights[p] < high) else 0.0
    _slopes_at(x, start, gradients, hessians, slopes, steps[0])
    for _ in range(_MOST_ROUNDS):
        fill(wrong, 0.0)
        _factorise(hessians, free, factors, wrong)
        for i in range(n):
            fill(steps[0, i], 0.0)
            add_product(steps[0, i], 1.0, free[i], slopes[i])
            copy(steps[1, i], free[i])
        _substitute(factors, steps[0])
        _substitute(factors, steps[1])
        _step(x, steps[0], steps[1], region.cap, prices, wrong)
        for i in range(n):
            _fix_at_bounds(x[i], free[i], region.lower[i], upper[i], steps[1, i], wrong)
        _slopes_at(x, start, gradients, hessians, slopes, steps[0])
        for i in range(n):
            if region.lower[i] < upper[i]:
                _release(x[i], free[i], region.lower[i], slopes[i], prices, steps[1, i], wrong)
        if np.count_nonzero(wrong) * _FEW <= m:
            break
    fill(gains, 0.0)
    for i in range(n):
        add_product(gains, 0.5, steps[0, i], gradients[i])
        add_product(gains, 0.5, steps[0, i], slopes[i])
        weights, high = x[i], region.upper[i]
        for p in range(m):
            weights[p] = -larger(-weights[p], -high)  # against rounding
    return wrong


@inner
def _slopes_at(
    x: Floats, start: Floats, gradients: Floats, hessians: Floats, slopes: Floats, moves: Floats
) -> None:
    n = len(x)
    for i in range(n):
        copy(moves[i], x[i])
        add_scaled(moves[i], -1.0, start[i])
    for i in range(n):
        copy(slopes[i], gradients[i])
        for j in range(n):
            add_product(slopes[i], -1.0, hessians[max(i, j) * n + min(i, j)], moves[j])


@inner
def _factorise(hessians: Floats, free: Floats, factors: Floats, wrong: Floats) -> None:
    """L D L' of the free weights' block: L below the diagonal, L D above it and 1 / D on it."""
    n, m = free.shape
    for i in range(n):
        for j in range(i + 1):
            entry, flags, own = factors[j, i], free[i], hessians[i * n + j]
            copy(entry, own)
            for k in range(j):
                add_product(entry, -1.0, factors[k, i], factors[j, k])
            if j < i:
                lower, inverse = factors[i, j], factors[j, j]
                for p in range(m):
                    lower[p] = flags[p] * entry[p] * inverse[p]
            else:
                for p in range(m):
                    is_sound = entry[p] > _DEGENERATE * abs(own[p])
                    wrong[p] += flags[p] * (1 - is_sound)
                    entry[p] = flags[p] / (entry[p] if is_sound else 1.0)


@inner
def _substitute(factors: Floats, rows: Floats) -> None:
    """Overwrite each column with its solution, which is zero for the weights that are fixed."""
    n, m = rows.shape
    for i in range(n):
        for j in range(i):
            add_product(rows[i], -1.0, factors[i, j], rows[j])
    for i in range(n - 1, -1, -1):
        row, inverse = rows[i], factors[i, i]
        for p in range(m):
            row[p] *= inverse[p]
        for j in range(i + 1, n):
            add_product(row, -1.0, factors[j, i], rows[j])


@helper
def _step(
    x: Floats, steps: Floats, per_price: Floats, cap: float, prices: Floats, wrong: Floats
) -> None:
    """Move to the best point on each face, and set the cap's shadow price."""
    n, m = x.shape
    give, excess = np.zeros(m), np.full(m, -cap)
    for i in range(n):
        add_scaled(excess, 1.0, x[i])
        add_scaled(excess, 1.0, steps[i])
        add_scaled(give, 1.0, per_price[i])
    for p in range(m):
        prices[p] = clip(excess[p], 0.0, np.inf) / (give[p] if give[p] > 0 else np.inf)
        # With no free weight the cap cannot be met, and after a wild step rounding misses it.
        is_missed = (excess[p] > (1e3 if give[p] > 0 else _SLACK)) | (not abs(excess[p]) < np.inf)
        wrong[p] += 1.0 if is_missed else 0.0
    for i in range(n):
        add_scaled(x[i], 1.0, steps[i])
        add_product(x[i], -1.0, prices, per_price[i])


@inner
def _fix_at_bounds(
    x: Floats, free: Floats, low: float, high: float, just_fixed: Floats, wrong: Floats
) -> None:
    for p in range(len(x)):
        just_fixed[p] = 1.0 if (x[p] < low) | (x[p] > high) else 0.0
        x[p] = clip(x[p], low, high)
    add_scaled(free, -1.0, just_fixed)
    add_scaled(wrong, 1.0, just_fixed)


@inner
def _release(
    x: Floats, free: Floats, low: float, slopes: Floats, prices: Floats, kept: Floats, wrong: Floats
) -> None:
    """Free each weight that pulls away from its bound, unless it is to be `kept` there."""
    for p in range(len(x)):
        pull = (slopes[p] - prices[p]) * (1.0 if x[p] <= low else -1.0)
        kept[p] = (1 - free[p] - kept[p]) * (1.0 if pull > _SLACK else 0.0)
    add_scaled(free, 1.0, kept)
    add_scaled(wrong, 1.0, kept)
