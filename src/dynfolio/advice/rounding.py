"""From the amounts that one would like to trade to orders that can be placed and paid for.

An order is a whole number of lots. A lot is one share, or one cent where no price is known.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dynfolio.core.errors import InputError
from dynfolio.core.money import CENTS
from dynfolio.problem.portfolio import Position

_ROUNDING = 1e-9  # of a share, so that 2399.9999999999995 are 2400
_REPAIRS = 4  # tries for each position to get back within the limits; one or two usually do

Lots = list[int]


@dataclass(frozen=True)
class TargetTrade:
    """What the advice would do with one position, in cents."""

    position: Position
    cents: float  # to buy, or if negative to sell; exactly 0 where it is to be left alone
    rate: float  # of trading costs
    may_go_short: bool

    @property
    def lot(self) -> float:
        price = self.position.price
        return 1.0 if price is None else price * CENTS

    @property
    def fewest_lots(self) -> float:
        """The most that may be sold, as a negative number."""
        if self.may_go_short:
            return -math.inf
        quantity = self.position.quantity
        held = self.position.cents if quantity is None else quantity
        return -math.floor(held + _ROUNDING)

    def trade(self, lots: int) -> int:
        """In cents. A price may be rounded, but a sale of everything fetches what is held."""
        held = self.position.cents
        if lots and self.position.quantity == -lots:
            return -held
        cents = round(lots * self.lot)
        return cents if self.may_go_short else max(cents, -held)

    def cost(self, lots: int) -> int:
        return round(self.rate * abs(self.trade(lots)))

    def outlay(self, lots: int) -> int:
        return self.trade(lots) + self.cost(lots)

    def miss(self, lots: int) -> float:
        return (self.trade(lots) - self.cents) ** 2


def whole_lots(targets: list[TargetTrade], budget: int, breach: Callable[[Lots], float]) -> Lots:
    """Near to the targets, for an outlay of at most `budget`, and within the limits if possible.

    `breach` says by how many cents in all some orders would leave the limits.
    """
    lots = [int(max(round(target.cents / target.lot), target.fewest_lots)) for target in targets]
    while (shortfall := _outlay(targets, lots) - budget) > 0:
        lots = _raising_cash(targets, lots, shortfall)
    for _ in range(_REPAIRS * len(targets)):
        excess = breach(lots)
        nearby = _nearby(targets, lots, excess) if excess else []
        affordable = [other for other in nearby if _outlay(targets, other) <= budget]
        better = [other for other in affordable if breach(other) < excess - 1]
        if not better:
            break
        lots = min(better, key=lambda other: _miss(targets, other))
    return lots


def _raising_cash(targets: list[TargetTrade], lots: Lots, shortfall: int) -> Lots:
    """Buy less or sell more of one position: that which strays least for each cent raised."""
    options = []
    for place, target in enumerate(targets):
        own = lots[place]
        per_lot = target.lot * (1 + target.rate if own > 0 else 1 - target.rate)
        fewest = max(target.fewest_lots, 0) if own > 0 else target.fewest_lots
        fewer = int(max(own - math.ceil(shortfall / per_lot), fewest))
        if fewer == own:
            continue
        raised = min(max(target.outlay(own) - target.outlay(fewer), 1), shortfall)
        strays = (target.miss(fewer) - target.miss(own)) / raised
        # Last of all comes what is to be left alone, and before that, turning a purchase around.
        reluctance = (target.cents == 0, target.cents > 0 > fewer)
        options.append((reluctance, strays, place, fewer))
    if not options:
        raise InputError(
            f"even selling every whole share leaves {shortfall / CENTS:,.2f} too little cash to "
            "pay for the withdrawal, the spending and the costs"
        )
    *_, place, fewer = min(options)
    return _with(lots, place, fewer)


def _nearby(targets: list[TargetTrade], lots: Lots, excess: float) -> Iterator[Lots]:
    """One order changed by about the excess. It never turns around, or appears from nothing."""
    for place, target in enumerate(targets):
        steps = {
            math.ceil(excess / target.lot),
            max(math.floor(excess / (target.lot * (1 + target.rate))) - 1, 1),
        }
        for other in sorted(lots[place] + sign * step for step in steps for sign in (-1, 1)):
            if target.cents and other * target.cents >= 0 and other >= target.fewest_lots:
                yield _with(lots, place, other)


def _with(lots: Lots, place: int, own: int) -> Lots:
    return [*lots[:place], own, *lots[place + 1 :]]


def _outlay(targets: list[TargetTrade], lots: Lots) -> int:
    return sum(map(TargetTrade.outlay, targets, lots))


def _miss(targets: list[TargetTrade], lots: Lots) -> float:
    return sum(map(TargetTrade.miss, targets, lots))
