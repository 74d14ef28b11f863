"""Simulated lives of a household that follows a plan.

Nobody dies on a path. Each is a life as it goes while the household lasts, and `alive` weighs its
dates. At every date the books balance:

    wealth + income = needs + spending + invested + set_aside
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.market.base import Step
from dynfolio.problem.household.preferences import Preferences, log_power_mean
from dynfolio.problem.household.timeline import Timeline
from dynfolio.problem.ledger import Ledger
from dynfolio.problem.paths import check_memory
from dynfolio.problem.policy import Policy
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator
from dynfolio.problem.simulator import Stepping, follow
from dynfolio.solvers.common.wealth import WealthAccounts
from dynfolio.solvers.lifecycle.planning import Plan
from dynfolio.solvers.lifecycle.policy import HouseholdPolicy

_ARRAYS_PER_LIFE = 8  # at each date, besides a weight for each asset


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
        What it pays for needs. Only a rival can fail to pay them in full.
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

    @property
    def n_lives(self) -> int:
        """N."""
        return self.spending.shape[1]

    @property
    def chance_short(self) -> float:
        """The chance of running short at least once while alive."""
        return float(np.mean(self.alive[self.short.argmax(axis=0)] * self.short.any(axis=0)))


def simulate_lives(plan: Plan, n_lives: int = 4096, seed: int = 0) -> Lives:
    """Follow a plan through futures of its market and its income.

    Parameters
    ----------
    plan
        What `plan` returned.
    n_lives
        How many futures to draw.
    seed
        Seeds them. Plans for the same model and household get the same futures.

    Examples
    --------
    >>> from dynfolio import Household, load_model, plan
    >>> found = plan(load_model("paper"), Household(90, 92, wealth=80_000))
    >>> lives = simulate_lives(found, n_lives=100)
    >>> lives.spending.shape, lives.wealth.shape, lives.chance_short
    ((8, 100), (9, 100), 0.0)
    """
    return lives_of(plan.policy, n_lives, seed)


class Futures(NamedTuple):
    """What may happen to a household in N lives. The market's part can be followed only once."""

    step: Step
    permanent: Floats  # (T, N): the product of the permanent shocks to income so far
    luck: Floats  # (T, N): the factor on income, which has each date's transitory shock too

    @classmethod
    def drawn(cls, problem: Problem, timeline: Timeline, n_lives: int, seed: int) -> "Futures":
        """The shocks to income are the same in every market."""
        count = _checked_life_count(problem, n_lives)
        market, wages = seeded_generator(seed, 0, Stream.SCORING).spawn(2)
        futures = cls.sure(problem.stepper(market), timeline, count)
        if not (timeline.permanent.any() or timeline.transitory.any()):
            return futures
        deviations = np.column_stack([timeline.permanent, timeline.transitory])
        factors = np.ones((*deviations.shape, count))
        risky = deviations[deviations > 0, None]
        factors[deviations > 0] = wages.lognormal(-(risky**2) / 2, risky, (len(risky), count))
        permanent = factors[:, 0].cumprod(axis=0)
        return futures._replace(permanent=permanent, luck=permanent * factors[:, 1])

    @classmethod
    def sure(cls, step: Step, timeline: Timeline, n_lives: int) -> "Futures":
        """With no shock to income."""
        ones = alike(np.ones(timeline.n_dates), n_lives)
        return cls(step, ones, ones)


class HouseholdAccounts(WealthAccounts):
    """The policy counts money in units that make the permanent shocks so far equal to 1."""

    def __init__(self, problem: Problem, futures: Futures, wealth: float, flows: Floats) -> None:
        super().__init__(Ledger(problem), futures.luck.shape[1], wealth, flows)
        self.futures = futures

    def live(self, policy: Policy, n_rows: int = 1) -> tuple[Floats, Floats, Floats]:
        """Follow a policy, for what it spends and invests (T, N) and its weights (T, N, n).

        `n_rows` is 1 if all lives have the same weights, and else N.
        """
        problem = self.problem
        sampler = Stepping(problem, self.spent.shape[1], self.futures.step)
        weights = np.empty((problem.horizon, n_rows, problem.model.n_assets))
        for t, period in enumerate(follow(self, policy, sampler, "Simulating lives")):
            weights[t] = period.weights[:n_rows]
        at_hand = self.at_hand()
        spending = self.spent * at_hand
        shape = *spending.shape, problem.model.n_assets
        return spending, at_hand - spending, np.broadcast_to(weights, shape)

    @property
    def _spends(self) -> bool:
        return True

    def _told(self, t: int) -> Floats:
        return self.at_hand(t) / self.futures.permanent[t]


def lives_of(policy: HouseholdPolicy, n_lives: int, seed: int) -> Lives:
    """Follow a policy through seeded futures of its own market."""
    return lives_in(policy, Futures.drawn(policy.problem, policy.timeline, n_lives, seed))


def lives_in(policy: HouseholdPolicy, futures: Futures) -> Lives:
    """Follow a policy through the given futures."""
    timeline = policy.timeline
    n_lives = futures.luck.shape[1]
    # Risky income excludes needs, so where luck is not 1 all income is free.
    flows = timeline.free_income[:, None] * futures.luck
    income = timeline.income[:, None] * futures.luck
    accounts = HouseholdAccounts(policy.problem, futures, timeline.free_wealth, flows)
    is_pinned = all((region.lower == region.upper).all() for region in policy.regions)
    spending, invested, weights = accounts.live(policy, 1 if is_pinned else n_lives)
    wealth = accounts.wealth
    wealth[:-1] += timeline.reserve[:, None]
    return Lives(
        ages=timeline.ages,
        alive=timeline.alive,
        income=income if np.ptp(income, axis=1).any() else alike(timeline.income, n_lives),
        needs=alike(timeline.needs, n_lives),
        spending=spending,
        reserve=alike(timeline.reserve, n_lives),
        set_aside=alike(timeline.set_aside, n_lives),
        invested=invested,
        wealth=wealth,
        weights=weights,
        short=np.zeros(spending.shape, bool),
    )


def _checked_life_count(problem: Problem, n_lives: object) -> int:
    """`n_lives`, if that many lives are within the limits."""
    count = checks.integer("n_lives", n_lives, 1, limits.PATHS)
    values = count * problem.horizon * (problem.model.n_assets + _ARRAYS_PER_LIFE)
    check_memory(values, f"{count} lives over {problem.horizon} dates", "n_lives")
    return count


def alike(by_date: Floats, n_lives: int) -> Floats:
    """Values (T,), as a view (T, N)."""
    return np.broadcast_to(by_date[:, None], (len(by_date), n_lives))


def log_equivalents(lives: Lives, preferences: Preferences, reserve: Floats) -> Floats | None:
    """For each life (N,), the log of the sure spending that has the same utility.

    It is None where utility is no average over lives, or where something that counts falls to
    nothing. A bequest leaves out the `reserve` (T,) that later needs would have taken.
    """
    if not preferences.is_expected_utility:
        return None
    reach = preferences.discount ** np.arange(len(lives.ages)) * lives.alive
    bequests = (lives.wealth[1:] - np.r_[reserve[1:], 0][:, None]) / (preferences.bequest or 1)
    weights = np.r_[reach * preferences.now, reach * preferences.discount * preferences.dead]
    amounts = np.r_[lives.spending, bequests][weights > 0]
    if not (amounts > 0).all():
        return None
    return log_power_mean(np.log(amounts), weights[weights > 0] / weights.sum(), preferences.power)
