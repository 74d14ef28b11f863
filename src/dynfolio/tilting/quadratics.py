"""Fit a quadratic to the continuation value in each bundle."""

import functools

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.monomials import factors, recipes
from dynfolio.numerics.fitting.regression import Targets, cross_products, solve_normal_equations
from dynfolio.tilting.piecewise import Quadratics
from dynfolio.tilting.tilted_law import flatten


def fit_quadratics(
    points: Floats, values: Floats, members: Members, covariances: Floats, power: float
) -> tuple[Quadratics, int]:
    """Regress values on a quadratic in each bundle. Counts those flattened for a proper tilt."""
    order, starts = members
    n_states = len(points)
    points = points.take(order, axis=1)
    centres = points.T[starts[:-1]].copy()  # each bundle's first point
    targets = Targets(values.take(order)[None], recipes(1, 1), np.ones(len(order)))
    products = cross_products(points, centres, recipes(n_states, 2), targets, starts)
    coefficients = solve_normal_equations(products)[:, 0]
    levels = coefficients[:, 0].copy()
    gradients = coefficients[:, 1 : n_states + 1].copy()
    hessians = (coefficients @ to_hessian(n_states)).reshape(len(centres), n_states, n_states)
    n_flattened = flatten(hessians, covariances, power)
    return Quadratics(centres, levels, gradients, hessians), n_flattened


@functools.cache
def to_hessian(n_states: int) -> Floats:
    """The matrix that takes a quadratic's coefficients to its second derivatives."""
    terms = factors(n_states, 2)
    out = np.zeros((len(terms), n_states, n_states))
    for row, term in enumerate(terms):
        if len(term) == 2:
            i, j = term
            out[row, i, j] += 1
            out[row, j, i] += 1
    return out.reshape(len(terms), n_states * n_states)
