"""Taylor polynomials of expected utility in the weights, and their constrained maxima.

Up to terms free of x, E[U(1 + x'R) v] = sum over j of c_j E[(x'R)^j v], with c_1 = 1 and
c_j = -c_(j-1) (gamma + j - 2) / j. That is a polynomial in x whose coefficients are the moments
E[R^a v]. The log expansion writes each R^a as a series in r, cut at the same order, and so takes
the moments E[r^a v] to the same kind of polynomial.
"""

import functools
import math
from collections import Counter

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.constraints import Region
from dynfolio.numerics.compiler import inner, kernel
from dynfolio.numerics.constrained import Quadratic, climb, new_quadratic
from dynfolio.numerics.elementary import blend, clip
from dynfolio.numerics.linear import cholesky, copy, fill
from dynfolio.numerics.monomials import factors

_TILE = 128  # states that take their Newton steps together


@functools.lru_cache(maxsize=8)
def moments_to_polynomial(n: int, order: int, gamma: float, in_logs: bool) -> Floats:
    """The matrix from moments to coefficients, both over the monomials after the constant."""
    terms = factors(n, order)[1:]
    matrix = np.zeros((len(terms), len(terms)))
    by_assets: dict[frozenset[int], list[int]] = {}
    for column, term in enumerate(terms):
        by_assets.setdefault(frozenset(term), []).append(column)
    for row, term in enumerate(terms):
        powers = Counter(term)
        scale = math.prod(-(gamma + j) for j in range(len(term) - 1))
        scale /= math.prod(map(math.factorial, powers.values()))
        for column in by_assets[frozenset(term)] if in_logs else [row]:
            series = (_expm1_power(a, terms[column].count(i)) for i, a in powers.items())
            matrix[row, column] = scale * math.prod(series)
    return matrix


def _expm1_power(a: int, b: int) -> float:
    """The coefficient of r^b in (exp(r) - 1)^a."""
    return sum((-1) ** (a - j) * math.comb(a, j) * j**b for j in range(a + 1)) / math.factorial(b)


@functools.cache
def derivative_terms(n: int, order: int) -> Integers:
    """Rows (i, j, coefficient, monomial, multiple) that sum to derivatives; j = -1 for a first."""
    place = {term: row for row, term in enumerate(factors(n, order))}
    rows = []
    for term, row in place.items():
        for i in set(term):
            once = _without(term, i)
            rows.append((i, -1, row - 1, place[once], term.count(i)))
            for j in set(once):
                twice = place[_without(once, j)]
                rows.append((i, j, row - 1, twice, term.count(i) * once.count(j)))
    return np.array(sorted(rows, key=lambda row: row[3]))


def _without(term: tuple[int, ...], variable: int) -> tuple[int, ...]:
    place = term.index(variable)
    return term[:place] + term[place + 1 :]


@kernel
def maximise_quartics(
    polynomials: Floats, low: float, high: float, tolerance: float, max_steps: int
) -> tuple[Floats, int]:
    """For one asset: the weights (1, m), and the count of states with no concave maximum.

    Newton's method starts from the second-order solution, and such states fall back on it. This is
    `maximise_polynomials` with the states side by side, so that the loops vectorise.
    """
    m = polynomials.shape[1]
    weights, irregular = np.empty((1, m)), 0.0
    second_order, moving, zeros = np.empty(_TILE), np.empty(_TILE), np.zeros(_TILE)
    for first in range(0, m, _TILE):
        end = min(first + _TILE, m)
        x, c1, c2 = weights[0, first:end], polynomials[0, first:end], polynomials[1, first:end]
        c3 = polynomials[2, first:end] if len(polynomials) > 2 else zeros
        c4 = polynomials[3, first:end] if len(polynomials) > 3 else zeros
        for p in range(len(x)):
            x[p] = second_order[p] = clip(c1[p] / (2 * abs(c2[p]) + 1e-300), low, high)
            moving[p] = 1.0
        for _ in range(max_steps):
            unsettled, convex = _newton_steps(
                c1, c2, c3, c4, low, high, tolerance, second_order, x, moving
            )
            irregular += convex
            if unsettled == 0:
                break
        irregular += unsettled
    return weights, int(irregular)


@inner
def _newton_steps(
    c1: Floats,
    c2: Floats,
    c3: Floats,
    c4: Floats,
    low: float,
    high: float,
    tolerance: float,
    fallback: Floats,
    x: Floats,
    moving: Floats,
) -> tuple[float, float]:
    """One step for each state still `moving` (1, else 0). Counts those left, and those convex."""
    unsettled = convex = 0.0
    for p in range(len(x)):
        now, active, spare = x[p], moving[p], fallback[p]
        slope = c1[p] + now * (2 * c2[p] + now * (3 * c3[p] + now * 4 * c4[p]))
        bend = 2 * c2[p] + now * (6 * c3[p] + now * 12 * c4[p])
        newton = clip(now + slope / (abs(bend) + 1e-300), low, high)
        concave = 1.0 if bend < 0 else 0.0
        x[p] = blend(now, blend(spare, newton, concave), active)
        still = active * concave * (1.0 if abs(newton - now) >= tolerance else 0.0)
        moving[p] = still
        unsettled += still
        convex += active * (1 - concave)
    return unsettled, convex


@kernel
def maximise_polynomials(
    polynomials: Floats,
    recipe: Integers,
    derivatives: Integers,
    region: Region,
    tolerance: float,
    max_steps: int,
) -> tuple[Floats, int]:
    """For any number of assets: the weights (n, m), and the count with no concave maximum."""
    n, m = len(region.lower), polynomials.shape[1]
    weights, model, irregular = np.empty((n, m)), new_quadratic(n), 0
    polynomial, powers = np.empty(len(polynomials)), np.empty(len(recipe))
    x, before, second_order = np.empty(n), np.empty(n), np.empty(n)
    for p in range(m):
        for row in range(len(polynomial)):
            polynomial[row] = polynomials[row, p]
        fill(x, 0.0)
        if not _expand(polynomial, recipe, derivatives, x, powers, model):
            for i in range(n):  # the moments are no covariance: keep only their sizes
                size = abs(model.curvature[i, i]) + 1e-300
                fill(model.curvature[i], 0.0)
                model.curvature[i, i] = size
        copy(x, region.safest)
        for i in range(n):
            for j in range(n):
                model.gradient[i] -= model.curvature[i, j] * x[j]
        climb(model, region, x)
        copy(second_order, x)
        move = np.inf
        for _ in range(max_steps):
            if not _expand(polynomial, recipe, derivatives, x, powers, model):
                copy(x, second_order)
                break
            copy(before, x)
            climb(model, region, x)
            move = 0.0
            for i in range(n):
                move += (x[i] - before[i]) ** 2
            if move < tolerance**2:
                break
        irregular += not move < tolerance**2
        for i in range(n):
            weights[i, p] = x[i]
    return weights, irregular


@inner
def _expand(
    polynomial: Floats,
    recipe: Integers,
    derivatives: Integers,
    x: Floats,
    powers: Floats,
    model: Quadratic,
) -> bool:
    """Set the model to the gradient and curvature at x. Returns whether it is concave there."""
    n = len(x)
    powers[0] = 1.0
    for row in range(1, derivatives[-1, 3] + 1):
        powers[row] = powers[recipe[row, 0]] * x[recipe[row, 1]]
    fill(model.gradient, 0.0)
    for i in range(n):
        fill(model.curvature[i], 0.0)
    for row in range(len(derivatives)):
        i, j, power = derivatives[row, 0], derivatives[row, 1], powers[derivatives[row, 3]]
        if power != 0:
            term = derivatives[row, 4] * polynomial[derivatives[row, 2]] * power
            if j < 0:
                model.gradient[i] += term
            else:
                model.curvature[i, j] -= term
    for i in range(n):
        copy(model.factor[i], model.curvature[i])
    return cholesky(model.factor, n)
