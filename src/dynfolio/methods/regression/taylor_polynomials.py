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
from dynfolio.core.investor.constraints import Region
from dynfolio.numerics.fitting.monomials import factors
from dynfolio.numerics.jit.compiler import helper, inlined, inner
from dynfolio.numerics.jit.elementary import blend, clip
from dynfolio.numerics.jit.linear import cholesky, copy, fill
from dynfolio.numerics.maximising.constrained import Quadratic, maximise_quadratic, new_quadratic

_TOGETHER = 64  # states that take their Newton steps together
_SETTLED, _MOVING, _CONVEX = 0.0, 1.0, 2.0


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


@inner
def maximise_quartics(
    quartics: Floats, low: float, high: float, tolerance: float, max_steps: int, weights: Floats
) -> int:
    """For one asset: set the weights (m,), and count the states with no concave maximum.

    Newton's method starts from the second-order solution, and such states fall back on it. This is
    `maximise_polynomials` with the states side by side, so that the loops vectorise. `quartics` has
    four rows of coefficients and one of room.
    """
    irregular = 0
    for first in range(0, len(weights), _TOGETHER):
        x = weights[first : first + _TOGETHER]
        c1, c2, c3 = quartics[0, first:], quartics[1, first:], quartics[2, first:]
        c4, states = quartics[3, first:], quartics[4, first:]
        for p in range(len(x)):
            x[p], states[p] = _second_order(c1[p], c2[p], low, high), _MOVING
        for _ in range(max_steps):
            moving = 0
            for p in range(len(x)):
                x[p], states[p] = _newton_step(
                    c1[p], c2[p], c3[p], c4[p], low, high, tolerance, x[p], states[p]
                )
                moving += states[p] == _MOVING
            if not moving:
                break
        before = irregular
        for p in range(len(x)):
            irregular += states[p] != _SETTLED
        for p in range(len(x) if irregular > before else 0):
            if states[p] == _CONVEX:
                x[p] = _second_order(c1[p], c2[p], low, high)
    return irregular


@inlined
def _second_order(c1: float, c2: float, low: float, high: float) -> float:
    return clip(c1 / (2 * abs(c2) + 1e-300), low, high)


@inlined
def _newton_step(
    c1: float,
    c2: float,
    c3: float,
    c4: float,
    low: float,
    high: float,
    tolerance: float,
    x: float,
    state: float,
) -> tuple[float, float]:
    """The next weight and state of a search. One that has ended stays as it is."""
    slope = c1 + x * (2 * c2 + x * (3 * c3 + x * 4 * c4))
    bend = 2 * c2 + x * (6 * c3 + x * 12 * c4)
    newton = clip(x + slope / (abs(bend) + 1e-300), low, high)
    reached = _MOVING if abs(newton - x) >= tolerance else _SETTLED
    active = 1.0 if state == _MOVING else 0.0
    return blend(x, newton, active), blend(state, reached if bend < 0 else _CONVEX, active)


@helper
def maximise_polynomials(
    polynomials: Floats,
    recipe: Integers,
    derivatives: Integers,
    region: Region,
    tolerance: float,
    max_steps: int,
    weights: Floats,
) -> int:
    """For any number of assets: set the weights (n, m), and count those with no concave maximum."""
    n, m = weights.shape
    model, irregular = new_quadratic(n), 0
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
        maximise_quadratic(model, region, x)
        copy(second_order, x)
        move = np.inf
        for _ in range(max_steps):
            if not _expand(polynomial, recipe, derivatives, x, powers, model):
                copy(x, second_order)
                break
            copy(before, x)
            maximise_quadratic(model, region, x)
            move = 0.0
            for i in range(n):
                move += (x[i] - before[i]) ** 2
            if move < tolerance**2:
                break
        irregular += not move < tolerance**2
        for i in range(n):
            weights[i, p] = x[i]
    return irregular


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
