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
from dynfolio.numerics.maximising.constrained import (
    SLACK,
    Quadratic,
    maximise_quadratic,
    new_quadratic,
)

# Columns at a time, so that their matrices stay in cache. Not a power of two, or the rows would
# compete for the same lines of it.
_TILE = 144
_MOST_ROUNDS = 8  # the guesses can cycle, so a column that is still wrong is better solved alone
_FEW = 16  # when one column in this many is left, a round costs more than it saves
_DEGENERATE = 1e-9  # a pivot below this share of its diagonal entry has lost most of its digits
_WILD_EXCESS = 1e3  # a step this far past the cap loses about `SLACK` to rounding on its way back
_NO_BOUND = 1e100  # out of any step's reach, yet finite in arithmetic


@row_kernel
def maximise_quadratics(gradients: Floats, curvatures: Floats, region: Region, x: Floats) -> Floats:
    """Move feasible weights (n, m) to their constrained maxima, and return the gains (m,).

    A step d gains g'd - d'Hd / 2. Only the lower triangle of each H, in (n, n, m), is read.
    """
    n_assets, n_columns = x.shape
    gains = np.empty(n_columns)
    model = new_quadratic(n_assets)
    single = np.empty(n_assets)  # the weights of a column that is solved alone
    upper = region.upper.copy()
    for i in range(n_assets):
        if upper[i] - region.lower[i] >= region.cap - region.lower.sum() - SLACK:
            upper[i] = _NO_BOUND  # the cap implies it, and a face may not bind both
    for first in range(0, n_columns, _TILE):
        end = min(first + _TILE, n_columns)
        start = columns(x, first, end)
        slopes = columns(gradients, first, end)
        hessians = columns(curvatures.reshape(n_assets * n_assets, n_columns), first, end)
        best = columns(start, 0, end - first)
        if (x[:, first] == x[:, end - 1]).all():  # the start says nothing of the face: ask one
            _solve_one(model, slopes, hessians, region, start, (end - first) // 2, single)
            for i in range(n_assets):
                fill(best[i], single[i])
        wrong = _solve_on_faces(slopes, hessians, region, upper, start, best, gains[first:end])
        for i in range(n_assets):
            copy(x[i, first:end], best[i])
        for p in range(end - first):
            if wrong[p]:
                gains[first + p] = _solve_one(model, slopes, hessians, region, start, p, single)
                for i in range(n_assets):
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
    """Set x to the maximum of column p alone, and return its gain."""
    n_assets = len(x)
    for i in range(n_assets):
        x[i] = start[i, p]
        model.gradient[i] = slopes[i, p]
        for j in range(i + 1):
            entry = hessians[i * n_assets + j, p]
            model.curvature[i, j] = entry
            model.curvature[j, i] = entry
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
    """From the faces on which x lie. Returns a number above zero where x is not yet the best.

    Flags are floats, 1 or 0, so that they can multiply where a branch would stop a vector loop.
    """
    n_assets, n_columns = x.shape
    free = np.empty((n_assets, n_columns))
    slopes = np.empty((n_assets, n_columns))
    steps = np.empty((n_assets, n_columns))
    per_price = np.empty((n_assets, n_columns))  # how the steps fall with the cap's shadow price
    moves = steps  # from the start; these two reuse the room of the two above
    just_fixed = per_price
    factors = np.empty((n_assets, n_assets, n_columns))
    prices = np.empty(n_columns)
    wrong = np.empty(n_columns)
    for i in range(n_assets):
        _flag_free(free[i], x[i], region.lower[i], upper[i])
    _slopes_at(x, start, gradients, hessians, slopes, moves)

    for _ in range(_MOST_ROUNDS):
        # Go to the best point on each face.
        fill(wrong, 0.0)
        _factorise(hessians, free, factors, wrong)
        for i in range(n_assets):
            fill(steps[i], 0.0)
            add_product(steps[i], 1.0, free[i], slopes[i])
            copy(per_price[i], free[i])
        _substitute(factors, steps)
        _substitute(factors, per_price)
        _step(x, steps, per_price, region.cap, prices, wrong)
        # Then correct the faces: fix the weights that went too far, and free those that pull away.
        for i in range(n_assets):
            _fix_at_bounds(x[i], free[i], region.lower[i], upper[i], just_fixed[i], wrong)
        _slopes_at(x, start, gradients, hessians, slopes, moves)
        for i in range(n_assets):
            if region.lower[i] < upper[i]:
                _release(x[i], free[i], region.lower[i], slopes[i], prices, just_fixed[i], wrong)
        if np.count_nonzero(wrong) * _FEW <= n_columns:
            break

    # A quadratic gains the move times the mean of its slopes at the two ends.
    fill(gains, 0.0)
    for i in range(n_assets):
        add_product(gains, 0.5, moves[i], gradients[i])
        add_product(gains, 0.5, moves[i], slopes[i])
        _hold_below(x[i], region.upper[i])  # rounding can pass a bound that the cap implies
    return wrong


@inner
def _flag_free(free: Floats, x: Floats, low: float, high: float) -> None:
    for p in range(len(x)):
        free[p] = 1.0 if (x[p] > low) & (x[p] < high) else 0.0


@inner
def _hold_below(x: Floats, high: float) -> None:
    for p in range(len(x)):
        x[p] = -larger(-x[p], -high)


@inner
def _slopes_at(
    x: Floats, start: Floats, gradients: Floats, hessians: Floats, slopes: Floats, moves: Floats
) -> None:
    """Set the moves from the start to x, and the slopes at x."""
    n_assets = len(x)
    for i in range(n_assets):
        copy(moves[i], x[i])
        add_scaled(moves[i], -1.0, start[i])
    for i in range(n_assets):
        copy(slopes[i], gradients[i])
        for j in range(n_assets):
            add_product(slopes[i], -1.0, hessians[max(i, j) * n_assets + min(i, j)], moves[j])


@inner
def _factorise(hessians: Floats, free: Floats, factors: Floats, wrong: Floats) -> None:
    """L D L' of the free weights' block: L below the diagonal, L D above it and 1 / D on it."""
    n_assets, n_columns = free.shape
    for i in range(n_assets):
        flags = free[i]
        for j in range(i + 1):
            entry = factors[j, i]
            original = hessians[i * n_assets + j]
            copy(entry, original)
            for k in range(j):
                add_product(entry, -1.0, factors[k, i], factors[j, k])
            if j < i:
                lower = factors[i, j]
                inverse = factors[j, j]
                for p in range(n_columns):
                    lower[p] = flags[p] * entry[p] * inverse[p]
            else:
                for p in range(n_columns):
                    is_sound = entry[p] > _DEGENERATE * abs(original[p])
                    wrong[p] += flags[p] * (1 - is_sound)
                    entry[p] = flags[p] / (entry[p] if is_sound else 1.0)


@inner
def _substitute(factors: Floats, rows: Floats) -> None:
    """Overwrite each column with its solution, which is zero for the weights that are fixed."""
    n_assets, n_columns = rows.shape
    for i in range(n_assets):
        for j in range(i):
            add_product(rows[i], -1.0, factors[i, j], rows[j])
    for i in range(n_assets - 1, -1, -1):
        row = rows[i]
        inverse = factors[i, i]
        for p in range(n_columns):
            row[p] *= inverse[p]
        for j in range(i + 1, n_assets):
            add_product(row, -1.0, factors[j, i], rows[j])


@helper
def _step(
    x: Floats, steps: Floats, per_price: Floats, cap: float, prices: Floats, wrong: Floats
) -> None:
    """Move to the best point on each face, and set the cap's shadow price."""
    n_assets, n_columns = x.shape
    excess = np.full(n_columns, -cap)  # of the weights' sum over the cap, at a price of zero
    give = np.zeros(n_columns)  # how that sum falls with the price
    for i in range(n_assets):
        add_scaled(excess, 1.0, x[i])
        add_scaled(excess, 1.0, steps[i])
        add_scaled(give, 1.0, per_price[i])
    for p in range(n_columns):
        can_give = give[p] > 0
        prices[p] = clip(excess[p], 0.0, np.inf) / (give[p] if can_give else np.inf)
        # With no free weight the cap cannot be met, and after a wild step rounding misses it.
        most_excess = _WILD_EXCESS if can_give else SLACK
        is_missed = (excess[p] > most_excess) | (not abs(excess[p]) < np.inf)
        wrong[p] += 1.0 if is_missed else 0.0
    for i in range(n_assets):
        add_scaled(x[i], 1.0, steps[i])
        add_product(x[i], -1.0, prices, per_price[i])


@inner
def _fix_at_bounds(
    x: Floats, free: Floats, low: float, high: float, just_fixed: Floats, wrong: Floats
) -> None:
    """Bring one asset's weights back to any bound that they have passed, and fix them there."""
    for p in range(len(x)):
        just_fixed[p] = 1.0 if (x[p] < low) | (x[p] > high) else 0.0
        x[p] = clip(x[p], low, high)
    add_scaled(free, -1.0, just_fixed)
    add_scaled(wrong, 1.0, just_fixed)


@inner
def _release(
    x: Floats,
    free: Floats,
    low: float,
    slopes: Floats,
    prices: Floats,
    just_fixed: Floats,
    wrong: Floats,
) -> None:
    """Free each of one asset's weights that pulls away from its bound, unless it was just fixed."""
    released = just_fixed  # it reuses that room
    for p in range(len(x)):
        inward = 1.0 if x[p] <= low else -1.0
        pull = (slopes[p] - prices[p]) * inward
        released[p] = (1 - free[p] - just_fixed[p]) * (1.0 if pull > SLACK else 0.0)
    add_scaled(free, 1.0, released)
    add_scaled(wrong, 1.0, released)
