"""Today's weights side by side: those that are held, those advised, and the band between."""

from typing import NamedTuple

import numpy as np

from dynfolio.advising.advice import Advice
from dynfolio.advising.trade_list import NO_TRADE, cash_name
from dynfolio.core.arrays import Floats


class Allocation(NamedTuple):
    """Shares (n + 1,) of the wealth that spending leaves, with cash last."""

    names: list[str]
    held: Floats | None  # None if nobody said what is held
    target: Floats
    free: Floats  # the target if trading were free
    myopic: Floats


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
    )


def with_cash(weights: Floats) -> Floats:
    return np.append(weights, 1 - weights.sum())


def todays_band(advice: Advice) -> tuple[Floats, Floats]:
    """The least and the most (n,) of each asset that would be left alone, the rest being as held.

    A holding at either of its bounds is traded to the nearer edge, and so shows where that is.
    """
    problem = advice.problem
    n = problem.model.n_assets
    saved = 1 - (advice.solution.spending or 0.0)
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
    saved = 1 - (advice.solution.spending or 0.0)
    if advice.without_costs:
        held = advice.problem.holdings / saved
        return np.where(np.abs(advice.trades) > NO_TRADE, held, advice.solution.weights)
    if advice.trade_list:
        portfolio = advice.trade_list.portfolio
        return portfolio.held_cents / portfolio.wealth_cents / saved
    return None
