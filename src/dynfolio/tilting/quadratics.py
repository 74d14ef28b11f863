"""Fit a quadratic to the continuation value in each bundle, and read it back."""

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.bundling import Members
from dynfolio.numerics.compiler import helper, kernel
from dynfolio.numerics.linear import add_scaled, copy
from dynfolio.numerics.regression import (
    as_target,
    cross_products,
    put,
    solve_normal_equations,
    take,
)
from dynfolio.tilting.tilted_law import Quadratics, is_proper, quadratic_at


@kernel
def fit_quadratics(
    points: Floats,
    values: Floats,
    members: Members,
    recipe: Integers,
    covariances: Floats,
    power: float,
) -> tuple[Quadratics, int]:
    """Regress values on a quadratic in each bundle. Counts those flattened for a proper tilt."""
    order, starts = members
    k, bundles = len(points), len(starts) - 1
    centres = take(points, order[starts[:-1]]).T.copy()
    points, targets = take(points, order), as_target(values, order)
    fit = solve_normal_equations(cross_products(points, centres, recipe, targets, starts))
    out = Quadratics(centres, np.empty(bundles), np.empty((bundles, k)), np.empty((bundles, k, k)))
    flattened = 0
    for b in range(bundles):
        out.levels[b], hessian = fit[b, 0, 0], out.hessians[b]
        copy(out.gradients[b], fit[b, 0, 1:])
        for row in range(k + 1, len(recipe)):
            i, j = recipe[row, 0] - 1, recipe[row, 1]
            hessian[i, j] = hessian[j, i] = fit[b, 0, row] * (2 if i == j else 1)
        if not is_proper(covariances, hessian, power):
            flattened += 1
            _flatten(hessian, covariances, power)
    return out, flattened


@helper
def _flatten(hessian: Floats, covariances: Floats, power: float) -> None:
    """Halve a quadratic's curvature until its tilt is proper."""
    for _ in range(60):
        for row in hessian:
            add_scaled(row, -0.5, row)
        if is_proper(covariances, hessian, power):
            return


@kernel
def fitted_values(quadratics: Quadratics, members: Members, points: Floats) -> Floats:
    """Each point's (k, m) value under the quadratic of the bundle that it came from."""
    out = np.empty(points.shape[1])
    for b in range(len(quadratics.levels)):
        chosen = members.order[members.starts[b] : members.starts[b + 1]]
        own, values = take(points, chosen), np.empty(len(chosen))
        quadratic_at(quadratics, b, own, values, np.empty_like(own))
        put(out, chosen, values)
    return out
