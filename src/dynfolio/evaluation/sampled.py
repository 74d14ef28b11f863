"""A policy's value from paths: the plain average, and a nearly noiseless one for fresh paths.

For the second, quadratics q_t are fitted to the policy's own value on pilot paths. With
G = W ** power, w = exp(power q_t(z')) and e_t = E_t[G w], which tilting gives in closed form,

    L_T = 1,    L_t = G (L_(t+1) - w) + e_t

has the mean of the product of the G's, however poor the fit. The sum telescopes to
e_0 + sum over t of G_0 ... G_t (e_(t+1) - w_t), whose terms are small when the fit is good.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.core.paths import Paths
from dynfolio.core.policy import Policy, checked_weights
from dynfolio.core.problem import DYNAMIC, Problem
from dynfolio.numerics.frames import frames, whiten
from dynfolio.numerics.growth import log_equivalent, log_growth, simple_returns
from dynfolio.numerics.monomials import monomial_count
from dynfolio.numerics.quadrature import return_rule
from dynfolio.numerics.simulation import Stream, simulate
from dynfolio.tilting.bellman import BellmanOperator
from dynfolio.tilting.quadratics import fitted_values
from dynfolio.tilting.value_fit import bundles_for, fit_value_function

SCORING_PATHS = 2**11
_FAN = 3.5  # standard deviations of the most relevant state
_BUY_AND_HOLD_REPEATS = 32  # one decision costs little, and has no later date to fit


class Estimate(NamedTuple):
    value: float  # h at t = 0
    error: float  # its standard error


class Rollout(NamedTuple):
    """A policy followed along paths."""

    log_growth: Floats  # (D, N), over cash, at each decision
    mean_weights: Floats  # (D, n)


def roll_out(problem: Problem, policy: Policy, paths: Paths) -> Rollout:
    steps = paths.between_decisions(problem)
    growths, means = [], []
    for t in range(problem.decisions):
        weights = _held(problem, policy, t, steps)
        growths.append(_earned(problem, weights, steps.returns[t]))
        means.append(weights.mean(axis=0))
    return Rollout(np.array(growths), np.array(means))


def plain_estimate(problem: Problem, rollout: Rollout) -> Estimate:
    return Estimate(*log_equivalent(rollout.log_growth.sum(axis=0), problem.power))


def fresh_estimate(problem: Problem, policy: Policy, n_paths: int, seed: int, run: int) -> Estimate:
    """The value on paths that no method was fitted to."""
    if problem.strategy != DYNAMIC:
        return _buy_and_hold_estimate(problem, policy, n_paths, seed, run)
    bellman, power = BellmanOperator(problem, return_rule(problem)), problem.power
    pilots = min(max(256 * monomial_count(problem.model.n_states, 2), 2**10), 2**13)
    pilot = _fanned_out(problem, simulate(problem, pilots, seed, run, Stream.PILOT))
    fitted = fit_value_function(
        bellman, pilot, bundles_for(problem, pilots), partial(checked_weights, problem, policy)
    )
    paths = simulate(problem, n_paths, seed, run, Stream.SCORING)

    earned, sums = np.zeros(n_paths), np.zeros(n_paths)
    predicted = np.full(n_paths, fitted.value)  # q at the state just reached
    for t, continuation in enumerate([*fitted.continuations, None]):
        values = np.zeros(n_paths)
        if continuation:
            weights, members = (
                _held(problem, policy, t, paths),
                continuation.members(paths.states[t]),
            )
            _, values, _ = bellman(continuation, paths.states[t], members, weights)
        with np.errstate(over="ignore", invalid="ignore"):
            scale = np.exp(power * (earned + predicted - fitted.value))
            sums += scale * np.expm1(power * (values - predicted))
        if continuation:
            earned += _earned(problem, weights, paths.returns[t])
            following = whiten(
                paths.states[t + 1], fitted.frames.origins[t + 1], fitted.frames.axes[t + 1]
            )
            predicted = fitted_values(continuation.quadratics, members, following)
    mean = 1 + sums.mean()
    if not (np.isfinite(sums).all() and mean > 0):
        raise NumericalError("the policy's utility is too heavy-tailed to score from paths")
    error = sums.std(ddof=1) / np.sqrt(n_paths) / abs(power * mean)
    return Estimate(fitted.value + float(np.log1p(sums.mean())) / power, float(error))


def _fanned_out(problem: Problem, paths: Paths) -> Paths:
    """Give each path its own steady drift, so that the fit also covers rare states.

    A risk-averse investor weighs those heavily, and a poor fit there makes the score heavy-tailed.
    """
    if problem.model.n_states == 0:
        return paths
    _, _, inverses, relevance = frames(problem)
    shares = np.linspace(-_FAN, _FAN, paths.n_paths)[:, None]
    direction = inverses[:, :, 0] * (relevance[:, :1] > 0)
    for t in range(1, len(direction)):  # an axis has no sign of its own
        direction[t] *= np.copysign(1.0, direction[t] @ direction[t - 1])
    return Paths(paths.returns, paths.states + shares * direction[:, None], paths.market)


def _buy_and_hold_estimate(
    problem: Problem, policy: Policy, n_paths: int, seed: int, run: int
) -> Estimate:
    samples = [
        roll_out(
            problem,
            policy,
            simulate(problem, n_paths, seed * _BUY_AND_HOLD_REPEATS + i, run, Stream.SCORING),
        )
        for i in range(_BUY_AND_HOLD_REPEATS)
    ]
    growths = np.concatenate([sample.log_growth[0] for sample in samples])
    return Estimate(*log_equivalent(growths, problem.power))


def _held(problem: Problem, policy: Policy, t: int, paths: Paths) -> Floats:
    if t > 0:
        return checked_weights(problem, policy, t, paths.states[t])
    return checked_weights(problem, policy, 0, paths.states[0, :1]).repeat(paths.n_paths, axis=0)


def _earned(problem: Problem, weights: Floats, log_returns: Floats) -> Floats:
    return log_growth(weights.T.copy(), simple_returns(log_returns.T.copy()), problem.region.floor)
