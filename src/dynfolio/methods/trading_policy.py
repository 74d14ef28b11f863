"""The policy of an investor who pays to trade, which depends on what is held."""

from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.investor.policy import checked_arguments, checked_holdings
from dynfolio.methods.base import FittedPolicy
from dynfolio.tilting.trades.trading import Trade


@dataclass(frozen=True, eq=False, repr=False)
class TradingPolicy(FittedPolicy):
    """`policy(t, states, holdings)` takes states (m, k) and holdings (m, n) to weights (m, n).

    Holdings are shares of wealth before any spending.
    """

    ignores_holdings: ClassVar[bool] = False

    def __call__(self, t: int, states: ArrayLike, holdings: ArrayLike | None = None) -> Floats:
        return self._trade(t, states, holdings).weights + 0.0  # no negative zero

    def ignoring_costs(self) -> FittedPolicy:
        """The policy that this one was built on, which is the best if trading is free."""
        rules = [rule.continuation for rule in self.rules]
        return FittedPolicy(self.problem.quietly(costs=None), self.method, rules)

    def _spending(self, t: int, states: ArrayLike, holdings: ArrayLike | None) -> Floats:
        return self._trade(t, states, holdings).spent

    def _trade(self, t: int, states: ArrayLike, holdings: ArrayLike | None) -> Trade:
        if holdings is None:
            raise InputError(
                "this policy was solved with trading costs, so it needs the holdings too: call "
                "policy(t, states, holdings), and score it on a problem that has costs"
            )
        date, checked = checked_arguments(self.problem, t, states)
        held = checked_holdings(self.problem, holdings, len(checked))
        return self.method.trade(self.problem, date, self.rules[date], checked, held)
