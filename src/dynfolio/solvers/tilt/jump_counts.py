"""Fewer terms for a law with jumps: Gauss quadrature over their Poisson count.

N jumps add N times one jump's mean and covariance, which is a normal law for a fractional N too.
Expected utility is smooth in N, and near exp(a N). So three or four such counts stand for all the
whole ones, which can number thirty. Where a is large, rare counts decide utility, and all are kept.
"""

import numpy as np

from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.quadrature import poisson_rule
from dynfolio.problem.problem import Problem
from dynfolio.solvers.tilt.piecewise import Quadratics

_TOLERANCE = 2e-7  # a year: 0.002 bp, and that for the worst weights in the worst bundle
_STEEPEST = 10.0  # past this no few counts would do, and exp(a N) could overflow
_REACH = 4.0  # jumps, over which the continuation's curvature adds to its slope


def with_few_counts(problem: Problem, law: Dynamics, quadratics: Quadratics) -> Dynamics:
    """One period's law, in as few terms as value all unlevered weights against these quadratics."""
    exponent = max(abs(problem.power), 1.0)  # even log utility bends
    steepness = _steepness(law, quadratics, exponent)
    if not steepness < _STEEPEST:
        return law
    whole = np.arange(len(law.probabilities))
    wanted = law.probabilities @ np.exp(steepness * whole)
    tolerance = exponent * _TOLERANCE / problem.model.periods_per_year
    for size in range(2, len(whole)):
        (counts,), probabilities = poisson_rule(problem.gaussian.jump_rate, size)
        if counts[-1] > whole[-1]:  # the tilt is known to be proper only up to there
            break
        if abs(probabilities @ np.exp(steepness * counts) / wanted - 1) < tolerance:
            calm, with_one = law.covariances[:2]
            return law._replace(
                probabilities=probabilities,
                means=counts[:, None] * law.means[1],
                covariances=calm + counts[:, None, None] * (with_one - calm),
            )
    return law


def _steepness(law: Dynamics, quadratics: Quadratics, exponent: float) -> float:
    """About the most that one more jump adds to log expected utility, if no part hedges another."""
    n = len(law.intercept) - quadratics.gradients.shape[1]
    mean = law.means[1]
    covariance = law.covariances[1] - law.covariances[0]
    gradients = quadratics.gradients
    squares = covariance[n:, n:] + np.outer(mean[n:], mean[n:])
    bends = np.einsum("bij,ij->b", quadratics.hessians, squares)
    variances = ((gradients @ covariance[n:, n:]) * gradients).sum(axis=1)
    loss = np.abs(mean[:n]).max() + (np.abs(gradients @ mean[n:]) + _REACH * np.abs(bends)).max()
    spread = np.sqrt(covariance.diagonal()[:n].max()) + np.sqrt(np.abs(variances).max())
    return float(exponent * loss + (exponent * spread) ** 2 / 2)
