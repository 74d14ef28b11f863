"""Solve a problem by any method."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import InSample, Paths, checked_path_count
from dynfolio.methods.base import (
    NO_COSTS,
    NO_SPENDING,
    FittedPolicy,
    GridMethod,
    Method,
    SimulationMethod,
)
from dynfolio.methods.registry import DEFAULT_METHOD, make_method
from dynfolio.numerics.parallel import thread_pool
from dynfolio.numerics.simulation import simulate


@dataclass(frozen=True, eq=False)
class Solution:
    weights: Floats  # (n,), at t = 0
    policy: FittedPolicy
    diagnostics: Mapping[str, float]  # how often each safeguard acted
    paths: Paths | None = field(repr=False)  # those it was fitted on
    spending: float | None = None  # the share of wealth spent at t = 0; `weights` are of the rest
    in_sample: InSample | None = field(default=None, repr=False)


def solve(
    problem: Problem,
    method: str | Method = DEFAULT_METHOD,
    *,
    seed: int | None = None,
    n_paths: int | None = None,
    paths: Paths | None = None,
    threads: int = 1,
) -> Solution:
    """Find a policy. This scores nothing: see `evaluate`.

    `method` is a name or a settings object. A simulation method uses `paths`, or else draws
    `n_paths` from `seed` (default 0). The result does not depend on `threads`.
    """
    settings = method if isinstance(method, Method) else make_method(method)
    threads = checks.integer("threads", threads, 1, limits.THREADS)
    if paths is None:
        n_paths = check_solvable(problem, settings, n_paths)
    elif seed is not None or n_paths is not None:
        raise InputError("seed and n_paths do not apply when paths are given")
    else:
        check_solvable(problem, settings, paths.n_paths)

    if isinstance(settings, SimulationMethod):
        paths = paths or simulate(problem, n_paths or 0, seed or 0)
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
    today = 0, problem.start[None], problem.holdings[None]
    weights = policy(*today)[0]
    if not np.isfinite(weights).all():
        raise NumericalError(f"{policy.method.name} diverged: its initial weights are not finite")
    spending = float(policy.spending(*today)[0]) if problem.spending else None
    return Solution(weights, policy, dict(diagnostics), paths, spending)


def check_solvable(problem: Problem, method: Method, n_paths: int | None) -> int | None:
    """Refuse at once what the method cannot serve. Returns the number of paths it would use."""
    if problem.spending and not method.serves_spending:
        raise method.refusal(NO_SPENDING)
    if problem.costs and not method.serves_costs:
        raise method.refusal(NO_COSTS)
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
