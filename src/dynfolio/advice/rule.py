"""The policy as a rule that a committee can adopt: a small table of mixes, by year and by wealth.

Each entry is the mean of the weights that the policy holds there, on paths that no score uses. So
the table ignores the states of the market, and keeps to any limits.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.problem.adapters import as_policy, checked_policy
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.mixes import is_feasible
from dynfolio.problem.policy import Action, Policy, PolicyLike, State, checked_wealth
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, simulate
from dynfolio.problem.simulator import Replay, follow
from dynfolio.solvers.common.wealth import WealthAccounts

_PATHS = 2**12
_MOST_SPANS = 4
_EDGES = (0.04, 0.2, 0.45, 0.7, 0.92)  # quantiles of wealth over all the dates, before rounding
_STEPS = (0.05, 0.01, 0.001)  # of a weight: the first that keeps to the limits is taken
_ROUND_NUMBERS = (1, 2, 5)


@dataclass(frozen=True, eq=False)
class Rule(Policy):
    """It holds one mix for each span of dates and each band of wealth.

    Attributes
    ----------
    dates
        The first of each span, and then the horizon, shape (S + 1,).
    edges
        Between the bands, shape (B - 1,): of what is invested, or of the funded ratio.
    mixes
        Weights, shape (S, B, n).
    units, periods_per_year
        The problem's. That may hold a user's code, which cannot pass between processes.
    """

    dates: Integers
    edges: Floats
    mixes: Floats
    units: Floats
    periods_per_year: float

    @classmethod
    def of(cls, problem: Problem, starts: Integers, edges: Floats, mixes: Floats) -> "Rule":
        """From the first date of each span."""
        dates = np.append(starts, problem.horizon)
        return cls(dates, edges, mixes, problem.budget.units, problem.model.periods_per_year)

    def decide(self, t: int, state: State) -> Action:
        m = len(state.market)
        bands = np.zeros(m, int)
        if self.uses_wealth:
            levels = checked_wealth(state.wealth, m) / self.units[t + 1]
            bands = _bands(self.edges, levels)
        return Action(self.mixes[np.searchsorted(self.dates, t, "right") - 1, bands])

    @property
    def uses_wealth(self) -> bool:
        return len(self.edges) > 0

    @property
    def years(self) -> list[tuple[float, float]]:
        """When each span begins and ends, from today."""
        return list(itertools.pairwise((self.dates / self.periods_per_year).tolist()))

    def to_dict(self) -> dict[str, Any]:
        """Plain values."""
        return {"years": self.years, "edges": self.edges.tolist(), "weights": self.mixes.tolist()}


def rule_by_year(problem: Problem, mean_weights: Floats) -> Rule:
    """For a policy that does not depend on wealth, from its mean weights (T, n)."""
    starts = _starts(problem)
    invested = mean_weights[: len(mean_weights) - problem.schedule.spends_all(problem.horizon - 1)]
    spans = np.split(invested, starts[1:])
    mixes = [[_rounded(problem, span if len(span) else invested[-1:])] for span in spans]
    return Rule.of(problem, starts, np.empty(0), np.array(mixes))


def constant_rule(problem: Problem, weights: Floats) -> Rule:
    mix = _rounded(problem, weights[None])
    return Rule.of(problem, np.zeros(1, int), np.empty(0), mix[None, None])


def rule_for(problem: Problem, policy: PolicyLike, seed: int) -> Rule:
    n_paths = problem.model.available(_PATHS, for_scoring=False)
    paths = simulate(problem, n_paths, seed, stream=Stream.PILOT)
    accounts = WealthAccounts(open_ledger(problem), n_paths)
    shape = n_paths, problem.model.n_assets
    periods = follow(accounts, policy, Replay(paths))
    weights = np.array([np.broadcast_to(period.weights, shape) for period in periods])
    levels = accounts.at_hand() / problem.budget.units[1:, None]
    uses_wealth = as_policy(policy, problem.wealth is not None).uses_wealth
    edges = _edges(problem, levels) if uses_wealth else np.empty(0)
    bands = _bands(edges, levels)
    starts = _starts(problem)
    mixes = []
    for dates in np.split(np.arange(problem.horizon), starts[1:]):
        for band in range(len(edges) + 1):
            held = weights[dates][bands[dates] == band]
            if not len(held):  # no path goes there, so the policy is asked
                t = int(dates[len(dates) // 2])
                held = _asked(problem, policy, t, paths.states[t], _typical(edges, band))
            mixes.append(_rounded(problem, held))
    table = np.reshape(mixes, (len(starts), len(edges) + 1, -1))
    matters = (table[:, 1:] != table[:, :-1]).any(axis=(0, 2))  # an edge between unlike bands
    return Rule.of(problem, starts, edges[matters], table[:, np.r_[True, matters]])


def _starts(problem: Problem) -> Integers:
    """Whole years. Later spans are no longer, since a policy changes most as the horizon nears."""
    n_years = math.ceil(problem.years)
    spans = np.array_split(np.arange(n_years), min(n_years, _MOST_SPANS))
    dates = [math.ceil(span[0] * problem.model.periods_per_year) for span in spans]
    return np.unique(np.minimum(dates, problem.horizon - 1))


def _edges(problem: Problem, levels: Floats) -> Floats:
    """Round amounts. The one that is nearest to any target is the target itself."""
    wanted = np.quantile(levels, _EDGES)
    gap = np.diff(wanted).mean()
    if not gap > 1e-6 * wanted[-1]:
        return np.empty(0)
    sizes = np.outer(10.0 ** (math.floor(math.log10(gap)) - np.arange(2)), _ROUND_NUMBERS)
    step = sizes[sizes <= gap].max()
    edges = (wanted / step).round() * step
    target = (problem.objective.reference_point or math.inf) / problem.budget.units[-1]
    if edges[0] - gap < target < edges[-1] + gap:
        edges[np.abs(edges - target).argmin()] = target
    return np.unique([float(f"{edge:.6g}") for edge in edges if edge > 0])


def _bands(edges: Floats, levels: Floats) -> Integers:
    """An amount on an edge is in the band above, whatever rounding has done to it."""
    return np.searchsorted(edges * (1 - 1e-9), levels)


def _typical(edges: Floats, band: int) -> float:
    around = np.r_[0.9 * edges[0], edges, 1.1 * edges[-1]]
    return float(around[band : band + 2].mean())


def _asked(problem: Problem, policy: PolicyLike, t: int, states: Floats, level: float) -> Floats:
    held = np.tile(problem.holdings, (len(states), 1)) if problem.costs else None
    wealth = np.full(len(states), level * problem.budget.units[t + 1])
    return np.asarray(checked_policy(problem, policy)(t, states, held, wealth))


def _rounded(problem: Problem, weights: Floats) -> Floats:
    """The mean of weights (m, n) in round shares, or the portfolio of a menu that is held most."""
    if problem.constraints.menu:
        portfolios, counts = np.unique(weights, axis=0, return_counts=True)
        return np.asarray(portfolios[counts.argmax()])
    mean = weights.mean(axis=0)
    shares = np.append(mean, 1 - mean.sum())
    for step in _STEPS:
        counts = np.floor(shares / step + 1e-6)
        largest_remainders = np.argsort(counts - shares / step, kind="stable")
        counts[largest_remainders[: round(1 / step - counts.sum())]] += 1
        mix = (step * counts[:-1]).round(6)
        if is_feasible(problem, mix[None]):
            return np.asarray(mix)
    return np.asarray(mean)
