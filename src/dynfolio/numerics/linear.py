"""Dense algebra for kernels. The matrices are too small to repay a call into BLAS."""

import math

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.compiler import helper, inlined, inner

_COLLINEAR = 1e-11  # the share of a variable's square that must be its own


@inlined
def fill(out: Floats, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@inlined
def copy(out: Floats, source: Floats) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@inlined
def add_scaled(out: Floats, scale: float, source: Floats) -> None:
    for i in range(len(out)):
        out[i] += scale * source[i]


@inner
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@helper
def product(left: Floats, right: Floats) -> Floats:
    """left @ right."""
    out = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            for m in range(right.shape[1]):
                out[i, m] += left[i, j] * right[j, m]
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
        usable = pivot > _COLLINEAR * abs(matrix[j, j])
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
    factor = covariance.copy()
    cholesky(factor, len(factor))
    return factor
