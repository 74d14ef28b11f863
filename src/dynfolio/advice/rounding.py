"""From the amounts that one would like to trade to orders that can be placed and paid for.

An order is a whole number of lots. A lot is one share, or one cent where no price is known. Lots
and cents are whole numbers held in floats, with a position in each column.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Flags, Floats, Integers
from dynfolio.core.errors import InputError
from dynfolio.core.money import CENTS
from dynfolio.problem.portfolio import Position

_ROUNDING = 1e-9  # of a share, so that 2399.9999999999995 are 2400
_REPAIRS = 4  # tries for each position to get back within the limits; one or two usually do
_FIRST_TRIED = 64  # of the changes that stray least, among which there is usually a repair

# By how many cents (m,) the limits are left, given each asset's trades (m, n) and the costs (m,)
Breach = Callable[[Floats, Floats], Floats]


class TargetTrades(NamedTuple):
    """What the advice would do with each position, in cents."""

    assets: Integers  # the place of the one that each counts as
    held: Floats
    quantity: Floats  # NaN if it is not known
    lot: Floats
    cents: Floats  # to buy, or if negative to sell; exactly 0 where it is to be left alone
    rate: Floats  # of trading costs
    may_go_short: Flags
    fewest_lots: Floats  # the most that may be sold, as a negative number

    @classmethod
    def of(
        cls,
        positions: list[Position],
        assets: Integers,
        cents: Floats,
        rate: Floats,
        may_go_short: Flags,
    ) -> "TargetTrades":
        held = np.array([position.cents for position in positions], float)
        quantity = np.array([position.quantity for position in positions], float)
        price = np.array([position.price for position in positions], float)
        lot = np.where(np.isnan(price), 1.0, price * CENTS)
        lots_held = np.floor(np.where(np.isnan(quantity), held, quantity) + _ROUNDING)
        fewest_lots = np.where(may_go_short, -math.inf, -lots_held)
        return cls(assets, held, quantity, lot, cents, rate, may_go_short, fewest_lots)

    def trade(self, lots: Floats) -> Floats:
        """In cents. A price may be rounded, but a sale of everything fetches what is held."""
        cents = np.rint(lots * self.lot)
        cents = np.where(self.may_go_short, cents, np.maximum(cents, -self.held))
        return np.where((lots != 0) & (self.quantity == -lots), -self.held, cents)

    def orders(self, lots: Floats) -> "Orders":
        trade = self.trade(lots)
        return Orders(lots, trade, np.rint(self.rate * np.abs(trade)), (trade - self.cents) ** 2)

    def by_asset(self, amounts: Floats) -> Floats:
        """Their sum for each asset. Every asset has a position."""
        return np.bincount(self.assets, amounts).astype(float)


class Orders(NamedTuple):
    """Some lots of each position, and what they come to in cents."""

    lots: Floats
    trade: Floats
    cost: Floats
    miss: Floats  # the square of the distance from the target

    @property
    def outlay(self) -> Floats:
        return self.trade + self.cost


def whole_lots(targets: TargetTrades, budget: int, breach: Breach) -> Orders:
    """Near to the targets, for an outlay of at most `budget`, and within the limits if possible."""
    lots = np.maximum(np.rint(targets.cents / targets.lot), targets.fewest_lots)
    orders = targets.orders(lots)
    while (shortfall := orders.outlay.sum() - budget) > 0:
        orders = _raising_cash(targets, orders, shortfall)
    for _ in range(_REPAIRS * len(lots)):
        repaired = _repaired(targets, orders, budget, breach)
        if repaired is None:
            break
        orders = repaired
    return orders


def _raising_cash(targets: TargetTrades, orders: Orders, shortfall: float) -> Orders:
    """Buy less or sell more of one position: that which strays least for each cent raised."""
    is_purchase = orders.lots > 0
    per_lot = targets.lot * np.where(is_purchase, 1 + targets.rate, 1 - targets.rate)
    fewest = np.where(is_purchase, np.maximum(targets.fewest_lots, 0), targets.fewest_lots)
    fewer = targets.orders(np.maximum(orders.lots - np.ceil(shortfall / per_lot), fewest))
    places = np.flatnonzero(fewer.lots != orders.lots)
    if len(places) == 0:
        raise InputError(
            f"even selling every whole share leaves {shortfall / CENTS:,.2f} too little cash to "
            "pay for the withdrawal, the spending and the costs"
        )
    strays = (fewer.miss - orders.miss) / np.clip(orders.outlay - fewer.outlay, 1, shortfall)
    # Last of all comes what is to be left alone, and before that, turning a purchase around.
    reluctance = 2 * (targets.cents == 0) + ((targets.cents > 0) & (fewer.lots < 0))
    places = places[reluctance[places] == reluctance[places].min()]
    place = places[strays[places].argmin()]
    return _with(targets, orders, place, fewer.lots[place])


def _repaired(targets: TargetTrades, orders: Orders, budget: int, breach: Breach) -> Orders | None:
    """With the one change that strays least, of those that can be paid for and lessen a breach."""
    traded = targets.by_asset(orders.trade)
    cost = orders.cost.sum(keepdims=True)
    excess = breach(traded[None], cost)[0]
    if not excess:
        return None
    nearby = targets.orders(_nearby(targets, orders.lots, excess))
    # An order never turns around, or appears from nothing.
    is_allowed = (targets.cents != 0) & (nearby.lots * targets.cents >= 0)
    is_allowed &= nearby.lots >= targets.fewest_lots
    is_allowed &= nearby.outlay - orders.outlay <= budget - orders.outlay.sum()
    places, options = np.nonzero(is_allowed.T)
    for tried in _least_first(nearby.miss[options, places] - orders.miss[places]):
        place = places[tried]
        option = options[tried]
        more_traded = np.zeros((len(tried), len(traded)))
        more = nearby.trade[option, place] - orders.trade[place]
        more_traded[np.arange(len(tried)), targets.assets[place]] = more
        more_cost = nearby.cost[option, place] - orders.cost[place]
        is_better = breach(traded + more_traded, cost + more_cost) < excess - 1
        if is_better.any():
            best = is_better.argmax()
            return _with(targets, orders, place[best], nearby.lots[option[best], place[best]])
    return None


def _nearby(targets: TargetTrades, lots: Floats, excess: float) -> Floats:
    """Each order changed by about the excess, in four ways (4, positions) from fewest to most."""
    enough = np.ceil(excess / targets.lot)
    nearly = np.maximum(np.floor(excess / (targets.lot * (1 + targets.rate))) - 1, 1)
    return lots + np.array([-enough, -nearly, nearly, enough])


def _least_first(values: Floats) -> Iterator[Integers]:
    """Their places in rising order, in batches that double."""
    order = values.argsort(kind="stable")
    first = 0
    while first < len(order):
        end = 2 * first + _FIRST_TRIED
        yield order[first:end]
        first = end


def _with(targets: TargetTrades, orders: Orders, place: int, own: float) -> Orders:
    lots = orders.lots.copy()
    lots[place] = own
    return targets.orders(lots)
