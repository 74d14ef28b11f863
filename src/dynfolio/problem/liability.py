"""What a pension fund owes. All its money is counted in units of the index that tracks that.

A benefit is paid from the assets, and takes the same off the liability. So the liability's path is
known in those units, and a funded ratio is a target of wealth.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming
from dynfolio.core.money import short_money
from dynfolio.market.model import yearly_rate
from dynfolio.problem.flows import Flow, by_period, checked_flows, flows_from, plain_flows

_YEARS = 150  # by which every benefit has been paid
_AGREES = 0.01  # of the value: an actuary may time the payments differently within their years
_PAID_OFF = 1e-6  # of the value


@dataclass(frozen=True, kw_only=True)
class Liability:
    """The benefits that a fund has promised, and what they are worth today.

    Parameters
    ----------
    value
        Their worth today. With a `discount_rate`, it is by default the sum of the benefits.
    tracks
        The mix whose return it earns, such as `{"bonds": 1}`, or a series of the scenarios.
    benefits
        Positive amounts: a list of `Flow`, or a number for each period. Each is what that payment
        is worth today, unless there is a `discount_rate`.
    discount_rate
        The annual rate that takes the benefits, and the problem's flows, from the money in which
        they are projected to what they are worth today.

    Examples
    --------
    >>> import dynfolio
    >>> benefits = dynfolio.Flow("pensions", per_year=4)
    >>> liability = dynfolio.Liability(value=120, tracks={"bonds": 1}, benefits=benefits)
    >>> liability.left_after(10)
    80.0
    """

    tracks: Any
    value: float | None = None
    benefits: Any = ()
    discount_rate: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.tracks, str):
            checks.keep(self, tracks=labels.numbers("tracks", self.tracks))
        checks.keep_if_given(self, "value", checks.money)
        checks.keep_if_given(self, "discount_rate", yearly_rate)
        with blaming("benefits"):
            checks.keep(self, benefits=checked_flows(self.benefits))
        sizes = (each.size if isinstance(each, Flow) else each for each in self.benefits)
        if min(sizes, default=0) < 0:
            raise InputError(
                "benefits are paid out, so give them no minus: contributions are flows"
            )
        if self.value is None and (self.discount_rate is None or not self._is_complete):
            raise InputError(
                "the liability needs its value, or else a discount_rate and benefits that end"
            )

    def left_after(self, horizon: int, periods_per_year: float = 1) -> float:
        """What is still owed after so many periods: the final wealth that is fully funded."""
        return float(self.schedule(horizon, periods_per_year)[-1])

    def schedule(self, horizon: int, periods_per_year: float) -> Floats:
        """What is owed (T + 1,) before each date's benefit."""
        value = self._value(periods_per_year)
        paid = self._paid(horizon, periods_per_year)
        owed = value - np.insert(paid.cumsum(), 0, 0.0)
        if not owed[-1] > _PAID_OFF * value:
            raise InputError(
                f"the benefits before the horizon come to {short_money(paid.sum(), 4)}, which "
                f"leaves nothing of the liability's {short_money(value, 4)}, and so no funded "
                "ratio: shorten the horizon, or check the benefits"
            )
        return np.asarray(owed)

    def discounts(self, horizon: int, periods_per_year: float) -> Floats:
        """What a unit of money at each date (T,) is worth today."""
        return (1 + (self.discount_rate or 0.0)) ** (-np.arange(horizon) / periods_per_year)

    def cautions(self, periods_per_year: float) -> Iterator[str]:
        if self.value is None or self.discount_rate is None or not self._is_complete:
            return
        total = self._total(periods_per_year)
        if abs(total - self.value) > _AGREES * self.value:
            yield (
                f"at the discount_rate, the benefits are worth {short_money(total, 4)}, but the "
                f"liability's value is given as {short_money(self.value, 4)}, which is used"
            )

    def to_dict(self) -> dict[str, Any]:
        """Plain values, without those that are not set."""
        plain = {
            "value": self.value,
            "tracks": labels.plain(self.tracks),
            "benefits": plain_flows(self.benefits),
            "discount_rate": self.discount_rate,
        }
        return {name: value for name, value in plain.items() if value is not None}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        return cls(**{**plain, "benefits": flows_from(plain.get("benefits", ()))})

    @property
    def _is_complete(self) -> bool:
        """Whether there are benefits, and all of them end."""
        dated = [each for each in self.benefits if isinstance(each, Flow)]
        ends = all(each.is_one_off or each.until_year is not None for each in dated)
        return bool(self.benefits) and ends

    def _value(self, periods_per_year: float) -> float:
        total = self._total(periods_per_year) if self._is_complete else 0.0
        if self.value is None:
            return total
        if self.discount_rate is None and total > (1 + _AGREES) * self.value:
            raise InputError(
                f"the benefits add up to {short_money(total, 4)}, which is more than the "
                f"liability's value of {short_money(self.value, 4)}: if they are projected in "
                "money, give the discount_rate"
            )
        return self.value

    def _total(self, periods_per_year: float) -> float:
        n_periods = math.ceil(_YEARS * periods_per_year)
        is_dated = isinstance(self.benefits[0], Flow)
        return float(
            self._paid(n_periods if is_dated else len(self.benefits), periods_per_year).sum()
        )

    def _paid(self, horizon: int, periods_per_year: float) -> Floats:
        amounts = by_period(self.benefits, horizon, periods_per_year)
        if len(amounts) < horizon:
            raise InputError(
                f"benefits has {len(amounts)} numbers, but needs one for each of the {horizon} "
                "periods, starting with today's"
            )
        return amounts * self.discounts(horizon, periods_per_year)
