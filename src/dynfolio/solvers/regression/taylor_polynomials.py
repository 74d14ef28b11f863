"""Taylor polynomials of expected utility in the weights, and their maxima for one asset.

The paper expands utility, W ** (1 - gamma) with W = 1 + x'R, about a return of zero in two ways.

Here v is next period's value times 1 - gamma, which makes it positive. Equation 10, the original
expansion, is in powers of x'R. Up to a term free of x, expected utility is

    E[W ** (1 - gamma) v] / (1 - gamma) = sum over j of c_j E[(x'R)^j v]

with c_1 = 1 and c_j = -c_(j-1) (gamma + j - 2) / j. That is a polynomial in x. For a monomial a of
degree j, the coefficient of x^a is c_j (j! / a!) E[R^a v]. `_original_expansion` has those
multiples.

Equation 11, the log expansion, is in powers of r = log(1 + R). It is equation 10 with each R^a
written as a series in r, cut at the same order:

    E[R^a v] = sum over monomials b of s(a, b) E[r^b v]

where s(a, b) is the coefficient of r^b in (exp(r) - 1)^a. `_log_expansion` has that matrix.
"""

import functools
import math
from collections import Counter

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.fitting.monomials import factors
from dynfolio.numerics.jit.compiler import inlined, inner
from dynfolio.numerics.jit.elementary import TINIEST, blend, clip

QUARTIC_ROWS = 5  # for `maximise_quartics`: four coefficients, and the status of each search

_TOGETHER = 64  # states that step together: enough for vectors, and few wait on the slowest

# The status of a search. These are floats, so that `blend` can choose between them.
_SETTLED = 0.0
_MOVING = 1.0
_CONVEX = 2.0


@functools.lru_cache(maxsize=8)  # a matrix can take 15 MB
def moments_to_polynomial(n: int, order: int, gamma: float, in_logs: bool) -> Floats:
    """The matrix from moments to coefficients, both over the monomials after the constant."""
    terms = factors(n, order)[1:]
    multiples = _original_expansion(terms, gamma)
    if in_logs:
        return multiples[:, None] * _log_expansion(terms)
    return np.diag(multiples)


def _original_expansion(terms: list[tuple[int, ...]], gamma: float) -> Floats:
    """Equation 10: for each monomial a, the multiple of E[R^a v] that is the coefficient of x^a."""
    multiples = np.empty(len(terms))
    for row, term in enumerate(terms):
        derivative = math.prod(-(gamma + j) for j in range(len(term) - 1))
        powers = Counter(term).values()
        multiples[row] = derivative / math.prod(map(math.factorial, powers))
    return multiples


def _log_expansion(terms: list[tuple[int, ...]]) -> Floats:
    """Equation 11: the matrix whose row a has R^a as a series in the monomials of r."""
    # R^a has only those monomials that involve the same assets.
    by_assets: dict[frozenset[int], list[int]] = {}
    for column, term in enumerate(terms):
        by_assets.setdefault(frozenset(term), []).append(column)
    series = np.zeros((len(terms), len(terms)))
    for row, term in enumerate(terms):
        powers = Counter(term)
        for column in by_assets[frozenset(term)]:
            series[row, column] = math.prod(
                _expm1_power(power, terms[column].count(asset)) for asset, power in powers.items()
            )
    return series


def _expm1_power(a: int, b: int) -> float:
    """The coefficient of r^b in (exp(r) - 1)^a."""
    return sum((-1) ** (a - j) * math.comb(a, j) * j**b for j in range(a + 1)) / math.factorial(b)


@inner
def maximise_quartics(
    quartics: Floats, low: float, high: float, tolerance: float, max_steps: int, weights: Floats
) -> int:
    """For one asset: set the weights (m,), and count the states with no concave maximum.

    Newton's method starts from the second-order solution, and such states fall back on it. This is
    `maximise_polynomials` with no need of matrices. `quartics` has four rows of coefficients and
    one of room.
    """
    n_irregular = 0
    for first in range(0, len(weights), _TOGETHER):
        x = weights[first : first + _TOGETHER]
        c1 = quartics[0, first:]
        c2 = quartics[1, first:]
        c3 = quartics[2, first:]
        c4 = quartics[3, first:]
        status = quartics[4, first:]
        for p in range(len(x)):
            x[p] = _second_order(c1[p], c2[p], low, high)
            status[p] = _MOVING
        for _ in range(max_steps):
            n_moving = 0
            for p in range(len(x)):
                x[p], status[p] = _newton_step(
                    c1[p], c2[p], c3[p], c4[p], low, high, tolerance, x[p], status[p]
                )
                n_moving += status[p] == _MOVING
            if n_moving == 0:
                break
        n_unsettled = 0
        for p in range(len(x)):
            n_unsettled += status[p] != _SETTLED
        if n_unsettled > 0:
            for p in range(len(x)):
                if status[p] == _CONVEX:
                    x[p] = _second_order(c1[p], c2[p], low, high)
        n_irregular += n_unsettled
    return n_irregular


@inlined
def _second_order(c1: float, c2: float, low: float, high: float) -> float:
    """Equation 8: the best weight under the expansion of order two."""
    return clip(c1 / (2 * abs(c2) + TINIEST), low, high)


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
    status: float,
) -> tuple[float, float]:
    """The next weight and status of a search for equation 9's root. One that has ended stays."""
    slope = c1 + x * (2 * c2 + x * (3 * c3 + x * 4 * c4))
    bend = 2 * c2 + x * (6 * c3 + x * 12 * c4)
    newton = clip(x + slope / (abs(bend) + TINIEST), low, high)
    if_concave = _MOVING if abs(newton - x) >= tolerance else _SETTLED
    next_status = if_concave if bend < 0 else _CONVEX
    active = 1.0 if status == _MOVING else 0.0
    return blend(x, newton, active), blend(status, next_status, active)
