"""What a study keeps of any policy: its weights on a grid, and the time that it takes to answer.

All the methods of a cell get the same grid, which depends only on the problem and the seed.
"""

import functools
import itertools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioError
from dynfolio.problem.paths import most_paths
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, simulate
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.choosing import blaming_if_own, is_own
from dynfolio.study.jobs.timing import timed

QUERIED_STATES = 1000  # the time to query is that for so many

_PATHS = 250  # which show where the states go, and make up one query
_POINTS = 41  # along each axis
_LONE_POINTS = 101  # where there is only one
_TAIL = 0.005  # the share of the states that lies beyond each end of an axis
_MOST_CROSSED = 2  # axes: with more, each moves alone
_MOST_WEALTH = 2.0  # times the larger of the target and the problem's money


def policy_record(policy: FittedPolicy, seed: int, with_grid: bool) -> dict[str, Any]:
    """Its part of a run's row. It comes after the score, which a failure here leaves standing."""
    try:
        with blaming_if_own(policy.method):
            found: dict[str, Any] = {"query_seconds": _query_seconds(policy, seed)}
            if with_grid:
                found["policy"] = json.dumps(_on_grid(policy, seed))
    except DynfolioError as error:
        print(f"the policy could not be kept on a grid: {error}")
        return {}
    return found


def _on_grid(policy: FittedPolicy, seed: int) -> dict[str, Any]:
    """A user's is kept at every date, since it cannot be saved. Others are kept for the figure."""
    problem = policy.problem
    names, centre, points = _grid(problem, seed)
    dates = range(problem.decisions) if is_own(policy.method) else _some_dates(problem)
    states = _states(problem, seed)[list(dates)]
    return {
        "dates": list(dates),
        "axes": names,
        "centre": centre.tolist(),
        "reach": np.stack([states.min(axis=1), states.max(axis=1)], axis=2).tolist(),
        "points": points.tolist(),
        "weights": [_weights(policy, t, points).tolist() for t in dates],
    }


def _query_seconds(policy: FittedPolicy, seed: int) -> float:
    problem = policy.problem
    states = _states(problem, seed)
    wealth = _amounts(problem, states.shape[1])
    queries = {t: np.column_stack([states[t], *wealth]) for t in _some_dates(problem)}

    def ask() -> None:
        for t, points in queries.items():
            _weights(policy, t, points)

    _weights(policy, problem.decisions - 1, queries[max(queries)][:2])  # so that no load is timed
    _, seconds = timed(ask, is_own(policy.method))
    return seconds * QUERIED_STATES / sum(map(len, queries.values()))


def _some_dates(problem: Problem) -> Sequence[int]:
    """Early and late. Not t = 0 if there are others, since paths have only one state there."""
    last = problem.decisions - 1
    return sorted({min(max(last // 4, 1), last), min(max(3 * last // 4, 1), last)})


def _weights(policy: FittedPolicy, t: int, points: Floats) -> Floats:
    """With trading costs, those to trade to from today's holdings."""
    problem = policy.problem
    k = problem.model.n_states
    held = np.tile(problem.holdings, (len(points), 1)) if problem.costs else None
    wealth = points[:, k].copy() if points.shape[1] > k else np.ones(len(points))
    return policy(t, points[:, :k].copy(), held, wealth)


def _grid(problem: Problem, seed: int) -> tuple[list[str], Floats, Floats]:
    """The names of the d axes, a point (d,) that lies on each, and all the points (P, d)."""
    states = _states(problem, seed)
    pooled = states.reshape(len(states) * states.shape[1], -1)
    count = _LONE_POINTS if pooled.shape[1] + (problem.wealth is not None) == 1 else _POINTS
    axes = [_values_taken(values, count) for values in pooled.T] + _amounts(problem, count)
    middles = [*np.median(pooled, axis=0), problem.budget.invested_today or problem.budget.scale]
    centre = np.array(
        [axis[np.abs(axis - middle).argmin()] for axis, middle in zip(axes, middles, strict=False)]
    )
    names = [*problem.model.states, "wealth"][: len(axes)]
    if len(axes) <= _MOST_CROSSED:
        return names, centre, np.array(list(itertools.product(*map(np.unique, axes))))
    is_moving = np.eye(len(axes), dtype=bool)[:, None]
    lines = np.where(is_moving, np.array(axes)[:, :, None], centre)
    return names, centre, np.unique(lines.reshape(-1, len(axes)), axis=0)


def _values_taken(values: Floats, count: int) -> Floats:
    """About evenly spaced, but only such as paths have taken: a state may be a regime."""
    taken = np.unique(values)
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL], method="nearest")
    wanted = np.linspace(low, high, count)
    return taken[np.abs(taken - wanted[:, None]).argmin(axis=1)]


def _amounts(problem: Problem, count: int) -> list[Floats]:
    """The axis of wealth, where a policy may depend on it."""
    if problem.wealth is None:
        return []
    most = _MOST_WEALTH * max(problem.budget.scale, problem.objective.reference_point or 0.0)
    return [np.linspace(most / count, most, count)]


@functools.lru_cache(maxsize=1)
def _states(problem: Problem, seed: int) -> Floats:
    """Those (D, N, k) at which decisions are taken."""
    n_paths = min(_PATHS, most_paths(problem))
    return simulate(problem, n_paths, seed, stream=Stream.SCORING).states[: problem.decisions]
