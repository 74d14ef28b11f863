"""The least squares of `regression`, in the order of loops that suits many targets.

The products are taken in blocks that stay in registers, and all targets are solved for together.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.fitting.regression import TILE, expand, tiles
from dynfolio.numerics.jit.compiler import helper, inner, row_kernel
from dynfolio.numerics.jit.linear import add_scaled, cholesky, copy, set_product

# The shape of a block. Its twelve sums and their operands fill sixteen vector registers.
_ROWS = 4
_COLUMNS = 3
_LINE = 64  # bytes in a line of the cache


class Targets(NamedTuple):
    """What is regressed: each monomial of the variables after the constant, times the weight."""

    variables: Floats  # (v, m)
    recipe: Integers  # (M + 1, 2)
    weight: Floats  # (m,)


def as_target(values: Floats, chosen: Integers) -> Targets:
    """values[chosen], as the one target."""
    return Targets(values.take(chosen)[None], recipes(1, 1), np.ones(len(chosen)))


@row_kernel
def blocked_products(
    variables: Floats, centres: Floats, recipe: Integers, targets: Targets, starts: Integers
) -> Floats:
    """Each bundle's normal equations (b, K + M, K): the Gram matrix, then a row a target.

    Only the lower triangle of the Gram matrix is whole.
    """
    n_basis = len(recipe)
    n_rows = n_basis + len(targets.recipe) - 1
    out = np.zeros((len(starts) - 1, n_rows, n_basis))
    rows = _aligned_tile(n_rows)
    sums = np.empty((_ROWS, _COLUMNS))
    for b, first, end in tiles(starts):
        expand(rows, variables, centres[b], recipe, first, end)
        for top in range(0, n_rows, _ROWS):
            bottom = min(top + _ROWS, n_rows)
            for i in range(max(top, n_basis), bottom):
                _set_target(rows, n_basis, targets, i - n_basis, first, end)
            for left in range(0, min(bottom, n_basis), _COLUMNS):
                _add_block(out[b], rows, top, left, end - first, sums)
    return out


@helper
def _aligned_tile(n_rows: int) -> Floats:
    """Rows that begin on a line of the cache, since a load across two lines costs twice."""
    room = np.empty(n_rows * TILE + _LINE)
    first = -np.int64(room.ctypes.data) % _LINE // room.itemsize
    return room[first : first + n_rows * TILE].reshape(n_rows, TILE)


@inner
def _set_target(rows: Floats, n_basis: int, targets: Targets, i: int, first: int, end: int) -> None:
    """Each target is an earlier one, or the weight, times a variable."""
    parent = targets.recipe[i + 1, 0]
    earlier = rows[n_basis + parent - 1] if parent else targets.weight[first:end]
    variable = targets.variables[targets.recipe[i + 1, 1], first:end]
    set_product(rows[n_basis + i, : end - first], 1.0, earlier, variable)


@inner
def _add_block(out: Floats, rows: Floats, top: int, left: int, width: int, sums: Floats) -> None:
    """Add to a block of `out` the products of those rows. Past an edge, the last row stands in."""
    n_rows, n_basis = out.shape
    a = rows[top]
    b = rows[min(top + 1, n_rows - 1)]
    c = rows[min(top + 2, n_rows - 1)]
    d = rows[min(top + 3, n_rows - 1)]
    x = rows[left]
    y = rows[min(left + 1, n_basis - 1)]
    z = rows[min(left + 2, n_basis - 1)]
    ax = ay = az = bx = by = bz = cx = cy = cz = dx = dy = dz = 0.0
    for p in range(width):
        ax, ay, az = ax + a[p] * x[p], ay + a[p] * y[p], az + a[p] * z[p]
        bx, by, bz = bx + b[p] * x[p], by + b[p] * y[p], bz + b[p] * z[p]
        cx, cy, cz = cx + c[p] * x[p], cy + c[p] * y[p], cz + c[p] * z[p]
        dx, dy, dz = dx + d[p] * x[p], dy + d[p] * y[p], dz + d[p] * z[p]
    sums[0, 0], sums[0, 1], sums[0, 2] = ax, ay, az
    sums[1, 0], sums[1, 1], sums[1, 2] = bx, by, bz
    sums[2, 0], sums[2, 1], sums[2, 2] = cx, cy, cz
    sums[3, 0], sums[3, 1], sums[3, 2] = dx, dy, dz
    for i in range(min(_ROWS, n_rows - top)):
        for j in range(min(_COLUMNS, n_basis - left)):
            out[top + i, left + j] += sums[i, j]


@row_kernel
def solve_together(products: Floats) -> Floats:
    """Coefficients (b, M, K). A basis function that those before it explain gets zero."""
    n_basis = products.shape[2]
    n_targets = products.shape[1] - n_basis
    coefficients = np.empty((len(products), n_targets, n_basis))
    factor = np.empty((n_basis, n_basis))
    rows = np.empty((n_basis, n_targets))
    for b in range(len(products)):
        _solve_bundle(products[b], factor, rows, coefficients[b])
    return coefficients


@inner
def _solve_bundle(products: Floats, factor: Floats, rows: Floats, coefficients: Floats) -> None:
    """By Cholesky's method, with a target in each column of `rows`."""
    n_basis, n_targets = rows.shape
    for i in range(n_basis):
        copy(factor[i], products[i])
    cholesky(factor, n_basis)
    for i in range(n_basis):
        for target in range(n_targets):
            rows[i, target] = products[n_basis + target, i]
        for j in range(i):
            add_scaled(rows[i], -factor[i, j], rows[j])
        _divide(rows[i], factor[i, i])
    for i in range(n_basis - 1, -1, -1):
        for j in range(i + 1, n_basis):
            add_scaled(rows[i], -factor[j, i], rows[j])
        _divide(rows[i], factor[i, i])
        for target in range(n_targets):
            coefficients[target, i] = rows[i, target]


@inner
def _divide(row: Floats, pivot: float) -> None:
    inverse = 1 / pivot if pivot > 0 else 0.0
    for p in range(len(row)):
        row[p] *= inverse
