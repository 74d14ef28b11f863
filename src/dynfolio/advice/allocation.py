"""Today's weights side by side: those that are held, those advised, and the band between."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dynfolio.advice.trade_list import NO_TRADE, cash_name
from dynfolio.core.arrays import Floats
from dynfolio.core.spelling import listed

if TYPE_CHECKING:
    import pandas as pd

    from dynfolio.advice.advice import Advice

SLIVER = 0.005  # of wealth, which rounds to 0%
_MONEY = ["held", "trade", "cost", "after"]


class Allocation(NamedTuple):
    """Shares (n + 1,) of the wealth that spending leaves, with cash last."""

    names: list[str]
    held: Floats | None  # None if nobody said what is held
    target: Floats
    free: Floats  # the target if trading were free
    myopic: Floats
    held_label: str  # which says what has come in or gone out before `held`
    in_portfolio: Floats | None  # shares of a portfolio as it stands, before any of that


def allocation(advice: Advice) -> Allocation:
    assets = tuple(advice.problem.model.assets)
    free = (advice.without_costs or advice).solution.weights
    held = _held(advice)
    return Allocation(
        names=[*assets, cash_name(assets)],
        held=None if held is None else with_cash(held),
        target=with_cash(advice.solution.weights),
        free=with_cash(free),
        myopic=with_cash(free - advice.hedging_demand),
        held_label=_held_label(advice),
        in_portfolio=_in_portfolio(advice),
    )


def asset_table(advice: Advice) -> pd.DataFrame:
    """See `Advice.table`."""
    import pandas as pd  # which is slow to import

    shares = allocation(advice)
    table = pd.DataFrame(index=pd.Index(shares.names, name="asset"))
    if advice.trade_list:
        orders = pd.DataFrame(advice.trade_list.by_asset, index=table.index)
        table[_MONEY] = orders[_MONEY]
        table["shares"] = orders["shares"].astype("Int64")
        table["price"] = orders["price"].astype(float)
    if shares.held is not None:
        table["held_weight"] = shares.held
        table["trade_weight"] = shares.target - shares.held
    table["weight"] = shares.target
    if advice.without_costs:
        table["weight_without_costs"] = shares.free
    table["myopic_weight"] = shares.myopic
    table["hedging_demand"] = shares.free - shares.myopic
    return table


def held_in(advice: Advice, shares: Floats) -> dict[str, int]:
    """By name, the places of the assets and cash that any of these mixes (m, n + 1) holds."""
    is_held = np.abs(shares).max(axis=0) >= SLIVER
    return {name: place for place, name in enumerate(allocation(advice).names) if is_held[place]}


def with_cash(weights: Floats) -> Floats:
    return np.append(weights, 1 - weights.sum())


def todays_band(advice: Advice) -> tuple[Floats, Floats]:
    """The least and the most (n,) of each asset that would be left alone, the rest being as held.

    A holding at either of its bounds is traded to the nearer edge, and so shows where that is.
    """
    problem = advice.problem
    n = problem.model.n_assets
    saved = advice.saved
    states = np.tile(problem.start, (n, 1))
    edges = []
    for bound in (problem.region.lower, problem.region.upper):
        holdings = np.where(np.eye(n, dtype=bool), saved * bound, problem.holdings)
        edges.append(advice.solution.policy(0, states, holdings).diagonal())
    # Costs and spending depend a little on the holding itself, so today's trade has the last word.
    weights = advice.solution.weights
    lower = np.where(advice.trades > NO_TRADE, weights, np.minimum(edges[0], weights))
    upper = np.where(advice.trades < -NO_TRADE, weights, np.maximum(edges[1], weights))
    return lower, upper


def _held(advice: Advice) -> Floats | None:
    if advice.without_costs:
        held = advice.problem.holdings / advice.saved
        return np.where(np.abs(advice.trades) > NO_TRADE, held, advice.solution.weights)
    if advice.trade_list:
        portfolio = advice.trade_list.portfolio
        return portfolio.held_cents / portfolio.wealth_cents / (1 - (advice.solution.spending or 0))
    return None


def _held_label(advice: Advice) -> str:
    deposit = advice.trade_list.portfolio.deposit if advice.trade_list else 0
    flows = ["the deposit" if deposit > 0 else "the withdrawal"] if deposit else []
    if advice.problem.spending:
        flows.append("spending")
    return f"held after {listed(flows)}" if flows else "held"


def _in_portfolio(advice: Advice) -> Floats | None:
    if advice.trade_list is None:
        return None
    amounts = np.array([order.held for order in advice.trade_list.by_asset])
    return amounts / amounts.sum() if amounts.sum() > 0 else np.zeros(len(amounts))
