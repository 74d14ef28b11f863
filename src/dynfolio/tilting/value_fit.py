"""The backward recursion that fits a quadratic to the continuation value h in every bundle.

`sgbm-tilt` runs it with the best weights. Scoring runs it with the weights of a given policy.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.errors import NumericalError
from dynfolio.core.investor.holdings import Accounts
from dynfolio.core.investor.policy import Policy
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import InSample, Paths
from dynfolio.numerics.fitting.bundling import Members, split
from dynfolio.numerics.fitting.frames import Frames, framed_laws, frames, law_at, whiten
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.numerics.growth import log_growth_from
from dynfolio.tilting.bellman import BellmanOperator, ContinuationValue
from dynfolio.tilting.quadratics import fit_quadratics

MANY_ASSETS = 6  # from here up each path costs so much that fits take fewer


class ValueFit(NamedTuple):
    continuations: list[ContinuationValue]  # one for each decision
    value: float  # h at t = 0
    diagnostics: dict[str, int]
    in_sample: InSample | None  # of the best weights


def bundles_for(problem: Problem, n_paths: int) -> int:
    """As many bundles as leave each a dozen paths for every coefficient, in a power of two."""
    k = problem.model.n_states
    most = min(max(n_paths // (12 * monomial_count(k, 2)), 1), 64 if k == 1 else 256)
    return 1 << (most.bit_length() - 1)


def value_frames(problem: Problem) -> Frames:
    """Frames without the axes that say nothing of returns or cash, and so cannot move the value."""
    layout = frames(problem)
    return layout._replace(axes=layout.axes * (layout.relevance > 0)[:, :, None])


def fit_value_function(
    bellman: BellmanOperator,
    paths: Paths,
    bundles: int,
    policy: Policy | None = None,
    accounts: Accounts | None = None,
) -> ValueFit:
    """Go backwards from the horizon along paths that have one step for each decision."""
    problem, states, accounts = bellman.problem, paths.states, accounts or bellman.problem
    origins, axes, _, relevance = layout = value_frames(problem)
    laws = framed_laws(problem.dynamics, layout)

    continuations, flattened, unconverged = [], 0, 0
    values = accounts.final_value + np.zeros(paths.n_paths)
    tomorrow = whiten(states[-1], origins[-1], axes[-1])
    earned, means = np.zeros(paths.n_paths), []
    for t in progress.steps("Valuing" if policy else "Solving", range(paths.horizon)[::-1]):
        law, today = law_at(laws, t), whiten(states[t], origins[t], axes[t])
        edges, members = split(today, relevance[t], bundles if t else 1)
        targets = problem.continuation(states[t + 1], values)
        quadratics, improper = fit_quadratics(
            tomorrow, targets, members, law.covariances, problem.power
        )
        continuation = ContinuationValue(origins[t], axes[t], edges, law, quadratics)
        if t == 0:  # every path is in the same state
            members = Members(np.zeros(1, np.int64), np.arange(2))
        now = states[t, : len(members.order)]
        weights, gains, failures = bellman(
            continuation, now, members, policy(t, now) if policy else None
        )
        values = accounts.value(t, now, gains)
        if policy is None:
            held = weights if t else weights.repeat(paths.n_paths, axis=0)
            growth = log_growth_from(held, paths.returns[t], problem.region.floor)
            earned += problem.invested(states[t], problem.continuation(states[t + 1], growth))
            means.append(np.einsum("pi->i", weights) / len(weights))
        continuations.append(continuation)
        tomorrow, flattened, unconverged = today, flattened + improper, unconverged + failures
    if not np.isfinite(values[0]):
        raise NumericalError("the fitted value diverged: try more paths or a shorter horizon")
    diagnostics = {"flattened_quadratics": flattened, "unconverged_weights": unconverged}
    in_sample = None if policy else InSample(earned, np.array(means[::-1]))
    return ValueFit(continuations[::-1], float(values[0]), diagnostics, in_sample)
