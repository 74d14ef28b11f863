"""A function of the states that is a quadratic in each bundle."""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.jit.compiler import inner, row_kernel
from dynfolio.numerics.jit.linear import add_scaled, dot, fill

FARTHEST = 50.0  # standard deviations: no path gets there, and a quadratic stays finite within


class Quadratics(NamedTuple):
    """In bundle b, q(u) = level + gradient'e + e' hessian e / 2, with e = u - centre."""

    centres: Floats  # (b, k)
    levels: Floats  # (b,)
    gradients: Floats  # (b, k)
    hessians: Floats  # (b, k, k)

    def at(self, points: Floats, members: Members) -> tuple[Floats, Floats, Integers]:
        """At points (m, k), each under its bundle's: the values, the gradients and the bundles."""
        arrays = Quadratics._make(map(np.ascontiguousarray, self))
        return _at_members(arrays, np.ascontiguousarray(points), members.order, members.starts)


@row_kernel
def _at_members(
    quadratics: Quadratics, points: Floats, order: Integers, starts: Integers
) -> tuple[Floats, Floats, Integers]:
    m, k = points.shape
    values = np.empty(m)
    gradients = np.empty((m, k))
    bundles = np.empty(m, np.int64)
    centres, levels, slopes, hessians = quadratics
    for b in range(len(starts) - 1):
        for place in range(starts[b], starts[b + 1]):
            p = order[place]
            value = levels[b]
            for i in range(k):
                gradient = slopes[b, i]
                for j in range(k):
                    gradient += hessians[b, i, j] * (points[p, j] - centres[b, j])
                gradients[p, i] = gradient
                value += 0.5 * (slopes[b, i] + gradient) * (points[p, i] - centres[b, i])
            values[p] = value
            bundles[p] = b
    return values, gradients, bundles


@inner
def quadratic_at(
    quadratics: Quadratics, b: int, points: Floats, values: Floats, gradients: Floats
) -> None:
    """Set the values (m,) and gradients (k, m) of bundle b's quadratic at points (k, m)."""
    fill(values, quadratics.levels[b])
    for i in range(len(points)):
        gradient = gradients[i]
        slope = quadratics.gradients[b, i]
        centre = quadratics.centres[b]
        fill(gradient, slope - dot(quadratics.hessians[b, i], centre))
        for j in range(len(points)):
            add_scaled(gradient, quadratics.hessians[b, i, j], points[j])
        point = points[i]
        middle = centre[i]
        for p in range(len(values)):
            values[p] += 0.5 * (slope + gradient[p]) * (point[p] - middle)
