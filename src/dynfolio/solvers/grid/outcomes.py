"""One period of the market, as weighted outcomes. It is all that the search knows of a market."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.dynamics import Dynamics, merge
from dynfolio.numerics.quadrature import stratified_rule
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.growth import WILDEST_MEAN

_RARE = 2e-3  # numbers of jumps that are less likely than this together share one normal term
_RIDGE = 1e-9  # of the mean variance, so that a mix with no risk still has a best weight
_LEAST_RISK = 1e-14


class Draws(NamedTuple):
    """What can follow each of A states, as Q outcomes."""

    chances: Floats  # (A, Q)
    returns: Floats  # (A, Q, n), log excess returns
    cash: Floats  # (A, Q), cash's log return
    states: Floats  # (A, Q, k)

    @classmethod
    def of(cls, chances: Floats, outcomes: Floats, n_assets: int) -> "Draws":
        """From outcomes (A, Q, n + 1 + k) that have those three side by side."""
        n = n_assets
        return cls(chances, outcomes[..., :n], outcomes[..., n], outcomes[..., n + 1 :])


class OneStepLaw(Protocol):
    changes_with_date: bool

    def draws(self, t: int, states: Floats, count: int) -> Draws:
        """About `count` outcomes for each of the states (A, k) at date t."""


class Outcomes(NamedTuple):
    """As kernels take them. A portfolio x grows by cash + x'excess, in the problem's unit."""

    chances: Floats  # (A, Q)
    cash: Floats  # (A, Q)
    excess: Floats  # (A, n, Q)
    risk: Floats  # (A, n, n), the second moments of `excess`

    @classmethod
    def of(cls, problem: Problem, draws: Draws) -> "Outcomes":
        excess = np.expm1(draws.returns.clip(-WILDEST_MEAN, WILDEST_MEAN))
        index = problem.budget.index_mix
        cash = np.exp(draws.cash) if index is None else 1 / (1 + excess @ index)
        excess = np.ascontiguousarray((excess * cash[..., None]).mT)
        risk = (excess * draws.chances[:, None]) @ excess.mT
        n = problem.model.n_assets
        ridge = _RIDGE * np.einsum("aii->a", risk) / n + _LEAST_RISK
        risk += ridge[:, None, None] * np.eye(n)
        return cls(np.ascontiguousarray(draws.chances), np.ascontiguousarray(cash), excess, risk)


class GaussianLaw:
    """A model's, from a fixed rule for each number of jumps."""

    changes_with_date = False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def draws(self, t: int, states: Floats, count: int) -> Draws:
        model = self._problem.model
        law = self._problem.period
        n = model.n_assets
        generator = np.random.default_rng(0)
        chances = []
        shocks = []
        for chance, mean, covariance in _terms(law):
            size = max(round(count * chance**0.25), 4 * len(mean))
            rule = stratified_rule(len(mean), size)
            # Each state mirrors the lesser directions in its own way, so their errors average out.
            signs = generator.choice([-1.0, 1.0], (len(states), 1, len(mean)))
            shocks.append(mean + (signs * rule.nodes.T) @ _principal_root(covariance, n).T)
            chances.append(chance * rule.weights)
        outcomes = np.concatenate(shocks, axis=1)
        if law.moving:
            outcomes *= law.moving.scaling.at(states)[:, None]
        outcomes += law.centre(states)[:, None]
        following = outcomes[..., n:]
        known, later = model.cash_slopes
        cash = model.constant_cash + (states @ known)[:, None] + following @ later
        weights = np.tile(np.concatenate(chances), (len(states), 1))
        return Draws(weights, outcomes[..., :n], cash, following)


def _terms(law: Dynamics) -> list[tuple[float, Floats, Floats]]:
    """The chance, mean and covariance of each term of the mixture, with the rare ones as one."""
    parts = law.probabilities, law.means, law.covariances
    kept = int((law.probabilities[::-1].cumsum()[::-1] >= _RARE).sum())
    terms = list(zip(*(part[:kept] for part in parts), strict=True))
    if kept < len(law.probabilities):
        rare = [part[kept:] for part in parts]
        terms.append((math.fsum(rare[0]), *merge(*rare)))
    return terms


def _principal_root(covariance: Floats, n_assets: int) -> Floats:
    """A root whose columns are the returns' principal directions, and then the states' own."""
    of_returns = _root(covariance[:n_assets, :n_assets])
    across = (np.linalg.pinv(of_returns) @ covariance[:n_assets, n_assets:]).T
    root = np.zeros_like(covariance)
    root[:, :n_assets] = np.vstack([of_returns, across])
    root[n_assets:, n_assets:] = _root(covariance[n_assets:, n_assets:] - across @ across.T)
    return root


def _root(covariance: Floats) -> Floats:
    variances, directions = np.linalg.eigh(covariance)
    return (directions * np.sqrt(variances.clip(0)))[:, ::-1]
