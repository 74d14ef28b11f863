"""Volatility that moves. From state z, each of the n + k shocks, jumps included, is multiplied by

    scale(z) = clip(exp(slope (z - centre)), limits)

So a model's `covariance` holds at `centre`, and its correlations never change. Given z, the shocks
are still a mixture of normals.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.labels import Axis

DEFAULT_LIMITS = (0.25, 4.0)

_WIDEST_LIMIT = 100.0  # either way. No market comes near it, and the kernels stay finite within
# For a mean over a normal index. The limits put kinks in a scale, so the points are evenly spaced.
_POINTS = np.linspace(-6, 6, 121)
_MASSES = np.exp(-(_POINTS**2) / 2) / np.exp(-(_POINTS**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Volatility:
    """How the size of the shocks moves with the states.

    From states z, each shock is multiplied by `exp(slope @ (z - centre))`, held within `limits`.

    Parameters
    ----------
    slope
        A row for each asset and then each state, and a column for each state: shape (n + k, k).
        A slope of 0.5 on the log of a variance makes a shock follow that variance in full.
    centre
        The states (k,) at which the model's `covariance` holds.
    limits
        The least and the most that a shock is multiplied by.

    Examples
    --------
    >>> import dynfolio
    >>> model = dynfolio.Model(
    ...     periods_per_year=12,
    ...     risk_free_rate=0.03,
    ...     assets=["stocks"],
    ...     states=["log_variance"],
    ...     return_intercept=[0.005],
    ...     return_slope=[[0]],
    ...     state_intercept=[-1.65],
    ...     state_slope=[[0.75]],
    ...     covariance=[[0.0018, -0.0095], [-0.0095, 0.5]],
    ...     volatility=dynfolio.Volatility(slope=[[0.35], [0]], centre=[-6.6]),
    ... )
    >>> policy = dynfolio.solve(dynfolio.Problem(model, gamma=5, horizon=12)).policy
    >>> policy(6, [[-6.6], [-5.0]]).round(1)  # in a usual month, and in a stormy one
    array([[0.6],
           [0.3]])
    """

    slope: Floats
    centre: Floats
    limits: Floats | tuple[float, float] = DEFAULT_LIMITS

    @property
    def scaling(self) -> "Scaling":
        """The same, as the solvers take it."""
        return Scaling(np.array(self.slope), np.array(self.centre), np.array(self.limits))


class Scaling(NamedTuple):
    """What each of d shocks is multiplied by."""

    slope: Floats  # (d, k)
    centre: Floats  # (k,)
    limits: Floats  # (2,)

    def at(self, states: Floats) -> Floats:
        """The scales (..., d) at states (..., k)."""
        return self._of((states - self.centre) @ self.slope.T)

    def largest(self, states: Floats) -> Floats:
        """Each scale's largest value (d,) over states (m, k)."""
        return self._of((self.slope @ states.T).max(axis=1) - self.slope @ self.centre)

    def typical(self, mean: Floats, covariance: Floats) -> Floats:
        """Each scale's root mean square (d,), over normal states with these moments."""
        variances = np.einsum("ij,jk,ik->i", self.slope, covariance, self.slope)
        spreads = np.sqrt(variances.clip(0))
        logs = self.slope @ (mean - self.centre) + np.outer(_POINTS, spreads)
        return np.sqrt(_MASSES @ self._of(logs) ** 2)

    def _of(self, logs: Floats) -> Any:
        least, most = np.log(self.limits)
        return np.exp(logs.clip(least, most))


def checked_volatility(given: Volatility, joint: Axis, states: Axis) -> Volatility | None:
    """In the model's order, or None if every slope is zero."""
    if not isinstance(given, Volatility):
        raise InputError("volatility must be a Volatility(slope, centre, limits)")
    if not states.names:
        raise InputError("volatility moves with the states, and the model has none")
    meaning = "a row for each asset and then each state, a column for each state"
    slope = labels.matrix("volatility.slope", given.slope, joint, states, meaning)
    centre = labels.vector("volatility.centre", given.centre, states)
    limits = checks.array("volatility.limits", given.limits, (2,), "the least and the most scale")
    least, most = limits
    if not 1 / _WIDEST_LIMIT <= least <= 1 <= most <= _WIDEST_LIMIT:
        raise InputError(
            f"volatility.limits are {least:g} and {most:g}, but they multiply the shocks: the "
            f"first must be from {1 / _WIDEST_LIMIT:g} to 1, and the second from 1 to "
            f"{_WIDEST_LIMIT:g}"
        )
    return Volatility(slope, centre, limits) if slope.any() and least < most else None
