"""Least squares in each bundle at once, for one target. `many_targets` has the rest.

Arrays hold a variable in each row and a point in each column, with each bundle's points together:
bundle b is columns starts[b] : starts[b + 1]. The inner loops then run over adjacent memory.
"""

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.monomials import raise_degree
from dynfolio.numerics.jit.compiler import helper, inner, kernel, row_kernel
from dynfolio.numerics.jit.linear import add_scaled, cholesky, cholesky_solve, copy, dot, fill

# Points handled at a time, so that all their rows stay in the fastest cache. Not a power of two,
# or the rows would compete for the same lines of it.
TILE = 544


@helper
def tiles(starts: Integers) -> Integers:
    """Rows (bundle, first, end) that cover every bundle's points."""
    out = np.empty((len(starts) + starts[-1] // TILE, 3), np.int64)
    count = 0
    for b in range(len(starts) - 1):
        for first in range(starts[b], starts[b + 1], TILE):
            out[count, 0] = b
            out[count, 1] = first
            out[count, 2] = min(first + TILE, starts[b + 1])
            count += 1
    return out[:count]


@kernel
def take(rows: Floats, chosen: Integers) -> Floats:
    """rows[:, chosen], contiguous."""
    out = np.empty((rows.shape[0], len(chosen)))
    for i in range(rows.shape[0]):
        source = rows[i]
        target = out[i]
        for p in range(len(chosen)):
            target[p] = source[np.uint64(chosen[p])]  # unsigned skips the check for negatives
    return out


@kernel
def put(out: Floats, chosen: Integers, values: Floats) -> None:
    """out[chosen] = values."""
    for p in range(len(chosen)):
        out[np.uint64(chosen[p])] = values[p]


@kernel
def put_columns(out: Floats, chosen: Integers, columns: Floats) -> None:
    """out[chosen] = columns.T, several times as fast as NumPy has it."""
    for p in range(len(chosen)):
        target = out[np.uint64(chosen[p])]
        for i in range(len(target)):
            target[i] = columns[i, p]


@inner
def expand(
    basis: Floats, variables: Floats, centre: Floats, recipe: Integers, first: int, end: int
) -> None:
    """Fill a tile with the monomials of columns first:end about a centre.

    Raw powers of a state far from zero would be ill conditioned.
    """
    fill(basis[0, : end - first], 1.0)
    for i in range(len(variables)):
        source = variables[i, first:end]
        target = basis[i + 1]
        middle = centre[i]
        for p in range(len(source)):
            target[p] = source[p] - middle
    raise_degree(basis, recipe, len(variables), end - first)


@row_kernel
def cross_products(
    variables: Floats, centres: Floats, recipe: Integers, target: Floats, starts: Integers
) -> Floats:
    """Each bundle's normal equations (b, K + 1, K): the Gram matrix, then the target's row."""
    n_basis = len(recipe)
    out = np.zeros((len(starts) - 1, n_basis + 1, n_basis))
    basis = np.empty((n_basis, min(TILE, starts[-1])))
    for b, first, end in tiles(starts):
        expand(basis, variables, centres[b], recipe, first, end)
        for i in range(n_basis):
            _add_dots(out[b, i, : i + 1], basis[i, : end - first], basis)
        _add_dots(out[b, n_basis], target[first:end], basis)
    return out


@inner
def _add_dots(out: Floats, row: Floats, basis: Floats) -> None:
    """Add the products of `row` with the leading rows of `basis`, three at a time to save loads."""
    spare = len(out) % 3
    for j in range(spare):
        out[j] += dot(row, basis[j])
    for j in range(spare, len(out), 3):
        one = basis[j]
        two = basis[j + 1]
        three = basis[j + 2]
        with_one = 0.0
        with_two = 0.0
        with_three = 0.0
        for p in range(len(row)):
            with_one += row[p] * one[p]
            with_two += row[p] * two[p]
            with_three += row[p] * three[p]
        out[j] += with_one
        out[j + 1] += with_two
        out[j + 2] += with_three


@row_kernel
def solve_normal_equations(products: Floats) -> Floats:
    """Coefficients (b, K). A basis function that those before it explain gets zero."""
    n_basis = products.shape[2]
    coefficients = np.empty((len(products), n_basis))
    factor = np.empty((n_basis, n_basis))
    for b in range(len(products)):
        for row in range(n_basis):
            copy(factor[row], products[b, row])
        cholesky(factor, n_basis)
        copy(coefficients[b], products[b, n_basis])
        cholesky_solve(factor, n_basis, coefficients[b])
    return coefficients


@inner
def combine(out: Floats, coefficients: Floats, basis: Floats) -> None:
    """Set `out` to coefficients @ basis, for a tile whose row 0 is the constant.

    Three rows go in each pass, to save loads and stores.
    """
    n_basis = len(coefficients)
    constant = coefficients[0]
    if n_basis == 1:  # a model with no states
        fill(out, constant)
        return
    # The first pass has the constant and two rows, or one row twice if there is no other.
    one = basis[1]
    two = basis[min(2, n_basis - 1)]
    for_one = coefficients[1]
    for_two = coefficients[2] if n_basis > 2 else 0.0
    for p in range(len(out)):
        out[p] = constant + for_one * one[p] + for_two * two[p]
    for j in range(3, n_basis - 2, 3):
        one = basis[j]
        two = basis[j + 1]
        three = basis[j + 2]
        for_one = coefficients[j]
        for_two = coefficients[j + 1]
        for_three = coefficients[j + 2]
        for p in range(len(out)):
            out[p] += for_one * one[p] + for_two * two[p] + for_three * three[p]
    n_done = max(n_basis - n_basis % 3, 3)
    for j in range(n_done, n_basis):
        add_scaled(out, coefficients[j], basis[j])


@kernel
def predict(
    variables: Floats, centres: Floats, recipe: Integers, coefficients: Floats, starts: Integers
) -> Floats:
    """The fitted values (m,) of each bundle's coefficients (b, K)."""
    out = np.empty(variables.shape[1])
    basis = np.empty((len(recipe), TILE))
    for b, first, end in tiles(starts):
        expand(basis, variables, centres[b], recipe, first, end)
        combine(out[first:end], coefficients[b], basis)
    return out
