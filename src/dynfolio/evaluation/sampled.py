"""Tilted sampling: a nearly noiseless estimate of a policy's value, on fresh paths.

In general, quadratics are fitted to the policy's own value on pilot paths. Fresh paths are then
drawn from the tilted law, and only the fit's errors are averaged: see `solvers.tilt.residuals`. A
poor fit adds noise, but the estimate still converges to the policy's value. With trading costs the
fit knows the states and not the holdings, so it takes more paths.

With many assets, a policy from `sgbm-tilt` skips the pilot, and reuses the fit that made it. With
one, `grid_shift` takes its tilt from the exact score.
"""

from collections.abc import Sequence

import numpy as np

from dynfolio.core.features import Feature
from dynfolio.evaluation.exact import has_exact_value
from dynfolio.evaluation.simulated import Rollout as Rollout
from dynfolio.evaluation.simulated import roll_out
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.problem.adapters import first_weights
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.paths import Paths, most_paths
from dynfolio.problem.policy import ConstantMix, PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator, simulate
from dynfolio.problem.simulator import Replay, follow
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.common.frames import frames
from dynfolio.solvers.common.return_rule import return_rule
from dynfolio.solvers.tilt.bellman import BellmanOperator, ContinuationValue
from dynfolio.solvers.tilt.importance_shift import needs_shift, shifted_states
from dynfolio.solvers.tilt.repeating import repeated_residuals, repeats
from dynfolio.solvers.tilt.residuals import Estimate, Residuals
from dynfolio.solvers.tilt.sampler import sample
from dynfolio.solvers.tilt.value_fit import MANY_ASSETS, bundles_for, fit_value_function

SCORING_PATHS = 2**11  # leave a standard error well below 1 bp
_SOLE_SCORING_PATHS = 2**15  # for one asset, where no exact score stands beside this one
_PATHS_WITH_COSTS = 2**16  # for one asset: the holdings add noise that the fit cannot take out
_LEAST_WITH_COSTS = 2**14  # for any number of assets, for the same reason
_LEAST_PILOTS = 2**10  # enough for 16 bundles of one state
_USUAL_PILOTS = 2**13  # past this the pilot would take longer than a default score
_MOST_PILOTS = 2**15  # for a score that asks for many paths; the bundles are at their cap by then
_FAN = 3.5  # standard deviations of the most relevant state, about as far as a tilt carries it
_BUY_AND_HOLD_REPEATS = 32  # one decision costs little, and has no later date to fit

# Over a whole horizon, the tilted law merges histories of jumps or volatility, and can miss ruin.
_TOO_ROUGH_TO_HOLD = {Feature.JUMPS, Feature.MOVING_VOLATILITY, Feature.LEVERAGE}


def scoring_paths(problem: Problem) -> int:
    """More where no exact score can stand in, and as each asset adds work, fewer."""
    if problem.costs:
        wanted = max(_PATHS_WITH_COSTS // problem.model.n_assets, _LEAST_WITH_COSTS)
        return min(wanted, most_paths(problem) // 4)  # the ledger keeps every date
    if has_exact_value(problem) or problem.decisions == 1:
        return SCORING_PATHS
    wanted = _SOLE_SCORING_PATHS // problem.model.n_assets**2
    return max(min(wanted, most_paths(problem)), SCORING_PATHS)


def advice_scoring_paths(problem: Problem) -> int:
    """For the advice's own score. With many assets and costs of 0.5 %, these leave about 0.2 bp."""
    is_slow = problem.costs and problem.model.n_assets >= MANY_ASSETS
    return max(scoring_paths(problem) // (4 if is_slow else 1), 2)


def rough_scoring_paths(problem: Problem) -> int:
    """For one of many scores. Where those are slow, they take up to three times the error."""
    n_paths = scoring_paths(problem)
    if problem.costs:
        return max(n_paths // (8 if problem.model.n_assets >= MANY_ASSETS else 4), 2)
    if problem.model.n_assets >= MANY_ASSETS:
        return n_paths // 2
    return n_paths


def rival_scoring_paths(problem: Problem, policy: PolicyLike) -> int:
    """A constant mix's value is nearly a quadratic, so with many assets it can take fewer still."""
    takes_fewer = isinstance(policy, ConstantMix) and problem.model.n_assets >= MANY_ASSETS
    return max(rough_scoring_paths(problem) // (4 if takes_fewer else 1), 2)


def fresh_estimate(
    problem: Problem, policy: PolicyLike, n_paths: int, seed: int, run: int
) -> Estimate:
    """The value on paths that no method was fitted to."""
    is_cash = isinstance(policy, ConstantMix) and not first_weights(problem, policy).any()
    cash_is_unsure = problem.model.cash or (problem.spending and problem.costs)
    if is_cash and not cash_is_unsure:  # any cost of today's sale is all that it pays
        return Estimate(float(np.log(problem.trading.kept(problem.holdings))), 0.0)
    if Feature.BUY_AND_HOLD in problem.features and problem.features & _TOO_ROUGH_TO_HOLD:
        seeds = range(seed * _BUY_AND_HOLD_REPEATS, (seed + 1) * _BUY_AND_HOLD_REPEATS)
        return _plain_estimate(problem, policy, n_paths, seeds, run)
    bellman = BellmanOperator(problem, return_rule(problem)).merged()
    continuations = _kept_fit(problem, policy)
    if continuations is None:
        pilot = simulate(problem, _pilot_paths(problem, n_paths), seed, run, Stream.PILOT)
        continuations = _fit_own_value(bellman, policy, pilot)
    ledger = open_ledger(problem)
    generator = seeded_generator(seed, run, Stream.SCORING)
    steps = sample(bellman, continuations, n_paths, generator, policy, ledger)
    residuals = Residuals.along(problem, steps, ledger)
    residuals.warn_of_trouble()
    return residuals.value()


def own_residuals(
    problem: Problem, policy: PolicyLike, n_paths: int, seed: int, run: int
) -> Residuals | None:
    """Those that take no pilot, where trading is free. They give a score and a bound at once."""
    if repeats(problem) and (residuals := repeated_residuals(problem, policy)):
        return residuals
    continuations = None if problem.costs else _kept_fit(problem, policy)
    if continuations is None:
        return None
    bellman = BellmanOperator(problem, return_rule(problem)).merged()
    generator = seeded_generator(seed, run, Stream.SCORING)
    residuals = Residuals.along(problem, sample(bellman, continuations, n_paths, generator))
    residuals.warn_of_trouble()
    return residuals


def _kept_fit(problem: Problem, policy: PolicyLike) -> Sequence[ContinuationValue] | None:
    """With many assets: the cost-free fit that made this very policy, if as fine as a pilot's."""
    if not (isinstance(policy, FittedPolicy) and policy.problem is problem):
        return None
    if problem.model.n_assets < MANY_ASSETS or problem.decisions == 1:
        return None
    if problem.costs and problem.spending:  # the fit sets the spending, so it must know the costs
        return None
    rules = policy.ignoring_costs().rules
    last = rules[-1]
    enough = bundles_for(problem, _pilot_paths(problem, SCORING_PATHS))
    if not isinstance(last, ContinuationValue) or len(last.quadratics.levels) < enough:
        return None
    if getattr(policy.method, "nodes", None):  # the score does not take a method's rule on trust
        return None
    return rules


def _pilot_paths(problem: Problem, n_paths: int) -> int:
    coefficients = monomial_count(problem.model.n_states, 2)
    if problem.decisions == 1:  # the value at the horizon is known
        return 16 * coefficients
    is_slow = problem.model.n_assets >= MANY_ASSETS
    per_coefficient = 64 if is_slow else 256
    usual = min(max(per_coefficient * coefficients, _LEAST_PILOTS), _USUAL_PILOTS)
    if is_slow and problem.costs:  # the noise is then from the holdings, which no fit takes out
        return min(usual, max(n_paths, usual // 2))
    return max(usual, min(n_paths // 2, _MOST_PILOTS))


def _fit_own_value(
    bellman: BellmanOperator, policy: PolicyLike, pilot: Paths
) -> list[ContinuationValue]:
    """Follow the policy forwards along the pilot, and fit the value of its weights backwards."""
    problem = bellman.problem
    steps = _widened(problem, pilot.between_decisions(problem))
    ledger = open_ledger(problem)
    weights = [period.weights for period in follow(ledger, policy, Replay(steps))]
    larger = 4 if problem.costs else 1  # bundles, since the holdings add noise
    bundles = bundles_for(problem, steps.n_paths // larger)
    fit = fit_value_function(bellman, steps, bundles, lambda t, _: weights[t], ledger)
    return fit.continuations


def _widened(problem: Problem, paths: Paths) -> Paths:
    """The paths, moved so that the fit covers the states that the tilted law will reach."""
    if not needs_shift(problem):
        return _fanned_out(problem, paths)
    shifted = shifted_states(problem, paths)
    # With many assets the pilot is small, and a fan would spread it too thinly.
    return shifted if problem.model.n_assets >= MANY_ASSETS else _fanned_out(problem, shifted)


def _fanned_out(problem: Problem, paths: Paths) -> Paths:
    """Give each path its own steady drift, so that the fit also covers rare states.

    A risk-averse investor weighs those heavily, and a poor fit there makes the score heavy-tailed.
    """
    if problem.model.n_states == 0:
        return paths
    layout = frames(problem)
    shares = np.linspace(-_FAN, _FAN, paths.n_paths)[:, None]
    direction = layout.inverses[:, :, 0] * (layout.relevance[:, :1] > 0)
    for t in range(1, len(direction)):  # an axis has no sign of its own
        direction[t] *= np.copysign(1.0, direction[t] @ direction[t - 1])
    return Paths(paths.returns, paths.states + shares * direction[:, None], paths.market)


def _plain_estimate(
    problem: Problem, policy: PolicyLike, n_paths: int, seeds: Sequence[int], run: int
) -> Estimate:
    """Of buying and holding, from sets of the market's own paths."""
    bought = ConstantMix(first_weights(problem, policy))  # asking a policy can take a whole solve
    growths = []
    for seed in seeds:
        paths = simulate(problem, n_paths, seed, run, Stream.SCORING)
        growths.append(roll_out(problem, bought, paths).log_growth.sum(axis=0))
    return problem.value_of(np.concatenate(growths))
