"""Least squares in each bundle at once.

Arrays hold a variable in each row and a point in each column, with each bundle's points together:
bundle b is columns starts[b] : starts[b + 1]. The inner loops then run over adjacent memory.
"""

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.compiler import inner, kernel
from dynfolio.numerics.linear import add_scaled, cholesky, cholesky_solve, dot, fill

TILE = 256  # points handled at a time, so that all their rows stay in the fastest cache


@kernel
def take(rows: Floats, chosen: Integers) -> Floats:
    """rows[:, chosen], contiguous."""
    out = np.empty((rows.shape[0], len(chosen)))
    for i in range(rows.shape[0]):
        for p in range(len(chosen)):
            out[i, p] = rows[i, np.uint64(chosen[p])]
    return out


@kernel
def put(out: Floats, chosen: Integers, values: Floats) -> None:
    """out[chosen] = values."""
    for p in range(len(chosen)):
        out[np.uint64(chosen[p])] = values[p]


@kernel
def centred(variables: Floats, centres: Floats, starts: Integers) -> Floats:
    """Variables (d, m) less their bundle's centre (b, d). Raw powers would be ill conditioned."""
    out = np.empty(variables.shape)
    for i in range(len(variables)):
        for b in range(len(starts) - 1):
            source = variables[i, starts[b] : starts[b + 1]]
            target, centre = out[i, starts[b] : starts[b + 1]], centres[b, i]
            for p in range(len(source)):
                target[p] = source[p] - centre
    return out


@kernel
def cross_products(basis: Floats, targets: Floats, starts: Integers) -> Floats:
    """Each bundle's normal equations, (b, K + M, K): the Gram matrix, then a row for each target."""
    size = len(basis)
    out = np.zeros((len(starts) - 1, size + len(targets), size))
    for b in range(len(starts) - 1):
        for first in range(starts[b], starts[b + 1], TILE):
            end = min(first + TILE, starts[b + 1])
            for i in range(size):
                _add_dots(out[b, i, : i + 1], basis[i, first:end], basis, first, end)
            for i in range(len(targets)):
                _add_dots(out[b, size + i], targets[i, first:end], basis, first, end)
    return out


@inner
def _add_dots(out: Floats, row: Floats, basis: Floats, first: int, end: int) -> None:
    """Add the products of `row` with the leading rows of `basis`, three at a time to save loads."""
    spare = len(out) % 3
    for j in range(spare):
        out[j] += dot(row, basis[j, first:end])
    for j in range(spare, len(out), 3):
        one, two, three = basis[j, first:end], basis[j + 1, first:end], basis[j + 2, first:end]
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
def combine(out: Floats, coefficients: Floats, basis: Floats, first: int) -> None:
    """Set `out` to coefficients @ basis over the columns from `first`. Row 0 is the constant."""
    end = first + len(out)
    fill(out, coefficients[0])
    spare = 1 + (len(coefficients) - 1) % 2
    for j in range(1, spare):
        add_scaled(out, coefficients[j], basis[j, first:end])
    for j in range(spare, len(coefficients), 2):
        one, two = basis[j, first:end], basis[j + 1, first:end]
        for_one, for_two = coefficients[j], coefficients[j + 1]
        for p in range(len(out)):
            out[p] += for_one * one[p] + for_two * two[p]


@kernel
def predict(coefficients: Floats, basis: Floats, starts: Integers) -> Floats:
    """Fitted values (M, m)."""
    out = np.empty((coefficients.shape[1], basis.shape[1]))
    for b in range(len(starts) - 1):
        for first in range(starts[b], starts[b + 1], TILE):
            end = min(first + TILE, starts[b + 1])
            for row in range(len(out)):
                combine(out[row, first:end], coefficients[b, row], basis, first)
    return out
