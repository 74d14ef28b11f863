"""The simple policies that a dynamic one has to beat."""

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.market.compounding import compounded
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.policy import Action, ConstantMix, Policy, State
from dynfolio.problem.problem import BUY_AND_HOLD, DYNAMIC, Problem
from dynfolio.problem.simulation import Stream, simulate
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.common.return_rule import return_rule
from dynfolio.solvers.common.smooth_search import maximise_net_of_costs, maximise_smooth
from dynfolio.solvers.solution import solve
from dynfolio.solvers.tilt.bellman import BellmanOperator
from dynfolio.solvers.tilt.repeating import best_weights, repeats
from dynfolio.solvers.tilt.trades.trading import without_holding_value
from dynfolio.solvers.tilt.trading_policy import TradingPolicy
from dynfolio.solvers.tilt.value_fit import MANY_ASSETS, fit_value_function

if TYPE_CHECKING:
    from dynfolio.solvers.grid.glide_paths import MixSearch

# The bundles of a constant mix's pilot, and its paths for each of their coefficients.
_PILOT = (4, 16)  # the mix's value is nearly one quadratic, so it needs few
_SMALL_PILOT = (1, 4)  # with many assets, each step of the search values many mixes


@dataclass(frozen=True)
class Stationary(Policy):
    """A one-period policy, followed at every date."""

    one_period: Policy

    def decide(self, t: int, state: State) -> Action:
        return self.one_period.decide(0, state)

    def in_bulk(self) -> "Stationary":
        return Stationary(self.one_period.in_bulk())


@dataclass(frozen=True)
class _OnePeriod(Policy):
    """Trades against one period's gain, with its cost spread over some of those that are left."""

    by_date: list[FittedPolicy]

    def decide(self, t: int, state: State) -> Action:
        date = checks.integer("t", t, 0, len(self.by_date) - 1)
        return Action(self.by_date[date].decide(date, state).weights)

    def in_bulk(self) -> "_OnePeriod":
        return _OnePeriod([policy.in_bulk() for policy in self.by_date])


def cash(problem: Problem) -> Policy:
    """The policy that holds nothing risky.

    Parameters
    ----------
    problem
        Gives the number of assets.
    """
    return ConstantMix(np.zeros(problem.model.n_assets))


def myopic(problem: Problem) -> Policy:
    """The policy that takes the best weights for the next period alone, whatever they cost.

    Parameters
    ----------
    problem
        Its horizon, spending and costs make no difference.

    Returns
    -------
    Policy
        A callable from a date and states (m, k) to weights (m, n).

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> round(dynfolio.evaluate(problem, dynfolio.myopic(problem)).cer, 4)
    0.0688
    """
    if not problem.is_scale_free:
        raise InputError("the myopic policy needs power utility, and no flows")
    short = problem.quietly(horizon=1, strategy=DYNAMIC, spending=None, costs=None, flows=())
    return Stationary(solve(short).policy)


def buy_and_hold(problem: Problem) -> Policy:
    """The policy that buys the best weights at t = 0 and leaves them.

    Parameters
    ----------
    problem
        It must have no spending. Score the policy on it with `strategy="buy-and-hold"`.
    """
    return solve(problem.quietly(strategy=BUY_AND_HOLD)).policy


def constant_mix(problem: Problem) -> Policy:
    """The best weights to rebalance to at every date, whatever the state, net of any costs.

    Parameters
    ----------
    problem
        Its strategy makes no difference.

    Returns
    -------
    ConstantMix
        Its `weights` have shape (n,).
    """
    problem = problem.dynamic
    if problem.is_beyond_the_tilt:
        return _mix_search(problem).constant_mix()
    if repeats(problem):
        return ConstantMix(best_weights(problem))
    is_slow = problem.model.n_assets >= MANY_ASSETS and not problem.costs
    bundles, per_coefficient = _SMALL_PILOT if is_slow else _PILOT
    n_paths = per_coefficient * bundles * monomial_count(problem.model.n_states, 2)
    pilot = simulate(problem, n_paths, stream=Stream.PILOT)
    bellman = BellmanOperator(problem, return_rule(problem)).rough()

    def value(weights: Floats) -> float:
        # The first trade is left to the search, since it has a kink at today's holdings.
        ledger = open_ledger(problem, holdings=weights)
        for returns in pilot.returns:
            ledger.hold(weights[None], returns)
        return fit_value_function(bellman, pilot, bundles, ConstantMix(weights), ledger).value

    curvature = _normal_curvature(problem)
    region = problem.region
    # SLSQP ends nearer the top. But it can fail in the degenerate corners that limits make, and
    # with many assets it needs more values.
    best = region.safest
    uses_slsqp = not region.has_limits and problem.model.n_assets < MANY_ASSETS
    if uses_slsqp:
        best = maximise_smooth(value, curvature, region)
    if problem.costs or not uses_slsqp:
        best = maximise_net_of_costs(value, curvature, problem, best)
    return ConstantMix(best)


def glide_path(problem: Problem) -> Policy:
    """The best policy whose weights move in a straight line from today to the last date.

    Parameters
    ----------
    problem
        Its strategy and costs make no difference. It must have no spending or leverage.

    Returns
    -------
    GlidePath
        Its `weights` have shape (T, n).
    """
    return _mix_search(problem.dynamic).glide_path()


def _mix_search(problem: Problem) -> "MixSearch":
    from dynfolio.solvers.grid.glide_paths import MixSearch  # most problems do not need it

    return MixSearch(problem)


def _normal_curvature(problem: Problem) -> Floats:
    """Of a mix's value, if the portfolio's log return were normal. The search corrects it."""
    model = problem.gaussian.at_usual_volatility
    normal = replace(model, jumps=None).law(problem.multiplier)
    over_the_horizon = compounded(normal, problem.horizon).covariances[0]
    _, in_one_period = model.law(problem.multiplier).shock_moments()
    curvature = problem.horizon * in_one_period + max(-problem.power, 0) * over_the_horizon
    n = problem.model.n_assets
    return curvature[:n, :n]


def constant_volatility(problem: Problem) -> FittedPolicy:
    """The policy that would be the best if volatility stayed at its long-run level.

    Parameters
    ----------
    problem
        Score the policy on it to see what timing volatility gains.
    """
    model = problem.gaussian.at_usual_volatility
    return solve(problem.quietly(model=model, initial_state=problem.start)).policy


def ignoring_costs(problem: Problem) -> FittedPolicy:
    """The policy that would be the best if trading were free.

    Parameters
    ----------
    problem
        Score the policy on it to see what ignoring its costs loses.
    """
    return solve(problem.quietly(costs=None)).policy


def one_period(problem: Problem, periods: float = 1, free: FittedPolicy | None = None) -> Policy:
    """The policy that trades when one period's gain repays the cost (Brown and Smith, 2011).

    Parameters
    ----------
    problem
        It must have trading costs.
    periods
        The cost is spread over this many, or over those that are left if they are fewer.
    free
        The policy that ignores costs, if it is at hand.

    Returns
    -------
    Policy
        A callable from a date, states (m, k) and holdings (m, n) to weights (m, n).
    """
    if problem.costs is None:
        raise InputError("the one-period policy weighs trading costs, and the problem has none")
    if checks.number("periods", periods) < 1:
        raise InputError(f"periods must be at least 1, not {periods:g}")
    free = free or ignoring_costs(problem)
    rules = [without_holding_value(rule, problem.model.n_assets) for rule in free.rules]

    @functools.cache
    def spreading_over(count: float) -> TradingPolicy:
        return TradingPolicy(problem.with_costs_times(1 / count), free.method, rules)

    return _OnePeriod(
        [spreading_over(min(periods, left)) for left in range(problem.decisions, 0, -1)]
    )
