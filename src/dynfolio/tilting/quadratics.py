"""Fit a quadratic to the continuation value in each bundle."""

import functools

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.monomials import factors, recipes
from dynfolio.numerics.fitting.regression import Targets, cross_products, solve_normal_equations
from dynfolio.tilting.tilted_law import Quadratics, flatten


def fit_quadratics(
    points: Floats, values: Floats, members: Members, covariances: Floats, power: float
) -> tuple[Quadratics, int]:
    """Regress values on a quadratic in each bundle. Counts those flattened for a proper tilt."""
    (order, starts), k = members, len(points)
    points = points.take(order, axis=1)
    centres = points.T[starts[:-1]].copy()
    targets = Targets(values.take(order)[None], recipes(1, 1), np.ones(len(order)))
    fit = solve_normal_equations(cross_products(points, centres, recipes(k, 2), targets, starts))
    hessians = (fit[:, 0] @ _to_hessian(k)).reshape(len(fit), k, k)
    flattened = flatten(hessians, covariances, power)
    return Quadratics(
        centres, fit[:, 0, 0].copy(), fit[:, 0, 1 : k + 1].copy(), hessians
    ), flattened


@functools.cache
def _to_hessian(k: int) -> Floats:
    """The matrix that takes a quadratic's coefficients to its second derivatives."""
    out = np.zeros((len(factors(k, 2)), k, k))
    for row, term in enumerate(factors(k, 2)):
        if len(term) == 2:
            out[row, term[0], term[1]] += 1
            out[row, term[1], term[0]] += 1
    return out.reshape(len(out), k * k)
