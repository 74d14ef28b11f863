"""Follow a policy that pays trading costs along paths, and see how much it trades."""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.holdings import Ledger, kept
from dynfolio.core.investor.policy import Policy, checked_weights
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import Paths, most_paths
from dynfolio.methods.base import FittedPolicy
from dynfolio.numerics.simulation import Stream, simulate

_PATHS = 2**11


class Turnover(NamedTuple):
    """Expected shares of wealth a year, the first trade and any sale at the horizon included."""

    traded: float  # purchases plus sales
    paid: float  # in costs


def decide(ledger: Ledger, policy: Policy, t: int, states: Floats) -> Floats:
    """Ask the policy for its weights from the ledger's holdings, and enter them."""
    ledger.weights.append(checked_weights(ledger.problem, policy, t, states, ledger.holdings[t]))
    return ledger.weights[t]


def follow(problem: Problem, policy: Policy, steps: Paths) -> Ledger:
    """Along paths that have one step for each decision."""
    ledger = Ledger(problem)
    for t, returns in enumerate(steps.returns):
        decide(ledger, policy, t, steps.states[t, : len(ledger.holdings[t])])
        ledger.drift(returns)
    return ledger


def spending_along(ledger: Ledger, policy: Policy, steps: Paths) -> Floats:
    """The shares of wealth (D, N) that a solution's policy spends. Others say nothing of that."""
    shares = np.zeros(steps.returns.shape[:2])
    if ledger.problem.spending and isinstance(policy, FittedPolicy):
        for t, holdings in enumerate(ledger.holdings[:-1]):
            shares[t] = policy.spending(t, steps.states[t, : len(holdings)], holdings)
    return shares


def log_kept(ledger: Ledger, policy: Policy, steps: Paths) -> Floats:
    """The log of the share (D, N) of what is invested that each date's costs leave."""
    saved = (1 - spending_along(ledger, policy, steps)).clip(1e-300)[..., None]
    dates = zip(ledger.weights, ledger.holdings, saved, strict=False)
    logs = np.log([kept(ledger.problem, x - y / share) for x, y, share in dates])
    logs[-1] += ledger.final_value
    return logs


def expected_turnover(problem: Problem, policy: Policy, seed: int = 0, run: int = 0) -> Turnover:
    paths = simulate(problem, min(_PATHS, most_paths(problem)), seed, run, Stream.SCORING)
    steps = paths.between_decisions(problem)
    ledger = follow(problem, policy, steps)
    saved = 1 - spending_along(ledger, policy, steps)[..., None]
    dates = zip(ledger.weights, ledger.holdings, saved, strict=False)
    trades = [x * share - y for x, y, share in dates]
    if problem.costs and problem.costs.sell_at_horizon:
        trades.append(ledger.holdings[-1])
    per_year = np.abs(trades).mean(axis=1).sum(axis=0) / problem.years
    return Turnover(float(per_year.sum()), float(per_year @ problem.cost_rates))
