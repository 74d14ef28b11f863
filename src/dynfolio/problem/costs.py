"""Proportional trading costs, and the holdings that the investor starts from.

`Costs` is what a user states. `Trading` is that for one model's assets, and every problem has one:
free trading is the case in which every rate is zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.labels import Axis, PerAsset
from dynfolio.numerics.maximising.region import Region

_HIGH_RATE = 0.1  # no listed asset costs this much, so percent was probably meant
_BEYOND_THE_CONSTRAINTS = 2.0  # times wealth: prices can carry holdings out, but not this far


@dataclass(frozen=True)
class Costs:
    """Trading from holdings y to weights x costs the sum of rate |x - y|, as a share of wealth.

    `rate` and `holdings` are each one number for every asset, a list in the model's order, or a
    mapping or Series by asset name.

    Parameters
    ----------
    rate
        The cost as a fraction of the amount traded, so 0.005 is 0.5 %. A mapping must name every
        asset.
    holdings
        Today's fractions of wealth, before any trade. An asset that is not named is not held.
    sell_at_horizon
        Whether the investor pays to sell everything at the end.

    Examples
    --------
    >>> import dynfolio
    >>> costs = dynfolio.Costs(rate=0.005, holdings={"bonds": 0.4})
    >>> costs.for_assets(["stocks", "bonds"]).holdings
    (0.0, 0.4)
    """

    rate: PerAsset = 0.005
    holdings: PerAsset = 0.0
    sell_at_horizon: bool = False

    def __post_init__(self) -> None:
        checks.keep(
            self,
            rate=labels.numbers("a trading cost", self.rate),
            holdings=labels.numbers("a holding", self.holdings),
            sell_at_horizon=checks.switch("sell_at_horizon", self.sell_at_horizon),
        )
        for rate in labels.values_of(self.rate):
            if rate < 0:
                raise InputError(f"trading costs cannot be negative, but one is {rate:g}")
            if rate >= 1:
                raise InputError(
                    f"trading costs are fractions of the amount traded, below 1, not {rate:g}: "
                    f"{rate:g} basis points is {rate / 1e4:g}, and {rate:g}% is {rate / 100:g}"
                )

    def for_assets(self, assets: Sequence[str]) -> "Costs":
        """The same costs, with any numbers that go by name put in the order of `assets`."""
        axis = Axis("asset", assets)
        rate = labels.in_order("trading costs", self.rate, axis)
        holdings = labels.in_order("holdings", self.holdings, axis, default=0.0)
        return Costs(rate, holdings, self.sell_at_horizon)

    def check(self, region: Region) -> None:
        """Refuse what cannot be meant for the constraints. Call `for_assets` first."""
        n = len(region.lower)
        for name, given in (("trading costs", self.rate), ("holdings", self.holdings)):
            if isinstance(given, Sequence) and len(given) != n:
                raise InputError(
                    f"{name} need one number per asset, but the list has {len(given)} for {n} "
                    f"asset{'s' * (n > 1)}; a bare number would stand for every asset"
                )
        held = np.abs(np.full(n, self.holdings))
        allowed = max(region.cap, 1) - 2 * region.lower.clip(max=0).sum()
        most = allowed + _BEYOND_THE_CONSTRAINTS
        if held.sum() <= most:
            return
        if isinstance(self.holdings, float) and held[0] <= most:
            raise InputError(_stands_for_each(self.holdings, n))
        raise InputError(
            f"holdings are fractions of wealth, not percent or amounts, but these add up to "
            f"{held.sum():g} times wealth: {held.max():g}% is {held.max() / 100:g}"
        )

    def cautions(self, region: Region) -> Iterator[str]:
        """What is allowed, but may be a slip."""
        n = len(region.lower)
        room = max(region.cap, 1) + 1e-9
        if isinstance(self.holdings, float) and n > 1 and n * self.holdings > room:
            yield _stands_for_each(self.holdings, n)
        highest = max(labels.values_of(self.rate))
        if highest >= _HIGH_RATE:
            yield (
                f"a trading cost of {highest:g} takes {highest:.0%} of every trade: "
                f"{highest:g}% is {highest / 100:g}"
            )


def _stands_for_each(holding: float, n_assets: int) -> str:
    return (
        f"holdings of {holding:g} stand for each of the {n_assets} assets, and so add up to "
        f"{n_assets * holding:.0%} of wealth: give one number per asset, or name those that are "
        "held"
    )


class Trading(NamedTuple):
    """What it costs to trade n assets, and what is held before the first trade."""

    rates: Floats  # (n,)
    holdings: Floats  # (n,)
    sells_at_horizon: bool
    region: Region

    @classmethod
    def of(cls, costs: Costs | None, assets: Sequence[str], region: Region) -> "Trading":
        ordered = (costs or Costs(rate=0.0)).for_assets(assets)
        ordered.check(region)
        rates = np.full(len(assets), ordered.rate)
        holdings = np.full(len(assets), ordered.holdings)
        return cls(rates, holdings, ordered.sell_at_horizon, region)

    def kept(self, trades: Floats) -> Floats:
        """The share of wealth (m,) that is left after trades (m, n)."""
        return (1 - np.dot(np.abs(trades), self.rates)).clip(self.region.floor)

    def sale(self, holdings: Floats) -> tuple[Floats, Floats]:
        """The log of what selling everything leaves (m,), and its derivatives in the holdings."""
        left = self.kept(holdings)
        # An asset that cannot be shorted has only the one derivative at 0.
        sides = np.where(holdings == 0, self.region.lower >= 0, np.sign(holdings))
        return np.log(left), -sides * self.rates / left[:, None]

    def final_value(self, holdings: Floats) -> tuple[Floats, Floats]:
        """The value h at the horizon (m,), and its derivatives in the holdings."""
        if self.sells_at_horizon:
            return self.sale(holdings)
        return np.zeros(len(holdings)), np.zeros_like(holdings)
