"""One period of the market: (r, z') = intercept + slope z + root e, for standard normal e.

Every simulated path takes its steps here, whatever law its shocks are drawn from. Each array that
comes back has a variable in each row, returns first, and a path in each column.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.market.dynamics import Dynamics
from dynfolio.numerics.jit.compiler import kernel
from dynfolio.numerics.jit.linear import add_scaled, fill, root


class Markets(NamedTuple):
    """J markets that differ in their coefficients. Each has an equal run of the m paths."""

    intercepts: Floats  # (J, n + k)
    slopes: Floats  # (J, n + k, k)
    root: Floats  # (n + k, n + k), lower triangular, of the normal shocks' covariance

    @classmethod
    def of(cls, law: Dynamics) -> "Markets":
        """The one market of a law. Any jumps are left to the caller."""
        return cls(law.intercept[None], law.slope[None], root(law.covariances[0]))

    def centres(self, states: Floats) -> Floats:
        """What would follow states (m, k) if there were no shock, shape (n + k, m)."""
        return self.step(states, np.empty((0, len(states))))

    def step(self, states: Floats, normals: Floats) -> Floats:
        """What follows states (m, k) and standard normals (n + k, m), shape (n + k, m)."""
        arrays = (np.ascontiguousarray(part) for part in (*self, states, normals))
        return _step(*arrays)


@kernel
def _step(
    intercepts: Floats, slopes: Floats, root: Floats, states: Floats, normals: Floats
) -> Floats:
    n_markets, n_variables, n_states = slopes.shape
    each = len(states) // n_markets
    outcomes = np.empty((n_variables, len(states)))
    state = np.empty(each)
    for market in range(n_markets):
        first = market * each
        end = first + each
        for i in range(n_variables):
            fill(outcomes[i, first:end], intercepts[market, i])
        for j in range(n_states):
            for p in range(each):
                state[p] = states[first + p, j]
            for i in range(n_variables):
                add_scaled(outcomes[i, first:end], slopes[market, i, j], state)
    for j in range(len(normals)):
        for i in range(j, n_variables):
            add_scaled(outcomes[i], root[i, j], normals[j])
    return outcomes
