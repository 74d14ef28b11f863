"""The policy of an investor who pays to trade, which depends on what is held."""

from dataclasses import dataclass

from dynfolio.core.errors import InputError
from dynfolio.problem.policy import Action, State, checked_arguments, checked_holdings
from dynfolio.solvers.base import FittedPolicy


@dataclass(frozen=True, eq=False, repr=False)
class TradingPolicy(FittedPolicy):
    """`policy(t, states, holdings)` takes states (m, k) and holdings (m, n) to weights (m, n).

    Holdings are shares of wealth before any spending.
    """

    def decide(self, t: int, state: State) -> Action:
        """One trade gives both the weights and the spending."""
        if state.holdings is None:
            raise InputError(
                "this policy was solved with trading costs, so it needs the holdings too: call "
                "policy(t, states, holdings), and score it on a problem that has costs"
            )
        date, states = checked_arguments(self.problem, t, state.market)
        holdings = checked_holdings(self.problem, state.holdings, len(states))
        trade = self.method.trade(self.problem, date, self.rules[date], states, holdings)
        return Action(trade.weights + 0.0, lambda: trade.spent)  # no negative zero

    def ignoring_costs(self) -> FittedPolicy:
        """The policy that this one was built on, which is the best if trading is free."""
        rules = [rule.continuation for rule in self.rules]
        return FittedPolicy(self.problem.quietly(costs=None), self.method, rules)
