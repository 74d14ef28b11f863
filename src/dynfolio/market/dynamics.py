"""The law of what follows a decision: (r, z') = intercept + slope z + shock.

The shock is a mixture of normals, with a term for each number of jumps. Where volatility moves,
today's state also sets the size of the shock.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.volatility import Scaling

NEGLIGIBLE = 1e-11  # a term this unlikely is left out, even where utility weighs it heavily
_MOST_JUMPS = 50  # in a period: far past what `limits.JUMPS_PER_PERIOD` makes likely


class JumpLaw(NamedTuple):
    """A Poisson number of normal jumps in d variables."""

    rate: float  # in a period
    mean: Floats  # (d,), of one jump
    covariance: Floats  # (d, d)


class MovingShock(NamedTuple):
    """A shock that is mix @ (scales(z) e), where the mixture e is the same in every state."""

    scaling: Scaling
    means: Floats  # (c, e), of e
    covariances: Floats  # (c, e, e)
    mix: Floats  # (d, e)

    def with_scales(self, scales: Floats) -> tuple[Floats, Floats]:
        """The terms' means (..., c, d) and covariances (..., c, d, d), for scales (..., e)."""
        loadings = self.mix * scales[..., None, :]
        each_term = loadings[..., None, :, :]
        return self.means @ loadings.mT, each_term @ self.covariances @ each_term.mT


class Dynamics(NamedTuple):
    """With d = n + k variables, returns first, and c terms.

    Where volatility moves, `means` and `covariances` are those at a scale of one.
    """

    intercept: Floats  # (d,)
    slope: Floats  # (d, k)
    probabilities: Floats  # (c,)
    means: Floats  # (c, d)
    covariances: Floats  # (c, d, d)
    moving: MovingShock | None = None

    def centre(self, states: Floats) -> Floats:
        """The variables (..., d) that would follow states (..., k) if there were no shock."""
        return self.intercept + states @ self.slope.T

    def mean(self, states: Floats) -> Floats:
        """Their conditional means (..., d), with what jumps add."""
        if not self.means.any():
            return self.centre(states)
        if self.moving is None:
            return self.centre(states) + self.probabilities @ self.means
        scaling, means, _, mix = self.moving
        return self.centre(states) + (scaling.at(states) * (self.probabilities @ means)) @ mix.T

    def shocks_at(self, states: Floats) -> tuple[Floats, Floats]:
        """The terms' means (m, c, d) and covariances (m, c, d, d) after states (m, k).

        Where they are the same in every state, the first axis has length one.
        """
        if self.moving is None:
            return self.means[None], self.covariances[None]
        return self.moving.with_scales(self.moving.scaling.at(states))

    def widest_covariances(self, states: Floats) -> Floats:
        """The terms' covariances (c, d, d), with each shock at its largest over states (m, k)."""
        if self.moving is None:
            return self.covariances
        scaling = self.moving.scaling
        return self.moving.with_scales(scaling.largest(states))[1]

    def frozen(self, state: Floats, covariance: Floats | None = None) -> "Dynamics":
        """With the volatility that a state (k,) has, or on average a normal law about it."""
        if self.moving is None:
            return self
        scaling = self.moving.scaling
        scales = scaling.at(state) if covariance is None else scaling.typical(state, covariance)
        means, covariances = self.moving.with_scales(scales)
        return self._replace(means=means, covariances=covariances, moving=None)

    def shock_moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the whole mixture."""
        return merge(self.probabilities, self.means, self.covariances)

    def transformed(self, matrix: Floats) -> "Dynamics":
        """The law of matrix @ (r, z')."""
        return Dynamics(
            intercept=matrix @ self.intercept,
            slope=matrix @ self.slope,
            probabilities=self.probabilities,
            means=self.means @ matrix.T,
            covariances=matrix @ self.covariances @ matrix.T,
            moving=self.moving and self.moving._replace(mix=matrix @ self.moving.mix),
        )


def poisson_mixture(
    intercept: Floats,
    slope: Floats,
    covariance: Floats,
    jumps: JumpLaw | None,
    scaling: Scaling | None,
) -> Dynamics:
    """The law of a normal shock plus any jumps, with a term for each number of them."""
    probabilities = _poisson(jumps.rate if jumps else 0.0)
    counts = np.arange(len(probabilities))
    means = np.zeros((len(counts), len(intercept)))
    covariances = np.repeat(covariance[None], len(counts), axis=0)
    if jumps:
        means += counts[:, None] * jumps.mean
        covariances += counts[:, None, None] * jumps.covariance
    moving = None
    if scaling:
        moving = MovingShock(scaling, means, covariances, np.eye(len(intercept)))
    return Dynamics(intercept, slope, probabilities, means, covariances, moving)


def _poisson(rate: float) -> Floats:
    """The probabilities of 0, 1, 2, ... jumps, as far as they matter."""
    if rate == 0:
        return np.ones(1)
    from scipy.special import factorial  # slow to import, and only jumps need it

    counts = np.arange(_MOST_JUMPS)
    masses = np.exp(-rate) * rate**counts / factorial(counts)
    masses = masses[masses > NEGLIGIBLE]
    return masses / masses.sum()


def merge(masses: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of a mixture."""
    shares = masses / masses.sum()
    mean = shares @ means
    apart = means - mean
    within = (shares[:, None, None] * covariances).sum(axis=0)
    return mean, within + (shares * apart.T) @ apart
