"""Fit the holding value at every date, by rounds of policy iteration.

The holding value H is what trading costs do to the value of holding weights x today. With y the
holdings that x drifts to, h the next date's value net of costs, and q the cost-free fit to it,

    H(z, x) = log E[exp(power (h(z', y) - q(z')))] / power

under the tilted law. It is normally negative, and is kept as a quadratic in (z, x) in each bundle
of states. It depends on the later trades, and those depend on it (see `trading`), so the two are
improved in turn. A round has two passes:

1. Forwards. Follow the last round's rules along paths of the tilted law, which shows what is held
   where.
2. Backwards. The best trade at the next date gives each path a value and shadow prices: what one
   more unit of each holding would be worth there. The drift of the holdings carries those back to
   today's weights, and `shadow_prices` regresses them into today's holding value.

A shadow price is flat outside the no-trade band, so a fit made there overshoots. Hence the first
round holds weights near the cost-free ones, inside the band, and each later round also keeps the
paths of the one before.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, NumericalError
from dynfolio.numerics.fitting.bundling import split
from dynfolio.numerics.maximising.kinked import nearby_feasible
from dynfolio.problem.ledger import drifted
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.frames import whiten
from dynfolio.solvers.tilt.bellman import BellmanOperator, ContinuationValue, Expansion
from dynfolio.solvers.tilt.sampler import Sampler
from dynfolio.solvers.tilt.trades.rounds import Rounds, full_rounds
from dynfolio.solvers.tilt.trades.shadow_prices import TiltedSample, fit_holding_value
from dynfolio.solvers.tilt.trades.trading import (
    ROUGH,
    Trader,
    TradingRule,
    best_trade,
    invested_value,
    without_holding_value,
)
from dynfolio.solvers.tilt.value_fit import value_frames

_EXTRA_ROUNDS = 8  # at full size, for high costs, whose wide bands are slow to settle
_SETTLED_BP = 0.5  # a smaller change in today's trade is within the noise of a round
_JITTER = 0.05  # on the first round's weights: enough to show a curvature, and still near the band
_NEAR = 0.03  # the spread of most holdings at t = 0, since today's trade matters most
_FAR = 0.3  # and of the rest, as a share of the weights' range, to reach the band's other edge
_FAR_SHARE = 0.3  # of the paths
_NEARLY_WORTH_IT = 1.5  # times the cost rate: a slope within this may soon lead to a trade


class _ForwardDate(NamedTuple):
    """One date of a forward pass, on m paths. See `TiltedPeriod` and `TiltedSample`."""

    states: Floats
    weights: Floats
    slopes: Floats  # (m, n): the gradient of the cost-free one-period value g
    shocks: Floats
    returns: Floats
    next_states: Floats
    predicted: Floats
    log_weights: Floats
    is_near: np.ndarray
    arrivals: Expansion  # g on all the paths that came here, of which the first m go on

    def joined(self, other: "_ForwardDate") -> "_ForwardDate":
        """With another round's paths after its own."""
        *arrays, _ = zip(self, other, strict=True)
        *points, _ = zip(self.arrivals, other.arrivals, strict=True)
        arrivals = Expansion._make([*_end_to_end(points), self.arrivals.curvatures])
        return _ForwardDate._make([*_end_to_end(arrays), arrivals])


def _end_to_end(pairs: list[Any]) -> list[Floats]:
    return [np.concatenate(pair) for pair in pairs]


def fit_trading_rules(
    bellman: BellmanOperator,
    continuations: Sequence[ContinuationValue],
    n_paths: int,
    generator: np.random.Generator,
    rounds: Rounds | None = None,
) -> list[TradingRule]:
    """From the cost-free continuation values. The last round draws `n_paths`."""
    problem = bellman.problem
    rules = [without_holding_value(each, problem.model.n_assets) for each in continuations]
    has_later_trades = problem.decisions > 1 or problem.trading.sells_at_horizon
    if not (problem.cost_rates.any() and has_later_trades):
        return rules
    rounds = rounds or full_rounds(problem)
    earlier: list[_ForwardDate] = []
    divisors = chain(progress.steps("Weighing the costs", rounds.divisors), [1] * _EXTRA_ROUNDS)
    for round_number, divisor in enumerate(divisors, start=1):
        sizes = rounds.sizes(problem, n_paths, divisor)
        dates = list(_forwards(bellman, rules, sizes, generator, is_first=round_number == 1))
        improved = _backwards(problem, rules, dates, earlier, rounds)
        may_stop = round_number >= len(rounds.divisors)
        if may_stop and _change_bp(bellman, rules[0], improved[0]) < _SETTLED_BP:
            return improved
        rules = improved
        earlier = dates
    warnings.warn(
        "the trades had not settled when the fit stopped, so a better policy may exist: "
        "more paths may help",
        DynfolioWarning,
        stacklevel=2,
    )
    return rules


def _change_bp(bellman: BellmanOperator, before: TradingRule, after: TradingRule) -> float:
    """How far today's trade has moved, as what an error of that size would cost in a year."""
    problem = bellman.problem
    trader = Trader(bellman)
    old, _ = trader(0, before, problem.start[None], problem.holdings[None])
    new, expansion = trader(0, after, problem.start[None], problem.holdings[None])
    move = (new.weights - old.weights)[0]
    loss = move @ expansion.curvatures[0] @ move / 2
    return float(1e4 * loss * problem.decisions / problem.years)


def _forwards(
    bellman: BellmanOperator,
    rules: list[TradingRule],
    sizes: list[int],
    generator: np.random.Generator,
    is_first: bool,
) -> Iterator[_ForwardDate]:
    """Trade by the rules from scattered holdings. The first round trades as if it were free."""
    problem = bellman.problem
    n_assets = problem.model.n_assets
    n_paths = sizes[0]
    sampler = Sampler(problem, generator)
    weighed = problem.with_costs_times(0) if is_first else problem
    trader = Trader(replace(bellman, problem=weighed).rough(), ROUGH)

    def scattered(weights: Floats, spreads: Floats | float) -> Floats:
        noise = generator.standard_normal(weights.shape)
        return nearby_feasible(weights + spreads * noise, problem.region)

    # Paths that all held the same would show no slope, so they start about today's weights.
    far = _FAR * (problem.region.upper - problem.region.lower).clip(1, 4)
    spreads = np.where(generator.random((n_paths, 1)) < _FAR_SHARE, far, _NEAR)
    today, _ = trader(0, rules[0], problem.start[None], problem.holdings[None])
    states = np.tile(problem.start, (n_paths, 1))
    holdings = scattered(today.weights.repeat(n_paths, axis=0), spreads)
    for t, rule in enumerate(progress.steps("Simulating", rules)):
        trade, expansion = trader(t, rule, states, holdings)
        if is_first:  # free trades would all end at the same weights
            expansion = expansion.moved_to(scattered(expansion.weights, _JITTER / n_assets**0.5))
        going_on = slice(sizes[t])
        states = states[going_on]
        weights, gains, slopes = (part[going_on] for part in expansion[:3])
        members = rule.continuation.members(states)
        step = sampler.step(t, rule.continuation, states, members, weights, gains)
        # Far from worth buying, an asset's price is flat, and would bend the fit elsewhere.
        is_near = np.abs(trade.slopes[going_on]) <= _NEARLY_WORTH_IT * problem.cost_rates + 1e-9
        yield _ForwardDate(
            states=states,
            weights=weights,
            slopes=slopes,
            shocks=step.shocks,
            returns=step.returns,
            next_states=step.next_states,
            predicted=step.predicted,
            log_weights=step.log_weights,
            is_near=is_near,
            arrivals=expansion,
        )
        states = step.next_states
        holdings = drifted(trade.weights[going_on], step.returns, problem.region.floor)


def _backwards(
    problem: Problem,
    rules: list[TradingRule],
    dates: list[_ForwardDate],
    earlier: list[_ForwardDate],
    rounds: Rounds,
) -> list[TradingRule]:
    """New rules from this round's paths and any `earlier` ones, which are used up."""
    relevance = value_frames(problem).relevance
    improved: list[TradingRule] = []
    tomorrow = None
    for t in reversed(range(len(dates))):
        date = dates[t].joined(earlier.pop()) if earlier else dates[t]
        holdings = drifted(date.weights, date.returns, problem.region.floor)
        if tomorrow is None:
            values, prices = problem.trading.final_value(holdings)
        else:
            invested = invested_value(problem, improved[-1], date.next_states, tomorrow.arrivals)
            trade = best_trade(problem, t + 1, invested, holdings, ROUGH.spending_steps)
            values = trade.values
            prices = trade.prices
        continuation = rules[t].continuation
        framed = whiten(date.states, continuation.origin, continuation.axes)
        sample = _carried_back(problem, date, framed.T, holdings, values, prices)
        count = rounds.bundles(problem, len(values)) if relevance[t].any() else 1
        improved.append(_fitted_rule(problem, continuation, sample, relevance[t], count))
        tomorrow = date
    return improved[::-1]


def _carried_back(
    problem: Problem,
    date: _ForwardDate,
    framed: Floats,
    holdings: Floats,
    values: Floats,
    prices: Floats,
) -> TiltedSample:
    """The next date's values and shadow prices, as functions of this date's weights.

    Weights x drift to holdings y = x (1 + R) / G, with G = 1 + x'R. So more of one asset raises its
    own holding by (1 + R) / G, and through G dilutes every holding by y R / G.
    """
    simple = np.expm1(date.returns)
    growth = 1 + np.einsum("pi,pi->p", date.weights, simple)
    growth = growth.clip(problem.region.floor)[:, None]
    diluted = np.einsum("pi,pi->p", prices, holdings)[:, None]
    return TiltedSample(
        states=framed,
        weights=date.weights,
        shocks=date.shocks,
        log_weights=date.log_weights,
        values=problem.continuation(date.next_states, values) - date.predicted,
        prices=(prices * (1 + simple) - diluted * simple) / growth,
        surprises=simple / growth - date.slopes,
        is_near=date.is_near,
    )


def _fitted_rule(
    problem: Problem,
    continuation: ContinuationValue,
    sample: TiltedSample,
    relevance: Floats,
    count: int,
) -> TradingRule:
    """Bundle the paths by state, and fit the holding value in each bundle."""
    bundles, members = split(sample.states.T, relevance, count)
    by_bundle = members.order.reshape(count, -1)
    bundled = TiltedSample._make(part[by_bundle] for part in sample)
    if not all(np.isfinite(part).all() for part in bundled):
        raise NumericalError("the fitted value of the holdings diverged: try more paths")
    return TradingRule(continuation, bundles, fit_holding_value(bundled, problem.power))
