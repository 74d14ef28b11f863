"""Plain simulation: follow a policy along the model's own paths, and see what it earns and trades.

The mean utility over such paths is the in-sample score. A few bad paths make it noisy.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.following import follow
from dynfolio.core.investor.holdings import FreeLedger, Ledger, open_ledger
from dynfolio.core.investor.policy import Policy
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import Paths, most_paths
from dynfolio.methods.base import FittedPolicy
from dynfolio.numerics.growth import log_growth_from
from dynfolio.numerics.simulation import Stream, simulate

_TURNOVER_PATHS = 2**11  # turnover is a plain mean, and is shown to two or three digits


class Replayed(NamedTuple):
    """One period of given paths."""

    states: Floats  # (N, k), or one row at t = 0
    weights: Floats  # (N, n), likewise
    returns: Floats  # (N, n)
    next_states: Floats  # (N, k)


@dataclass(frozen=True)
class Replay:
    """The future that some paths hold, with one step for each decision."""

    steps: Paths

    def __call__(self, t: int, states: Floats, weights: Floats) -> Replayed:
        return Replayed(states, weights, self.steps.returns[t], self.steps.states[t + 1])


class Rollout(NamedTuple):
    """A policy followed along paths."""

    log_growth: Floats  # (D, N): of what is invested, net of costs, over cash's constant part
    mean_weights: Floats  # (D, n)


class Turnover(NamedTuple):
    """Expected shares of wealth a year, the first trade and any sale at the horizon included."""

    traded: float  # purchases plus sales
    paid: float  # in costs


def roll_out(problem: Problem, policy: Policy, paths: Paths) -> Rollout:
    rollout, _ = roll_out_with_spending(open_ledger(problem), policy, paths)
    return rollout


def roll_out_with_spending(
    ledger: FreeLedger, policy: Policy, paths: Paths
) -> tuple[Rollout, Floats]:
    """Fill the ledger along the paths. Also returns the shares of wealth (D, N) that are spent."""
    problem = ledger.problem
    steps = paths.between_decisions(problem)
    log_growth = np.empty((problem.decisions, steps.n_paths))
    mean_weights = np.empty((problem.decisions, problem.model.n_assets))
    spent = np.zeros((problem.decisions, steps.n_paths))
    # Only a solution's policy says what to spend.
    spender = None
    if isinstance(policy, FittedPolicy) and policy.problem.spending:
        spender = policy.in_bulk()
    for t, period in enumerate(follow(ledger, policy, Replay(steps))):
        if spender and problem.spending:
            spent[t] = spender.spending(t, period.states, ledger.held(t))
        weights = np.array(np.broadcast_to(period.weights, period.returns.shape), order="C")
        earned = log_growth_from(weights, period.returns, problem.region.floor)
        earned = problem.continuation(period.next_states, earned)
        log_growth[t] = problem.invested(period.states, earned) + ledger.log_kept(t, spent[t])
        mean_weights[t] = weights.mean(axis=0)
    log_growth[-1] += ledger.final_value
    return Rollout(log_growth, mean_weights), spent


def expected_turnover(problem: Problem, policy: Policy, seed: int = 0, run: int = 0) -> Turnover:
    n_paths = min(_TURNOVER_PATHS, most_paths(problem))
    paths = simulate(problem, n_paths, seed, run, Stream.SCORING)
    ledger = Ledger(problem)  # even where trading is free, since it is the trades that are wanted
    _, spent = roll_out_with_spending(ledger, policy, paths)
    return turnover_in(ledger, spent)


def turnover_in(ledger: Ledger, spent: Floats) -> Turnover:
    """That along the paths of a filled ledger, on which shares (D, N) were spent."""
    problem = ledger.problem
    traded = np.zeros(problem.model.n_assets)
    for t, weights in enumerate(ledger.weights):
        saved = 1 - spent[t, :, None]
        traded += np.abs(weights * saved - ledger.holdings[t]).mean(axis=0)
    if problem.trading.sells_at_horizon:
        traded += np.abs(ledger.holdings[-1]).mean(axis=0)
    per_year = traded / problem.years
    return Turnover(float(per_year.sum()), float(per_year @ problem.cost_rates))
