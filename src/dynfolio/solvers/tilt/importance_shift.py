"""Move the paths of a fit toward where the tilted law goes.

The fit's errors count under the tilted law, whose states drift one or two standard deviations from
the model's own. With several states, few paths lie there, and each bundle's quadratic would have to
extrapolate. So a small pilot finds that drift, and each path takes its own multiple of it.

The multiples run from 0 to 2, so the paths cover both laws. With six or more assets, four or more
states and no costs, the paths stay as they are, and as many again are drawn and moved. Each bundle
is then half as large as usual.
"""

import functools

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.problem.paths import Paths
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, extended, seeded_generator, simulate
from dynfolio.solvers.common.frames import frames
from dynfolio.solvers.common.return_rule import return_rule
from dynfolio.solvers.tilt.bellman import BellmanOperator
from dynfolio.solvers.tilt.sampler import sample
from dynfolio.solvers.tilt.value_fit import MANY_ASSETS, fit_value_function

_PATHS_PER_COEFFICIENT = 6  # in the pilot's one bundle, which need only point the way
_LEAST_PILOTS = 96
_TILTED_PATHS = 96  # find the drift to a tenth of a standard deviation
_LEAST_DRIFTS = 0.7  # for paths that stand beside the model's own
_MOST_DRIFTS = 2.0  # from none, so that the paths cover the model's own law and the tilted one


def needs_shift(problem: Problem) -> bool:
    """The value is far from a quadratic where many bounds bind in turn, or volatility moves."""
    model = problem.gaussian
    is_uneven = model.n_assets >= MANY_ASSETS and model.n_states > 1
    return problem.decisions > 1 and (is_uneven or model.volatility is not None)


def shifted_states(problem: Problem, paths: Paths) -> Paths:
    """The paths, with their states moved. A value fit reads nothing from their returns."""
    multiples = np.linspace(0, _MOST_DRIFTS, paths.n_paths)[:, None]
    states = paths.states + multiples * _drift(problem)[:, None]
    return Paths(paths.returns, states, paths.market)


def with_shifted_paths(problem: Problem, paths: Paths) -> Paths:
    """The paths as they are, and then as many more that are moved."""
    both = extended(problem, paths, 2 * paths.n_paths)
    multiples = np.linspace(_LEAST_DRIFTS, _MOST_DRIFTS, paths.n_paths)[:, None]
    both.states[:, paths.n_paths :] += multiples * _drift(problem)[:, None]
    return both


@functools.lru_cache(maxsize=8)  # a solve and its scores ask again, for a few problems at a time
def _drift(problem: Problem) -> Floats:
    """The states' means (T + 1, k) under the best policy's tilted law, less the model's own."""
    origins = frames(problem).origins
    try:
        means = _tilted_means(problem.quietly(costs=None))
    except NumericalError:  # the pilot's paths are few, so the fit itself may yet succeed
        means = origins
    return means - origins if np.isfinite(means).all() else np.zeros_like(origins)


def _tilted_means(free: Problem) -> Floats:
    bellman = BellmanOperator(free, return_rule(free)).rough()
    count = max(_PATHS_PER_COEFFICIENT * monomial_count(free.model.n_states, 2), _LEAST_PILOTS)
    pilot = simulate(free, count, stream=Stream.IMPORTANCE_SHIFT)
    rough = fit_value_function(bellman, pilot, bundles=1).continuations
    steps = sample(bellman, rough, _TILTED_PATHS, seeded_generator(0, 1, Stream.IMPORTANCE_SHIFT))
    return np.array([free.start, *(step.next_states.mean(axis=0) for step in steps)])
