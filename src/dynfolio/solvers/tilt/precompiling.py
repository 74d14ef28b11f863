"""Compile the kernels that a solve for several assets needs last: see `numerics.jit.background`."""

import numpy as np

from dynfolio.numerics.maximising.kinked import best_trades, nearby_feasible
from dynfolio.numerics.maximising.programmes import maximise_quadratics
from dynfolio.problem.constraints import Constraints


def warm(with_costs: bool) -> None:
    """Each call is on the smallest arrays of the kinds that a solve passes."""
    region = Constraints().region(["one", "other"])
    curvatures = np.eye(2)[None]
    weights = np.zeros((1, 2))
    maximise_quadratics(np.zeros((2, 1)), curvatures.T.copy(), region, np.zeros((2, 1)))
    if with_costs:
        best_trades(weights, weights, curvatures, weights, weights, region)
        nearby_feasible(weights, region)
