"""Solve a problem by any method."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.display import Displayed
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.market.model import Model
from dynfolio.numerics.parallel import thread_pool
from dynfolio.problem.paths import InSample, Paths, checked_path_count
from dynfolio.problem.policy import State
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import DeferredPaths, simulate
from dynfolio.solvers.base import FittedPolicy, GridMethod, Method, SimulationMethod
from dynfolio.solvers.registry import default_method, make_method


@dataclass(frozen=True, eq=False)
class Solution(Displayed):
    """What `solve` found.

    Attributes
    ----------
    weights
        The fractions of what is invested to hold in each asset at t = 0, shape (n,). The rest is
        cash.
    policy
        `policy(t, states)` takes states (m, k) to weights (m, n). With trading costs it takes the
        holdings (m, n) too, and where the best weights depend on money, `wealth` (m,).
    diagnostics
        How often each safeguard acted.
    paths
        Those that it was fitted on, or None for a method that simulates nothing.
    spending
        The fraction of wealth to spend at t = 0, or None for an investor who does not spend.
    in_sample
        What the policy did along `paths`, if the recursion found that on the way.
    """

    weights: Floats
    policy: FittedPolicy
    diagnostics: Mapping[str, float]
    paths: Paths | None = field(repr=False)
    spending: float | None = None
    in_sample: InSample | None = field(default=None, repr=False)


def solve(
    problem: Problem,
    method: str | Method | None = None,
    *,
    seed: int | None = None,
    n_paths: int | None = None,
    paths: Paths | None = None,
    threads: int = 1,
) -> Solution:
    """As `dynfolio.solve`, for a method or a built-in one's name."""
    method = method or default_method(problem.is_beyond_the_tilt)
    settings = method if isinstance(method, Method) else make_method(method)
    threads = checks.integer("threads", threads, 1, limits.THREADS)
    if paths is None:
        n_paths = check_solvable(problem, settings, n_paths)
    elif seed is not None or n_paths is not None:
        raise InputError("seed and n_paths do not apply when paths are given")
    else:
        check_solvable(problem, settings, paths.n_paths)

    if isinstance(settings, SimulationMethod):
        is_stateless = isinstance(problem.model, Model) and problem.model.n_states == 0
        draw = DeferredPaths.of if is_stateless else simulate  # `sgbm-tilt` then reads none
        paths = paths or draw(problem, n_paths or 0, seed or 0)
        with thread_pool(threads) as parallel_map:
            fit = settings.fit(problem, paths.between_decisions(problem), parallel_map)
            fit, paths = settings.refined(fit, paths, parallel_map)
    elif isinstance(settings, GridMethod):
        fit = settings.fit(problem.with_a_state)
        fit = fit._replace(policy=replace(fit.policy, problem=problem))
    return replace(solution_of(fit.policy, fit.diagnostics, paths), in_sample=fit.in_sample)


def solution_of(
    policy: FittedPolicy, diagnostics: Mapping[str, float], paths: Paths | None
) -> Solution:
    """A fitted policy, with what it does today."""
    problem = policy.problem
    invested = np.array([problem.budget.invested_today])
    action = policy.decide(0, State(problem.start[None], problem.holdings[None], invested))
    weights = action.weights[0]
    if not np.isfinite(weights).all():
        raise NumericalError(f"{policy.method.name} diverged: its initial weights are not finite")
    spending = float(action.spending[0]) if problem.spending else None
    return Solution(weights, policy, dict(diagnostics), paths, spending)


def check_solvable(problem: Problem, method: Method, n_paths: int | None) -> int | None:
    """Refuse at once what the method cannot serve. Returns the number of paths it would use."""
    method.check_features(problem)
    if isinstance(method, SimulationMethod):
        wanted = method.default_paths(problem) if n_paths is None else n_paths
        count = checked_path_count(problem, wanted)
        method.check(problem, count)
        return count
    if n_paths is not None:
        raise InputError(
            f"paths and n_paths do not apply to {method.name}, which simulates nothing"
        )
    if isinstance(method, GridMethod):
        method.check(problem)
    return None
