"""Simulated lives of a household that follows a policy.

The household never ends on a path. Each is a life as it goes while anyone is left, and `chances`
weigh its dates. At every date the books balance:

    wealth + income = needs + spending + invested + set_aside
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynfolio.core.arrays import Floats, Integers
from dynfolio.problem.household.timeline import Timeline
from dynfolio.problem.ledger import Ledger
from dynfolio.problem.policy import Action, Policy, State
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulator import follow
from dynfolio.solvers.common.wealth import WealthAccounts
from dynfolio.solvers.lifecycle.futures import Futures
from dynfolio.solvers.lifecycle.policy import HouseholdPolicy

ROUNDING = 1e-9  # a smaller share of a payment is not missed


@dataclass(frozen=True, eq=False)
class Lives:
    """N lives over T dates. Arrays are (T, N), in today's money per period, unless they say.

    What is the same in every life is a read-only view, which takes no memory.

    Attributes
    ----------
    ages, alive
        Shape (T,): the age, and the chance that the household is still there.
    income
        What it receives.
    needs
        What it pays for the needs that are guaranteed. Only a rival can fail to pay them in full.
    spending
        What it spends beyond them.
    reserve, set_aside
        The part of wealth that is held for needs: as the date begins, and after its flows.
    invested
        What it invests after all that.
    wealth
        Shape (T + 1, N): all of it, as the date begins and before income. The last row is the end.
    weights
        Shape (T, N, n): each asset's share of what is invested.
    short
        Whether it could not pay what it meant to.
    status
        Who is alive: 0 for everyone, 1 for "me" alone and 2 for the partner alone. It is always 0
        unless the plan reacts to the first death.
    chances
        The chance that the household is still there in that life. Their mean is `alive`.
    all_needs
        The needs in full.
    """

    ages: Floats
    alive: Floats
    income: Floats
    needs: Floats
    spending: Floats
    reserve: Floats
    set_aside: Floats
    invested: Floats
    wealth: Floats
    weights: Floats
    short: NDArray[np.bool_]
    status: Integers
    chances: Floats
    all_needs: Floats

    @property
    def n_lives(self) -> int:
        """N."""
        return self.spending.shape[1]

    @property
    def chance_short(self) -> float:
        """The chance of running short at least once while alive."""
        return float(self._first_short().mean())

    @property
    def age_short(self) -> float | None:
        """The median age at which those who run short first do, or None if nobody does."""
        chances = self._first_short()
        if not chances.any():
            return None
        ages = self.ages[self.short.argmax(axis=0)]
        return float(np.quantile(ages, 0.5, weights=chances, method="inverted_cdf"))

    @property
    def outlays(self) -> Floats:
        """All that it spends, needs included."""
        return self.spending + self.needs

    @property
    def unmet(self) -> Floats:
        """What it lacks of its needs in full."""
        return np.maximum(self.all_needs - self.outlays, 0)

    @property
    def usual_lack(self) -> float:
        """The mean of that over the dates at which it lacks anything, and is alive."""
        weights = self.chances * (self.unmet > ROUNDING * self.all_needs)
        return float(np.average(self.unmet, weights=weights)) if weights.any() else 0.0

    def _first_short(self) -> Floats:
        """The chance (N,) that each life lasts until it runs short."""
        first = self.short.argmax(axis=0), np.arange(self.n_lives)
        return self.chances[first] * self.short[first]


class HouseholdAccounts(WealthAccounts):
    """They also tell the policy who is alive, and how income has gone."""

    def __init__(self, problem: Problem, futures: Futures, wealth: float, flows: Floats) -> None:
        super().__init__(Ledger(problem), futures.luck.shape[1], wealth, flows)
        self.futures = futures

    def live(self, policy: Policy, n_rows: int = 1) -> tuple[Floats, Floats, Floats]:
        """Follow a policy, for what it spends and invests (T, N) and its weights (T, N, n).

        `n_rows` is 1 if all lives have the same weights, and else N.
        """
        problem = self.problem
        weights = np.empty((problem.horizon, n_rows, problem.model.n_assets))
        for t, period in enumerate(follow(self, policy, self.futures.sampler, "Simulating lives")):
            weights[t] = period.weights[:n_rows]
        at_hand = self.at_hand()
        spending = self.spent * at_hand
        shape = *spending.shape, problem.model.n_assets
        return spending, at_hand - spending, np.broadcast_to(weights, shape)

    def ask(self, policy: Policy, t: int, states: Floats) -> Action:
        rows = slice(len(states))
        alive, permanent = self.futures.status[t, rows], self.futures.permanent[t, rows]
        return policy.decide(t, State(states, None, self.at_hand(t)[rows], alive, permanent))

    @property
    def _spends(self) -> bool:
        return True


def lives_of(policy: HouseholdPolicy, n_lives: int, seed: int) -> Lives:
    """Follow a policy through seeded futures of its own market."""
    return lives_in(policy, Futures.drawn(policy.problem, policy.timeline, n_lives, seed))


def lives_in(policy: HouseholdPolicy, futures: Futures) -> Lives:
    """Follow a policy through the given futures."""
    timeline = policy.timeline

    def met(part: Callable[[Timeline], Floats]) -> Floats:
        return futures.along(np.array([part(own) for own in timeline.statuses]))

    income = met(lambda own: own.income)
    flows = met(lambda own: own.free_income)
    if timeline.permanent.any() or timeline.transitory.any():
        surprise = met(lambda own: own.risky_income) * (futures.luck - 1)
        income, flows = income + surprise, flows + surprise
    reserve = met(lambda own: own.reserve)
    if timeline.survivors:  # the first death frees what the survivor's reserve does not need
        were_both = np.r_[futures.status[:1], futures.status[:-1]] == 0
        released = were_both * (timeline.reserve[:, None] - reserve)
        reserve, flows = reserve + released, flows + released

    accounts = HouseholdAccounts(policy.problem, futures, timeline.free_wealth, flows)
    is_pinned = all((region.lower == region.upper).all() for region in policy.regions)
    spending, invested, weights = accounts.live(policy, 1 if is_pinned else flows.shape[1])
    wealth = accounts.wealth
    wealth[:-1] += reserve
    needs = met(lambda own: own.needs)
    all_needs = met(lambda own: own.all_needs)
    return Lives(
        ages=timeline.ages,
        alive=timeline.alive,
        income=income,
        needs=needs,
        spending=spending,
        reserve=reserve,
        set_aside=met(lambda own: own.set_aside),
        invested=invested,
        wealth=wealth,
        weights=weights,
        short=spending + needs < all_needs * (1 - ROUNDING),
        status=futures.status,
        chances=futures.chances,
        all_needs=all_needs,
    )
