"""One period of the market: (r, z') = intercept + slope z + scales(z) root e.

The e are standard normal, and the scales are 1 unless volatility moves. Every simulated path takes
its steps here, whatever law its shocks are drawn from. Each array that comes back has a variable in
each row, returns first, and a path in each column.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.base import Step
from dynfolio.market.dynamics import Dynamics, JumpLaw
from dynfolio.market.volatility import Scaling
from dynfolio.numerics.jit.compiler import kernel
from dynfolio.numerics.jit.linear import add_scaled, fill, root

_FEW_NORMALS = 2**19  # a kernel would draw these 3 ms sooner, which does not repay compiling it


class MarketBatch(NamedTuple):
    """J markets that differ in their coefficients. Each has an equal run of the m paths."""

    intercepts: Floats  # (J, n + k)
    slopes: Floats  # (J, n + k, k)
    root: Floats  # (n + k, n + k), lower triangular, of the normal shocks' covariance
    scaling: Scaling | None = None

    @classmethod
    def of(cls, law: Dynamics) -> "MarketBatch":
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


def random_step(
    law: Dynamics, jumps: JumpLaw | None, generator: np.random.Generator, horizon: int
) -> Step:
    """The step whose shocks are drawn from the law itself."""
    n_variables, n_states = law.slope.shape
    n_assets = n_variables - n_states
    market = MarketBatch.of(law)
    add_jumps = None
    if jumps and jumps.rate > 0:
        size = jumps.mean.copy(), root(jumps.covariance)
        add_jumps = partial(_add_jumps, generator, jumps.rate, *size)

    def step(t: int, states: Floats) -> tuple[Floats, Floats]:
        normals = np.empty((n_variables, len(states)))
        if horizon * normals.size < _FEW_NORMALS:
            generator.standard_normal(out=normals)
        else:
            _fill_with_normals(generator, normals)
        outcomes = market.step(states, normals, add_jumps)
        return outcomes[:n_assets].T, outcomes[n_assets:].T

    return step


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


@kernel
def _fill_with_normals(generator: np.random.Generator, normals: Floats) -> None:
    """The same numbers as NumPy would draw, but sooner."""
    for row in normals:
        for p in range(len(row)):
            row[p] = generator.standard_normal()


@kernel
def _add_jumps(
    generator: np.random.Generator, rate: float, mean: Floats, root: Floats, outcomes: Floats
) -> None:
    n_variables, n_paths = outcomes.shape
    for p in range(n_paths):
        jumps = generator.poisson(rate)
        if jumps == 0:
            continue
        for j in range(n_variables):
            outcomes[j, p] += jumps * mean[j]
            normal = math.sqrt(jumps) * generator.standard_normal()
            for i in range(j, n_variables):
                outcomes[i, p] += root[i, j] * normal
