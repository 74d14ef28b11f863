"""Fit the holding value at every date, by rounds of policy iteration.

A round follows the last round's policy along paths of the tilted law, which shows what is held
where. It then goes backwards. The best trade at the next date gives a value and shadow prices on
each path, the drift of the holdings carries those back to today's weights, and `shadow_prices`
regresses them. The first policy is the one-period one, at a quarter of the costs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.core.holdings import drifted, final_value
from dynfolio.core.problem import Problem
from dynfolio.numerics.bundling import split
from dynfolio.numerics.frames import whiten
from dynfolio.numerics.kinked import nearby_feasible
from dynfolio.tilting.bellman import BellmanOperator, ContinuationValue, Expansion
from dynfolio.tilting.sampler import Sampler, Step
from dynfolio.tilting.shadow_prices import Sample, fit_holding_value
from dynfolio.tilting.trading import (
    ROUGH,
    Trader,
    TradingRule,
    best_trade,
    invested_value,
    without_holding_value,
)
from dynfolio.tilting.value_fit import value_frames

_ROUNDS = (8, 8, 4, 1)  # each has the paths divided by this
_MOST_BUNDLES, _PATHS_PER_COEFFICIENT = 16, 30
_FIRST_COSTS = 0.25
_SPREAD = 0.1  # of the holdings at t = 0
_NEARLY_WORTH_IT, _FAINT = 1.5, 0.01


class _Date(NamedTuple):
    """A date of the forward pass."""

    step: Step
    gains: Expansion  # about the weights
    relevance: Floats


def fit_trading_rules(
    bellman: BellmanOperator,
    continuations: Sequence[ContinuationValue],
    n_paths: int,
    generator: np.random.Generator,
) -> list[TradingRule]:
    """From the cost-free continuation values."""
    problem = bellman.problem
    rules = [without_holding_value(c, problem.model.n_assets) for c in continuations]
    if not problem.cost_rates.any():
        return rules
    trader = Trader(replace(bellman, problem=problem.with_costs_times(_FIRST_COSTS)), ROUGH)
    for divisor in _ROUNDS:
        count, bundles = _sizes(problem, n_paths // divisor)
        rules = _backwards(problem, rules, _forwards(trader, rules, count, generator), bundles)
        trader = Trader(bellman, ROUGH)
    if not all(np.isfinite(part).all() for rule in rules for part in rule.holding_value):
        raise NumericalError("the fitted value of the holdings diverged: try more paths")
    return rules


def _sizes(problem: Problem, n_paths: int) -> tuple[int, int]:
    """Paths, in a number of equal bundles."""
    least = _PATHS_PER_COEFFICIENT * (1 + 2 * len(problem.period.intercept))
    most = min(max(n_paths // least, 1), _MOST_BUNDLES if problem.model.n_states else 1)
    bundles = 1 << (most.bit_length() - 1)
    return max(n_paths // bundles, least) * bundles, bundles


def _forwards(
    trader: Trader, rules: list[TradingRule], n_paths: int, generator: np.random.Generator
) -> list[_Date]:
    problem, dates = trader.bellman.problem, []
    sampler = Sampler(problem, generator)
    states = np.tile(problem.start, (n_paths, 1))
    holdings = _spread_holdings(trader, rules[0], n_paths, generator)
    for t, rule in enumerate(rules):
        trade, gains = trader(t, rule, states, holdings)
        members = rule.continuation.members(states)
        step = sampler.step(t, rule.continuation, states, members, trade.weights, gains.values)
        # Far from worth buying, an asset's price is flat, and would bend the fit elsewhere.
        near = np.abs(trade.slopes) <= _NEARLY_WORTH_IT * problem.cost_rates + 1e-9
        dates.append(_Date(step, gains, np.where(near, 1.0, _FAINT)))
        states, holdings = step.next_states, drifted(problem, step.weights, step.returns)
    return dates


def _spread_holdings(
    trader: Trader, rule: TradingRule, n_paths: int, generator: np.random.Generator
) -> Floats:
    """Holdings about today's best weights: paths that all held the same would show no slope."""
    problem = trader.bellman.problem
    centre = trader(0, rule, problem.start[None], problem.holdings[None])[0].weights
    noise = _SPREAD * generator.standard_normal((n_paths, centre.shape[1]))
    return nearby_feasible(centre + noise, problem.region)


def _backwards(
    problem: Problem, rules: list[TradingRule], dates: list[_Date], bundles: int
) -> list[TradingRule]:
    relevance, fitted = value_frames(problem).relevance, list[TradingRule]()
    for t in reversed(range(len(dates))):
        step, continuation = dates[t].step, rules[t].continuation
        holdings = drifted(problem, step.weights, step.returns)
        if fitted:
            invested = invested_value(problem, fitted[-1], step.next_states, dates.pop().gains)
            trade = best_trade(problem, t + 1, invested, holdings, ROUGH.spending_steps)
            values, prices = trade.values, trade.prices
        else:
            values, prices = final_value(problem, holdings)
        framed = whiten(step.states, continuation.origin, continuation.axes)
        count = bundles if relevance[t].any() else 1
        edges, members = split(framed, relevance[t], count)
        sample = _sample(problem, dates[t], framed.T, holdings, values, prices)
        bundled = Sample(*(part[members.order.reshape(count, -1)] for part in sample))
        fitted.append(TradingRule(continuation, edges, fit_holding_value(bundled, problem.power)))
    return fitted[::-1]


def _sample(
    problem: Problem, date: _Date, framed: Floats, holdings: Floats, values: Floats, prices: Floats
) -> Sample:
    """Carry the next date's values and shadow prices back to this date's weights."""
    step, simple = date.step, np.expm1(date.step.returns)
    growth = (1 + np.einsum("pi,pi->p", step.weights, simple)).clip(problem.region.floor)[:, None]
    diluted = np.einsum("pi,pi->p", prices, holdings)[:, None]
    return Sample(
        framed,
        step.weights,
        step.shocks,
        step.log_weights,
        problem.continuation(step.next_states, values) - step.predicted,
        (prices * (1 + simple) - diluted * simple) / growth,
        simple / growth - date.gains.slopes,
        date.relevance,
    )
