"""The backward recursion that fits a quadratic to the continuation value h in every bundle.

`sgbm-tilt` runs it with the best weights, which solves the paper's equation 5. Scoring runs it with
the weights of a given policy.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.numerics.fitting.bundling import Members, split
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.problem.ledger import Ledger
from dynfolio.problem.paths import InSample, Paths
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.frames import Frames, framed_laws, frames, law_at, whiten
from dynfolio.solvers.common.growth import log_growth_from
from dynfolio.solvers.tilt.bellman import BellmanOperator, ContinuationValue
from dynfolio.solvers.tilt.quadratics import fit_quadratics

MANY_ASSETS = 6  # from here up each path costs so much that fits take fewer

_PATHS_PER_COEFFICIENT = 12  # the targets have no noise, so a few paths pin a quadratic down
_MOST_BUNDLES_OF_ONE_STATE = 64  # with these, the paper's problems lose under 0.001 bp
_MOST_BUNDLES = 256  # several states share the splits, and so need more


class ValueFit(NamedTuple):
    continuations: list[ContinuationValue]  # one for each decision
    value: float  # h at t = 0
    diagnostics: dict[str, int]
    in_sample: InSample | None  # along the paths that were recorded


def bundles_for(problem: Problem, n_paths: int) -> int:
    """As many bundles as the paths can fill, in a power of two."""
    k = problem.model.n_states
    filled = n_paths // (_PATHS_PER_COEFFICIENT * monomial_count(k, 2))
    most = _MOST_BUNDLES_OF_ONE_STATE if k == 1 else _MOST_BUNDLES
    return power_of_two_within(min(filled, most))


def power_of_two_within(count: int) -> int:
    """The largest that is at most `count`, or else 1."""
    return 1 << max(count.bit_length() - 1, 0)


def value_frames(problem: Problem) -> Frames:
    """Frames without the axes that say nothing of returns or cash, and so cannot move the value."""
    layout = frames(problem)
    return layout._replace(axes=layout.axes * (layout.relevance > 0)[:, :, None])


def fit_value_function(
    bellman: BellmanOperator,
    paths: Paths,
    bundles: int,
    policy: PolicyLike | None = None,
    accounts: Ledger | None = None,
    n_recorded: int = 0,
) -> ValueFit:
    """Go backwards from the horizon along paths that have one step for each decision.

    `accounts` is a ledger that was filled along those paths. Without one, trading is free. It also
    finds what the weights earn along the first `n_recorded` paths.
    """
    problem = bellman.problem
    ledger = accounts or Ledger(problem)
    layout = value_frames(problem)
    laws = framed_laws(problem.dynamics, layout)
    continuations = []
    diagnostics = {"flattened_quadratics": 0, "unconverged_weights": 0}
    in_sample = InSample(np.zeros(n_recorded), np.empty((paths.horizon, problem.model.n_assets)))

    values = ledger.final_value + np.zeros(paths.n_paths)
    tomorrow = whiten(paths.states[-1], layout.origins[-1], layout.axes[-1])
    for t in progress.steps("Valuing" if policy else "Solving", range(paths.horizon)[::-1]):
        law = law_at(laws, t)
        today = whiten(paths.states[t], layout.origins[t], layout.axes[t])
        edges, members = split(today, layout.relevance[t], bundles if t else 1)
        targets = problem.continuation(paths.states[t + 1], values)
        widest = law.widest_covariances(paths.states[t])
        quadratics, flattened = fit_quadratics(tomorrow, targets, members, widest, problem.power)
        continuation = ContinuationValue(layout.origins[t], layout.axes[t], edges, law, quadratics)

        if t == 0:  # every path is in the same state
            members = Members(np.zeros(1, np.int64), np.arange(2))
        states = paths.states[t, : len(members.order)]
        asked = policy(t, states) if policy else None
        weights, gains, unconverged = bellman(continuation, states, members, asked)
        values = ledger.value(t, states, gains)

        continuations.append(continuation)
        diagnostics["flattened_quadratics"] += flattened
        diagnostics["unconverged_weights"] += unconverged
        if n_recorded:
            _record(in_sample, problem, paths, t, weights)
        tomorrow = today
    if not np.isfinite(values[0]):
        raise NumericalError(
            "the fitted value diverged, as it does where returns are too heavy-tailed: try more "
            "paths or a shorter horizon"
        )
    value = float(values[0])
    return ValueFit(continuations[::-1], value, diagnostics, in_sample if n_recorded else None)


def _record(in_sample: InSample, problem: Problem, paths: Paths, t: int, weights: Floats) -> None:
    """Add what date t's weights earn on the paths, which spares following the policy again."""
    count = len(in_sample.log_growth)
    weights = weights[:count]
    held = weights if t else weights.repeat(count, axis=0)
    growth = log_growth_from(held, paths.returns[t, :count], problem.region.floor)
    growth = problem.continuation(paths.states[t + 1, :count], growth)
    in_sample.log_growth[:] += problem.invested(paths.states[t, :count], growth)
    in_sample.mean_weights[t] = np.add.reduce(weights) / len(weights)
