"""Proportional trading costs, and the holdings that the investor starts from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dynfolio.core import checks
from dynfolio.core.errors import InputError
from dynfolio.core.investor.constraints import Region

PerAsset = float | Sequence[float]

_HIGH_RATE = 0.1
_BEYOND_THE_CONSTRAINTS = 2.0  # times wealth: holdings further out than this are a slip


@dataclass(frozen=True)
class Costs:
    """Trading from holdings y to weights x costs the sum of rate |x - y|, as a share of wealth.

    `rate` and `holdings` are each one number for all assets, or one per asset in the model's
    order. `holdings` are today's shares of wealth. Nothing is paid at the horizon, unless
    `sell_at_horizon` is set.
    """

    rate: PerAsset = 0.005
    holdings: PerAsset = 0.0
    sell_at_horizon: bool = False

    def __post_init__(self) -> None:
        clean = vars(self)
        clean["rate"] = _numbers("a trading cost", self.rate)
        clean["holdings"] = _numbers("a holding", self.holdings)
        for rate in np.ravel(self.rate):
            if rate < 0:
                raise InputError(f"trading costs cannot be negative, but one is {rate:g}")
            if rate >= 1:
                raise InputError(
                    f"trading costs are fractions of the amount traded, below 1, not {rate:g}: "
                    f"{rate:g} basis points is {rate / 1e4:g}, and {rate:g}% is {rate / 100:g}"
                )
        clean["sell_at_horizon"] = checks.switch("sell_at_horizon", self.sell_at_horizon)

    def check(self, region: Region) -> None:
        """Refuse what cannot be meant for these assets and constraints."""
        n = len(region.lower)
        for name, given in (("trading costs", self.rate), ("holdings", self.holdings)):
            if isinstance(given, Sequence) and len(given) != n:
                raise InputError(
                    f"{name} need one number per asset, but the list has {len(given)} for {n} "
                    f"asset{'s' * (n > 1)}; a bare number would stand for every asset"
                )
        held = np.abs(np.broadcast_to(self.holdings, n))
        allowed = max(region.cap, 1) - 2 * region.lower.clip(max=0).sum()
        if held.sum() > allowed + _BEYOND_THE_CONSTRAINTS:
            raise InputError(
                f"holdings are fractions of wealth, not percent or amounts, but these add up to "
                f"{held.sum():g} times wealth: {held.max():g}% is {held.max() / 100:g}"
            )

    def cautions(self, region: Region) -> Iterator[str]:
        n = len(region.lower)
        if (
            isinstance(self.holdings, float)
            and n > 1
            and n * self.holdings > max(region.cap, 1) + 1e-9
        ):
            yield (
                f"holdings of {self.holdings:g} stand for each of the {n} assets, and so add up to "
                f"{n * self.holdings:.0%} of wealth: give one number per asset"
            )
        if (highest := float(np.max(self.rate))) >= _HIGH_RATE:
            yield (
                f"a trading cost of {highest:g} takes {highest:.0%} of every trade: "
                f"{highest:g}% is {highest / 100:g}"
            )


def _numbers(name: str, value: object) -> float | tuple[float, ...]:
    entries = np.array(value, dtype=object)
    if entries.ndim == 0:
        return checks.number(name, entries.item())
    if entries.ndim > 1:
        raise InputError(f"{name} must be a number, but the list is nested: give a flat one")
    return tuple(checks.number(name, entry) for entry in entries)
