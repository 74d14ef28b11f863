"""Matrices whose entries are numbers that m states share, or rows with one for each state.

So a matrix has shape (n, n) or (n, n, m). A kernel that is written with these serves both. It is
compiled apart for each, and the tests of kind below are settled then, so they cost no time.
"""

import math
from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import generic, helper, inlined, inner
from dynfolio.numerics.jit.linear import COLLINEAR, add_product, copy, fill, root

Entry = Any  # a number, or a row (m,)


@inlined
def at(entry: Entry, p: int) -> float:
    """The entry at state p."""
    if isinstance(entry, float):
        return entry
    return entry[p]


@inner
def add_entry(out: Floats, scale: float, entry: Entry, source: Floats) -> None:
    """out += scale * entry * source."""
    for p in range(len(out)):
        out[p] += (scale * at(entry, p)) * source[p]


@inner
def add_entries(out: Floats, scale: float, one: Entry, other: Entry, source: Floats) -> None:
    """out += scale * one * other * source."""
    for p in range(len(out)):
        out[p] += (scale * at(one, p) * at(other, p)) * source[p]


@generic
def root_of(covariance: Floats) -> Floats:
    """As `linear.root`, for either kind of matrix."""
    if covariance.ndim == 2:
        return root(covariance)
    factor = covariance.copy()
    eliminate(factor, len(factor))
    return factor


@helper
def eliminate(matrices: Floats, count: int) -> None:
    """Take `count` steps of Cholesky's method on matrices (n, n, m), in their lower triangles.

    The first `count` columns become those of the factor, with zeros for a variable that those
    before it explain. The rest becomes the covariance that they leave.
    """
    size, _, n_points = matrices.shape
    diagonals = np.empty((count, n_points))
    inverse = np.empty(n_points)
    for j in range(count):
        copy(diagonals[j], matrices[j, j])
    for j in range(count):
        pivot = matrices[j, j]
        whole = diagonals[j]
        for p in range(n_points):
            is_usable = pivot[p] > COLLINEAR * abs(whole[p])
            inverse[p] = is_usable / math.sqrt(pivot[p] if is_usable else 1.0)
        for i in range(j, size):
            entry = matrices[i, j]
            for p in range(n_points):
                entry[p] *= inverse[p]
        for i in range(j + 1, size):
            fill(matrices[j, i], 0.0)
            for k in range(j + 1, i + 1):
                add_product(matrices[i, k], -1.0, matrices[i, j], matrices[k, j])
