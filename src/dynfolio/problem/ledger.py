"""How holdings drift, what trading them costs, and what that does to a date's value.

Within a date the investor spends a share c of wealth out of cash, which turns holdings y into
y / (1 - c). Then comes the trade to weights x, and then the period's returns.

A ledger keeps those accounts along paths. `open_ledger` gives the one that a problem needs, so
nothing that uses a ledger has to ask whether trading is free.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.policy import Action, Policy, State
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulator import PeriodLike

_SPENDING_STEPS = 10  # a cap on a search that stops by itself once it has settled
_LEAST_KEPT = 0.5  # in a first guess at spending, so that wild holdings cannot start it near zero


class Ledger:
    """The accounts of an investor who trades for free. The past makes no difference to them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def held(self, t: int) -> Floats | None:
        """The holdings before date t's trade, if they matter."""
        return None

    def ask(self, policy: Policy, t: int, states: Floats) -> Action:
        return policy.decide(t, State(states, self.held(t)))

    def enter(self, t: int, action: Action, period: PeriodLike) -> None:
        self.hold(period.weights, period.returns)

    def hold(self, weights: Floats, returns: Floats) -> None:
        """Record the next date's weights, and the log excess returns (m, n) that follow."""

    def value(self, t: int, states: Floats, gains: Floats) -> Floats:
        """As `Problem.value`, net of the date's costs."""
        return self.problem.value(t, states, gains)

    def saving_odds(self, t: int, states: Floats, gains: Floats) -> Floats:
        """As `Problem.saving_odds`, given the date's costs."""
        return self.problem.saving_odds(t, states, gains)

    @property
    def final_value(self) -> Floats | float:
        """The value h at the horizon, after any sale."""
        return 0.0

    def log_kept(self, t: int, spent: Floats) -> Floats | float:
        """The log of the share of what is invested that date t's costs leave."""
        return 0.0


class CostLedger(Ledger):
    """The accounts of an investor who pays to trade, along m paths. Fill it date by date."""

    def __init__(self, problem: Problem, holdings: Floats | None = None) -> None:
        super().__init__(problem)
        first = problem.holdings if holdings is None else holdings
        self.holdings = [first[None]]  # (m, n) before each date's trade, or (1, n) if all alike
        self.weights: list[Floats] = []  # and after it

    def held(self, t: int) -> Floats:
        return self.holdings[t]

    def hold(self, weights: Floats, returns: Floats) -> None:
        self.weights.append(weights)
        self.holdings.append(drifted(weights, returns, self.problem.region.floor))

    def value(self, t: int, states: Floats, gains: Floats) -> Floats:
        return self._settle(t, states, gains)[0]

    def saving_odds(self, t: int, states: Floats, gains: Floats) -> Floats:
        return self._settle(t, states, gains)[1]

    @property
    def final_value(self) -> Floats:
        return self.problem.trading.final_value(self.holdings[-1])[0]

    def log_kept(self, t: int, spent: Floats) -> Floats:
        return np.log(self.problem.trading.kept(self.trades(t, spent)))

    def trades(self, t: int, spent: Floats) -> Floats:
        """What is bought (m, n) at date t, as shares of the wealth that spending leaves."""
        saved = (1 - spent).clip(1e-300)
        return self.weights[t] - self.holdings[t] / saved[:, None]

    def _settle(self, t: int, states: Floats, gains: Floats) -> tuple[Floats, Floats]:
        """The value and the saving odds, when spending is the best for the weights entered."""
        schedule = self.problem.schedule
        trading = self.problem.trading
        invested = self.problem.invested(states, gains)
        if schedule.spends_all(t):
            sold, _ = trading.sale(self.holdings[t])
            return sold + np.zeros_like(invested), np.full_like(invested, -np.inf)

        def worth(spent: Floats) -> tuple[Floats, Floats]:
            scaled = self.holdings[t] / (1 - spent[:, None])
            trades = self.weights[t] - scaled
            left = trading.kept(trades)
            elasticity = (np.sign(trades) * scaled) @ trading.rates / left
            return invested + np.log(left), elasticity

        first = first_share(self.problem, t, invested, self.holdings[t])
        spent = schedule.best_share(t, worth, first, _SPENDING_STEPS)
        return schedule.value_of(t, spent, invested + self.log_kept(t, spent))


def open_ledger(problem: Problem, holdings: Floats | None = None) -> Ledger:
    """An empty ledger, which starts from `holdings` (n,), or else from the problem's."""
    return CostLedger(problem, holdings) if problem.costs else Ledger(problem)


def first_share(problem: Problem, t: int, invested: Floats, holdings: Floats) -> Floats:
    """A first guess at the share to spend: the cost-free one, of what a sale would leave."""
    share = problem.schedule.share(t, invested)
    return share * problem.trading.kept(holdings).clip(_LEAST_KEPT) if problem.spending else share


def drifted(weights: Floats, returns: Floats, floor: float = 0.0) -> Floats:
    """The holdings that weights (..., n) become over a period of log excess returns.

    Gross growth counts as at least `floor`. With no floor, nothing is held after ruin.
    """
    grown = weights * np.exp(returns)
    growth = 1 + np.einsum("...i->...", grown - weights)[..., None]  # quicker than a short sum
    if floor > 0:
        return grown / growth.clip(floor)
    return np.divide(grown, growth, out=np.zeros_like(grown), where=growth > 0)
