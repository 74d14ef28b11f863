"""What a history says about the coefficients, to someone who is sceptical of predictability.

Centre the states X, and let B be the least-squares return slopes and S the covariance of the
return shocks. Zellner's g-prior gives the slopes the mean s B and the covariance s S (x) (X'X)^-1.
With chi2 = trace(S^-1 B X'X B') and a uniform prior on s, the data choose how far to shrink:

    p(s | data)  is proportional to  (1 - s) ** (n k / 2) exp(-chi2 (1 - s) / 2),    0 <= s < 1

The means and the state equations have flat priors. They move with the return slopes, by the
covariance of the shocks, which is taken as known. So is any mean that a view has set.

Where volatility moves, each equation weighs a period by 1 / scale^2, and all this holds with its
own mean and covariance of the states. Those scales are taken as known too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.market.model import Model

_MOST_PERSISTENT = 0.999  # that an adjustment may leave the states, so they keep a long-run mean
_MOST_ROUNDS = 200  # of draws: enough unless about one in 200 is stationary, or fewer
_GRID = 4096  # points for the law of s, which puts its quantiles within 1 / 4096
_SHARES = np.linspace(1, 0, 101)  # of an adjustment, tried in Kilian's steps of 1 %
_ROUNDING = 1e-12  # by which an eigenvalue may pass its limit, so a share of 0 always passes
_RIDGE = 1e-10  # of each variance: far above rounding error, and far below what could matter
_TINY = 1e-300  # keeps a zero from being divided by


class Coefficients(NamedTuple):
    """Of the returns and then the states, perhaps with a leading axis of draws."""

    intercepts: Floats  # (n + k,)
    slopes: Floats  # (n + k, k)

    @classmethod
    def of(cls, model: Model) -> Self:
        intercepts = np.r_[model.return_intercept, model.state_intercept]
        return cls(intercepts, np.vstack([model.return_slope, model.state_slope]))

    def into(self, model: Model) -> Model:
        n = model.n_assets
        return replace(
            model,
            return_intercept=self.intercepts[:n],
            return_slope=self.slopes[:n],
            state_intercept=self.intercepts[n:],
            state_slope=self.slopes[n:],
        )


class KnownMeans(NamedTuple):
    """A point that m of the equations must pass through, whatever their slopes."""

    equations: np.ndarray  # (m,): their places among the returns and the states
    state: Floats  # (k,)
    values: Floats  # (m,)

    def imposed_on(self, draws: Coefficients) -> Coefficients:
        intercepts = draws.intercepts.copy()
        intercepts[:, self.equations] = self.values - draws.slopes[:, self.equations] @ self.state
        return Coefficients(intercepts, draws.slopes)


class Weighting(NamedTuple):
    """What the weights make of the history, for each of d = n + k equations."""

    totals: Floats  # (d,): the sum of the weights
    state_means: Floats  # (d, k)
    state_covariances: Floats  # (d, k, k)
    is_used: Floats  # (d, k): 1 for each state that is in the equation, and else 0
    scale_products: Floats  # (d, d): the plain mean of one shock's scale times another's
    weighted_products: Floats  # (d, d): that mean under the weights of the row's equation

    @staticmethod
    def shapes(d: int, k: int) -> list[tuple[int, ...]]:
        return [(d,), (d, k), (d, k, k), (d, k), (d, d), (d, d)]


@dataclass(frozen=True, eq=False)
class Posterior:
    """The sufficient statistics of a regression of the returns and next states on the states."""

    periods: int
    state_mean: Floats  # (k,)
    state_covariance: Floats  # (k, k): X'X over the periods
    means: Floats  # (n + k,), under any weights
    slopes: Floats  # (n + k, k), by least squares
    covariance: Floats  # (n + k, n + k), of the shocks
    known: KnownMeans | None = None  # these bind the draws, and not the estimate
    weighting: Weighting | None = None  # if volatility moves

    @classmethod
    def from_source(cls, source: Mapping[str, Any], covariance: Floats, k: int) -> Self:
        """From what `to_dict` left in a model's source."""
        kept = source["posterior"]
        d = len(covariance)
        weighting = None
        if "volatility_slope_se" in source:
            stored = kept.get("weighting") if isinstance(kept, Mapping) else None
            parts = zip(Weighting._fields, Weighting.shapes(d, k), strict=True)
            weighting = Weighting._make(_stored_array(stored, key, shape) for key, shape in parts)
        periods = float(_stored_array(source, "periods", ()))
        return cls(
            periods=checks.integer("its periods", periods, least=2, most=10**9),
            state_mean=_stored_array(source, "state_mean", (k,)),
            state_covariance=_stored_array(kept, "state_covariance", (k, k)),
            means=_stored_array(kept, "means", (d,)),
            slopes=_stored_array(kept, "slopes", (d, k)),
            covariance=covariance,
            weighting=weighting,
        )

    def to_dict(self) -> dict[str, Any]:
        """What a fitted model does not record elsewhere."""
        kept = {key: getattr(self, key).tolist() for key in ("state_covariance", "means", "slopes")}
        if self.weighting:
            kept["weighting"] = {
                key: part.tolist() for key, part in self.weighting._asdict().items()
            }
        return kept

    @property
    def n_assets(self) -> int:
        return len(self.means) - len(self.state_mean)

    @property
    def n_return_slopes(self) -> int:
        """How many of those the fit was free to choose."""
        return int(self._weights.is_used[: self.n_assets].sum())

    @cached_property
    def roots(self) -> Floats:
        """For each equation (n + k, k, k), a root of X'WX, with zeros for states that it lacks."""
        totals, _, covariances, is_used, *_ = self._weights
        # With the state that some lack put last, all equations whiten the others alike.
        order = np.argsort(-is_used.min(axis=0), kind="stable")
        ordered = totals[:, None, None] * covariances[:, order][:, :, order]
        roots = np.linalg.cholesky(ordered)[:, np.argsort(order)]
        return roots * is_used[:, :, None] * is_used[:, None, order]

    @property
    def shrinkage(self) -> float:
        """The posterior mean of s: the share of the return slopes that the data support."""
        return float(self._shrinkage_at(_midpoints(_GRID)).mean())

    def estimate(self, shrink: bool = False, debias: bool = False) -> Coefficients:
        """Least squares, less its small-sample bias, and then shrunk. Mean returns are kept."""
        adjusted = self
        if debias:
            adjusted = adjusted.debiased()
        if shrink:
            adjusted = adjusted.shrunk()
        estimate = self._through(self.means, adjusted.slopes)
        if adjusted is not self and adjusted.is_stationary:
            # Near a unit root, the sample's slight drift would carry the long-run mean far away.
            n = self.n_assets
            estimate.intercepts[n:] = self.state_mean - adjusted.slopes[n:] @ self.state_mean
        return estimate

    def shrunk(self) -> Self:
        """With the slopes at their posterior mean."""
        n = self.n_assets
        move = self._as_slopes((self.shrinkage - 1) * self._responses @ self._strengths)
        move[n:] *= self._stationary_share(move[n:])
        return replace(self, slopes=self.slopes + move)

    def debiased(self) -> Self:
        """With as much of the bias removed as leaves the states stationary (Kilian, 1998)."""
        return replace(self, slopes=self.slopes - self.removable_bias * self.bias)

    @property
    def removable_bias(self) -> float:
        """The share of the bias that `debiased` removes."""
        if not self.is_stationary:
            return 0.0
        return self._stationary_share(-self.bias[self.n_assets :])

    @property
    def is_stationary(self) -> bool:
        return bool(_persistence(self.slopes[self.n_assets :]) < 1)

    @cached_property
    def bias(self) -> Floats:
        """Of the slopes, to first order in 1 / periods: Pope (1990) and Stambaugh (1999)."""
        bias = np.zeros_like(self.slopes)
        if not (bias.size and self.is_stationary):
            return bias
        from scipy.linalg import solve_discrete_lyapunov  # slow to import, and seldom needed

        n = self.n_assets
        weights = self._weights
        seen = self.covariance * weights.weighted_products  # as each equation's estimate weighs it
        usual = self.covariance * weights.scale_products
        # In standardised states, since raw ones can differ in scale by many orders.
        spread = np.sqrt(self.state_covariance.diagonal())
        state_slope = self.slopes[n:] * spread / spread[:, None]
        long_run = solve_discrete_lyapunov(state_slope, usual[n:, n:] / np.outer(spread, spread))
        pulls = (seen[:, n:] / spread) @ _memory(state_slope)
        for used in np.unique(weights.is_used > 0, axis=0):
            rows = (weights.is_used == used).all(axis=1)
            on_used = -pulls[:, used] @ np.linalg.pinv(long_run[np.ix_(used, used)])
            bias[np.ix_(rows, used)] = on_used[rows]
        return bias / (self.periods * spread)

    def draw(self, count: int, generator: np.random.Generator) -> Coefficients:
        """Draws whose states are stationary, or no more explosive than the fitted ones."""
        n = self.n_assets
        limit = max(_persistence(self.slopes[n:]), 1.0)
        intercepts: list[Floats] = []
        slopes: list[Floats] = []
        for _ in range(_MOST_ROUNDS):
            drawn = self._draw_any(count, generator)
            is_stable = _persistence(drawn.slopes[:, n:]) < limit
            intercepts.extend(drawn.intercepts[is_stable])
            slopes.extend(drawn.slopes[is_stable])
            if len(slopes) >= count:
                return Coefficients(np.array(intercepts[:count]), np.array(slopes[:count]))
        raise NumericalError("nearly every model that the data support has explosive states")

    def _draw_any(self, count: int, generator: np.random.Generator) -> Coefficients:
        """In antithetic pairs, which steadies a mean over draws."""
        n = self.n_assets
        d, k = self.slopes.shape
        n_pairs = math.ceil(count / 2)
        shares = self._shrinkage_at(generator.random(n_pairs))
        shares = shares.repeat(2)[:, None, None]
        # For each equation, one normal goes to its mean, and one to each slope.
        normals = generator.standard_normal((n_pairs, d, 1 + k)).repeat(2, axis=0)
        normals[1::2] *= -1
        normals[:, :n, 1:] *= np.sqrt(shares)
        noise = lower_root(self.covariance) @ normals
        moves = self._as_slopes(noise[..., 1:] + (shares - 1) * (self._responses @ self._strengths))
        draws = self._through(
            self.means + noise[..., 0] / np.sqrt(self._weights.totals), self.slopes + moves
        )
        return self.known.imposed_on(draws) if self.known else draws

    @cached_property
    def _weights(self) -> Weighting:
        """Where volatility is constant, every period has a weight of 1."""
        equal = (float(self.periods), self.state_mean, self.state_covariance, 1.0, 1.0, 1.0)
        shapes = Weighting.shapes(*self.slopes.shape)
        return self.weighting or Weighting._make(map(np.full, shapes, equal))

    @cached_property
    def _strengths(self) -> Floats:
        """The return slopes (n, k), in units in which their errors have the shocks' covariance."""
        n = self.n_assets
        return np.einsum("ij,ijk->ik", self.slopes[:n], self.roots[:n])

    def _as_slopes(self, strengths: Floats) -> Floats:
        """From those units (..., n + k, k) back to slopes."""
        inverses = np.zeros_like(self.roots)
        for root, inverse in zip(self.roots, inverses, strict=True):
            states = root.any(axis=1)
            units = root.any(axis=0)
            inverse[np.ix_(units, states)] = np.linalg.inv(root[np.ix_(states, units)])
        return np.einsum("...ij,ijk->...ik", strengths, inverses)

    def _through(self, means: Floats, slopes: Floats) -> Coefficients:
        """The lines with these slopes that give `means` at the states' mean."""
        if self.weighting:
            return Coefficients(means - (slopes * self.weighting.state_means).sum(axis=-1), slopes)
        return Coefficients(means - slopes @ self.state_mean, slopes)

    @cached_property
    def _responses(self) -> Any:
        """The regression (n + k, n) of all the shocks on those of the returns."""
        n = self.n_assets
        return np.linalg.solve(self.covariance[:n, :n], self.covariance[:n]).T

    def _shrinkage_at(self, quantiles: Floats) -> Floats:
        """Quantiles of s. 1 - s has a gamma law that is cut off at 1."""
        n = self.n_assets
        explained = self._strengths @ self._strengths.T
        chi2 = np.trace(np.linalg.solve(self.covariance[:n, :n], explained))
        # By hand, since SciPy's special functions take longer to import than a solve takes.
        # chi2 (1 - s) is chi-squared with n k + 2 degrees, so it has no mass to speak of past this.
        far_tail = 4 * self.n_return_slopes + 80
        reach = min(1.0, far_tail / max(chi2, _TINY))
        lost = reach * _midpoints(_GRID)  # 1 - s
        log_density = (self.n_return_slopes * np.log(lost) - chi2 * lost) / 2
        masses = np.r_[0, np.exp(log_density - log_density.max()).cumsum()]
        edges = np.linspace(0, reach, _GRID + 1)
        return 1 - np.interp(quantiles, masses / masses[-1], edges)

    def _stationary_share(self, move: Floats) -> float:
        """The most of a move in the states' slopes that keeps them from exploding."""
        slopes = self.slopes[self.n_assets :]
        limit = max(_persistence(slopes), _MOST_PERSISTENT) + _ROUNDING
        is_stable = _persistence(slopes + _SHARES[:, None, None] * move) <= limit
        return float(_SHARES[is_stable.argmax()])


WeightedPosterior = Posterior  # as the pickles of an earlier release name it


def lower_root(covariance: Floats) -> Any:
    """Cholesky's factor, of a covariance in which a state may have no shock of its own."""
    ridge = _RIDGE * covariance.diagonal() + _TINY
    return np.linalg.cholesky(covariance + np.diag(ridge))


def _stored_array(section: Any, key: str, shape: tuple[int, ...]) -> Floats:
    value = section.get(key) if isinstance(section, Mapping) else None
    return checks.array(f"its {key}", value, shape, "as the fit wrote it")


def _memory(slope: Floats) -> Any:
    """The bracket of Pope's formula, for the states' slope A with eigenvalues v:

    (I - A')^-1  +  A' (I - A' A')^-1  +  the sum over v of v (I - v A')^-1
    """
    identity = np.eye(len(slope))
    memory = np.linalg.inv(identity - slope.T)
    memory = memory + slope.T @ np.linalg.inv(identity - slope.T @ slope.T)
    for eigenvalue in np.linalg.eigvals(slope):
        memory = memory + eigenvalue * np.linalg.inv(identity - eigenvalue * slope.T)
    return memory.real


def _persistence(slopes: Floats) -> Any:
    """The size of the largest eigenvalue of a matrix, or of each in a stack."""
    return np.abs(np.linalg.eigvals(slopes)).max(axis=-1, initial=0)


def _midpoints(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count
