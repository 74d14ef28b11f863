"""SGBM's regression: in each bundle, on next period's returns and states ("regress later").

Their first two conditional moments are known in closed form, and so is the basis's expectation.
"""

from dataclasses import dataclass

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.jit.compiler import inner, kernel
from dynfolio.numerics.jit.elementary import exp
from dynfolio.numerics.jit.linear import copy
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.frames import Frames, framed_laws, law_at
from dynfolio.solvers.regression.blocks import PathBlock
from dynfolio.solvers.regression.expectations import Forecast


@dataclass(frozen=True)
class BundledRegression:
    """An `Expectation`."""

    bundles: int
    in_logs: bool  # whether the returns among the regressors are log returns

    def n_regressors(self, problem: Problem) -> int:
        return problem.model.n_assets + problem.model.n_states

    def regressors(self, block: PathBlock, tomorrow: Floats) -> Floats:
        returns = block.log_returns if self.in_logs else block.returns
        return _stacked(returns, tomorrow, block.span.points)

    def centres(self, members: Members, log_returns: Floats, tomorrow: Floats) -> Floats:
        return _middle_paths(members.order, members.starts, log_returns, tomorrow, self.in_logs)

    def forecasts(self, problem: Problem, frames: Frames) -> list[Forecast]:
        n_simple = 0 if self.in_logs else problem.model.n_assets
        laws = framed_laws(problem.dynamics, frames)
        return [
            _forecast(law_at(laws, t), frames.origins[t], frames.inverses[t], n_simple)
            for t in range(problem.decisions)
        ]


@kernel
def _stacked(returns: Floats, tomorrow: Floats, points: Integers) -> Floats:
    """The rows of `returns`, then those of tomorrow[:, points]."""
    out = np.empty((len(returns) + len(tomorrow), len(points)))
    for i in range(len(returns)):
        copy(out[i], returns[i])
    for j in range(len(tomorrow)):
        target = out[len(returns) + j]
        source = tomorrow[j]
        for p in range(len(points)):
            target[p] = source[np.uint64(points[p])]
    return out


@kernel
def _middle_paths(
    order: Integers, starts: Integers, log_returns: Floats, tomorrow: Floats, in_logs: bool
) -> Floats:
    """The regressors (b, d) of the path in the middle of each bundle."""
    n_assets = log_returns.shape[1]
    out = np.empty((len(starts) - 1, n_assets + len(tomorrow)))
    for b in range(len(out)):
        p = order[(starts[b] + starts[b + 1]) // 2]
        for i in range(n_assets):
            out[b, i] = log_returns[p, i] if in_logs else exp(log_returns[p, i]) - 1
        for j in range(len(tomorrow)):
            out[b, n_assets + j] = tomorrow[j, p]
    return out


@kernel
def _forecast(law: Dynamics, origin: Floats, inverse: Floats, n_simple: int) -> Forecast:
    """The regressors' moments, given the whitened state u for which z = origin + inverse u.

    The first `n_simple` regressors are simple returns, and so are lognormal in each term.
    """
    n_regressors, n_states = law.slope.shape
    # The mean of the shock, or for a simple return of exp(shock): in each term, and over them all.
    term_means = law.means.copy()
    means = np.zeros(n_regressors)
    for c, probability in enumerate(law.probabilities):
        for i in range(n_regressors):
            if i < n_simple:
                term_means[c, i] = np.exp(term_means[c, i] + law.covariances[c, i, i] / 2)
            means[i] += probability * term_means[c, i]

    intercept = law.intercept.copy()
    slope = np.zeros((n_regressors, n_states))
    covariance = np.zeros((n_regressors, n_regressors))
    for i in range(n_regressors):
        intercept[i] += np.log(means[i]) if i < n_simple else means[i]
        for j in range(n_states):
            intercept[i] += law.slope[i, j] * origin[j]
            for axis in range(n_states):
                slope[i, axis] += law.slope[i, j] * inverse[j, axis]
        for j in range(n_regressors):
            covariance[i, j] = _mixture_covariance(law, term_means, means, i, j, n_simple)
    return Forecast(intercept, slope, covariance, n_simple)


@inner
def _mixture_covariance(
    law: Dynamics, term_means: Floats, means: Floats, i: int, j: int, n_simple: int
) -> float:
    """That of regressors i and j, over the gross mean of each that is a simple return."""
    total = 0.0
    for c, probability in enumerate(law.probabilities):
        within = law.covariances[c, i, j]
        if max(i, j) < n_simple:
            within = np.expm1(within)
        scale_i = term_means[c, i] if i < n_simple else 1.0
        scale_j = term_means[c, j] if j < n_simple else 1.0
        within *= scale_i * scale_j
        between = (term_means[c, i] - means[i]) * (term_means[c, j] - means[j])
        total += probability * (within + between)
    scale_i = means[i] if i < n_simple else 1.0
    scale_j = means[j] if j < n_simple else 1.0
    return total / (scale_i * scale_j)
