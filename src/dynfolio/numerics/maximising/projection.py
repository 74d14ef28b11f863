"""The feasible weights that are nearest to given ones."""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import row_kernel
from dynfolio.numerics.maximising.constrained import maximise_quadratic, new_quadratic
from dynfolio.numerics.maximising.region import Region


@row_kernel
def nearest_feasible(region: Region, wanted: Floats, metric: Floats) -> Floats:
    """For each row w of `wanted` (m, n), the x in the region with the least (x - w)' M (x - w)."""
    model = new_quadratic(region)
    weights = np.empty(wanted.shape)
    for row in range(len(wanted)):
        for i in range(len(metric)):
            weights[row, i] = region.safest[i]
            model.gradient[i] = 0.0
            for j in range(len(metric)):
                model.curvature[i, j] = metric[i, j]
                model.gradient[i] += metric[i, j] * (wanted[row, j] - region.safest[j])
        maximise_quadratic(model, region, weights[row])
    return weights
