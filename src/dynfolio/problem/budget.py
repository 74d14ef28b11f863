"""How money moves. As period t begins, a flow comes in, a share is paid out, and the rest invested:

    invested = max(wealth + flow, 0) (1 - payout),    next wealth = invested * growth

Where wealth is counted relative to an index, growth is divided by the index's.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.core.labels import Axis
from dynfolio.core.money import TYPED_DIGITS, short_money
from dynfolio.market.base import Market

_ROUNDING = 1e-9  # in a sum of weights
_WILDEST_GROWTH = 32.0  # in a period, as a log
_HALVINGS = 56  # of that range, which leave only rounding


@dataclass(frozen=True, kw_only=True)
class Smoothing:
    """A rule that steadies a payout. Give one of the two.

    Scores follow it, but the policy is solved for the plain share. Before today, the fund is taken
    to have been worth what it is now.

    Parameters
    ----------
    years
        The payout is its share of the average value over so many years.
    last_year
        The weight of last year's payout. The share of today's value has the rest.

    Examples
    --------
    >>> Smoothing(years=3).in_words
    'the average value of the last 3 years'
    """

    years: float | None = None
    last_year: float | None = None

    def __post_init__(self) -> None:
        if (self.years is None) == (self.last_year is None):
            raise InputError("smoothing takes either years, such as 3, or last_year, such as 70%")
        checks.keep_if_given(self, "years", checks.positive)
        checks.keep_if_given(self, "last_year", checks.number)
        if not 0 <= (self.last_year or 0) < 1:
            raise InputError(f"last_year is a weight below 1, such as 70%, not {self.last_year:g}")

    @property
    def in_words(self) -> str:
        """What the payout follows."""
        if self.years:
            return f"the average value of the last {self.years:g} years"
        return f"a blend, in which last year's payout has a weight of {self.last_year:.0%}"

    def updated(self, smoothed: Any, values: list[Any], periods_per_year: float) -> Any:
        """The smoothed value at the last of these dates, from that at the one before."""
        if self.years:
            count = max(round(self.years * periods_per_year), 1)
            return smoothed + (values[-1] - values[max(len(values) - 1 - count, 0)]) / count
        weight = (self.last_year or 0.0) ** (1 / periods_per_year)
        return weight * smoothed + (1 - weight) * values[-1]


class Budget(NamedTuple):
    """A problem's money, period by period."""

    wealth: float  # today, before today's flow
    flows: Floats  # (T,)
    payout: float  # in one period
    index_mix: Floats | None  # the weights (n,) of the mix that is the unit, with the rest in cash
    owed: Floats | None  # (T + 1,): any liability, before each date's benefit
    smoothing: Callable[[Any, list[Any]], Any] | None  # a `Smoothing.updated`

    def invested(self, t: int, wealth: Any) -> Any:
        """What a date's flow and plain payout leave of wealth."""
        return np.maximum(wealth + self.flows[t], 0) * (1 - self.payout)

    def payer(self) -> Callable[[Any], Any]:
        """For one run through the dates: from the value after a flow, to what the payout leaves."""
        values: list[Any] = []
        smoothed: Any = None

        def kept(value: Any) -> Any:
            nonlocal smoothed
            if self.smoothing is None:
                return value * (1 - self.payout)
            values.append(value)
            smoothed = value if smoothed is None else self.smoothing(smoothed, values)
            return np.maximum(value - self.payout * smoothed, 0)

        return kept

    @property
    def units(self) -> Floats:
        """What wealth (T + 1,) is divided by when it is shown: any liability, or else 1."""
        return np.ones(len(self.flows) + 1) if self.owed is None else self.owed

    def in_words(self, final: float, digits: int = TYPED_DIGITS) -> str:
        """An amount at the horizon, to at most so many digits."""
        if self.owed is None:
            return short_money(final, digits)
        return f"a funded ratio of {short_money(100 * final / self.owed[-1], digits)}%"

    @property
    def invested_today(self) -> float:
        return float(self.invested(0, self.wealth))

    @property
    def scale(self) -> float:
        """All the money that is ever put in, which is the size of the problem."""
        return self.wealth + float(self.flows.clip(0).sum())

    @property
    def pays_out(self) -> bool:
        """Whether a later flow takes money out, so that it can run out."""
        return bool((self.flows[1:] < 0).any())

    def final_wealth(self, growth: Iterable[Any]) -> Any:
        """After each period's gross growth, which is a number or one for each path."""
        wealth = self.wealth
        kept = self.payer()
        for flow, factor in zip(self.flows, growth, strict=False):
            wealth = kept(np.maximum(wealth + flow, 0)) * factor
        return wealth

    def growth_to(self, final: float) -> float:
        """The sure gross growth a period that ends at this amount, or NaN if no one rate does."""
        if not final > 0:
            return 0.0 if final == 0 and not self.flows.any() else math.nan
        low, high = -_WILDEST_GROWTH, _WILDEST_GROWTH
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            with np.errstate(over="ignore"):
                is_enough = self.final_wealth([math.exp(middle)] * len(self.flows)) >= final
            low, high = (low, middle) if is_enough else (middle, high)
        return math.exp(high)

    def required(self, target: float, growth: Floats) -> Floats:
        """What must be invested at each date (T,), for a sure growth (T,) to end at the target."""
        amounts = np.empty(len(self.flows))
        for t in reversed(range(len(amounts))):
            amounts[t] = target / growth[t]
            target = max(amounts[t] / (1 - self.payout) - self.flows[t], 0) if amounts[t] else 0
        return amounts


def checked_payout(given: object) -> float:
    payout = checks.number("payout", given)
    if not 0 <= payout < 1:
        hint = f": {payout:g}% is {payout / 100:g}" if payout >= 1 else ""
        raise InputError(f"payout is a yearly share, from 0 to below 1, not {payout:g}{hint}")
    return payout


def index_weights(mix: Any, market: Market, key: str) -> Floats:
    """Those (n,) of the mix that wealth is counted in. A name by itself is all in that asset."""
    with blaming(key):
        if isinstance(mix, str) and mix not in (*market.assets, "cash"):
            raise unknown("asset or series", mix, [*market.assets, *market.series, "cash"])
        weights = mix_weights({mix: 1.0} if isinstance(mix, str) else mix, market.assets)
    if weights.min() < 0 or weights.sum() > 1 + _ROUNDING:
        raise InputError(
            f"{key} must be a mix with no borrowing or short sale, but its weights sum to "
            f"{weights.sum():g} and the least is {weights.min():g}"
        )
    return weights


def mix_weights(mix: Any, assets: Iterable[str]) -> Floats:
    """A mix's weights (n,). Cash takes the rest, and if it is named too, they must add up."""
    assets = tuple(assets)
    names_cash = isinstance(mix, Mapping) and "cash" in mix and "cash" not in assets
    axis = Axis("asset", (*assets, "cash") if names_cash else assets)
    weights = labels.vector("the mix", mix, axis, default=0.0)
    if names_cash and abs(weights.sum() - 1) > _ROUNDING:
        raise InputError(f"with its cash, the mix adds up to {weights.sum():g} and not to 1")
    return weights[: len(assets)].copy()
