"""The posterior of a fit in which volatility moves, so that calm periods say the most.

Each equation weighs a period by 1 / scale^2, and so has a mean and a covariance of the states of
its own. With those in place of the plain ones, all that `posterior` says holds for each equation.
The scales are taken as known, as the covariance of the shocks is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.estimation.posterior import Coefficients, Posterior, stored_array


class Weighting(NamedTuple):
    """What the weights make of the history, for each of d = n + k equations."""

    totals: Floats  # (d,): the sum of the weights
    state_means: Floats  # (d, k)
    state_covariances: Floats  # (d, k, k)
    is_used: Floats  # (d, k): 1 for each state that is in the equation, and else 0
    scale_products: Floats  # (d, d): the plain mean of one shock's scale times another's
    weighted_products: Floats  # (d, d): that mean under the weights of the row's equation


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedPosterior(Posterior):
    """Its `means` are weighted, and its `state_mean` and `state_covariance` are the plain ones."""

    weighting: Weighting

    @classmethod
    def of(
        cls,
        states: Floats,
        targets: Floats,
        scales: Floats,
        slopes: Floats,
        covariance: Floats,
        is_used: np.ndarray,
    ) -> Self:
        """From m periods' states (m, k), and their targets and scales (m, n + k)."""
        n_periods = len(states)
        totals = (scales**-2).sum(axis=0)
        shares = (scales**-2 / totals).T
        state_means = shares @ states
        apart = states - state_means[:, None]
        weighting = Weighting(
            totals=totals,
            state_means=state_means,
            state_covariances=(shares[:, :, None] * apart).mT @ apart,
            is_used=is_used.astype(float),
            scale_products=scales.T @ scales / n_periods,
            weighted_products=(shares * scales.T) @ scales,
        )
        centred = states - states.mean(axis=0)
        return cls(
            periods=n_periods,
            state_mean=states.mean(axis=0),
            state_covariance=centred.T @ centred / n_periods,
            means=(shares * targets.T).sum(axis=1),
            slopes=slopes,
            covariance=covariance,
            weighting=weighting,
        )

    @classmethod
    def from_source(cls, source: Mapping[str, Any], covariance: Floats, k: int) -> Self:
        plain = Posterior.from_source(source, covariance, k)
        d = len(covariance)
        shapes = [(d,), (d, k), (d, k, k), (d, k), (d, d), (d, d)]
        kept = source["posterior"].get("weighting")
        parts = zip(Weighting._fields, shapes, strict=True)
        weighting = Weighting._make(stored_array(kept, key, shape) for key, shape in parts)
        shared = {field.name: getattr(plain, field.name) for field in fields(plain)}
        return cls(**shared, weighting=weighting)

    def to_dict(self) -> dict[str, Any]:
        weighting = {key: part.tolist() for key, part in self.weighting._asdict().items()}
        return super().to_dict() | {"weighting": weighting}

    @cached_property
    def bias(self) -> Floats:
        """As for least squares, but each equation sees the shocks' covariance under its weights."""
        weighted = self.covariance * self.weighting.weighted_products
        usual = self.covariance * self.weighting.scale_products
        bias = np.zeros_like(self.slopes)
        for used in np.unique(self.weighting.is_used, axis=0):
            rows = (self.weighting.is_used == used).all(axis=1)
            bias[rows] = self._bias(weighted, usual, used > 0)[rows]
        return bias

    @cached_property
    def roots(self) -> Floats:
        """For each equation (d, k, k), a root of X'WX, with zeros for the states that it lacks."""
        totals, _, covariances, is_used, *_ = self.weighting
        # With the state that some lack put last, all equations whiten the others alike.
        order = np.argsort(-is_used.min(axis=0), kind="stable")
        ordered = totals[:, None, None] * covariances[:, order][:, :, order]
        roots = np.linalg.cholesky(ordered)[:, np.argsort(order)]
        return roots * is_used[:, :, None] * is_used[:, None, order]

    @property
    def n_return_slopes(self) -> int:
        return int(self.weighting.is_used[: self.n_assets].sum())

    @property
    def _totals(self) -> Floats:
        return self.weighting.totals

    def _through(self, means: Floats, slopes: Floats) -> Coefficients:
        return Coefficients(means - (slopes * self.weighting.state_means).sum(axis=-1), slopes)
