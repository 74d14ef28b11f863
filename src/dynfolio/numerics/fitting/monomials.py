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
    terms: list[tuple[int, ...]] = []
    for size in range(degree + 1):
        terms += itertools.combinations_with_replacement(range(variables), size)
    return terms


@functools.cache
def recipes(variables: int, degree: int) -> Integers:
    """For each monomial, (an earlier monomial, a variable) whose product it is."""
    terms = factors(variables, degree)
    rows = {term: row for row, term in enumerate(terms)}
    products = [(rows[term[:-1]], term[-1]) for term in terms[1:]]
    return np.array([(0, 0), *products])  # the constant's row is never read


@inner
def raise_degree(rows: Floats, recipe: Integers, variables: int, m: int) -> None:
    """Given the variables in rows 1 to d, fill the first m columns of the higher monomials."""
    for row in range(variables + 1, len(recipe)):
        term = rows[row]
        earlier = rows[recipe[row, 0]]
        variable = rows[recipe[row, 1] + 1]
        for p in range(m):
            term[p] = earlier[p] * variable[p]
