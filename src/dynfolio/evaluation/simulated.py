"""Plain simulation: follow a policy along the model's own paths, and see what it earns and trades.

The mean utility over such paths is the in-sample score. A few bad paths make it noisy.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.ledger import CostLedger, Ledger, open_ledger
from dynfolio.problem.paths import Paths, most_paths
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, simulate
from dynfolio.problem.simulator import Replay
from dynfolio.solvers.common.wealth import WealthAccounts

_TURNOVER_PATHS = 2**11  # turnover is a plain mean, and is shown to two or three digits


class Rollout(NamedTuple):
    """A policy followed along paths."""

    log_growth: Floats  # (D, N): of what is invested, net of costs, over cash's constant part
    mean_weights: Floats  # (D, n)


class Turnover(NamedTuple):
    """Expected shares of wealth a year, the first trade and any sale at the horizon included."""

    traded: float  # purchases plus sales
    paid: float  # in costs


def roll_out(problem: Problem, policy: PolicyLike, paths: Paths) -> Rollout:
    accounts = replayed(open_ledger(problem), policy, paths)
    return Rollout(accounts.log_growth, accounts.mean_weights)


def replayed(ledger: Ledger, policy: PolicyLike, paths: Paths) -> WealthAccounts:
    """The accounts along the paths."""
    steps = paths.between_decisions(ledger.problem)
    return WealthAccounts(ledger, steps.n_paths).filled(policy, Replay(steps))


def mean_and_error(sample: Floats) -> tuple[float, float]:
    """The mean of independent draws, and its standard error. That is NaN if one is infinite."""
    size = np.abs(sample).max() or 1.0  # or the squares of tiny utilities would vanish
    with np.errstate(invalid="ignore"):
        return float(sample.mean()), float(size * (sample / size).std(ddof=1) / len(sample) ** 0.5)


def expected_turnover(
    problem: Problem, policy: PolicyLike, seed: int = 0, run: int = 0
) -> Turnover:
    n_paths = min(_TURNOVER_PATHS, most_paths(problem))
    paths = simulate(problem, n_paths, seed, run, Stream.SCORING)
    ledger = CostLedger(problem)  # even where trading is free, since the trades are wanted
    accounts = replayed(ledger, policy, paths)
    return turnover_in(ledger, accounts.spent)


def turnover_in(ledger: CostLedger, spent: Floats) -> Turnover:
    """That along the paths of a filled ledger, on which shares (D, N) were taken out.

    Where money came in, a trade counts as a share of the wealth that includes it.
    """
    problem = ledger.problem
    traded = np.zeros(problem.model.n_assets)
    for t, weights in enumerate(ledger.weights):
        saved = 1 - spent[t, :, None]
        traded += (np.abs(weights * saved - ledger.holdings[t]) / saved.clip(1)).mean(axis=0)
    if problem.trading.sells_at_horizon:
        traded += np.abs(ledger.holdings[-1]).mean(axis=0)
    per_year = traded / problem.years
    return Turnover(float(per_year.sum()), float(per_year @ problem.cost_rates))
