"""One date's trade: the weights that are worth their cost, from given holdings.

With trading costs, the value of leaving a date with weights x has two parts. One is the cost-free
one-period value g(z, x), from the Bellman operator. The other is the holding value H(z, x), which
is normally negative: it takes off what later trades and shortfalls of g will cost, given that x was
held. `holding_value` defines and fits it. From holdings y, the trade solves

    max over x of  g(z, x) + H(z, x) + log(1 - rates'|x - y|)

That makes the no-trade band. An asset is traded only while the sum's slope in its weight is steeper
than its cost rate. So holdings at which every slope is gentler stay as they are, and a trade from
anywhere else stops at the edge of that band.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.bundling import Bundles, locate
from dynfolio.numerics.maximising.kinked import best_trades, within_bounds
from dynfolio.numerics.parallel import pieces
from dynfolio.problem.costs import Trading
from dynfolio.problem.ledger import first_share
from dynfolio.problem.problem import Problem
from dynfolio.problem.spending import share_from
from dynfolio.solvers.common.frames import whiten
from dynfolio.solvers.tilt.bellman import BellmanOperator, ContinuationValue, Expansion
from dynfolio.solvers.tilt.piecewise import Quadratics

_FULL_STEPS = 5  # Newton's method converges within these, unless it is cycling
_MOST_STEPS = 60  # by which the shortened steps have all but stopped
_SLIGHT_MARK_UP = 1e-4  # one basis point on a cost rate
_STEEP = 1e100  # added to a slope, it takes the price to the cost rate
_HALVINGS = 10  # find the mark-up to a thousandth of its range
_MOST_CURVATURES = 2**22  # numbers held at once: 32 MiB


class Accuracy(NamedTuple):
    gain: float  # a Newton step that gains less is taken and not checked
    spending_steps: int


EXACT = Accuracy(gain=1e-7, spending_steps=6)  # for a policy's answers
BULK = Accuracy(gain=2e-4, spending_steps=3)  # to follow a policy; it loses under 0.01 bp
ROUGH = Accuracy(gain=2e-3, spending_steps=1)  # for the fit, whose own noise is larger


class TradingRule(NamedTuple):
    """One date's value of weights."""

    continuation: ContinuationValue  # the cost-free one
    bundles: Bundles
    holding_value: Quadratics  # in (u, x), with u the states in the continuation's frame


def without_holding_value(continuation: ContinuationValue, n: int) -> TradingRule:
    """The rule that weighs a trade's cost against one period's gain alone."""
    k = len(continuation.origin)
    one_bundle = Bundles(np.ones(k, np.int64), np.empty(0))
    nothing = Quadratics(
        centres=np.zeros((1, k + n)),
        levels=np.zeros(1),
        gradients=np.zeros((1, k + n)),
        hessians=np.zeros((1, k + n, k + n)),
    )
    return TradingRule(continuation, one_bundle, nothing)


def invested_value(
    problem: Problem, rule: TradingRule, states: Floats, gains: Expansion
) -> Expansion:
    """The value of a unit invested: the cost-free one-period `gains`, plus the holding value."""
    k = states.shape[1]
    framed = whiten(states, rule.continuation.origin, rule.continuation.axes)
    members = locate(rule.bundles, framed)
    points = np.empty((len(states), k + gains.weights.shape[1]))
    points[:, :k] = framed.T
    points[:, k:] = gains.weights
    values, gradients, bundles = rule.holding_value.at(points, members)
    bends = -rule.holding_value.hessians[:, k:, k:]
    if len(gains.curvatures) == 1:
        curvatures = (bends + gains.curvatures).take(bundles, axis=0)
    else:
        curvatures = bends.take(bundles, axis=0)
        curvatures += gains.curvatures
    return Expansion(
        weights=gains.weights,
        values=values + problem.invested(states, gains.values),
        slopes=gradients[:, k:] + gains.slopes,
        curvatures=curvatures,
    )


class Trade(NamedTuple):
    """The best decision at m states and holdings."""

    weights: Floats  # (m, n)
    spent: Floats  # (m,): shares of wealth, taken before the trade
    values: Floats  # (m,): h, net of costs
    prices: Floats  # (m, n): shadow prices, the derivatives of h in the holdings
    slopes: Floats  # (m, n): of the value in the weights, net of the cap's shadow price

    @classmethod
    def empty(cls, m: int, n: int) -> "Trade":
        return cls(np.empty((m, n)), np.empty(m), np.empty(m), np.empty((m, n)), np.empty((m, n)))


def best_trade(
    problem: Problem, t: int, invested: Expansion, holdings: Floats, spending_steps: int
) -> Trade:
    """What to spend and to trade, against a quadratic for the value of a unit invested."""
    schedule = problem.schedule
    if schedule.spends_all(t):
        values, prices = problem.trading.sale(holdings)
        weights = np.tile(problem.region.safest, (len(holdings), 1))
        return Trade(weights, np.exp(values), values, prices, prices)

    def worth(spent: Floats) -> tuple[Floats, Floats]:
        trade = _after_spending(problem.trading, invested, holdings, spent)
        return trade.values, np.einsum("pi,pi->p", trade.prices, holdings) / (1 - spent)

    first = first_share(problem, t, invested.values, holdings)
    spent = schedule.best_share(t, worth, first, spending_steps)
    trade = _after_spending(problem.trading, invested, holdings, spent)
    # So far the values and prices are per unit saved. These are per unit of wealth.
    values, odds = schedule.value_of(t, spent, trade.values)
    scale = share_from(odds) / (1 - spent)
    return trade._replace(values=values, prices=scale[:, None] * trade.prices)


def _after_spending(trading: Trading, invested: Expansion, before: Floats, spent: Floats) -> Trade:
    holdings = before / (1 - spent[:, None])
    weights, gains, slopes = _maximise(trading, invested, holdings)
    trades = weights - holdings
    left = trading.kept(trades)
    rates = trading.rates / left[:, None]
    # One more unit held saves buying it, or costs selling it. Inside the band it earns its slope.
    beyond_any_slope = np.sign(trades) * _STEEP
    prices = np.minimum(np.maximum(slopes + beyond_any_slope, -rates), rates)
    return Trade(weights, spent, invested.values + gains + np.log(left), prices, slopes)


def _maximise(
    trading: Trading, invested: Expansion, holdings: Floats
) -> tuple[Floats, Floats, Floats]:
    """As `best_trades`, for log(1 - cost), whose slopes are the rates over what is kept.

    That mark-up is left out where it is slight, so that ordinary trades all end on the band's edge.
    """
    centres, _, slopes, curvatures = invested
    rates = trading.rates[None]
    found = best_trades(centres, slopes, curvatures, holdings, rates, trading.region)
    most = 1 / trading.kept(found[0] - holdings)
    rows = np.flatnonzero((most - 1) * rates.max() > _SLIGHT_MARK_UP)
    if len(rows) == 0:
        return found

    # A higher mark-up shrinks the trade, which lowers the mark-up. Bisection finds where they meet.
    centres = centres[rows]
    slopes = slopes[rows]
    curvatures = curvatures[rows % len(curvatures)]  # one may stand for all
    holdings = holdings[rows]
    low = np.ones(len(rows))
    high = most[rows]
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        marked_up = middle[:, None] * rates
        dearer = best_trades(centres, slopes, curvatures, holdings, marked_up, trading.region)
        too_cheap = middle * trading.kept(dearer[0] - holdings) < 1
        low = np.where(too_cheap, middle, low)
        high = np.where(too_cheap, high, middle)
    _put(rows, found, dearer)
    return found


@dataclass(frozen=True)
class Trader:
    """Finds trades by Newton's method on the true one-period value."""

    bellman: BellmanOperator
    accuracy: Accuracy = EXACT

    def __call__(
        self, t: int, rule: TradingRule, states: Floats, holdings: Floats
    ) -> tuple[Trade, Expansion]:
        """The trades, and the cost-free gains about their weights, with the mean curvature."""
        m, n = holdings.shape
        trades = Trade.empty(m, n)
        gains = Expansion(trades.weights, np.empty(m), np.empty((m, n)), np.zeros((1, n, n)))
        for piece in pieces(m, _MOST_CURVATURES // n**2):
            self._solve(t, rule, states, holdings, np.arange(m)[piece], trades, gains)
        return trades, gains._replace(curvatures=gains.curvatures / max(m, 1))

    def _solve(
        self,
        t: int,
        rule: TradingRule,
        states: Floats,
        holdings: Floats,
        rows: Integers,
        trades: Trade,
        found: Expansion,
    ) -> None:
        """Fill those rows of `trades` and `found`, and add their curvatures to the latter's."""
        problem = self.bellman.problem
        n = holdings.shape[1]
        # Starting from the holdings, those that need no trade are settled at once, and exactly.
        # The start may break a limit, since it is only where the value is expanded.
        weights, _ = within_bounds(holdings[rows], problem.region)
        for step in range(_MOST_STEPS):
            here = states[rows]
            gains = self.bellman.expand(rule.continuation, here, weights)
            invested = invested_value(problem, rule, here, gains)
            trade = best_trade(problem, t, invested, holdings[rows], self.accuracy.spending_steps)
            there = gains.moved_to(trade.weights)
            _put(rows, trades, trade)
            found.values[rows] = there.values
            found.slopes[rows] = there.slopes

            move = trade.weights - weights
            gained = np.einsum("pi,pi->p", move, gains.slopes - there.slopes) / 2
            again = gained > self.accuracy.gain
            found.curvatures[0] += (~again @ gains.curvatures.reshape(len(rows), -1)).reshape(n, n)
            if not again.any():
                break
            # Newton's method can cycle where crashes or ruin bend g sharply. Shorter steps cannot.
            shortening = max(step - _FULL_STEPS + 2, 1)
            weights = (weights + move / shortening)[again]
            rows = rows[again]


def _put(rows: Integers, targets: tuple[Floats, ...], sources: tuple[Floats, ...]) -> None:
    for target, source in zip(targets, sources, strict=True):
        target[rows] = source
