"""Today's trades in money: what to buy and sell of a portfolio, and what that leaves.

Any deposit or withdrawal comes first, then spending, and then the trades, whose costs are paid from
cash. To the cent,

    held + deposit = after + costs + spending.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dynfolio.advice.rounding import TargetTrades, whole_lots
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.money import CENTS
from dynfolio.files.atomic import PathLike
from dynfolio.files.csv_file import write_csv
from dynfolio.problem.portfolio import Portfolio, Position, check_wealth
from dynfolio.problem.problem import Problem

NO_TRADE = 1e-9  # of wealth: anything smaller is rounding error
FORMAT_VERSION = 1

_SAME_HOLDINGS = 1e-9  # of wealth
_COST_PASSES = 6  # each shrinks the error in the costs by a factor of the cost rate
_UNSEEN = 1e-6  # of wealth: the weights themselves keep to the limits no more closely
_CSV_HEADER = ["asset", "held", "trade", "cost", "after", "shares", "price", "symbol"]


class Order(NamedTuple):
    """What to do with one security, or with all of an asset. Amounts are money."""

    asset: str
    held: float
    trade: float  # a sale is negative
    cost: float
    after: float  # held + trade
    shares: int | None = None
    price: float | None = None
    symbol: str | None = None


class Crossing(NamedTuple):
    """A limit that the trades miss, because of their costs or of whole shares."""

    limit: str
    share: float  # of what is invested


@dataclass(frozen=True)
class TradeList:
    """What `advice.trade_list` holds. Amounts are money, in whole cents. Taxes are ignored.

    Attributes
    ----------
    portfolio
        What is held before the trades.
    orders
        One for each security, with its `asset`, `held`, `trade`, `cost` and `after`, and its
        `shares` and `price` where a price is known.
    cash
        The same for cash, whose trade takes in the costs, the spending and any deposit.
    spending
        What to take out and spend in this period.
    crossings
        Each limit that the result misses, and by what share of it.
    """

    portfolio: Portfolio
    orders: tuple[Order, ...]
    cash: Order
    spending: float
    crossings: tuple[Crossing, ...]

    @property
    def by_asset(self) -> list[Order]:
        """One order for each asset, and then cash. Shares of several securities do not add up."""
        return [*map(self._of_asset, self.portfolio.assets), self.cash]

    @property
    def cost(self) -> float:
        """What the trades cost in all."""
        return _total([order.cost for order in self.orders])

    @property
    def invested(self) -> float:
        """What the portfolio is worth after the trades, with its cash."""
        return _total([order.after for order in [*self.orders, self.cash]])

    def to_dict(self) -> dict[str, Any]:
        """The keys that a portfolio adds to `dynfolio solve --json`."""
        entries = [_plain(order) for order in self.by_asset]
        for entry, asset in zip(entries, self.portfolio.assets, strict=False):
            entry["orders"] = [_plain(order) for order in self.orders if order.asset == asset]
        return {
            "trade_list": entries,
            "portfolio": {
                "source": self.portfolio.source or None,
                "value": self.portfolio.value,
                "deposit": self.portfolio.deposit,
                "spending": self.spending,
                "cost": self.cost,
                "after": self.invested,
                "crossed_limits": [crossing._asdict() for crossing in self.crossings],
                "notes": [*self.portfolio.notes, "Taxes are ignored"],
            },
        }

    def save(self, path: PathLike) -> None:
        """Write a CSV file, with a row for each security and one for cash.

        Parameters
        ----------
        path
            Where to write it.
        """
        rows = [[*order, FORMAT_VERSION] for order in [*self.orders, self.cash]]
        write_csv(path, [*_CSV_HEADER, "format_version"], rows)

    def _of_asset(self, asset: str) -> Order:
        own = [order for order in self.orders if order.asset == asset]
        if len(own) == 1:
            return own[0]
        amounts = zip(*((o.held, o.trade, o.cost, o.after) for o in own), strict=True)
        held, trade, cost, after = (_total(list(column)) for column in amounts)
        return Order(asset, held, trade, cost, after)


def cash_name(assets: tuple[str, ...]) -> str:
    return "uninvested cash" if "cash" in assets else "cash"


def check_portfolio(problem: Problem, portfolio: Portfolio) -> None:
    """Refuse a portfolio that is not the one which the problem starts from."""
    if not isinstance(portfolio, Portfolio):
        raise InputError("portfolio must be a Portfolio, such as load_portfolio returns")
    if portfolio.assets != tuple(problem.model.assets):
        raise InputError("the portfolio was read for a model with other assets: read it again")
    check_wealth(problem, portfolio)
    holdings = portfolio.held_cents / portfolio.wealth_cents
    if problem.costs and np.abs(holdings - problem.holdings).max() > _SAME_HOLDINGS:
        raise InputError(
            "the problem starts from other holdings than the portfolio's: give it "
            "Costs(rate, holdings=portfolio.holdings)"
        )


def after_todays_flows(problem: Problem, portfolio: Portfolio) -> Portfolio:
    """With today's flow and payout as a part of its deposit."""
    budget = problem.budget
    net = round(CENTS * (budget.invested_today - budget.wealth))
    return replace(portfolio, deposit_cents=portfolio.deposit_cents + net) if net else portfolio


def trade_list(problem: Problem, weights: Floats, spent: float, portfolio: Portfolio) -> TradeList:
    """The orders that take a portfolio to `weights` (n,), after a share of it is `spent`."""
    spending = round(spent * portfolio.wealth_cents)
    saved = portfolio.wealth_cents - spending
    held = portfolio.held_cents
    is_left_alone = np.abs(weights - held / portfolio.wealth_cents / (1 - spent)) <= NO_TRADE
    invested = float(saved)
    for _ in range(_COST_PASSES):  # the weights are shares of what the costs leave
        amounts = np.where(is_left_alone, 0.0, weights * invested - held)
        invested = saved - float(np.abs(amounts) @ problem.cost_rates)
    positions, targets = _targets(problem, portfolio, amounts, weights)
    limits, rooms = _rooms(problem)

    def crossed(traded: Floats, costs: Floats) -> Floats:
        """The shares (limits, m) by which each asset's trades (m, n) at these costs miss each."""
        totals = np.maximum(saved - costs, 1)
        least = np.maximum(_UNSEEN, len(positions) / totals)  # a cent for each order is no crossing
        shares = -rooms((held + traded) / totals[:, None])
        return np.where(shares > least, shares, 0.0)

    cash = saved - int(held.sum())
    borrowing = max(weights.sum() - 1, 0.0)
    budget = cash + (math.floor(borrowing * invested) if borrowing > _UNSEEN else 0)
    orders = whole_lots(
        targets, budget, lambda traded, costs: saved * crossed(traded, costs).sum(0)
    )
    cash -= int(orders.outlay.sum())
    shares = crossed(targets.by_asset(orders.trade)[None], orders.cost.sum(keepdims=True))[:, 0]
    return TradeList(
        portfolio=portfolio,
        orders=tuple(map(_order, positions, orders.lots, orders.trade, orders.cost)),
        cash=_in_money(cash_name(portfolio.assets), portfolio.cash_cents, cash, cost=0),
        spending=spending / CENTS,
        crossings=tuple(Crossing(limits[i], float(shares[i])) for i in np.flatnonzero(shares)),
    )


def _targets(
    problem: Problem, portfolio: Portfolio, amounts: Floats, weights: Floats
) -> tuple[list[Position], TargetTrades]:
    """An asset's securities keep their proportions, unless some are long and others short."""
    positions: list[Position] = []
    columns = []
    for place, asset in enumerate(portfolio.assets):
        own = [position for position in portfolio.positions if position.asset == asset]
        own = own or [Position(asset, asset, cents=0)]
        sizes = np.array([position.cents for position in own], dtype=float)
        is_hedged = (len(own) > 1) & (sizes < 0)
        may_go_short = (weights[place] < -NO_TRADE) | is_hedged
        if (sizes > 0).any():
            sizes = sizes.clip(0)
        shares = sizes / sizes.sum() if sizes.any() else np.eye(1, len(own))[0]
        positions += own
        columns.append((np.full(len(own), place), shares * amounts[place], may_go_short))
    places, cents, may_go_short = map(np.concatenate, zip(*columns, strict=True))
    rates = problem.cost_rates[places]
    return positions, TargetTrades.of(positions, places, cents, rates, may_go_short)


def _rooms(problem: Problem) -> tuple[list[str], Callable[[Floats], Floats]]:
    """Each bound and limit in words, and how far (limits, m) some weights (m, n) are inside it."""
    assets = problem.model.assets
    box = problem.constraints.bounds_alone().region(assets)
    texts = []
    for asset, low, high in zip(assets, box.lower, box.upper, strict=True):
        texts += [f"{asset} >= {100 * low:g}%", f"{asset} <= {100 * high:g}%"]
    texts.append(f"at most {100 * box.cap:g}% invested")
    texts += [limit.text for limit in problem.linear_limits]

    def rooms(weights: Floats) -> Floats:
        rows = []
        for weight, low, high in zip(weights.T, box.lower, box.upper, strict=True):
            rows += [weight - low, high - weight]
        rows.append(box.cap - weights.sum(axis=1))
        rows += [limit.room(weights) for limit in problem.linear_limits]
        return np.array(rows)

    return texts, rooms


def _order(position: Position, lots: float, trade: float, cost: float) -> Order:
    order = _in_money(position.asset, position.cents, position.cents + int(trade), int(cost))
    shares = None if position.price is None else int(lots)
    return order._replace(shares=shares, price=position.price, symbol=position.symbol)


def _in_money(asset: str, held: int, after: int, cost: int) -> Order:
    return Order(asset, held / CENTS, (after - held) / CENTS, cost / CENTS, after / CENTS)


def _total(amounts: list[float]) -> float:
    return sum(round(amount * CENTS) for amount in amounts) / CENTS


def _plain(order: Order) -> dict[str, Any]:
    return {key: value for key, value in order._asdict().items() if value is not None}
