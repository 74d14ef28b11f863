"""Money along paths, for a fund and for a household alike. At each date

    at hand = max(wealth + flow, 0) (1 - payout),    next wealth = (at hand - spending) * growth

where growth is the portfolio's gross return, net of the date's trading costs and over any index.
"""

import math
from typing import Self

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.features import Feature
from dynfolio.market.scenarios import RecordedMarket
from dynfolio.problem.ledger import Ledger
from dynfolio.problem.paths import most_paths
from dynfolio.problem.policy import Action, Policy, PolicyLike, State
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator, simulate
from dynfolio.problem.simulator import PathSampler, PeriodLike, Replay, Stepping, follow
from dynfolio.solvers.common.growth import log_growth_from

_MOST_PLAIN_PATHS = 2**17  # a chance then has a standard error of at most 0.0014
_LEAST_PLAIN_PATHS = 2**13
_PLAIN_VALUES = 2**24  # returns, states and accounts in all, which take a second or two
_LEAST_SHARE = 1e-100  # of what is invested: keeps a ratio finite where wealth was nothing


class WealthAccounts:
    """The `Accounts` of N paths, which start from the same wealth. `ledger` keeps the holdings."""

    def __init__(
        self, ledger: Ledger, n_paths: int, wealth: float | None = None, flows: Floats | None = None
    ) -> None:
        """`flows` (D, N) or (D, 1) come in as each date begins. Today's is alike on all paths.

        They and `wealth` are by default the problem's.
        """
        problem = ledger.problem
        shape = problem.decisions, n_paths
        self.ledger = ledger
        self.flows = problem.budget.flows[: problem.decisions, None] if flows is None else flows
        self.wealth = np.empty((problem.decisions + 1, n_paths))  # before each date's flow
        self.wealth[0] = problem.budget.wealth if wealth is None else wealth
        self.spent = np.zeros(shape)  # as shares of what is at hand
        self.log_growth = np.empty(shape)  # over cash's constant part
        self.mean_weights = np.empty((problem.decisions, problem.model.n_assets))
        self._payer = problem.budget.payer()
        self._kept = np.empty(shape) if problem.smoothing else None  # which depends on the past
        self._smooth(0)

    def filled(self, policy: PolicyLike, sampler: PathSampler[PeriodLike]) -> Self:
        """Follow a policy to the horizon."""
        for t, period in enumerate(follow(self, policy, sampler)):
            self.mean_weights[t] = period.weights.mean(axis=0)
        return self

    def on_fresh_paths(
        self, policy: PolicyLike, seed: int, run: int, stream: Stream = Stream.SCORING
    ) -> Self:
        """Follow a policy along the paths that `simulate` would draw, without keeping them."""
        problem = self.problem
        n_paths = self.wealth.shape[1]
        if problem.decisions < problem.horizon or isinstance(problem.model, RecordedMarket):
            paths = simulate(problem, n_paths, seed, run, stream)
            return self.filled(policy, Replay(paths.between_decisions(problem)))
        step = problem.stepper(seeded_generator(seed, run, stream))
        return self.filled(policy, Stepping(problem, n_paths, step))

    @property
    def problem(self) -> Problem:
        return self.ledger.problem

    def at_hand(self, dates: int | slice = slice(None)) -> Floats:
        """What can be spent or invested: (N,) at one date, and (D, N) at all."""
        if self._kept is not None:
            return self._kept[dates]
        return self.after_flows(dates) * (1 - self.problem.budget.payout)

    def after_flows(self, dates: int | slice = slice(None)) -> Floats:
        """Likewise, but before the payout."""
        return np.maximum(self.wealth[:-1][dates] + self.flows[dates], 0)

    def growth(self, dates: int | slice = slice(None)) -> Floats:
        """The gross return on what is invested, likewise."""
        problem = self.problem
        cash = problem.model.constant_cash * problem.horizon / problem.decisions
        return np.exp(cash + self.log_growth[dates])

    def ask(self, policy: Policy, t: int, states: Floats) -> Action:
        held = self.ledger.held(t)
        if held is not None and len(held) < len(states):
            held = held.repeat(len(states), axis=0)
        return policy.decide(t, State(states, held, self.at_hand(t)[: len(states)]))

    def enter(self, t: int, action: Action, period: PeriodLike) -> None:
        problem = self.problem
        self.ledger.enter(t, action, period)
        if self._spends:
            self.spent[t] = action.spending
        earned = log_growth_of(problem, period.weights, period)
        self.log_growth[t] = earned + self.ledger.log_kept(t, self.taken_out(t))
        if t == problem.decisions - 1:
            self.log_growth[t] += self.ledger.final_value
        with np.errstate(over="ignore", invalid="ignore"):  # a score needs only the logs
            self.wealth[t + 1] = self.at_hand(t) * (1 - self.spent[t]) * self.growth(t)
        self._smooth(t + 1)

    def _smooth(self, t: int) -> None:
        if self._kept is not None and t < len(self._kept):
            self._kept[t] = self._payer(self.after_flows(t))

    def taken_out(self, t: int) -> Floats:
        """The share of wealth that leaves before the trade, which is negative if money comes in."""
        problem = self.problem
        if not (problem.costs and Feature.FLOWS in problem.features):
            return self.spent[t]
        at_hand = self.at_hand(t)
        before = np.maximum(self.wealth[t], _LEAST_SHARE * at_hand)
        return 1 - np.divide(at_hand, before, out=np.ones(len(before)), where=at_hand > 0)

    @property
    def _spends(self) -> bool:
        return self.problem.spending is not None


def log_growth_of(problem: Problem, weights: Floats, period: PeriodLike) -> Floats:
    """Of weights (m, n) or (n,) in one period: in the problem's unit, over cash's constant part."""

    def over_cash(mix: Floats) -> Floats:
        rows = np.array(np.broadcast_to(mix, period.returns.shape), order="C")
        return log_growth_from(rows, period.returns, problem.region.floor)

    if problem.budget.index_mix is not None:  # what cash earns is in both, and cancels
        return (
            over_cash(weights) - over_cash(problem.budget.index_mix) - problem.model.constant_cash
        )
    earned = problem.continuation(period.next_states, over_cash(weights))
    return problem.invested(period.states, earned) + getattr(period, "cash", 0.0)


def plain_paths(problem: Problem) -> int:
    """How many paths a score from plain simulation takes: fewer as each costs more."""
    model = problem.model
    per_path = problem.horizon * (2 + model.n_assets + model.n_states) * (2 if problem.costs else 1)
    wanted = 2 ** math.floor(math.log2(_PLAIN_VALUES / per_path))
    return min(max(wanted, _LEAST_PLAIN_PATHS), _MOST_PLAIN_PATHS, most_paths(problem) // 4)
