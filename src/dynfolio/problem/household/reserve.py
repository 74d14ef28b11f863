"""The reserve that guarantees a household's needs, whoever dies and whenever.

It grows by R a period. In each status s, and counting only sure income,

    reserve[t](s) = max(needs[t](s) - income[t](s) + carried[t](s) / R, 0),        reserve[T] = 0
    carried[t](s) = the largest reserve[t+1] among the statuses that can follow s

What was carried, less the reserve of the status that comes about, is released as income.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.problem.household.cash_flows import CashFlows

_ROUNDING = 1e-12  # the share of a sum of money that is only the error in adding it up
_MOST_STEPS = 100
_HALVINGS = 16


class ShortfallError(InputError):
    """Wealth and sure income cannot guarantee the needs."""


class Reserves(NamedTuple):
    """By status and date, shape (S, T)."""

    required: Floats
    carried: Floats


class Shortfall(NamedTuple):
    """How far a household is from guaranteeing its needs."""

    reserve: float  # that all the needs would take today
    wealth: float
    affordable: float  # the share of every need that it could guarantee

    @property
    def gap(self) -> float:
        """Rounded up, so that acting on it is enough."""
        scale = 10**self._digits
        return float(math.ceil(round((self.reserve - self.wealth) * scale, 6)) / scale)

    @property
    def percent(self) -> float:
        """The affordable share, rounded down likewise."""
        return math.floor(round(1000 * self.affordable, 6)) / 10

    @property
    def _digits(self) -> int:
        return 0 if self.reserve >= 1000 else 2

    def __str__(self) -> str:
        digits = self._digits
        return (
            f"the needs cannot be guaranteed: they take a reserve of {self.reserve:,.{digits}f} "
            f"today, so wealth falls short by {self.gap:,.{digits}f}; it can guarantee "
            f"{self.percent:.1f}% of every need"
        )


@lru_cache(maxsize=2)  # they are first tested, and then laid out
def reserves_for(flows: CashFlows, share: float) -> Reserves:
    """Those that guarantee that share of every need."""
    calendar = flows.calendar
    growth = calendar.growth
    gaps = share * flows.needs.paid - flows.income.sure
    n_statuses, n_dates = gaps.shape
    # With one status the reserve is kept to the end, even past a life table's last age.
    can_follow = (calendar.moves > 0) | (n_statuses == 1)
    required = np.zeros((n_statuses, n_dates + 1))
    carried = np.zeros(gaps.shape)
    for status in reversed(range(n_statuses)):  # the survivors come first
        for_others = (can_follow[status].T * required[:, 1:]).max(axis=0).tolist()
        stays = can_follow[status, :, status].tolist()
        own_gaps = gaps[status].tolist()
        later = 0.0
        for t in reversed(range(n_dates)):
            carried[status, t] = kept = max(later * stays[t], for_others[t])
            required[status, t] = later = max(own_gaps[t] + kept / growth, 0.0)
    return Reserves(required[:, :-1], carried)


def free_wealth(flows: CashFlows, share: float = 1.0) -> float:
    """What is left after today's reserve. It is negative if wealth falls short."""
    return flows.wealth - float(reserves_for(flows, share).required[0, 0])


def shortfall_of(flows: CashFlows) -> Shortfall | None:
    """None if all the needs can be guaranteed."""
    reserve = flows.wealth - free_wealth(flows)
    if reserve * (1 - _ROUNDING) <= flows.wealth:
        return None
    return Shortfall(reserve, flows.wealth, _affordable(flows, flows.wealth - reserve))


def least_sufficient_price(flows: CashFlows) -> float:
    """The least that guarantees all the needs, of an annuity whose own price does."""
    household = flows.household
    assert household.annuity and flows.annuity
    low, high = 0.0, flows.annuity.price
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        annuity = replace(household.annuity, amount=middle)
        smaller = CashFlows.of(replace(household, annuity=annuity), flows.calendar)
        low, high = (low, middle) if free_wealth(smaller) > 0 else (middle, high)
    return high


def _affordable(flows: CashFlows, free_at_all: float) -> float:
    """The reserve is convex and piecewise linear in the share, so secants from above end on it."""
    before, free_before = 2.0, free_wealth(flows, 2.0)
    share, free = 1.0, free_at_all
    for _ in range(_MOST_STEPS):
        if free >= _ROUNDING * free_at_all or free == free_before:
            break
        step = free * (before - share) / (free_before - free)
        before, free_before = share, free
        share = max(share - step, 0.0)
        free = free_wealth(flows, share)
    return share
