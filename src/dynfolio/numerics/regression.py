"""Least squares in each bundle at once.

Arrays hold a variable in each row and a point in each column, with each bundle's points together:
bundle b is columns starts[b] : starts[b + 1]. The inner loops then run over adjacent memory.
"""

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.compiler import inner, kernel
from dynfolio.numerics.linear import cholesky, cholesky_solve, dot, fill
from dynfolio.numerics.monomials import raise_degree

TILE = 512  # points handled at a time, so that all their rows stay in the fastest cache


@kernel
def take(rows: Floats, chosen: Integers) -> Floats:
    """rows[:, chosen], contiguous."""
    out = np.empty((rows.shape[0], len(chosen)))
    for i in range(rows.shape[0]):
        source, target = rows[i], out[i]
        for p in range(len(chosen)):
            target[p] = source[np.uint64(chosen[p])]  # unsigned skips the check for negatives
    return out


@kernel
def put(out: Floats, chosen: Integers, values: Floats) -> None:
    """out[chosen] = values."""
    for p in range(len(chosen)):
        out[np.uint64(chosen[p])] = values[p]


@inner
def expand(
    basis: Floats, variables: Floats, centre: Floats, recipe: Integers, first: int, end: int
) -> None:
    """Fill a tile with the monomials of columns first:end about a centre.

    Raw powers of a state far from zero would be ill conditioned.
    """
    fill(basis[0, : end - first], 1.0)
    for i in range(len(variables)):
        source, target, middle = variables[i, first:end], basis[i + 1], centre[i]
        for p in range(len(source)):
            target[p] = source[p] - middle
    raise_degree(basis, recipe, len(variables), end - first)


@kernel
def cross_products(
    variables: Floats, centres: Floats, recipe: Integers, targets: Floats, starts: Integers
) -> Floats:
    """Each bundle's normal equations (b, K + M, K): the Gram matrix, then a row a target."""
    size = len(recipe)
    out, basis = np.zeros((len(starts) - 1, size + len(targets), size)), np.empty((size, TILE))
    for b in range(len(starts) - 1):
        for first in range(starts[b], starts[b + 1], TILE):
            end = min(first + TILE, starts[b + 1])
            expand(basis, variables, centres[b], recipe, first, end)
            for i in range(size):
                _add_dots(out[b, i, : i + 1], basis[i, : end - first], basis)
            for i in range(len(targets)):
                _add_dots(out[b, size + i], targets[i, first:end], basis)
    return out


@inner
def _add_dots(out: Floats, row: Floats, basis: Floats) -> None:
    """Add the products of `row` with the leading rows of `basis`, three at a time to save loads."""
    spare = len(out) % 3
    for j in range(spare):
        out[j] += dot(row, basis[j])
    for j in range(spare, len(out), 3):
        one, two, three = basis[j], basis[j + 1], basis[j + 2]
        with_one = with_two = with_three = 0.0
        for p in range(len(row)):
            with_one += row[p] * one[p]
            with_two += row[p] * two[p]
            with_three += row[p] * three[p]
        out[j] += with_one
        out[j + 1] += with_two
        out[j + 2] += with_three


@kernel
def solve_normal_equations(products: Floats) -> Floats:
    """Coefficients (b, M, K). A basis function that those before it explain gets zero."""
    size = products.shape[2]
    coefficients = products[:, size:].copy()
    for b in range(len(products)):
        factor = products[b, :size].copy()
        cholesky(factor, size)
        for row in range(coefficients.shape[1]):
            cholesky_solve(factor, size, coefficients[b, row])
    return coefficients


@inner
def combine(out: Floats, coefficients: Floats, basis: Floats) -> None:
    """Set `out` to coefficients @ basis, for a tile whose row 0 is the constant."""
    constant, spare = coefficients[0], (len(coefficients) - 1) % 2
    one, two = basis[1], basis[2 - spare]
    for_one, for_two = coefficients[1], 0.0 if spare else coefficients[2]
    for p in range(len(out)):
        out[p] = constant + for_one * one[p] + for_two * two[p]
    for j in range(3 - spare, len(coefficients), 2):
        one, two, for_one, for_two = basis[j], basis[j + 1], coefficients[j], coefficients[j + 1]
        for p in range(len(out)):
            out[p] += for_one * one[p] + for_two * two[p]


@kernel
def predict(
    variables: Floats, centres: Floats, recipe: Integers, coefficients: Floats, starts: Integers
) -> Floats:
    """The fitted values (m,) of each bundle's coefficients (b, K)."""
    out, basis = np.empty(variables.shape[1]), np.empty((len(recipe), TILE))
    for b in range(len(starts) - 1):
        for first in range(starts[b], starts[b + 1], TILE):
            end = min(first + TILE, starts[b + 1])
            expand(basis, variables, centres[b], recipe, first, end)
            combine(out[first:end], coefficients[b], basis)
    return out
