"""Fit the holding value at every date, by rounds of policy iteration.

A round follows the last round's policy along paths of the tilted law, which shows what is held
where. It then goes backwards. The best trade at the next date gives a value and shadow prices on
each path, the drift of the holdings carries those back to today's weights, and `shadow_prices`
regresses them.

A shadow price is flat outside the no-trade band, so a fit made there overshoots. Hence the first
round holds weights near the cost-free ones, inside the band, and each later round also keeps the
paths of the one before. Many small rounds find the band, and a few large ones remove the noise.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, NumericalError
from dynfolio.core.investor.holdings import drifted, final_value
from dynfolio.core.investor.problem import Problem
from dynfolio.numerics.fitting.bundling import split
from dynfolio.numerics.fitting.frames import whiten
from dynfolio.numerics.maximising.kinked import nearby_feasible
from dynfolio.tilting.bellman import BellmanOperator, ContinuationValue, Expansion
from dynfolio.tilting.sampler import Sampler, Step
from dynfolio.tilting.trades.shadow_prices import Sample, fit_holding_value
from dynfolio.tilting.trades.trading import (
    ROUGH,
    Trader,
    TradingRule,
    best_trade,
    invested_value,
    without_holding_value,
)
from dynfolio.tilting.value_fit import value_frames

_ROUNDS = (8, 8, 8, 8, 8, 4, 2, 1)  # each draws the paths divided by this
_EXTRA_ROUNDS, _SETTLED_BP = 8, 0.5
_MOST_BUNDLES, _PATHS_PER_COEFFICIENT = 16, 16
_JITTER = 0.05  # on the first round's weights
_NEAR, _FAR, _FAR_SHARE = 0.03, 0.3, 0.3  # spreads of the holdings at t = 0
_NEARLY_WORTH_IT, _FAINT = 1.5, 0.01


class _Date(NamedTuple):
    """A date of a forward pass."""

    step: Step
    gains: Expansion  # about the weights
    relevance: Floats  # (m, n): see `Sample`

    def joined(self, other: "_Date") -> "_Date":
        """With another round's paths. The last field of each part is not per path."""

        def both(mine: tuple[Any, ...], theirs: tuple[Any, ...]) -> Iterator[Any]:
            return (np.concatenate(pair) for pair in zip(mine[:-1], theirs[:-1], strict=True))

        gains = Expansion._make([*both(self.gains, other.gains), self.gains.curvatures])
        relevance = np.concatenate([self.relevance, other.relevance])
        return _Date(Step(*both(self.step, other.step)), gains, relevance)


def fit_trading_rules(
    bellman: BellmanOperator,
    continuations: Sequence[ContinuationValue],
    n_paths: int,
    generator: np.random.Generator,
) -> list[TradingRule]:
    """From the cost-free continuation values. The last round draws `n_paths`."""
    problem = bellman.problem
    rules = [without_holding_value(c, problem.model.n_assets) for c in continuations]
    if not problem.cost_rates.any():
        return rules
    dates = list[_Date]()
    rounds = chain(progress.steps("Weighing the costs", _ROUNDS), _ROUNDS[-1:] * _EXTRA_ROUNDS)
    for count, divisor in enumerate(rounds, start=1):
        wanted = max(n_paths // divisor, _least_paths(problem))
        size = math.ceil(wanted / _MOST_BUNDLES) * _MOST_BUNDLES  # so that bundles are equal
        earlier, dates = dates, list(_forwards(bellman, rules, size, generator, not dates))
        before, rules = rules, _backwards(problem, rules, dates, earlier)
        if count >= len(_ROUNDS) and _change_bp(bellman, before[0], rules[0]) < _SETTLED_BP:
            return rules
    warnings.warn(
        "the trades had not settled when the fit stopped, so a better policy may exist: "
        "more paths may help",
        DynfolioWarning,
        stacklevel=2,
    )
    return rules


def _least_paths(problem: Problem) -> int:
    """For one bundle."""
    return _PATHS_PER_COEFFICIENT * (1 + 2 * len(problem.period.intercept))


def _change_bp(bellman: BellmanOperator, before: TradingRule, after: TradingRule) -> float:
    """How far today's trade has moved, as what an error of that size would cost in a year."""
    problem, trader = bellman.problem, Trader(bellman)
    today = problem.start[None], problem.holdings[None]
    (old, _), (new, gains) = (trader(0, rule, *today) for rule in (before, after))
    move = (new.weights - old.weights)[0]
    return float(5e3 * move @ gains.curvatures[0] @ move * problem.decisions / problem.years)


def _forwards(
    bellman: BellmanOperator,
    rules: list[TradingRule],
    n_paths: int,
    generator: np.random.Generator,
    is_first: bool,
) -> Iterator[_Date]:
    problem, sampler = bellman.problem, Sampler(bellman.problem, generator)
    weighed = problem.with_costs_times(0) if is_first else problem
    trader = Trader(replace(bellman, problem=weighed), ROUGH)

    def scattered(weights: Floats, spreads: Floats | float) -> Floats:
        noise = generator.standard_normal((n_paths, problem.model.n_assets))
        return nearby_feasible(weights + spreads * noise, problem.region)

    # Paths that all held the same would show no slope. Those far off find the band's other edge.
    far = _FAR * (problem.region.upper - problem.region.lower).clip(1, 4)
    spreads = np.where(generator.random((n_paths, 1)) < _FAR_SHARE, far, _NEAR)
    today, _ = trader(0, rules[0], problem.start[None], problem.holdings[None])
    states, holdings = np.tile(problem.start, (n_paths, 1)), scattered(today.weights, spreads)
    for t, rule in enumerate(progress.steps("Simulating", rules)):
        trade, gains = trader(t, rule, states, holdings)
        if is_first:
            gains = gains.moved_to(scattered(gains.weights, _JITTER / len(problem.holdings) ** 0.5))
        members = rule.continuation.members(states)
        step = sampler.step(t, rule.continuation, states, members, gains.weights, gains.values)
        # Far from worth buying, an asset's price is flat, and would bend the fit elsewhere.
        near = np.abs(trade.slopes) <= _NEARLY_WORTH_IT * problem.cost_rates + 1e-9
        yield _Date(step, gains, np.where(near, 1.0, _FAINT))
        states, holdings = step.next_states, drifted(problem, trade.weights, step.returns)


def _backwards(
    problem: Problem, rules: list[TradingRule], dates: list[_Date], earlier: list[_Date]
) -> list[TradingRule]:
    """New rules from this round's paths, and any `earlier` ones."""
    relevance, fitted, following = value_frames(problem).relevance, list[TradingRule](), None
    for t in reversed(range(len(dates))):
        date = dates[t].joined(earlier.pop()) if earlier else dates[t]
        step, continuation = date.step, rules[t].continuation
        holdings = drifted(problem, step.weights, step.returns)
        if following:
            invested = invested_value(problem, fitted[-1], step.next_states, following.gains)
            trade = best_trade(problem, t + 1, invested, holdings, ROUGH.spending_steps)
            values, prices = trade.values, trade.prices
        else:
            values, prices = final_value(problem, holdings)
        most = min(len(holdings) // (2 * _least_paths(problem)), _MOST_BUNDLES)
        count = 1 << max(most.bit_length() - 1, 0) if relevance[t].any() else 1
        framed = whiten(step.states, continuation.origin, continuation.axes)
        bundles, members = split(framed, relevance[t], count)
        sample = _sample(problem, date, framed.T, holdings, values, prices)
        bundled = Sample(*(part[members.order.reshape(count, -1)] for part in sample))
        if not all(np.isfinite(part).all() for part in bundled):
            raise NumericalError("the fitted value of the holdings diverged: try more paths")
        fitted.append(TradingRule(continuation, bundles, fit_holding_value(bundled, problem.power)))
        following = date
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
