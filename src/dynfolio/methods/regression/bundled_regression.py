"""SGBM's regression: in each bundle, on next period's returns and states ("regress later").

Their first two conditional moments are known in closed form, and so is the basis's expectation.
"""

from dataclasses import dataclass

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.dynamics import Dynamics
from dynfolio.methods.regression.blocks import Block
from dynfolio.methods.regression.expectations import Forecast
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.frames import Frames, framed_laws, law_at
from dynfolio.numerics.jit.compiler import kernel
from dynfolio.numerics.jit.elementary import exp
from dynfolio.numerics.jit.linear import copy


@dataclass(frozen=True)
class BundledRegression:
    bundles: int
    in_logs: bool  # whether the returns among the regressors are log returns

    def n_regressors(self, problem: Problem) -> int:
        return problem.model.n_assets + problem.model.n_states

    def regressors(self, block: Block, tomorrow: Floats) -> Floats:
        returns = block.log_returns if self.in_logs else block.returns
        return _stacked(returns, tomorrow, block.span.points)

    def centres(self, members: Members, log_returns: Floats, tomorrow: Floats) -> Floats:
        return _middle_paths(*members, log_returns, tomorrow, self.in_logs)

    def forecasts(self, problem: Problem, frames: Frames) -> list[Forecast]:
        simple = 0 if self.in_logs else problem.model.n_assets
        laws = framed_laws(problem.dynamics, frames)
        return [
            _forecast(law_at(laws, t), frames.origins[t], frames.inverses[t], simple)
            for t in range(problem.decisions)
        ]


@kernel
def _stacked(returns: Floats, tomorrow: Floats, points: Integers) -> Floats:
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
def _middle_paths(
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
