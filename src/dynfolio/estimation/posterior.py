"""What a history says about the coefficients, to someone who is sceptical of predictability.

Centre the states X, and let B be the least-squares return slopes and S the covariance of the
return shocks. Zellner's g-prior gives the slopes the mean s B and the covariance s S (x) (X'X)^-1.
With chi2 = trace(S^-1 B X'X B') and a uniform prior on s, the data choose how far to shrink:

    p(s | data)  is proportional to  (1 - s) ** (n k / 2) exp(-chi2 (1 - s) / 2),    0 <= s < 1

The means and the state equations have flat priors. They move with the return slopes, by the
covariance of the shocks, which is taken as known.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.core.market.model import Model

_MOST_PERSISTENT = 0.999  # that an adjustment may leave the states
_GRID, _MOST_ROUNDS = 4096, 200


class Coefficients(NamedTuple):
    """Of the returns and then the states, perhaps with a leading axis of draws."""

    intercepts: Floats  # (n + k,)
    slopes: Floats  # (n + k, k)

    def into(self, model: Model) -> Model:
        n = model.n_assets
        return replace(
            model,
            return_intercept=self.intercepts[:n],
            return_slope=self.slopes[:n],
            state_intercept=self.intercepts[n:],
            state_slope=self.slopes[n:],
        )


@dataclass(frozen=True, eq=False)
class Posterior:
    """The sufficient statistics of a regression of the returns and next states on the states."""

    periods: int
    state_mean: Floats  # (k,)
    state_covariance: Floats  # (k, k): X'X over the periods
    means: Floats  # (n + k,)
    slopes: Floats  # (n + k, k), by least squares
    covariance: Floats  # (n + k, n + k), of the shocks

    @classmethod
    def from_source(cls, source: Mapping[str, Any], covariance: Floats, k: int) -> Self:
        """From what `to_dict` left in a model's source."""
        kept, d = source["posterior"], len(covariance)

        def read(section: Any, key: str, *shape: int) -> Floats:
            value = section.get(key) if isinstance(section, Mapping) else None
            return checks.array(f"its {key}", value, shape, "as the fit wrote it")

        return cls(
            checks.integer("its periods", float(read(source, "periods")), 2, 10**9),
            read(source, "state_mean", k),
            read(kept, "state_covariance", k, k),
            read(kept, "means", d),
            read(kept, "slopes", d, k),
            covariance,
        )

    def to_dict(self) -> dict[str, Any]:
        """What a fitted model does not record elsewhere."""
        return {key: getattr(self, key).tolist() for key in ("state_covariance", "means", "slopes")}

    @property
    def n_assets(self) -> int:
        return len(self.means) - len(self.state_mean)

    @property
    def shrinkage(self) -> float:
        """The posterior mean of s: the share of the return slopes that the data support."""
        return float(self._shrinkage_at(_midpoints(_GRID)).mean())

    def estimate(self, shrink: bool = False, debias: bool = False) -> Coefficients:
        """Least squares, less its small-sample bias, and then shrunk. Mean returns are kept."""
        adjusted = self.debiased() if debias else self
        adjusted = adjusted.shrunk() if shrink else adjusted
        n, means = self.n_assets, self.means
        if adjusted is not self and adjusted.is_stationary:
            # Near a unit root, the sample's slight drift would carry the long-run mean far away.
            means = np.r_[means[:n], self.state_mean]
        return self._through(means, adjusted.slopes)

    def shrunk(self) -> Self:
        """With the slopes at their posterior mean."""
        n = self.n_assets
        move = self._responses @ ((self.shrinkage - 1) * self.slopes[:n])
        move[n:] *= self._stationary_share(move[n:])
        return replace(self, slopes=self.slopes + move)

    def debiased(self) -> Self:
        """With as much of the bias removed as leaves the states stationary (Kilian, 1998)."""
        return replace(self, slopes=self.slopes - self.removable_bias * self.bias)

    @property
    def removable_bias(self) -> float:
        return self._stationary_share(-self.bias[self.n_assets :]) if self.is_stationary else 0.0

    @property
    def is_stationary(self) -> bool:
        return bool(_persistence(self.slopes[self.n_assets :]) < 1)

    @cached_property
    def bias(self) -> Floats:
        """Of the slopes, to first order in 1 / periods: Pope (1990) and Stambaugh (1999)."""
        n, k = self.n_assets, len(self.state_mean)
        if not (k and self.is_stationary):
            return np.zeros_like(self.slopes)
        from scipy.linalg import solve_discrete_lyapunov  # slow to import, and seldom needed

        # In standardised states, since raw ones can differ in scale by many orders.
        spread, one = np.sqrt(self.state_covariance.diagonal()), np.eye(k)
        slope = self.slopes[n:] * spread / spread[:, None]
        shocks = self.covariance[:, n:] / spread
        long_run = solve_discrete_lyapunov(slope, shocks[n:] / spread[:, None])
        memory = np.linalg.inv(one - slope.T) + slope.T @ np.linalg.inv(one - slope.T @ slope.T)
        for root in np.linalg.eigvals(slope):
            memory = memory + root * np.linalg.inv(one - root * slope.T)
        return -shocks @ memory.real @ np.linalg.pinv(long_run) / (self.periods * spread)

    def draw(self, count: int, generator: np.random.Generator) -> Coefficients:
        """Draws whose states are stationary, or no more explosive than the fitted ones."""
        n, kept = self.n_assets, list[tuple[Floats, Floats]]()
        limit = max(_persistence(self.slopes[n:]), 1.0)
        for _ in range(_MOST_ROUNDS):
            intercepts, slopes = self._draw_any(count, generator)
            stable = _persistence(slopes[:, n:]) < limit
            kept += zip(intercepts[stable], slopes[stable], strict=True)
            if len(kept) >= count:
                return Coefficients(*map(np.array, zip(*kept[:count], strict=True)))
        raise NumericalError("nearly every model that the data support has explosive states")

    def _draw_any(self, count: int, generator: np.random.Generator) -> Coefficients:
        """In antithetic pairs, which steadies a mean over draws."""
        (d, k), n, pairs = self.slopes.shape, self.n_assets, -(-count // 2)
        shares = self._shrinkage_at(generator.random(pairs)).repeat(2)[:, None, None]
        normals = generator.standard_normal((pairs, d, 1 + k)).repeat(2, axis=0)
        normals[1::2] *= -1
        normals[:, :n, 1:] *= np.sqrt(shares)
        noise = lower_root(self.covariance) @ normals / np.sqrt(self.periods)
        moves = noise[..., 1:] @ np.linalg.inv(np.linalg.cholesky(self.state_covariance))
        moves += self._responses @ ((shares - 1) * self.slopes[:n])
        return self._through(self.means + noise[..., 0], self.slopes + moves)

    def _through(self, means: Floats, slopes: Floats) -> Coefficients:
        return Coefficients(means - slopes @ self.state_mean, slopes)

    @cached_property
    def _responses(self) -> Any:
        """The regression (n + k, n) of all the shocks on those of the returns."""
        n = self.n_assets
        return np.linalg.solve(self.covariance[:n, :n], self.covariance[:n]).T

    def _shrinkage_at(self, quantiles: Floats) -> Floats:
        """Quantiles of s. 1 - s has a gamma law that is cut off at 1."""
        n, slopes = self.n_assets, self.slopes[: self.n_assets]
        explained = slopes @ self.state_covariance @ slopes.T
        chi2 = self.periods * np.trace(np.linalg.solve(self.covariance[:n, :n], explained))
        # By hand, since SciPy's special functions take longer to import than a solve takes.
        reach = min(1.0, (4 * slopes.size + 80) / max(chi2, 1e-300))
        rest = reach * _midpoints(_GRID)
        logs = (slopes.size * np.log(rest) - chi2 * rest) / 2
        masses = np.r_[0, np.exp(logs - logs.max()).cumsum()]
        return 1 - np.interp(quantiles, masses / masses[-1], np.linspace(0, reach, _GRID + 1))

    def _stationary_share(self, move: Floats) -> float:
        """The most of a move in the states' slopes that keeps them from exploding."""
        slopes, shares = self.slopes[self.n_assets :], np.linspace(1, 0, 101)
        limit = max(_persistence(slopes), _MOST_PERSISTENT) + 1e-12
        return float(
            shares[(_persistence(slopes + shares[:, None, None] * move) <= limit).argmax()]
        )


def lower_root(covariance: Floats) -> Any:
    """Cholesky's factor, of a covariance in which a state may have no shock of its own."""
    ridge = 1e-10 * covariance.diagonal() + 1e-300
    return np.linalg.cholesky(covariance + np.diag(ridge))


def _persistence(slopes: Floats) -> Any:
    return np.abs(np.linalg.eigvals(slopes)).max(axis=-1, initial=0)


def _midpoints(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count
