"""One period of the market: (r, z') = intercept + slope z + scales(z) root e.

The e are standard normal, and the scales are 1 unless volatility moves. Every simulated path takes
its steps here, whatever law its shocks are drawn from. Each array that comes back has a variable in
each row, returns first, and a path in each column.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.market.dynamics import Dynamics
from dynfolio.core.market.volatility import Scaling
from dynfolio.numerics.jit.compiler import kernel
from dynfolio.numerics.jit.linear import add_scaled, fill, root


class Markets(NamedTuple):
    """J markets that differ in their coefficients. Each has an equal run of the m paths."""

    intercepts: Floats  # (J, n + k)
    slopes: Floats  # (J, n + k, k)
    root: Floats  # (n + k, n + k), lower triangular, of the normal shocks' covariance
    scaling: Scaling | None = None

    @classmethod
    def of(cls, law: Dynamics) -> "Markets":
        """The one market of a law. Any jumps are left to the caller."""
        scaling = law.moving.scaling if law.moving else None
        return cls(law.intercept[None], law.slope[None], root(law.covariances[0]), scaling)

    def centres(self, states: Floats) -> Floats:
        """What would follow states (m, k) if there were no shock, shape (n + k, m)."""
        return self._unscaled(states, np.empty((0, len(states))))

    def scales(self, states: Floats) -> Floats:
        """What the shocks after states (m, k) are multiplied by, shape (m, n + k)."""
        if self.scaling is None:
            return np.ones((len(states), len(self.root)))
        return self.scaling.at(states)

    def step(
        self, states: Floats, normals: Floats, add_jumps: Callable[[Floats], None] | None = None
    ) -> Floats:
        """What follows states (m, k) and standard normals (n + k, m), shape (n + k, m)."""
        outcomes = self._unscaled(states, normals)
        if add_jumps:
            add_jumps(outcomes)
        if self.scaling is not None:
            centres = self.centres(states)
            outcomes -= centres
            outcomes *= self.scales(states).T
            outcomes += centres
        return outcomes

    def _unscaled(self, states: Floats, normals: Floats) -> Floats:
        parts = self.intercepts, self.slopes, self.root, states, normals
        return _step(*map(np.ascontiguousarray, parts))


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
