"""What a policy does: its weights against state and date, and where it takes wealth."""

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.paths import Paths, most_paths
from dynfolio.core.policy import Policy
from dynfolio.core.problem import DYNAMIC, Problem
from dynfolio.evaluation.sampled import roll_out
from dynfolio.methods.base import FittedPolicy
from dynfolio.numerics.frames import state_moments
from dynfolio.numerics.simulation import Stream, simulate

_POINTS, _DATES, _REACH = 61, 5, 2.5
_STRATA, _PATHS = 256, 2**13


class Profile(NamedTuple):
    """The weights as each state moves alone, with the others held at the start."""

    periods_left: Integers  # (D,)
    states: Floats  # (k, P)
    weights: Floats  # (D, k, P, n), or with no states (D, 1, 1, n)


def profile(problem: Problem, policy: Policy) -> Profile:
    """Over the range that the states are likely to reach, at a few dates."""
    k = problem.model.n_states
    # With moving cash, a single decision's last state would hold the sum of its returns.
    market = (
        replace(problem, model=replace(problem.model, cash=None)) if problem.sums_cash else problem
    )
    means, covariances = state_moments(market)
    spread = _REACH * np.sqrt(covariances[-1].diagonal())
    states = np.linspace(means.min(axis=0) - spread, means.max(axis=0) + spread, _POINTS).T
    points = np.where(np.eye(k, dtype=bool)[:, None], states[:, :, None], problem.start)
    # Not t = 0 if there are others: a policy fitted to paths has seen only one state there.
    last = problem.decisions - 1
    dates = np.unique(np.linspace(min(max(last // 5, 1), last), last, _DATES).round().astype(int))
    shape = (k, _POINTS) if k else (1, 1)
    points = points.reshape(-1, k) if k else np.empty((1, 0))
    weights = [policy(t, points).reshape(*shape, -1) for t in dates]
    return Profile(problem.horizon - dates, states, np.array(weights))


def average_weights(problem: Problem, policy: Policy, seed: int) -> Floats:
    """The mean weights (D, n): over the quantiles of one normal state, or else over fresh paths."""
    if problem.model.n_states != 1 or problem.model.jumps:
        return roll_out(problem, policy, _fresh_paths(problem, seed)).mean_weights
    quantiles = np.array([[NormalDist().inv_cdf((i + 0.5) / _STRATA)] for i in range(_STRATA)])
    means, variances = state_moments(problem)
    dates = range(problem.decisions)
    return np.array(
        [policy(t, means[t] + np.sqrt(variances[t]) * quantiles).mean(axis=0) for t in dates]
    )


def _fresh_paths(problem: Problem, seed: int) -> Paths:
    return simulate(problem, min(_PATHS, most_paths(problem)), seed, stream=Stream.SCORING)


class Outcomes(NamedTuple):
    """On fresh paths, from one unit of wealth at t = 0."""

    wealth: Floats  # (T + 1, N), before each date's spending
    spending: Floats  # (T, N), all zero for an investor who does not spend
    cash: Floats  # (T + 1, N): one unit left in cash
    mean_weights: Floats  # (D, n)


def outcomes(problem: Problem, policy: Policy, seed: int) -> Outcomes:
    """With spending, `policy` is a solution's, which knows what to spend."""
    paths, model = _fresh_paths(problem, seed), problem.model
    rollout = roll_out(problem, policy, paths)
    constant = np.log1p(model.risk_free_rate) / model.periods_per_year
    cash = _from_one(np.exp(constant + model.moving_cash(paths.states)))
    shares = np.zeros((problem.horizon, paths.n_paths))
    if problem.spending:
        assert isinstance(policy, FittedPolicy)
        shares[:] = [policy.spending(t, states) for t, states in enumerate(paths.states[:-1])]
    if problem.strategy == DYNAMIC:
        held = _from_one((1 - shares) * np.exp(constant + rollout.log_growth))
    else:
        gains = np.expm1(paths.returns.cumsum(axis=0)) @ rollout.mean_weights[0]
        held = cash * np.insert(1 + gains, 0, 1.0, axis=0)
    return Outcomes(held, shares * held[:-1], cash, rollout.mean_weights)


def wealth(problem: Problem, policy: Policy, seed: int) -> Floats:
    """Wealth (T + 1, N) on fresh paths, from one unit at t = 0."""
    return outcomes(problem, policy, seed).wealth


def _from_one(growth: Floats) -> Floats:
    return np.insert(growth.cumprod(axis=0), 0, 1.0, axis=0)
