"""Polynomial bases in any number of variables."""

import functools
import itertools
import math

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.jit.compiler import inner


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


@inner
def raise_degree(rows: Floats, recipe: Integers, variables: int, m: int) -> None:
    """Given the variables in rows 1 to d, fill the first m columns of the higher monomials."""
    for row in range(variables + 1, len(recipe)):
        term, earlier, variable = rows[row], rows[recipe[row, 0]], rows[recipe[row, 1] + 1]
        for p in range(m):
            term[p] = earlier[p] * variable[p]
