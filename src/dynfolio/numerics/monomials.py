"""Polynomial bases in any number of variables."""

import functools
import itertools
import math

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.compiler import kernel
from dynfolio.numerics.linear import copy


def monomial_count(variables: int, degree: int) -> int:
    """How many monomials there are up to `degree`, the constant included."""
    return math.comb(variables + degree, degree)


@functools.cache
def factors(variables: int, degree: int) -> list[tuple[int, ...]]:
    """Each monomial as the sorted variables that it multiplies: (), (0,), (1,), (0, 0), ..."""
    choose = itertools.combinations_with_replacement
    return [term for size in range(degree + 1) for term in choose(range(variables), size)]


@functools.cache
def recipes(variables: int, degree: int) -> Integers:
    """For each monomial, (an earlier monomial, a variable) whose product it is."""
    place = {term: row for row, term in enumerate(factors(variables, degree))}
    return np.array([(place[term[:-1]], term[-1]) if term else (0, 0) for term in place])


@kernel
def monomials(variables: Floats, recipe: Integers, weight: Floats | None) -> Floats:
    """Every monomial of variables (d, m) as a row, times `weight` (m,) if given."""
    m = variables.shape[1]
    out = np.empty((len(recipe), m))
    if weight is None:
        out[0] = 1.0
    else:
        copy(out[0], weight)
    for row in range(1, len(recipe)):
        term, earlier, variable = out[row], out[recipe[row, 0]], variables[recipe[row, 1]]
        for p in range(m):
            term[p] = earlier[p] * variable[p]
    return out
