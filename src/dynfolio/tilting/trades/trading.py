"""One date's trade: the weights that are worth their cost, from given holdings.

With trading costs, the value of leaving a date with weights x has two parts. One is the cost-free
one-period value g(z, x), from the Bellman operator. The other is the holding value: what it will
cost, in later trades and in shortfalls of g, to have held x. It is a quadratic in (z, x) in each
bundle of states, fitted in `holding_value`. The trade maximises their sum, less its cost.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.holdings import kept, sale
from dynfolio.core.investor.problem import Problem
from dynfolio.numerics.fitting.bundling import Bundles, locate
from dynfolio.numerics.fitting.frames import whiten
from dynfolio.numerics.maximising.kinked import best_trades, nearby_feasible
from dynfolio.numerics.parallel import pieces
from dynfolio.tilting.bellman import BellmanOperator, ContinuationValue, Expansion
from dynfolio.tilting.tilted_law import Quadratics

_FULL_STEPS, _MOST_STEPS = 5, 60
_SLIGHT_MARK_UP, _HALVINGS = 1e-4, 10
_MOST_CURVATURES = 2**22  # numbers held at once


class Accuracy(NamedTuple):
    gain: float  # a Newton step that gains less is taken and not checked
    spending_steps: int


EXACT, ROUGH = Accuracy(1e-7, 6), Accuracy(2e-3, 1)


class TradingRule(NamedTuple):
    """One date's value of weights."""

    continuation: ContinuationValue  # the cost-free one
    bundles: Bundles
    holding_value: Quadratics  # in (u, x), with u the states in the continuation's frame

    def holding_value_at(self, states: Floats, weights: Floats) -> Expansion:
        framed = whiten(states, self.continuation.origin, self.continuation.axes)
        order, starts = locate(self.bundles, framed)
        points, (m, k) = np.hstack([framed.T, weights]), states.shape
        values, slopes, labels = np.empty(m), np.empty_like(weights), np.empty(m, np.int64)
        quadratics = zip(*self.holding_value, strict=True)
        for b, (centre, level, gradient, hessian) in enumerate(quadratics):
            if len(chosen := order[starts[b] : starts[b + 1]]):
                apart = points[chosen] - centre
                here = gradient + apart @ hessian
                values[chosen] = level + np.einsum("pi,pi->p", apart, here + gradient) / 2
                slopes[chosen], labels[chosen] = here[:, k:], b
        return Expansion(weights, values, slopes, -self.holding_value.hessians[labels, k:, k:])


def without_holding_value(continuation: ContinuationValue, n: int) -> TradingRule:
    """The rule that weighs a trade's cost against one period's gain alone."""
    k = len(continuation.origin)
    zero = np.zeros((1, k + n))
    nothing = Quadratics(zero, np.zeros(1), zero, np.zeros((1, k + n, k + n)))
    return TradingRule(continuation, Bundles(np.ones(k, np.int64), np.empty(0)), nothing)


class Trade(NamedTuple):
    """The best decision at m states and holdings."""

    weights: Floats  # (m, n)
    spent: Floats  # (m,): shares of wealth, taken before the trade
    values: Floats  # (m,): h, net of costs
    prices: Floats  # (m, n): shadow prices, the derivatives of h in the holdings
    slopes: Floats  # (m, n): of the value in the weights, net of the cap's shadow price


def best_trade(
    problem: Problem, t: int, invested: Expansion, holdings: Floats, spending_steps: int
) -> Trade:
    """Against a quadratic for the value of a unit invested."""
    schedule, nothing = problem.schedule, np.zeros(len(holdings))
    if schedule and schedule.spends_all(t):
        values, prices = sale(problem, holdings)
        weights = np.tile(problem.region.safest, (len(holdings), 1))
        return Trade(weights, np.exp(values), values, prices, prices)

    def after(spent: Floats) -> Trade:
        scaled = holdings / (1 - spent[:, None])
        x, gains, slopes = _maximise(problem, invested, scaled)
        left = kept(problem, x - scaled)
        rates = problem.cost_rates / left[:, None]
        prices = np.where(x == scaled, slopes.clip(-rates, rates), np.copysign(rates, x - scaled))
        return Trade(x, spent, invested.values + gains + np.log(left), prices, slopes)

    if schedule is None:
        return after(nothing)

    def worth(spent: Floats) -> tuple[Floats, Floats]:
        trade = after(spent)
        return trade.values, np.einsum("pi,pi->p", trade.prices, holdings) / (1 - spent)

    first = schedule.share(t, invested.values) * kept(problem, holdings).clip(0.5)
    trade = after(schedule.best_share(t, worth, first, spending_steps))
    values, odds = schedule.value_of(t, trade.spent, trade.values)
    scale = np.exp(-np.logaddexp(0, -odds)) / (1 - trade.spent)
    return trade._replace(values=values, prices=scale[:, None] * trade.prices)


def _maximise(
    problem: Problem, invested: Expansion, holdings: Floats
) -> tuple[Floats, Floats, Floats]:
    """As `best_trades`, for log(1 - cost), whose slopes are the rates over what is kept.

    That mark-up is left out where it is slight, so that ordinary trades all end on the band's edge.
    """
    rates, (centres, _, slopes, curvatures) = problem.cost_rates[None], invested
    found = best_trades(centres, slopes, curvatures, holdings, rates, problem.region)
    most = 1 / kept(problem, found[0] - holdings)
    rows = np.flatnonzero((most - 1) * rates.max() > _SLIGHT_MARK_UP)
    if len(rows):
        own = centres[rows], slopes[rows], curvatures[rows % len(curvatures)], holdings[rows]
        low, high = np.ones(len(rows)), most[rows]
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            dearer = best_trades(*own, middle[:, None] * rates, problem.region)
            too_cheap = middle * kept(problem, dearer[0] - own[-1]) < 1
            low, high = np.where(too_cheap, middle, low), np.where(too_cheap, high, middle)
        _put(rows, found, dearer)
    return found


def invested_value(
    problem: Problem, rule: TradingRule, states: Floats, gains: Expansion
) -> Expansion:
    """The value of a unit invested, from the cost-free one-period `gains`."""
    weights, values, slopes, curvatures = rule.holding_value_at(states, gains.weights)
    values += problem.invested(states, gains.values)
    slopes += gains.slopes
    curvatures += gains.curvatures
    return Expansion(weights, values, slopes, curvatures)


@dataclass(frozen=True)
class Trader:
    """Finds trades by Newton's method on the true one-period value."""

    bellman: BellmanOperator
    accuracy: Accuracy = EXACT

    def __call__(
        self, t: int, rule: TradingRule, states: Floats, holdings: Floats
    ) -> tuple[Trade, Expansion]:
        """The trades, and the cost-free gains about their weights, with the mean curvature."""
        size = _MOST_CURVATURES // holdings.shape[1] ** 2
        parts = pieces(len(states), size) or [slice(0)]
        solved = (self._solve(t, rule, states[part], holdings[part]) for part in parts)
        trades, gains = zip(*solved, strict=True)
        found = Expansion(*map(np.concatenate, zip(*gains, strict=True)))
        trade = Trade(*map(np.concatenate, zip(*trades, strict=True)))
        mean = found.curvatures.sum(axis=0, keepdims=True) / max(len(states), 1)
        return trade, found._replace(curvatures=mean)

    def _solve(
        self, t: int, rule: TradingRule, states: Floats, holdings: Floats
    ) -> tuple[Trade, Expansion]:
        """As the call, but with the sum of the curvatures."""
        problem, (m, n) = self.bellman.problem, holdings.shape
        out = Trade(np.empty((m, n)), np.empty(m), np.empty(m), np.empty((m, n)), np.empty((m, n)))
        found = Expansion(out.weights, np.empty(m), np.empty((m, n)), np.zeros((1, n, n)))
        # Starting from the holdings, those that need no trade are settled at once, and exactly.
        x, left = nearby_feasible(holdings, problem.region), np.arange(m)
        for step in range(_MOST_STEPS):
            here = states[left]
            gains = self.bellman.expand(rule.continuation, here, x)
            invested = invested_value(problem, rule, here, gains)
            trade = best_trade(problem, t, invested, holdings[left], self.accuracy.spending_steps)
            move, there = trade.weights - x, gains.moved_to(trade.weights)
            _put(left, (*out, found.values, found.slopes), (*trade, there.values, there.slopes))
            gained = np.einsum("pi,pi->p", move, gains.slopes - there.slopes) / 2
            again = gained > self.accuracy.gain
            found.curvatures[0] += np.tensordot(~again, gains.curvatures, 1)
            if not again.any():
                break
            # Newton's method can cycle where crashes or ruin bend g sharply. Shorter steps cannot.
            x, left = (x + move / max(step - _FULL_STEPS + 2, 1))[again], left[again]
        return out, found


def _put(rows: Integers, targets: tuple[Floats, ...], sources: tuple[Floats, ...]) -> None:
    for target, source in zip(targets, sources, strict=True):
        target[rows] = source
