"""What a policy does: its weights against state and date, and where it takes wealth."""

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.features import Feature
from dynfolio.evaluation.simulated import Turnover, replayed, roll_out, turnover_in
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem.adapters import checked_policy
from dynfolio.problem.ledger import CostLedger, open_ledger
from dynfolio.problem.paths import Paths, most_paths
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import DYNAMIC, Problem
from dynfolio.problem.simulation import Stream, simulate
from dynfolio.solvers.common.frames import state_moments
from dynfolio.solvers.common.wealth import WealthAccounts
from dynfolio.solvers.tilt.trading_policy import TradingPolicy
from dynfolio.solvers.tilt.value_fit import MANY_ASSETS

_POINTS = 61  # along each state: a smooth line on a page, with one point in the middle
_AMOUNTS = 160  # of wealth, which make a smooth map
_DATES = 5  # lines that one panel can tell apart
_REACH = 2.5  # standard deviations, which hold about 99 % of the states
_STRATA = 256  # quantiles of one normal state, which stand in for many more random paths
_PATHS = 2**13  # enough for steady percentiles in a fan chart
_FEWER_PATHS = 2**11  # with many assets; a 5th percentile is still within 0.05 deviations

# With these alone, the one state is normal, and is all that the weights depend on.
_LEAVE_THE_STATE_NORMAL = frozenset(
    {
        Feature.SEVERAL_ASSETS,
        Feature.MOVING_CASH,
        Feature.LEVERAGE,
        Feature.LIMITS,
        Feature.BUY_AND_HOLD,
        Feature.SPENDING,
    }
)


class Profile(NamedTuple):
    """The weights as each state moves alone, with the others held at the start."""

    periods_left: Integers  # (D,)
    states: Floats  # (k, P)
    weights: Floats  # (D, k, P, n), or with no states (D, 1, 1, n)


def profile(problem: Problem, policy: PolicyLike) -> Profile:
    """Over the range that the states are likely to reach, at a few dates.

    With trading costs, these are the weights to trade to from today's holdings.
    """
    dates = _dates(problem)
    states, points = _slices(problem)
    held = [np.tile(problem.holdings, (len(points), 1))] if problem.costs else []
    weights = np.array([policy(t, points, *held) for t in dates])
    return Profile(problem.horizon - dates, states, _by_state(weights, states))


class WealthMap(NamedTuple):
    """How much risk a policy takes, by date and by the money that is invested."""

    years: Floats  # (T + 1,): the edges of the periods
    amounts: Floats  # (P,): money, or with a liability, funded ratios
    risky_share: Floats  # (T, P)
    volatility: Floats  # (T, P), annualised, and against the unit that wealth is counted in


def wealth_map(policy: PolicyLike, accounts: WealthAccounts, seed: int) -> WealthMap:
    """At each date's median states, over the amounts that the filled accounts mostly reach."""
    problem = accounts.problem
    paths = _fresh_paths(problem, seed, _FEWER_PATHS)
    units = problem.budget.units[1:]
    lows, highs = np.percentile(accounts.at_hand(), [1, 99], axis=1) / units
    margin = 0.1 * (highs.max() or problem.budget.scale / units[0])
    wealth = np.linspace(max(lows.min() - margin, 0), highs.max() + margin, _AMOUNTS)
    rule = checked_policy(problem, policy)
    held = np.tile(problem.holdings, (len(wealth), 1)) if problem.costs else None
    medians = np.median(paths.states, axis=1)[:, None].repeat(len(wealth), axis=1)
    weights = np.array(
        [rule(t, medians[t], held, units[t] * wealth) for t in range(problem.decisions)]
    )
    years = np.linspace(0, problem.years, problem.decisions + 1)
    return WealthMap(years, wealth, weights.sum(axis=2), _volatility(problem, paths, weights))


def _volatility(problem: Problem, paths: Paths, weights: Floats) -> Floats:
    """Of weights (T, P, n): annualised, and against the unit that wealth is counted in."""
    returns = paths.returns.reshape(-1, problem.model.n_assets)
    index = problem.budget.index_mix
    active = weights if index is None else weights - index
    if problem.unit_series and paths.cash is not None:  # all wealth earns cash less the series
        returns = np.column_stack([returns, paths.cash.ravel()])
        active = np.insert(active, active.shape[2], 1.0, axis=2)
    covariance = problem.model.periods_per_year * np.atleast_2d(np.cov(returns.T))
    return np.sqrt(((active @ covariance) * active).sum(axis=2).clip(0))


class Band(NamedTuple):
    """Each weight's range over the portfolios that are left alone, laid out as a `Profile`."""

    periods_left: Integers
    states: Floats
    lower: Floats
    upper: Floats
    target: Floats  # the weights if trading were free


def no_trade_band(policy: TradingPolicy, most_dates: int = _DATES) -> Band:
    """Trades from extreme holdings end on the edge of the no-trade region, and so outline it."""
    problem = policy.problem
    dates = _dates(problem)[:most_dates]
    states, points = _slices(problem)
    corners = _extreme_holdings(problem.region)
    each_point = np.tile(points, (len(corners), 1))
    each_corner = corners.repeat(len(points), axis=0)
    ends = np.array([policy(t, each_point, each_corner) for t in dates])
    ends = ends.reshape(len(dates), len(corners), len(points), -1)
    free = policy.ignoring_costs()
    targets = np.array([free(t, points) for t in dates])
    return Band(
        periods_left=problem.horizon - dates,
        states=states,
        lower=_by_state(ends.min(axis=1), states),
        upper=_by_state(ends.max(axis=1), states),
        target=_by_state(targets, states),
    )


def _extreme_holdings(region: Region) -> Floats:
    """The least of everything, and the most of each asset, of all but each, and of all."""
    n = len(region.lower)
    room = region.cap - region.lower.sum()
    all_but_each = (1 - np.eye(n)) / max(n - 1, 1)
    shares = np.vstack([np.zeros(n), np.eye(n), all_but_each, np.full(n, 1 / n)])
    return np.unique(np.minimum(region.lower + room * shares, region.upper), axis=0)


def _dates(problem: Problem) -> Integers:
    last = problem.decisions - 1
    if last and problem.costs and problem.schedule.spends_all(last):  # nothing is traded to then
        last -= 1
    # Not t = 0 if there are others: a policy fitted to paths has seen only one state there.
    first = min(max(last // _DATES, 1), last)
    return np.unique(np.linspace(first, last, _DATES).round().astype(int))


def _slices(problem: Problem) -> tuple[Floats, Floats]:
    """Each state's values (k, P), and all the points (k P, k) that those make."""
    k = problem.model.n_states
    market = problem
    if problem.sums_cash:  # the last state would hold the sum of cash's returns
        market = problem.quietly(model=replace(problem.gaussian, cash=None))
    means, covariances = state_moments(market)
    spread = _REACH * np.sqrt(covariances[-1].diagonal())
    states = np.linspace(means.min(axis=0) - spread, means.max(axis=0) + spread, _POINTS).T
    if k == 0:
        return states, np.empty((1, 0))
    is_moving = np.eye(k, dtype=bool)[:, None]
    return states, np.where(is_moving, states[:, :, None], problem.start).reshape(-1, k)


def _by_state(weights: Floats, states: Floats) -> Floats:
    n_states, n_points = states.shape if len(states) else (1, 1)
    return weights.reshape(len(weights), n_states, n_points, -1)


def average_weights(problem: Problem, policy: PolicyLike, seed: int) -> Floats:
    """The mean weights (D, n): over the quantiles of one normal state, or else over fresh paths."""
    if problem.model.n_states != 1 or not problem.features <= _LEAVE_THE_STATE_NORMAL:
        return roll_out(problem, policy, _fresh_paths(problem, seed)).mean_weights
    quantiles = np.array([[NormalDist().inv_cdf((i + 0.5) / _STRATA)] for i in range(_STRATA)])
    means, variances = state_moments(problem)
    averages = []
    for t in range(problem.decisions):
        states = means[t] + np.sqrt(variances[t]) * quantiles
        averages.append(policy(t, states).mean(axis=0))
    return np.array(averages)


def _fresh_paths(problem: Problem, seed: int, n_paths: int = _PATHS) -> Paths:
    return simulate(problem, min(n_paths, most_paths(problem)), seed, stream=Stream.SCORING)


class Outcomes(NamedTuple):
    """On fresh paths, from one unit of wealth at t = 0."""

    wealth: Floats  # (T + 1, N), before each date's spending
    spending: Floats  # (T, N), all zero for an investor who does not spend
    cash: Floats  # (T + 1, N): one unit left in cash
    mean_weights: Floats  # (D, n)
    surprises: Floats  # (T, N): the shocks to returns, at those weights; their true mean is 0
    turnover: Turnover | None = None  # with trading costs


def outcomes(problem: Problem, policy: PolicyLike, seed: int) -> Outcomes:
    """With spending, `policy` is a solution's, which knows what to spend."""
    is_slow = problem.model.n_assets >= MANY_ASSETS
    paths = _fresh_paths(problem, seed, _FEWER_PATHS if is_slow else _PATHS)
    ledger = open_ledger(problem)
    accounts = replayed(ledger, policy, paths)
    mean_weights = accounts.mean_weights
    log_cash = problem.model.constant_cash + problem.model.moving_cash(paths.states)
    cash = np.insert(np.exp(log_cash).cumprod(axis=0), 0, 1.0, axis=0)
    held = accounts.wealth / problem.budget.scale
    if problem.strategy != DYNAMIC:
        held = _bought_and_held(accounts, paths, mean_weights[0], cash)
    surprises = _surprises(problem, paths, mean_weights)
    turnover = turnover_in(ledger, accounts.spent) if isinstance(ledger, CostLedger) else None
    return Outcomes(held, accounts.spent * held[:-1], cash, mean_weights, surprises, turnover)


def _surprises(problem: Problem, paths: Paths, mean_weights: Floats) -> Floats:
    surprises = np.empty(paths.returns.shape[:2])
    for t, returns in enumerate(paths.returns):
        expected = problem.period.mean(paths.states[t])[:, : problem.model.n_assets]
        surprises[t] = (returns - expected) @ mean_weights[min(t, len(mean_weights) - 1)]
    return surprises


def wealth(problem: Problem, policy: PolicyLike, seed: int) -> Floats:
    """Wealth (T + 1, N) on fresh paths, from one unit at t = 0."""
    return outcomes(problem, policy, seed).wealth


def _bought_and_held(
    accounts: WealthAccounts, paths: Paths, weights: Floats, cash: Floats
) -> Floats:
    """Wealth at every date, though the accounts have only the first and the last."""
    problem = accounts.problem
    gains = np.expm1(paths.returns.cumsum(axis=0)) @ weights
    held = cash * np.insert(1 + gains, 0, 1.0, axis=0)
    if problem.costs:
        held[1:] *= problem.trading.kept(weights[None] - problem.holdings)
        held[-1] = accounts.wealth[-1] / problem.budget.scale
    return held
