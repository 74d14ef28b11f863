"""Fit a quadratic to the continuation value in each bundle."""

import functools

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.monomials import factors, recipes
from dynfolio.numerics.fitting.regression import (
    cross_products,
    solve_normal_equations,
    take,
)
from dynfolio.numerics.jit.compiler import row_kernel
from dynfolio.numerics.jit.linear import add_scaled, copy, fill
from dynfolio.solvers.tilt.piecewise import Quadratics
from dynfolio.solvers.tilt.tilted_law import flatten, may_be_improper


def fit_quadratics(
    points: Floats, values: Floats, members: Members, covariances: Floats, power: float
) -> tuple[Quadratics, int]:
    """Regress values on a quadratic in each bundle. Counts those flattened for a proper tilt."""
    k = len(points)
    target = values.take(members.order)
    basis = recipes(k, 2), to_hessian(k)
    *fields, hessians, is_doubtful = _regress(points, target, *members, *basis, covariances, power)
    quadratics = Quadratics._make([*fields, hessians.reshape(len(hessians), k, k)])
    # Usually a crude bound settles it, and then there is nothing more to compile.
    return quadratics, flatten(quadratics.hessians, covariances, power) if is_doubtful else 0


@row_kernel
def _regress(
    points: Floats,
    target: Floats,
    order: Integers,
    starts: Integers,
    recipe: Integers,
    as_hessian: Floats,
    covariances: Floats,
    power: float,
) -> tuple[Floats, Floats, Floats, Floats, bool]:
    """The fields of `Quadratics`, with flat Hessians, and whether any `may_be_improper`."""
    k = len(points)
    n_bundles = len(starts) - 1
    ordered = take(points, order)
    centres = np.empty((n_bundles, k))
    for b in range(n_bundles):
        for j in range(k):
            centres[b, j] = ordered[j, starts[b]]  # the bundle's first point
    products = cross_products(ordered, centres, recipe, target, starts)
    coefficients = solve_normal_equations(products)
    levels = np.empty(n_bundles)
    gradients = np.empty((n_bundles, k))
    hessians = np.empty((n_bundles, k * k))
    for b in range(n_bundles):
        own = coefficients[b]
        levels[b] = own[0]
        copy(gradients[b], own[1:])
        fill(hessians[b], 0.0)
        for term in range(1 + k, len(own)):
            add_scaled(hessians[b], own[term], as_hessian[term])
    is_doubtful = may_be_improper(hessians, k, covariances, power)
    return centres, levels, gradients, hessians, is_doubtful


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
