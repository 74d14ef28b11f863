"""Maximise a smooth concave function of the weights, known only by its values."""

from collections.abc import Callable

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.constraints import Region
from dynfolio.numerics.compiler import kernel
from dynfolio.numerics.constrained import climb, new_quadratic
from dynfolio.numerics.linear import copy

_NUDGE = 1e-4
_CONVERGED = 1e-8


def maximise_smooth(value: Callable[[Floats], float], curvature: Floats, region: Region) -> Floats:
    """Quasi-Newton (BFGS) steps within the constraints, from a first guess at the curvature.

    `value` must accept weights a little outside the region.
    """

    def gradient(x: Floats, level: float) -> Floats:
        rises = np.array([value(x + nudge) - level for nudge in _NUDGE * np.eye(len(x))])
        return rises / _NUDGE + _NUDGE / 2 * curvature.diagonal()

    x = region.safest.copy()
    level = value(x)
    slope = gradient(x, level)
    for _ in range(40):
        target, gain = _newton_step(slope, np.ascontiguousarray(curvature), region, x)
        if gain < _CONVERGED:
            return target
        for length in 0.5 ** np.arange(12):
            step = length * (target - x)
            if (reached := value(x + step)) > level:
                break
        else:
            break  # what is left to gain is below the noise in `value`
        x, level, before = x + step, reached, slope
        slope = gradient(x, level)
        fall, bent = before - slope, curvature @ step
        if fall @ step > 0.1 * (bent @ step):
            curvature = (
                curvature
                + np.outer(fall, fall) / (fall @ step)
                - np.outer(bent, bent) / (bent @ step)
            )
    return x


@kernel
def _newton_step(
    gradient: Floats, curvature: Floats, region: Region, x: Floats
) -> tuple[Floats, float]:
    model, target = new_quadratic(len(x)), x.copy()
    copy(model.gradient, gradient)
    for i in range(len(x)):
        copy(model.curvature[i], curvature[i])
    return target, climb(model, region, target)
