"""The law of what follows a decision: (r, z') = intercept + slope z + shock.

The shock is a mixture of normals, with a term for each number of jumps. A buy-and-hold problem
has one decision, so its law is that of the summed returns and the last state.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.market.model import Model

_NEGLIGIBLE = 1e-11  # a term this unlikely is left out, even where utility weighs it heavily
_NEGLIGIBLE_HISTORY = 1e-3 * _NEGLIGIBLE  # smaller, since each of many dates leaves some out
_MOST_JUMPS = 50  # in a period: far past what `limits.JUMPS_PER_PERIOD` makes likely
_TERMS_PER_JUMP_COUNT = 6  # tells early jumps from late ones, and keeps the mixture small


class Dynamics(NamedTuple):
    """With d = n + k variables, returns first, and c terms."""

    intercept: Floats  # (d,)
    slope: Floats  # (d, k)
    probabilities: Floats  # (c,)
    means: Floats  # (c, d)
    covariances: Floats  # (c, d, d)

    def centre(self, states: Floats) -> Floats:
        """The variables (..., d) that would follow states (..., k) if there were no shock."""
        return self.intercept + states @ self.slope.T

    def shock_moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the whole mixture."""
        return _merge(self.probabilities, self.means, self.covariances)

    def transformed(self, matrix: Floats) -> "Dynamics":
        """The law of matrix @ (r, z')."""
        return Dynamics(
            intercept=matrix @ self.intercept,
            slope=matrix @ self.slope,
            probabilities=self.probabilities,
            means=self.means @ matrix.T,
            covariances=matrix @ self.covariances @ matrix.T,
        )


def one_period(model: Model, multiplier: float) -> Dynamics:
    """The law of one period. The multiplier scales the normal shock and not the jumps."""
    intercept = np.concatenate([model.return_intercept, model.state_intercept])
    slope = np.concatenate([model.return_slope, model.state_slope])
    probabilities = _poisson(model.jump_rate)
    counts = np.arange(len(probabilities))
    means = np.zeros((len(counts), len(intercept)))
    covariances = np.repeat(multiplier**2 * model.covariance[None], len(counts), axis=0)
    if model.jumps:
        means += counts[:, None] * model.jumps.mean
        covariances += counts[:, None, None] * model.jumps.covariance
    return Dynamics(intercept, slope, probabilities, means, covariances)


def compounded(period: Dynamics, horizon: int) -> Dynamics:
    """The law of (r[1] + ... + r[T], z[T]) given z[0].

    Exact without jumps. With them, histories that have the same number of jumps and nearly the
    same mean return are merged into one normal with their mean and covariance.
    """
    d, k = period.slope.shape
    carry = np.eye(d)  # from (the summed returns, the states) to the same a period later
    carry[:, d - k :] = period.slope
    new_jumps = np.arange(len(period.probabilities))
    law = period
    jumps = new_jumps  # in each of the law's terms
    for _ in range(horizon - 1):
        # Every term so far, followed by every term of one more period.
        carried = law.transformed(carry)
        probabilities = np.outer(law.probabilities, period.probabilities).ravel()
        means = (carried.means[:, None] + period.means).reshape(-1, d)
        covariances = (carried.covariances[:, None] + period.covariances).reshape(-1, d, d)
        jumps = np.add.outer(jumps, new_jumps).ravel()

        groups = _alike(jumps, means[:, : d - k].sum(axis=1), probabilities)
        merged = [
            _merge(probabilities[group], means[group], covariances[group]) for group in groups
        ]
        masses = np.array([probabilities[group].sum() for group in groups])
        jumps = np.array([jumps[group[0]] for group in groups])
        law = Dynamics(
            intercept=carried.intercept + period.intercept,
            slope=carried.slope,
            probabilities=masses / masses.sum(),
            means=np.array([mean for mean, _ in merged]),
            covariances=np.array([covariance for _, covariance in merged]),
        )
    return law


def with_summed_cash(period: Dynamics, cash_slopes: Floats, horizon: int) -> Dynamics:
    """As `compounded`, with the sum of cash's moving returns in place of the first state.

    After a single decision the states no longer matter, so one of them can carry that sum.
    """
    d, k = period.slope.shape
    n = d - k
    slope, next_slope = cash_slopes
    add_cash = np.insert(np.eye(d), n, np.r_[np.zeros(n), next_slope], axis=0)
    extended = period.transformed(add_cash)  # cash is one more return, and so is summed
    extended.slope[n] += slope
    drop_first_state = np.delete(np.eye(d + 1), n + 1, axis=0)
    return compounded(extended, horizon).transformed(drop_first_state)


def _poisson(rate: float) -> Floats:
    """The probabilities of 0, 1, 2, ... jumps, as far as they matter."""
    if rate == 0:
        return np.ones(1)
    from scipy.special import factorial  # slow to import, and only jumps need it

    counts = np.arange(_MOST_JUMPS)
    masses = np.exp(-rate) * rate**counts / factorial(counts)
    masses = masses[masses > _NEGLIGIBLE]
    return masses / masses.sum()


def _merge(masses: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    shares = masses / masses.sum()
    mean = shares @ means
    apart = means - mean
    within = (shares[:, None, None] * covariances).sum(axis=0)
    return mean, within + (shares * apart.T) @ apart


def _alike(counts: np.ndarray, position: Floats, probabilities: Floats) -> list[np.ndarray]:
    """Groups of terms with one jump count and neighbouring positions."""
    groups = []
    for count in np.unique(counts):
        members = np.flatnonzero(counts == count)
        if probabilities[members].sum() > _NEGLIGIBLE_HISTORY:
            ranked = members[np.argsort(position[members], kind="stable")]
            groups += np.array_split(ranked, min(len(ranked), _TERMS_PER_JUMP_COUNT))
    return groups
