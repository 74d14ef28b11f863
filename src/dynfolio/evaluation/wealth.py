"""Money along paths, for a fund and for a household alike. At each date

    at hand = max(wealth + flow, 0),    next wealth = (at hand - spending) * growth

where growth is the portfolio's gross return, net of the date's trading costs.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.ledger import Ledger
from dynfolio.problem.policy import Action, Policy, State
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulator import PeriodLike
from dynfolio.solvers.common.growth import log_growth_from


class WealthAccounts:
    """The `Accounts` of N paths, which start from the same wealth. `ledger` keeps the holdings."""

    def __init__(
        self, ledger: Ledger, n_paths: int, wealth: float = 1.0, flows: Floats | None = None
    ) -> None:
        """`flows` (D, N) or (D, 1) come in as each date begins. Today's is alike on all paths."""
        problem = ledger.problem
        shape = problem.decisions, n_paths
        self.ledger = ledger
        self.flows = np.zeros((problem.decisions, 1)) if flows is None else flows
        self.wealth = np.empty((problem.decisions + 1, n_paths))  # before each date's flow
        self.wealth[0] = wealth
        self.spent = np.zeros(shape)  # as shares of what is at hand
        self.log_growth = np.empty(shape)  # over cash's constant part

    @property
    def problem(self) -> Problem:
        return self.ledger.problem

    def at_hand(self, dates: int | slice = slice(None)) -> Floats:
        """What can be spent or invested: (N,) at one date, and (D, N) at all."""
        return np.maximum(self.wealth[:-1][dates] + self.flows[dates], 0)

    def ask(self, policy: Policy, t: int, states: Floats) -> Action:
        return policy.decide(t, State(states, self.ledger.held(t), self._told(t)[: len(states)]))

    def enter(self, t: int, action: Action, period: PeriodLike) -> None:
        problem = self.problem
        self.ledger.enter(t, action, period)
        if self._spends:
            self.spent[t] = action.spending
        weights = np.array(np.broadcast_to(period.weights, period.returns.shape), order="C")
        earned = log_growth_from(weights, period.returns, problem.region.floor)
        earned = problem.invested(period.states, problem.continuation(period.next_states, earned))
        self.log_growth[t] = earned + self.ledger.log_kept(t, self.spent[t])
        if t == problem.decisions - 1:
            self.log_growth[t] += self.ledger.final_value
        cash = problem.model.constant_cash * problem.horizon / problem.decisions
        with np.errstate(over="ignore", invalid="ignore"):  # a score needs only the logs
            growth = np.exp(cash + self.log_growth[t])
            self.wealth[t + 1] = self.at_hand(t) * (1 - self.spent[t]) * growth

    @property
    def _spends(self) -> bool:
        return self.problem.spending is not None

    def _told(self, t: int) -> Floats:
        """The wealth (N,) that the policy is told of."""
        return self.at_hand(t)
