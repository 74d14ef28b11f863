"""What a household values: its spending beyond needs, and what it leaves.

Let d be the discount per period, s_t the chance of living to the next date, m_t be 1 if it spends
at t and else 0, B the bequest, p = 1 - gamma and rho = 1 - 1 / eis. Then

    S_T = B,        S_t = m_t + d (s_t S_(t+1) + (1 - s_t) B)
    V_t = [(m_t c ** rho + (S_t - m_t) A_t ** rho) / S_t] ** (1 / rho)

A_t is the certainty equivalent at power p, over returns, income and death. Alive, the outcome is
V_(t+1) and its weight s_t S_(t+1). Dead, it is wealth / B and its weight (1 - s_t) B. So V is the
sure spending per period that is as good. A household that never spends has B = 1, and its V is a
sure final wealth.

A couple that reacts to the first death has this recursion in each status. Alive, its outcome is
then the V of each status that can follow, weighed by its chance times its own S. A survivor's
spending c counts as c / survivor_spending. A survivor's V is kept in that survivor's own money.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.problem.household.timeline import Timeline
from dynfolio.problem.spending import Spending

_LEAST_RHO = 1e-6  # an eis of 1 is the limit rho -> 0; stopping here spares a second formula
_WILDEST_RATIO = 30.0  # in logs, of spending to saving: past it one is lost in the other's rounding


@dataclass(frozen=True, eq=False)
class Preferences:
    """The weights of the recursion at each of the T dates."""

    power: float  # p
    eis: float
    discount: float  # d
    bequest: float  # B, over `enough`: what divides the wealth that is left
    now: Floats  # m_t
    alive: Floats  # s_t S_(t+1), for staying in this status
    dead: Floats  # (1 - s_t) B; at the horizon everyone leaves a bequest, so it counts there too
    enough: float = 1.0  # the spending that leaves this status as well off as 1 leaves today's
    survivors: tuple["Preferences", ...] = ()
    widowed: tuple[Floats, ...] = ()  # like `alive`, for going to each of those

    @classmethod
    def of(
        cls, spending: Spending, power: float, timeline: Timeline, survivor_spending: float = 1.0
    ) -> "Preferences":
        """For the dates of one household."""
        discount = spending.discount ** (1 / timeline.periods_per_year)
        bequest = spending.bequest if timeline.spends.any() else 1.0
        eis = spending.eis or 1 / (1 - power)
        now = timeline.spends.astype(float)

        def in_status(status: int, widowed: tuple[Floats, ...], enough: float) -> "Preferences":
            own = timeline.statuses[status]
            dead = (1 - np.r_[own.survival[:-1], 0]).clip(0) * bequest
            gone = sum(widowed, dead)
            alive = np.zeros(timeline.n_dates)
            for t in reversed(range(timeline.n_dates - 1)):
                later = discount * (alive[t + 1] + gone[t + 1])
                alive[t] = own.moves[t, status] * (now[t + 1] + later)
            return cls(
                power, eis, discount, bequest / enough, now, alive, dead, enough, (), widowed
            )

        others = range(1, len(timeline.statuses))
        survivors = tuple(in_status(status, (), survivor_spending) for status in others)
        widowed = tuple(
            timeline.moves[:, status] * np.r_[(now + discount * (own.alive + own.dead))[1:], 0]
            for status, own in zip(others, survivors, strict=True)
        )
        found = in_status(0, widowed, 1.0)
        if now[0] + found.later(0) == 0:
            raise InputError("by its mortality, the household never lives to spend_from_age")
        return replace(found, survivors=survivors)

    @property
    def statuses(self) -> tuple["Preferences", ...]:
        """These, and then any survivor's."""
        return (self, *self.survivors)

    @property
    def rho(self) -> float:
        """1 - 1 / eis, kept away from zero."""
        rho = 1 - 1 / self.eis
        return rho if abs(rho) >= _LEAST_RHO else -_LEAST_RHO

    @property
    def is_expected_utility(self) -> bool:
        """Whether utility is an average over lives. The eis does not matter if nothing is spent."""
        return abs(self.rho - self.power) <= 2 * _LEAST_RHO or not self.now.any()

    def later(self, t: int) -> float:
        """S_t - m_t, the weight of all that follows date t. At 0, nothing is worth keeping."""
        widowed = sum(weights[t] for weights in self.widowed)
        return float(self.discount * (self.alive[t] + widowed + self.dead[t]))

    def log_value(self, t: int, log_spent: Floats, log_worth: Floats) -> Floats:
        """log V_t, from log c and log A_t."""
        return log_mean_of_two(log_spent, self.now[t], log_worth, self.later(t), self.rho)

    def spending(self, t: int, log_saved: Floats, log_worth: Floats, elasticity: Floats) -> Floats:
        """The c at which it is best to save a, given log A_t(a) and its derivative in log a.

        This is the first-order condition, c ** (rho - 1) = (S_t - 1) A ** (rho - 1) A'.
        """
        log_slope = log_worth - log_saved + np.log(elasticity)
        log_ratio = log_worth - log_saved - self.eis * (math.log(self.later(t)) + log_slope)
        log_ratio = np.minimum(np.maximum(log_ratio, -_WILDEST_RATIO), _WILDEST_RATIO)
        return np.exp(log_saved + log_ratio)


def log_power_mean(logs: Floats, chances: Floats, power: float) -> Floats:
    """The log of a mean at a power, over the first axis of `logs`, with chances that sum to 1."""
    if len(chances) == 1:
        return logs[0]
    scaled = power * logs
    largest = scaled.max(axis=0)
    mean = chances.dot(np.exp(scaled - largest).reshape(len(chances), -1))
    return (largest + np.log(mean).reshape(largest.shape)) / power


def log_mean_of_two(
    first: Floats, first_weight: float, second: Floats, second_weight: float, power: float
) -> Floats:
    """The same of two arrays of logs, with any weights, of which one may be zero."""
    if not (first_weight and second_weight):
        return first if first_weight else second
    total = first_weight + second_weight
    gap = power * (second - first) + (math.log(second_weight) - math.log(first_weight))
    larger = np.maximum(gap, 0)
    log_sum = larger + np.log(1 + np.exp(gap - 2 * larger))  # of 1 and e ** gap
    return first + (log_sum + math.log(first_weight / total)) / power
