"""Dense algebra for kernels. The matrices are too small to repay a call into BLAS."""

import math

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.jit.compiler import helper, inner
from dynfolio.numerics.jit.elementary import clip

# The share of a variable's square that must be its own. Below it, what the others leave unexplained
# has fewer than five good digits, which is too few to divide by.
COLLINEAR = 1e-11


def rows(points: Floats, order: Integers) -> Floats:
    """Some points (m, k), laid out for a kernel: a variable in each row."""
    return np.ascontiguousarray(points.take(order, axis=0).T)


@inner
def fill(out: Floats, value: float) -> None:
    """out[:] = value. Numba's own slice assignment is much slower to compile."""
    for i in range(len(out)):
        out[i] = value


@inner
def copy(out: Floats, source: Floats) -> None:
    """out[:] = source, which may be longer."""
    for i in range(len(out)):
        out[i] = source[i]


@inner
def set_scaled(out: Floats, scale: float, source: Floats) -> None:
    """out[:] = scale * source."""
    for i in range(len(out)):
        out[i] = scale * source[i]


@inner
def set_product(out: Floats, scale: float, left: Floats, right: Floats) -> None:
    """out[:] = scale * left * right."""
    for i in range(len(out)):
        out[i] = scale * left[i] * right[i]


@inner
def add_scaled(out: Floats, scale: float, source: Floats) -> None:
    """out += scale * source."""
    for i in range(len(out)):
        out[i] += scale * source[i]


@inner
def add_product(out: Floats, scale: float, left: Floats, right: Floats) -> None:
    """out += scale * left * right."""
    for i in range(len(out)):
        out[i] += scale * left[i] * right[i]


@inner
def divide(out: Floats, divisors: Floats) -> None:
    """out /= divisors."""
    for i in range(len(out)):
        out[i] /= divisors[i]


@inner
def hold_within(out: Floats, values: Floats, limit: float) -> None:
    """out[:] = values, clipped to +-limit."""
    for i in range(len(out)):
        out[i] = clip(values[i], -limit, limit)


@helper
def padded_columns(rows: Floats, first: int, end: int, width: int) -> Floats:
    """rows[:, first:end], with the last column repeated up to `width`."""
    out = np.empty((len(rows), width))
    for i in range(len(rows)):
        copy(out[i, : end - first], rows[i, first:end])
        fill(out[i, end - first :], rows[i, end - 1])
    return out


@helper
def columns(rows: Floats, first: int, end: int) -> Floats:
    """rows[:, first:end], contiguous."""
    out = np.empty((len(rows), end - first))
    for i in range(len(rows)):
        copy(out[i], rows[i, first:end])
    return out


@helper
def transposed(matrix: Floats) -> Floats:
    """matrix.T, contiguous."""
    out = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = matrix[i, j]
    return out


@inner
def dot(left: Floats, right: Floats) -> float:
    """left @ right, over the length of `left`."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@helper
def product(left: Floats, right: Floats) -> Floats:
    """left @ right."""
    out = np.empty((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for m in range(right.shape[1]):
            total = 0.0
            for j in range(left.shape[1]):
                total += left[i, j] * right[j, m]
            out[i, m] = total
    return out


@inner
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite the leading block, read from its lower triangle, with its lower factor.

    A variable that those before it explain gets a zero column. Returns whether none did.
    """
    definite = True
    for j in range(size):
        pivot = matrix[j, j]
        for m in range(j):
            pivot -= matrix[j, m] ** 2
        usable = pivot > COLLINEAR * abs(matrix[j, j])
        definite &= usable
        matrix[j, j] = math.sqrt(pivot) if usable else 0.0
        for i in range(j + 1, size):
            entry = matrix[i, j]
            for m in range(j):
                entry -= matrix[i, m] * matrix[j, m]
            matrix[i, j] = entry / matrix[j, j] if usable else 0.0
            matrix[j, i] = 0.0
    return definite


@inner
def cholesky_solve(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite `vector` with the solution. Variables with a zero column get zero."""
    for i in range(size):
        for m in range(i):
            vector[i] -= factor[i, m] * vector[m]
        vector[i] = vector[i] / factor[i, i] if factor[i, i] > 0 else 0.0
    for i in range(size - 1, -1, -1):
        for m in range(i + 1, size):
            vector[i] -= factor[m, i] * vector[m]
        vector[i] = vector[i] / factor[i, i] if factor[i, i] > 0 else 0.0


@helper
def root(covariance: Floats) -> Floats:
    """A lower triangular L with L L' = covariance, which may be singular."""
    factor = columns(covariance, 0, len(covariance))
    cholesky(factor, len(factor))
    return factor
