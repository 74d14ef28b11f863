"""Many small quadratic programmes side by side, one in each column.

Neighbouring programmes mostly bind the same constraints. So each guesses its active set, solves on
that face, and corrects the guess, with every loop running across the columns. The few that are
still wrong after some rounds go one by one to `constrained`, which cannot fail. So do all
of them where there are many limits, each from its neighbour's maximum.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, inner, row_kernel
from dynfolio.numerics.jit.elementary import clip, is_finite, larger
from dynfolio.numerics.jit.linear import (
    add_product,
    add_scaled,
    columns,
    copy,
    fill,
    set_product,
    set_scaled,
)
from dynfolio.numerics.maximising.columnwise import factorise, substitute
from dynfolio.numerics.maximising.constrained import (
    SLACK,
    Quadratic,
    maximise_quadratic,
    new_quadratic,
)
from dynfolio.numerics.maximising.region import Region
from dynfolio.numerics.maximising.row_prices import flag_missed_rows, price_rows

# Columns at a time, so that their matrices stay in cache. Not a power of two, or the rows would
# compete for the same lines of it.
_TILE = 144
_FEW_ASSETS = 5  # up to here the matrices are small, and setting up a tile is much of its time
_WIDE_TILE = 528
_MOST_ROUNDS = 8  # the guesses can cycle, so a column that is still wrong is better solved alone
_FEW = 4  # when one column in this many is left, a round costs more than it saves
_MOST_ROWS = 16  # a round prices them all, at the cube of their number, though few may bind


@row_kernel
def maximise_quadratics(gradients: Floats, curvatures: Floats, region: Region, x: Floats) -> Floats:
    """Move feasible weights (n, m) to their constrained maxima, and return the gains (m,).

    A step d gains g'd - d'Hd / 2. Only the lower triangle of each H, in (n, n, m), is read.
    """
    n_assets, n_columns = x.shape
    gains = np.empty(n_columns)
    model = new_quadratic(region)
    single = np.empty(n_assets)  # the weights of the last column that was solved alone
    copy(single, region.safest)
    tile = _WIDE_TILE if n_assets <= _FEW_ASSETS else _TILE
    has_few_rows = len(region.rows) <= _MOST_ROWS
    for first in range(0, n_columns, tile):
        end = min(first + tile, n_columns)
        start = columns(x, first, end)
        slopes = columns(gradients, first, end)
        hessians = columns(curvatures.reshape(n_assets * n_assets, n_columns), first, end)
        best = columns(start, 0, end - first)
        if has_few_rows and _ends_alike(start):  # the start says nothing of the face: ask one
            _solve_one(model, slopes, hessians, region, start, (end - first) // 2, single)
            for i in range(n_assets):
                fill(best[i], single[i])
        wrong = np.empty(end - first)
        fill(wrong, 1.0)
        if has_few_rows:
            _solve_on_faces(
                slopes, hessians, region, model.upper, start, best, gains[first:end], wrong
            )
        for i in range(n_assets):
            copy(x[i, first:end], best[i])
        for p in range(end - first):
            if wrong[p]:
                gains[first + p] = _solve_one(model, slopes, hessians, region, start, p, single)
                for i in range(n_assets):
                    x[i, first + p] = single[i]
    return gains


@inner
def _ends_alike(x: Floats) -> bool:
    """Whether the first column equals the last. NumPy's way to ask is slow to compile."""
    is_alike = True
    for i in range(len(x)):
        is_alike &= x[i, 0] == x[i, -1]
    return is_alike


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
    """Set x to the maximum of column p alone, and return its gain. x comes in as a neighbour's."""
    n_assets = len(x)
    is_neighbour_better = True  # to start from, as it is if this column has not moved yet
    for i in range(n_assets):
        is_neighbour_better &= start[i, p] == region.safest[i] and is_finite(x[i])
    for i in range(n_assets):
        x[i] = x[i] if is_neighbour_better else start[i, p]
        model.gradient[i] = slopes[i, p]
        for j in range(i + 1):
            entry = hessians[i * n_assets + j, p]
            model.curvature[i, j] = entry
            model.curvature[j, i] = entry
    for i in range(n_assets):
        add_scaled(model.gradient, start[i, p] - x[i], model.curvature[i])  # from the start to x
    maximise_quadratic(model, region, x)
    gain = 0.0
    for i in range(n_assets):
        gain += 0.5 * (slopes[i, p] + model.gradient[i]) * (x[i] - start[i, p])
    return gain


@helper
def _solve_on_faces(
    gradients: Floats,
    hessians: Floats,
    region: Region,
    upper: Floats,
    start: Floats,
    x: Floats,
    gains: Floats,
    wrong: Floats,
) -> None:
    """From the faces on which x lie. Leaves `wrong` above zero where x is not yet the best."""
    n_assets, n_columns = x.shape
    n_rows = len(region.rows)
    free = np.empty((n_assets, n_columns))
    slopes = np.empty((n_assets, n_columns))
    steps = np.empty((n_assets, n_columns))
    per_price = np.empty((n_rows, n_assets, n_columns))  # how they fall with each row's price
    moves = steps  # from the start; these two reuse the room of the two above
    just_fixed = per_price[0]
    factors = np.empty((n_assets, n_assets, n_columns))
    prices = np.zeros((n_rows, n_columns))
    charges = np.empty(n_columns)  # what those prices charge for one asset
    for i in range(n_assets):
        _flag_free(free[i], x[i], region.lower[i], upper[i])
    _slopes_at(x, start, gradients, hessians, slopes, moves)

    for _ in range(_MOST_ROUNDS):
        # Go to the best point on each face.
        fill(wrong, 0.0)
        factorise(hessians, free, factors, wrong)
        for i in range(n_assets):
            set_product(steps[i], 1.0, free[i], slopes[i])
        substitute(factors, steps)
        for i in range(n_assets):
            add_scaled(x[i], 1.0, steps[i])
        for row in range(n_rows):
            for i in range(n_assets):
                set_scaled(per_price[row, i], region.rows[row, i], free[i])
            substitute(factors, per_price[row])
        price_rows(region, x, per_price, prices)
        flag_missed_rows(region, x, prices, wrong)
        # Then correct the faces: fix the weights that went too far, and free those that pull away.
        for i in range(n_assets):
            _fix_at_bounds(x[i], free[i], region.lower[i], upper[i], just_fixed[i], wrong)
        _slopes_at(x, start, gradients, hessians, slopes, moves)
        for i in range(n_assets):
            set_scaled(charges, region.rows[0, i], prices[0])
            for row in range(1, n_rows):
                add_scaled(charges, region.rows[row, i], prices[row])
            if region.lower[i] < upper[i]:
                _release(x[i], free[i], region.lower[i], slopes[i], charges, just_fixed[i], wrong)
        if _count(wrong) * _FEW <= n_columns:
            break

    # A quadratic gains the move times the mean of its slopes at the two ends.
    fill(gains, 0.0)
    for i in range(n_assets):
        add_product(gains, 0.5, moves[i], gradients[i])
        add_product(gains, 0.5, moves[i], slopes[i])
        _hold_below(x[i], region.upper[i])  # rounding can pass a bound that the cap implies


@inner
def _count(flags: Floats) -> int:
    count = 0
    for p in range(len(flags)):
        count += flags[p] != 0
    return count


@inner
def _flag_free(free: Floats, x: Floats, low: float, high: float) -> None:
    for p in range(len(x)):
        free[p] = 1.0 if (x[p] > low) & (x[p] < high) else 0.0


@inner
def _hold_below(x: Floats, high: float) -> None:
    for p in range(len(x)):
        x[p] = -larger(-x[p], -high)


@inner
def _subtract(out: Floats, left: Floats, right: Floats) -> None:
    for p in range(len(out)):
        out[p] = left[p] - right[p]


@inner
def _slopes_at(
    x: Floats, start: Floats, gradients: Floats, hessians: Floats, slopes: Floats, moves: Floats
) -> None:
    """Set the moves from the start to x, and the slopes at x."""
    n_assets = len(x)
    for i in range(n_assets):
        _subtract(moves[i], x[i], start[i])
    for i in range(n_assets):
        copy(slopes[i], gradients[i])
        for j in range(n_assets):
            add_product(slopes[i], -1.0, hessians[max(i, j) * n_assets + min(i, j)], moves[j])


@inner
def _fix_at_bounds(
    x: Floats, free: Floats, low: float, high: float, just_fixed: Floats, wrong: Floats
) -> None:
    """Bring one asset's weights back to any bound that they have passed, and fix them there."""
    for p in range(len(x)):
        passed = 1.0 if (x[p] < low) | (x[p] > high) else 0.0
        x[p] = clip(x[p], low, high)
        just_fixed[p] = passed
        free[p] -= passed
        wrong[p] += passed


@inner
def _release(
    x: Floats,
    free: Floats,
    low: float,
    slopes: Floats,
    charges: Floats,
    just_fixed: Floats,
    wrong: Floats,
) -> None:
    """Free each of one asset's weights that pulls away from its bound, unless it was just fixed."""
    for p in range(len(x)):
        inward = 1.0 if x[p] <= low else -1.0
        pull = (slopes[p] - charges[p]) * inward
        released = (1 - free[p] - just_fixed[p]) * (1.0 if pull > SLACK else 0.0)
        free[p] += released
        wrong[p] += released
