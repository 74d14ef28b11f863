"""Simulated lives of a household that follows a plan.

Nobody dies on a path. Each is a life as it goes while the household lasts, and `alive` weighs its
dates. At every date the books balance:

    wealth + income = needs + spending + invested + set_aside
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.households.futures import Period, checked_life_count, draw_periods
from dynfolio.households.planning import Plan
from dynfolio.households.policy import HouseholdPolicy
from dynfolio.households.preferences import Preferences, log_power_mean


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
    >>> from dynfolio import load_model
    >>> from dynfolio.households.household import Household
    >>> from dynfolio.households.planning import plan
    >>> found = plan(load_model("paper"), Household(90, 92, wealth=80_000))
    >>> lives = simulate_lives(found, n_lives=100)
    >>> lives.spending.shape, lives.wealth.shape, lives.chance_short
    ((8, 100), (9, 100), 0.0)
    """
    return lives_of(plan.policy, n_lives, seed)


def lives_of(policy: HouseholdPolicy, n_lives: int, seed: int) -> Lives:
    """Follow a policy through seeded futures of its own market."""
    count = checked_life_count(policy.problem, n_lives)
    return follow(policy, draw_periods(policy.problem, policy.timeline, count, seed), count)


def follow(policy: HouseholdPolicy, periods: Iterable[Period], n_lives: int) -> Lives:
    """Follow a policy through the given periods, one for each date."""
    timeline = policy.timeline
    shape = timeline.n_dates, n_lives
    income = np.empty(shape)
    spending = np.empty(shape)
    invested = np.empty(shape)
    wealth = np.empty((timeline.n_dates + 1, n_lives))
    is_pinned = all((region.lower == region.upper).all() for region in policy.regions)
    weights = np.empty(
        (timeline.n_dates, 1 if is_pinned else n_lives, len(policy.regions[0].lower))
    )

    free_wealth = np.full(n_lives, timeline.free_wealth)
    dates = progress.steps("Simulating lives", range(timeline.n_dates))
    for t, period in zip(dates, periods, strict=True):
        # Risky income excludes needs, so where this factor is not 1 all income is free.
        luck = period.permanent * period.transitory
        cash = free_wealth + timeline.free_income[t] * luck
        spent, held = policy(t, period.states, cash / period.permanent)
        wealth[t] = free_wealth + timeline.reserve[t]
        income[t] = timeline.income[t] * luck
        spending[t] = np.minimum(spent * period.permanent, cash)
        invested[t] = cash - spending[t]
        weights[t] = held[: weights.shape[1]]
        free_wealth = invested[t] * period.growth(held)
    wealth[-1] = free_wealth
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
        weights=np.broadcast_to(weights, (*shape, weights.shape[2])),
        short=np.zeros(shape, bool),
    )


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
