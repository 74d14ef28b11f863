"""With no states and no costs, every path and date poses the same one-period problem.

The continuation value is then a number, which adds to the value of any weights. So the best weights
are found once, a policy is worth the sum of its weights' gains, and neither takes any paths.
"""

import functools
from collections.abc import Sequence

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.quadrature import scattered_rule
from dynfolio.problem.adapters import checked_policy
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import DYNAMIC, Problem
from dynfolio.solvers.common.return_rule import return_rule
from dynfolio.solvers.tilt.bellman import BellmanOperator, ContinuationValue
from dynfolio.solvers.tilt.residuals import NOTABLE_BP, Residuals
from dynfolio.solvers.tilt.value_fit import ValueFit

_CHECKING_NODES = 2**14
_ASKED_PATHS = 8  # enough to notice a policy that draws its weights at random


def repeats(problem: Problem) -> bool:
    return problem.model.n_states == 0 and problem.costs is None


def best_weights(problem: Problem) -> Floats:
    """Those (n,) of every date."""
    return BellmanOperator(problem, return_rule(problem)).without_states()[0]


def repeated_fit(bellman: BellmanOperator) -> ValueFit:
    """As `fit_value_function`, for the best weights."""
    problem = bellman.problem
    _, gain, unconverged = bellman.without_states()
    values = _values(problem, [gain] * problem.decisions)
    continuations = [ContinuationValue.constant(problem.dynamics, value) for value in values[1:]]
    diagnostics = {"flattened_quadratics": 0, "unconverged_weights": unconverged}
    return ValueFit(continuations, float(values[0]), diagnostics, None)


def repeated_residuals(problem: Problem, policy: PolicyLike) -> Residuals | None:
    """Those of any policy's own value, which has no errors; or None if it takes paths after all.

    Paths would serve only to check the quadrature, and a rule of another kind does that sooner.
    """
    if problem.strategy != DYNAMIC:  # no rule is taken on trust over so long a step
        return None
    bellman = BellmanOperator(problem, return_rule(problem))
    checked = checked_policy(problem, policy)
    gain_of = functools.cache(lambda weights: _confirmed_gain(bellman, np.array(weights)))
    gains = []
    for t in range(problem.decisions):
        weights = checked(t, np.empty((_ASKED_PATHS if t else 1, 0)))
        if (weights != weights[0]).any() or (gain := gain_of(tuple(weights[0]))) is None:
            return None
        gains.append(gain)
    values = _values(problem, gains)
    invested = (values[1:] + gains)[:, None]
    odds = [problem.schedule.saving_odds(t, each) for t, each in enumerate(invested)]
    none = np.zeros((problem.decisions, 2))  # a standard error takes two paths
    unconverged = bellman.without_states()[2]
    return Residuals(problem, float(values[0]), none, none, odds, unconverged).checked()


def _confirmed_gain(bellman: BellmanOperator, weights: Floats) -> float | None:
    """The one-period value of weights (n,), unless the two rules differ notably."""
    if not weights.any():
        return 0.0
    problem = bellman.problem
    other = BellmanOperator(problem, scattered_rule(len(weights), _CHECKING_NODES))
    gain, check = (each.without_states(weights)[1] for each in (bellman, other))
    difference_bp = 1e4 * problem.model.periods_per_year * abs(gain - check)
    return gain if difference_bp < NOTABLE_BP else None


def _values(problem: Problem, gains: Sequence[float]) -> Floats:
    """The value h (D + 1,) at each date and at the end, from each date's one-period gain."""
    values = np.zeros(len(gains) + 1)
    for t in reversed(range(len(gains))):
        values[t : t + 1] = problem.schedule.value(t, values[t + 1 : t + 2] + gains[t])
    return values
