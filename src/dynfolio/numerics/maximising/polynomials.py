"""Constrained maxima of many polynomials of degree up to four, side by side, one in each column.

Every step of Newton's method is a quadratic programme, and `programmes` solves them all at once.
A column has the coefficients of the `monomials` after the constant.
"""

import functools
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Flags, Floats, Integers
from dynfolio.numerics.fitting.monomials import factors, raise_degree, recipes
from dynfolio.numerics.fitting.regression import put, take
from dynfolio.numerics.jit.compiler import inner, row_kernel
from dynfolio.numerics.jit.elementary import TINIEST
from dynfolio.numerics.jit.entries import eliminate
from dynfolio.numerics.jit.linear import add_product, copy, fill, set_product
from dynfolio.numerics.maximising.programmes import maximise_quadratics
from dynfolio.numerics.maximising.region import Region

_TILE = 288  # columns at a time, so that their monomials stay in cache
_AT_ONCE = 3  # terms in each pass of `_add_terms`, to save loads and stores


class _Terms(NamedTuple):
    """The terms of each second derivative (i, j): a multiple of a coefficient and a monomial."""

    multiples: Floats  # (n, n, T)
    coefficients: Integers  # (n, n, T)
    monomials: Integers  # (T,)
    starts: Integers  # where the monomials of each degree begin among the T
    recipe: Integers  # of the monomials up to degree two


class Newton(NamedTuple):
    """Searches of a region, each of which settles at a step shorter than the tolerance."""

    degree: int
    region: Region
    tolerance: float
    max_steps: int

    def maximise(self, polynomials: Floats) -> tuple[Floats, Flags]:
        """The weights (n, m), and whether each search settled.

        It starts from the maximum of the terms up to the second order. It falls back on that if it
        meets a point where its polynomial is not concave.
        """
        start = self._second_order(polynomials)
        x = start.copy()
        weights = np.empty(start.shape)
        is_settled = np.empty(start.shape[1], bool)
        places = np.arange(start.shape[1])  # of the searches that go on
        for _ in range(self.max_steps):
            is_concave, is_short = self.step(polynomials, x)
            is_settled[places] = is_concave & is_short
            if not is_concave.all():
                x[:, ~is_concave] = start[:, places[~is_concave]]
            for row, values in zip(weights, x, strict=True):
                put(row, places, values)
            moving = np.flatnonzero(is_concave & ~is_short)
            if len(moving) == 0:
                break
            if len(moving) < len(places):
                polynomials, x, places = take(polynomials, moving), take(x, moving), places[moving]
        return weights, is_settled

    def step(self, polynomials: Floats, x: Floats) -> tuple[Flags, Flags]:
        """Move feasible x (n, m). Returns where it was concave, and where the step was short."""
        gradients, curvatures, is_concave = _expand(polynomials, _terms(len(x), self.degree), x)
        moves = x.copy()
        maximise_quadratics(gradients, curvatures, self.region, x)
        moves -= x
        return is_concave, np.einsum("ip,ip->p", moves, moves) < self.tolerance**2

    def _second_order(self, polynomials: Floats) -> Floats:
        safest = self.region.safest
        x = np.zeros((len(safest), polynomials.shape[1]))
        gradients, curvatures, _ = _expand(polynomials, _terms(len(x), 2), x)
        if safest.any():  # zero is not feasible
            x += safest[:, None]
            gradients -= np.einsum("j,jip->ip", safest, curvatures)
        maximise_quadratics(gradients, curvatures, self.region, x)
        return x


@functools.cache
def _terms(n: int, degree: int) -> _Terms:
    rows = {term: row for row, term in enumerate(factors(n, degree))}
    listed: list[tuple[int, ...]] = []
    is_real: list[bool] = []  # or else it only fills a pass
    starts = [0]
    for size in range(degree - 1):
        alike = [term for term in rows if len(term) == size]
        n_spare = -len(alike) % _AT_ONCE
        listed += alike + alike[:1] * n_spare
        is_real += [True] * len(alike) + [False] * n_spare
        starts.append(len(listed))
    multiples = np.empty((n, n, len(listed)))
    coefficients = np.empty(multiples.shape, np.int64)
    for i, j, place in np.ndindex(multiples.shape):
        term = listed[place]
        coefficients[i, j, place] = rows[tuple(sorted((*term, i, j)))] - 1
        multiples[i, j, place] = (term.count(i) + 1) * ((*term, i).count(j) + 1)
    monomials = np.array([rows[term] for term in listed])
    recipe = recipes(n, max(degree - 2, 1))
    return _Terms(multiples * is_real, coefficients, monomials, np.array(starts), recipe)


@row_kernel
def _expand(polynomials: Floats, terms: _Terms, x: Floats) -> tuple[Floats, Floats, Flags]:
    """The programmes at x (n, m) of the polynomials, and whether those are concave there.

    Where one is not, its curvature keeps only the sizes of its diagonal.
    """
    n, n_columns = x.shape
    gradients = np.empty((n, n_columns))
    curvatures = np.empty((n, n, n_columns))
    is_concave = np.ones(n_columns, np.bool_)
    for first in range(0, n_columns, _TILE):
        width = min(_TILE, n_columns - first)
        powers = np.empty((len(terms.recipe), width))
        slopes = np.empty((n, width))
        bends = np.empty((n, n, width))
        room = np.empty((2, width))
        fill(powers[0], 1.0)
        for i in range(n):
            copy(powers[i + 1], x[i, first:])
        raise_degree(powers, terms.recipe, n, width)
        _differentiate(polynomials, first, terms, powers, slopes, bends, room[0], room[1])
        _store_scaled(slopes, bends, first, gradients, curvatures, room[0])
        eliminate(bends, n)
        _flag_concave(bends, first, is_concave, curvatures)
    return gradients, curvatures, is_concave


@inner
def _differentiate(
    polynomials: Floats,
    first: int,
    terms: _Terms,
    powers: Floats,
    slopes: Floats,
    bends: Floats,
    part: Floats,
    mean_bend: Floats,
) -> None:
    """Set a tile's gradients, and the lower triangles of minus its Hessians.

    The gradient at x is that at zero, plus x times the mean Hessian on the way there. In that mean
    the terms of degree d count for 1 / (d + 1), so the gradient needs no terms of its own.
    """
    for i in range(len(slopes)):
        copy(slopes[i], polynomials[i, first:])
        for j in range(i + 1):
            bend = bends[i, j]
            multiple = -terms.multiples[i, j, 0]
            constant = polynomials[terms.coefficients[i, j, 0], first:]
            for p in range(len(bend)):
                bend[p] = multiple * constant[p]
                mean_bend[p] = bend[p]
            for degree in range(1, len(terms.starts) - 1):
                fill(part, 0.0)
                for place in range(terms.starts[degree], terms.starts[degree + 1], _AT_ONCE):
                    _add_terms(part, polynomials, first, terms, i, j, place, powers)
                share = 1 / (degree + 1)
                for p in range(len(bend)):
                    bend[p] -= part[p]
                    mean_bend[p] -= share * part[p]
            add_product(slopes[i], -1.0, mean_bend, powers[j + 1])
            if j < i:
                add_product(slopes[j], -1.0, mean_bend, powers[i + 1])


@inner
def _add_terms(
    out: Floats,
    polynomials: Floats,
    first: int,
    terms: _Terms,
    i: int,
    j: int,
    place: int,
    powers: Floats,
) -> None:
    """Add three terms of the second derivative (i, j), from that place on."""
    a = terms.multiples[i, j, place]
    b = terms.multiples[i, j, place + 1]
    c = terms.multiples[i, j, place + 2]
    for_a = polynomials[terms.coefficients[i, j, place], first:]
    for_b = polynomials[terms.coefficients[i, j, place + 1], first:]
    for_c = polynomials[terms.coefficients[i, j, place + 2], first:]
    x_a = powers[terms.monomials[place]]
    x_b = powers[terms.monomials[place + 1]]
    x_c = powers[terms.monomials[place + 2]]
    for p in range(len(out)):
        out[p] += a * for_a[p] * x_a[p] + b * for_b[p] * x_b[p] + c * for_c[p] * x_c[p]


@inner
def _store_scaled(
    slopes: Floats, bends: Floats, first: int, gradients: Floats, curvatures: Floats, scale: Floats
) -> None:
    """Store a tile's programmes at a size of one, since the solver takes tiny slopes for none."""
    end = first + len(scale)
    fill(scale, TINIEST)
    for i in range(len(slopes)):
        slope = slopes[i]
        bend = bends[i, i]
        for p in range(len(scale)):
            scale[p] += abs(slope[p]) + abs(bend[p])
    for p in range(len(scale)):
        scale[p] = 1 / scale[p]
    for i in range(len(slopes)):
        set_product(gradients[i, first:end], 1.0, scale, slopes[i])
        for j in range(len(slopes)):
            set_product(curvatures[i, j, first:end], 1.0, scale, bends[max(i, j), min(i, j)])


@inner
def _flag_concave(roots: Floats, first: int, is_concave: Flags, curvatures: Floats) -> None:
    """Flag the columns of a tile whose Cholesky factors are whole, and mend the others."""
    n, _, width = roots.shape
    flags = is_concave[first : first + width]
    for i in range(n):
        pivot = roots[i, i]
        for p in range(width):
            flags[p] &= pivot[p] > 0
    for p in range(first, first + width):
        if not is_concave[p]:
            for i in range(n):
                for j in range(n):
                    curvatures[i, j, p] = abs(curvatures[i, i, p]) + TINIEST if i == j else 0.0
