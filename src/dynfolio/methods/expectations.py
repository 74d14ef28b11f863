"""The first choice of a regression method: how to take conditional expectations.

Both ways regress on a polynomial and then take its expectation given today's state. BGSS and vBB
regress on today's state itself, over all paths. SGBM regresses on next period's returns and
states in each bundle, whose first two conditional moments are known in closed form.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.dynamics import Dynamics
from dynfolio.core.problem import Problem
from dynfolio.methods.blocks import Block
from dynfolio.numerics.bundling import Members
from dynfolio.numerics.compiler import inner, kernel
from dynfolio.numerics.elementary import clip, exp
from dynfolio.numerics.frames import Frames, framed_laws, law_at
from dynfolio.numerics.growth import WILDEST_MEAN
from dynfolio.numerics.linear import copy, fill


class Forecast(NamedTuple):
    """The regressors' moments given today's whitened state u.

    Their means are m = intercept + slope u, but exp(m) - 1 for the first `simple` of them, which
    are simple returns. A simple return's row and column of the covariance scale with exp(m).
    """

    intercept: Floats  # (d,)
    slope: Floats  # (d, k)
    covariance: Floats  # (d, d)
    simple: int


class Conditioning(NamedTuple):
    """States in bundle order, with all it takes to find the basis's expectation at each."""

    today: Floats  # (k, m), whitened
    starts: Integers
    limits: Floats  # (2, k): states are held within these
    forecast: Forecast
    centres: Floats  # (b, d)
    recipe: Integers


class Expectation(Protocol):
    @property
    def bundles(self) -> int: ...

    def n_regressors(self, problem: Problem) -> int: ...

    def regressors(self, block: Block, tomorrow: Floats) -> Floats:
        """Rows (d, m), given every path's next whitened state (k, N)."""

    def centres(self, members: Members, log_returns: Floats, tomorrow: Floats) -> Floats:
        """A point (b, d) among each bundle's regressors, to expand about."""

    def forecasts(self, problem: Problem, frames: Frames) -> list[Forecast]:
        """One for each decision."""


class GlobalRegression:
    bundles = 1

    def n_regressors(self, problem: Problem) -> int:
        return problem.model.n_states

    def regressors(self, block: Block, tomorrow: Floats) -> Floats:
        return block.today

    def centres(self, members: Members, log_returns: Floats, tomorrow: Floats) -> Floats:
        return np.zeros((1, len(tomorrow)))  # whitened states are centred already

    def forecasts(self, problem: Problem, frames: Frames) -> list[Forecast]:
        k = problem.model.n_states
        return [Forecast(np.zeros(k), np.eye(k), np.zeros((k, k)), 0)] * problem.decisions


@dataclass(frozen=True)
class BundledRegression:
    bundles: int
    in_logs: bool  # whether the returns among the regressors are log returns

    def n_regressors(self, problem: Problem) -> int:
        return problem.model.n_assets + problem.model.n_states

    def regressors(self, block: Block, tomorrow: Floats) -> Floats:
        returns = block.log_returns if self.in_logs else block.returns
        return _beside(returns, tomorrow, block.span.points)

    def centres(self, members: Members, log_returns: Floats, tomorrow: Floats) -> Floats:
        return _one_of_each(*members, log_returns, tomorrow, self.in_logs)

    def forecasts(self, problem: Problem, frames: Frames) -> list[Forecast]:
        simple = 0 if self.in_logs else problem.model.n_assets
        laws = framed_laws(problem.dynamics, frames)
        return [
            _forecast(law_at(laws, t), frames.origins[t], frames.inverses[t], simple)
            for t in range(problem.decisions)
        ]


@kernel
def _beside(returns: Floats, tomorrow: Floats, points: Integers) -> Floats:
    """The rows of `returns`, then those of tomorrow[:, points]."""
    out = np.empty((len(returns) + len(tomorrow), len(points)))
    for i in range(len(returns)):
        copy(out[i], returns[i])
    for j in range(len(tomorrow)):
        target, source = out[len(returns) + j], tomorrow[j]
        for p in range(len(points)):
            target[p] = source[np.uint64(points[p])]
    return out


@kernel
def _one_of_each(
    order: Integers, starts: Integers, log_returns: Floats, tomorrow: Floats, in_logs: bool
) -> Floats:
    n = log_returns.shape[1]
    out = np.empty((len(starts) - 1, n + len(tomorrow)))
    for b in range(len(out)):
        p = order[(starts[b] + starts[b + 1]) // 2]
        for i in range(n):
            out[b, i] = log_returns[p, i] if in_logs else exp(log_returns[p, i]) - 1
        for j in range(len(tomorrow)):
            out[b, n + j] = tomorrow[j, p]
    return out


@kernel
def _forecast(law: Dynamics, origin: Floats, inverse: Floats, simple: int) -> Forecast:
    d, k = law.slope.shape
    # Each term's mean of the shock, or for a simple return, of exp(shock).
    means, mean = law.means.copy(), np.zeros(d)
    for c, probability in enumerate(law.probabilities):
        for i in range(d):
            if i < simple:
                means[c, i] = np.exp(means[c, i] + law.covariances[c, i, i] / 2)
            mean[i] += probability * means[c, i]
    out = Forecast(law.intercept.copy(), np.zeros((d, k)), np.zeros((d, d)), simple)
    for i in range(d):
        out.intercept[i] += np.log(mean[i]) if i < simple else mean[i]
        for j in range(k):
            out.intercept[i] += law.slope[i, j] * origin[j]
            for m in range(k):
                out.slope[i, m] += law.slope[i, j] * inverse[j, m]
        for j in range(d):
            for c, probability in enumerate(law.probabilities):
                within = law.covariances[c, i, j]
                within = np.expm1(within) if max(i, j) < simple else within
                within *= (means[c, i] if i < simple else 1) * (means[c, j] if j < simple else 1)
                between = (means[c, i] - mean[i]) * (means[c, j] - mean[j])
                out.covariance[i, j] += probability * (within + between)
            out.covariance[i, j] /= (mean[i] if i < simple else 1) * (mean[j] if j < simple else 1)
    return out


@inner
def expected_basis(basis: Floats, at: Conditioning, b: int, first: int, end: int) -> None:
    """Fill a tile's rows after the constant with their expectations at states first:end.

    The covariance completes the quadratic terms. A higher degree needs it to be zero.
    """
    forecast, centre, m = at.forecast, at.centres[b], end - first
    d, k = forecast.slope.shape
    for i in range(d):
        mean, middle, simple = basis[i + 1, :m], centre[i], i < forecast.simple
        fill(mean, forecast.intercept[i] - (0.0 if simple else middle))
        for j in range(k):
            slope, low, high = forecast.slope[i, j], at.limits[0, j], at.limits[1, j]
            state = at.today[j, first:end]
            for p in range(m):
                mean[p] += slope * clip(state[p], low, high)
        for p in range(m if simple else 0):
            mean[p] = exp(clip(mean[p], -WILDEST_MEAN, WILDEST_MEAN)) - (1 + middle)
    for row in range(d + 1, len(at.recipe)):
        i, j = at.recipe[row, 0] - 1, at.recipe[row, 1]
        term, left, right = basis[row], basis[i + 1], basis[j + 1]
        # The covariance scales with each simple return's gross mean, 1 + centre + its row.
        covariance = forecast.covariance[i, j] if i < d else 0.0
        on_left, on_right = 1.0 * (i < forecast.simple), 1.0 * (j < forecast.simple)
        base_left, base_right = 1 + on_left * centre[min(i, d - 1)], 1 + on_right * centre[j]
        for p in range(m):
            scale = (base_left + on_left * left[p]) * (base_right + on_right * right[p])
            term[p] = left[p] * right[p] + covariance * scale
