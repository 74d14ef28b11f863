"""A policy's value from paths: the plain average, and a nearly noiseless one for fresh paths.

For the second, quadratics are fitted to the policy's own value on pilot paths. Fresh paths are then
drawn from the tilted law, and only the fit's errors are averaged: see `tilting.residuals`. A poor
fit adds noise, but the estimate still converges to the policy's value. With trading costs the
fit knows the states and not the holdings, so it takes more paths.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.holdings import Ledger
from dynfolio.core.investor.policy import ConstantMix, Policy, checked_weights, first_weights
from dynfolio.core.investor.problem import DYNAMIC, Problem
from dynfolio.core.market.paths import Paths, most_paths
from dynfolio.evaluation.exact import has_exact_value
from dynfolio.evaluation.turnover import decide, follow, log_kept
from dynfolio.methods.base import FittedPolicy
from dynfolio.numerics.fitting.frames import frames
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.numerics.growth import log_equivalent, log_growth_from
from dynfolio.numerics.quadrature import return_rule
from dynfolio.numerics.simulation import Stream, seeded_generator, simulate
from dynfolio.tilting.bellman import BellmanOperator, ContinuationValue
from dynfolio.tilting.residuals import Estimate, Residuals
from dynfolio.tilting.sampler import Step, sample
from dynfolio.tilting.value_fit import MANY_ASSETS, bundles_for, fit_value_function

SCORING_PATHS = 2**11
_SOLE_SCORING_PATHS, _MOST_PILOTS = 2**15, 2**15
_PATHS_WITH_COSTS, _LEAST_WITH_COSTS = 2**16, 2**14
_FAN = 3.5  # standard deviations of the most relevant state
_BUY_AND_HOLD_REPEATS = 32  # one decision costs little, and has no later date to fit


class Rollout(NamedTuple):
    """A policy followed along paths."""

    log_growth: Floats  # (D, N): of what is invested, net of costs, over cash's constant part
    mean_weights: Floats  # (D, n)


def scoring_paths(problem: Problem) -> int:
    """More where no exact score can stand in, and as each asset adds work, fewer."""
    if problem.costs:
        wanted = max(_PATHS_WITH_COSTS // problem.model.n_assets, _LEAST_WITH_COSTS)
        return min(wanted, most_paths(problem) // 4)
    if has_exact_value(problem) or problem.decisions == 1:
        return SCORING_PATHS
    wanted = _SOLE_SCORING_PATHS // problem.model.n_assets**2
    return max(min(wanted, most_paths(problem)), SCORING_PATHS)


def rough_scoring_paths(problem: Problem) -> int:
    """For one of many scores. Where those are slow, they take up to twice the error."""
    fewer = 4 if problem.costs else 2 if problem.model.n_assets >= MANY_ASSETS else 1
    return max(scoring_paths(problem) // fewer, 2)


def roll_out(problem: Problem, policy: Policy, paths: Paths) -> Rollout:
    steps = paths.between_decisions(problem)
    ledger = follow(problem, policy, steps) if problem.costs else None
    growths, means = [], []
    for t in range(problem.decisions):
        weights = ledger.weights[t] if ledger else _held(problem, policy, t, steps)
        weights = np.broadcast_to(weights, steps.returns[t].shape)
        earned = _earned(problem, weights, steps.returns[t])
        earned = problem.continuation(steps.states[t + 1], earned)
        growths.append(problem.invested(steps.states[t], earned))
        means.append(weights.mean(axis=0))
    net = log_kept(ledger, policy, steps) if ledger else 0.0
    return Rollout(np.array(growths) + net, np.array(means))


def fresh_estimate(problem: Problem, policy: Policy, n_paths: int, seed: int, run: int) -> Estimate:
    """The value on paths that no method was fitted to."""
    is_cash = isinstance(policy, ConstantMix) and not first_weights(problem, policy).any()
    if is_cash and not (problem.model.cash or problem.costs):
        return Estimate(0.0, 0.0)
    # Over a whole horizon, the tilted law merges histories of jumps, and can miss ruin.
    if problem.strategy != DYNAMIC and (problem.model.jumps or problem.region.allows_ruin):
        return _buy_and_hold_estimate(problem, policy, n_paths, seed, run)
    bellman = BellmanOperator(problem, return_rule(problem))
    pilot = simulate(problem, _pilot_paths(problem, n_paths), seed, run, Stream.PILOT)
    fanned = _fanned_out(problem, pilot.between_decisions(problem))
    find = _residuals_net_of_costs if problem.costs else _residuals
    residuals = find(bellman, policy, fanned, n_paths, seeded_generator(seed, run, Stream.SCORING))
    residuals.warn_of_trouble()
    return residuals.value()


def own_residuals(
    problem: Problem, policy: Policy, n_paths: int, seed: int, run: int
) -> Residuals | None:
    """With many assets: those of the fit that made this very policy, if it is as fine as a pilot's.

    They give the policy's score and its bound at once.
    """
    if not (isinstance(policy, FittedPolicy) and policy.problem is problem):
        return None
    if problem.model.n_assets < MANY_ASSETS or problem.decisions == 1:
        return None
    last, enough = policy.rules[-1], bundles_for(problem, _pilot_paths(problem, SCORING_PATHS))
    if not isinstance(last, ContinuationValue) or len(last.quadratics.levels) < enough:
        return None
    if getattr(policy.method, "nodes", None):  # the score does not take a method's rule on trust
        return None
    bellman, generator = (
        BellmanOperator(problem, return_rule(problem)),
        seeded_generator(seed, run, Stream.SCORING),
    )
    residuals = Residuals.along(problem, sample(bellman, policy.rules, n_paths, generator))
    residuals.warn_of_trouble()
    return residuals


def _pilot_paths(problem: Problem, n_paths: int) -> int:
    coefficients = monomial_count(problem.model.n_states, 2)
    if problem.decisions == 1:  # the value at the horizon is known
        return 16 * coefficients
    each = 64 if problem.model.n_assets >= MANY_ASSETS else 256
    return max(min(max(each * coefficients, 2**10), 2**13), min(n_paths // 2, _MOST_PILOTS))


def _residuals(
    bellman: BellmanOperator, policy: Policy, pilot: Paths, n_paths: int, generator: Generator
) -> Residuals:
    problem, checked = bellman.problem, partial(checked_weights, bellman.problem, policy)
    fitted = fit_value_function(bellman, pilot, bundles_for(problem, pilot.n_paths), checked)
    steps = sample(bellman, fitted.continuations, n_paths, generator, checked)
    return Residuals.along(problem, steps)


def _residuals_net_of_costs(
    bellman: BellmanOperator, policy: Policy, pilot: Paths, n_paths: int, generator: Generator
) -> Residuals:
    problem = bellman.problem
    seen, fresh = follow(problem, policy, pilot), Ledger(problem)
    bundles = bundles_for(problem, pilot.n_paths // 4)  # larger, since the holdings add noise
    fitted = fit_value_function(bellman, pilot, bundles, lambda t, _: seen.weights[t], seen)

    def steps() -> Iterator[Step]:
        deciding = partial(decide, fresh, policy)
        for step in sample(bellman, fitted.continuations, n_paths, generator, deciding):
            fresh.drift(step.returns)
            yield step

    return Residuals.along(problem, steps(), fresh)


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
    return checked_weights(problem, policy, t, paths.states[t, : None if t else 1])


def _earned(problem: Problem, weights: Floats, log_returns: Floats) -> Floats:
    return log_growth_from(np.array(weights, order="C"), log_returns, problem.region.floor)
