"""What a policy does: its weights against state and date, and where it takes wealth."""

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.holdings import kept
from dynfolio.core.investor.policy import Policy
from dynfolio.core.investor.problem import DYNAMIC, Problem
from dynfolio.core.market.paths import Paths, most_paths
from dynfolio.evaluation.sampled import roll_out
from dynfolio.evaluation.turnover import follow, spending_along
from dynfolio.methods.base import FittedPolicy
from dynfolio.methods.trading_policy import TradingPolicy
from dynfolio.numerics.fitting.frames import state_moments
from dynfolio.numerics.simulation import Stream, simulate

_POINTS, _DATES, _REACH = 61, 5, 2.5
_STRATA, _PATHS = 256, 2**13


class Profile(NamedTuple):
    """The weights as each state moves alone, with the others held at the start."""

    periods_left: Integers  # (D,)
    states: Floats  # (k, P)
    weights: Floats  # (D, k, P, n), or with no states (D, 1, 1, n)


def profile(problem: Problem, policy: Policy) -> Profile:
    """Over the range that the states are likely to reach, at a few dates.

    With trading costs, these are the weights to trade to from today's holdings.
    """
    dates, states, points = _slices(problem)
    held = [np.tile(problem.holdings, (len(points), 1))] if problem.costs else []
    weights = np.array([policy(t, points, *held) for t in dates])
    return Profile(problem.horizon - dates, states, _by_state(weights, states))


class Band(NamedTuple):
    """The range of each weight within which nothing is traded, laid out as a `Profile`."""

    periods_left: Integers
    states: Floats
    lower: Floats
    upper: Floats
    target: Floats  # the weights if trading were free


def no_trade_band(policy: TradingPolicy) -> Band:
    """Trades from extreme holdings end on the edge of the no-trade region, and so outline it."""
    problem, region = policy.problem, policy.problem.region
    dates, states, points = _slices(problem)
    n, room = len(region.lower), region.cap - region.lower.sum()
    shares = np.vstack([np.zeros(n), np.eye(n), (1 - np.eye(n)) / max(n - 1, 1)])
    corners = np.unique(np.minimum(region.lower + room * shares, region.upper), axis=0)
    pairs = np.tile(points, (len(corners), 1)), corners.repeat(len(points), axis=0)
    ends = np.array([policy(t, *pairs).reshape(len(corners), len(points), n) for t in dates])
    free = policy.ignoring_costs()
    targets = np.array([free(t, points) for t in dates])
    lower, upper = _by_state(ends.min(axis=1), states), _by_state(ends.max(axis=1), states)
    return Band(problem.horizon - dates, states, lower, upper, _by_state(targets, states))


def _slices(problem: Problem) -> tuple[Integers, Floats, Floats]:
    """The dates, each state's values (k, P), and all the points (k P, k) that those make."""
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
    if last and problem.costs and problem.schedule and problem.schedule.spends_all(last):
        last -= 1
    dates = np.unique(np.linspace(min(max(last // 5, 1), last), last, _DATES).round().astype(int))
    return dates, states, points.reshape(-1, k) if k else np.empty((1, 0))


def _by_state(weights: Floats, states: Floats) -> Floats:
    return weights.reshape(len(weights), *(states.shape if len(states) else (1, 1)), -1)


def average_weights(problem: Problem, policy: Policy, seed: int) -> Floats:
    """The mean weights (D, n): over the quantiles of one normal state, or else over fresh paths."""
    if problem.model.n_states != 1 or problem.model.jumps or problem.costs:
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
    if problem.spending and problem.costs:
        shares = spending_along(follow(problem, policy, paths), policy, paths)
    elif problem.spending:
        assert isinstance(policy, FittedPolicy)
        shares[:] = [policy.spending(t, states) for t, states in enumerate(paths.states[:-1])]
    if problem.strategy == DYNAMIC:
        held = _from_one((1 - shares) * np.exp(constant + rollout.log_growth))
    else:
        gains = np.expm1(paths.returns.cumsum(axis=0)) @ rollout.mean_weights[0]
        held = cash * np.insert(1 + gains, 0, 1.0, axis=0)
        if problem.costs:
            held[1:] *= kept(problem, rollout.mean_weights - problem.holdings)
            held[-1] = np.exp(constant * problem.horizon + rollout.log_growth[0])
    return Outcomes(held, shares * held[:-1], cash, rollout.mean_weights)


def wealth(problem: Problem, policy: Policy, seed: int) -> Floats:
    """Wealth (T + 1, N) on fresh paths, from one unit at t = 0."""
    return outcomes(problem, policy, seed).wealth


def _from_one(growth: Floats) -> Floats:
    return np.insert(growth.cumprod(axis=0), 0, 1.0, axis=0)
