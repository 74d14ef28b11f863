"""How holdings drift, what trading them costs, and what that does to a date's value.

Within a date the investor spends a share c of wealth out of cash, which turns holdings y into
y / (1 - c). Then comes the trade to weights x, and then the period's returns.
"""

from typing import Protocol

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.problem import Problem

_SPENDING_STEPS = 10


class Accounts(Protocol):
    """What turns one-period gains into values. Without trading costs, that is the problem."""

    def value(self, t: int, states: Floats, gains: Floats) -> Floats: ...

    def saving_odds(self, t: int, states: Floats, gains: Floats) -> Floats: ...

    @property
    def final_value(self) -> Floats | float: ...


class Ledger:
    """The accounts of an investor who pays to trade, along m paths. Fill it date by date."""

    def __init__(self, problem: Problem, holdings: Floats | None = None) -> None:
        self.problem = problem
        first = problem.holdings if holdings is None else holdings
        self.holdings = [first[None]]  # (m, n) before each date's trade, or (1, n) if all alike
        self.weights: list[Floats] = []  # and after it

    def drift(self, returns: Floats) -> None:
        """Move on by one period of log excess returns (m, n)."""
        self.holdings.append(drifted(self.problem, self.weights[-1], returns))

    def value(self, t: int, states: Floats, gains: Floats) -> Floats:
        """As `Problem.value`, net of the date's costs."""
        return self._settle(t, states, gains)[0]

    def saving_odds(self, t: int, states: Floats, gains: Floats) -> Floats:
        return self._settle(t, states, gains)[1]

    @property
    def final_value(self) -> Floats:
        return final_value(self.problem, self.holdings[-1])[0]

    def _settle(self, t: int, states: Floats, gains: Floats) -> tuple[Floats, Floats]:
        """The value and the saving odds, when spending is the best for the weights entered."""
        problem, weights, holdings = self.problem, self.weights[t], self.holdings[t]
        invested, schedule = problem.invested(states, gains), problem.schedule
        nothing = np.zeros_like(invested)
        if schedule is None:
            return invested + np.log(kept(problem, weights - holdings)), nothing + np.inf
        if schedule.spends_all(t):
            return sale(problem, holdings)[0] + nothing, nothing - np.inf

        def worth(spent: Floats) -> tuple[Floats, Floats]:
            scaled = holdings / (1 - spent[:, None])
            left = kept(problem, weights - scaled)
            elasticity = (np.sign(weights - scaled) * scaled) @ problem.cost_rates / left
            return invested + np.log(left), elasticity

        first = schedule.share(t, invested) * kept(problem, holdings).clip(0.5)
        spent = schedule.best_share(t, worth, first, _SPENDING_STEPS)
        return schedule.value_of(t, spent, worth(spent)[0])


def drifted(problem: Problem, weights: Floats, returns: Floats) -> Floats:
    """The holdings (m, n) that weights become over a period of log excess returns."""
    grown = weights * np.exp(returns)
    return grown / (1 + (grown - weights).sum(axis=1, keepdims=True)).clip(problem.region.floor)


def kept(problem: Problem, trades: Floats) -> Floats:
    """The share of wealth (m,) that is left after trades (m, n)."""
    return (1 - np.dot(np.abs(trades), problem.cost_rates)).clip(problem.region.floor)


def sale(problem: Problem, holdings: Floats) -> tuple[Floats, Floats]:
    """The log of what selling everything leaves (m,), and its derivatives in the holdings."""
    left = kept(problem, holdings)
    # An asset that cannot be shorted has only the one derivative at 0.
    sides = np.where(holdings == 0, problem.region.lower >= 0, np.sign(holdings))
    return np.log(left), -sides * problem.cost_rates / left[:, None]


def final_value(problem: Problem, holdings: Floats) -> tuple[Floats, Floats]:
    """The value h at the horizon (m,), and its derivatives in the holdings."""
    if problem.costs and problem.costs.sell_at_horizon:
        return sale(problem, holdings)
    return np.zeros(len(holdings)), np.zeros_like(holdings)
