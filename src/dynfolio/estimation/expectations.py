"""What a policy can expect once estimation error is allowed for.

Each draw from the posterior is a market that may be the true one. The policy and its rivals stay
as the fitted model made them, and are scored in each such market on paired paths.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError
from dynfolio.estimation.posterior import Coefficients, Posterior, lower_root
from dynfolio.evaluation.foresight import regressor_count
from dynfolio.evaluation.paired import paired_values
from dynfolio.market.step import MarketBatch
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.problem.paths import most_paths
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator
from dynfolio.solvers.solution import solve
from dynfolio.solvers.tilt.coarse import FirstDateSolve
from dynfolio.solvers.tilt.value_fit import MANY_ASSETS

RANGE = (0.05, 0.95)  # the quantiles that a range spans
TIE_BP = 0.05  # a smaller gain is none

_FEW = 0.05  # of the markets, in which one pair of paths may outweigh the rest
_SOLVED_DRAWS = 100  # the fewest that leave five beyond each end of a range
# The bundles of those solves, and the paths for each of their coefficients.
_FIT = (2, 24)  # the markets differ by far more than their noise
_SMALL_FIT = (1, 12)  # with many assets
_MEMORY_SHARE = 64  # all the markets' paths together stay this far below the limit on paths
_RATE_POINTS = 200  # the CER is so nearly linear in the value that these are plenty
_LEAST_RELIABILITY = 0.25  # the noise is itself estimated, so a spread is at most halved
_RUNS = 32  # enough means to estimate their spread, each of several antithetic pairs


class Gain(NamedTuple):
    """A policy's CER less a rival's, over the posterior, in basis points."""

    expected_bp: float
    error_bp: float  # the standard error of that mean, from the simulation
    chance: float  # that the gain is positive
    range_bp: tuple[float, float]


@dataclass(frozen=True)
class Expectations:
    """Rates are annualised fractions."""

    cer: float  # the policy's mean CER over the posterior
    cer_se: float
    cer_range: tuple[float, float]
    gains: dict[str, Gain]  # over each rival
    errs_high: bool = False  # the policy's worst outcomes were missed, so all is an upper estimate


def expectations(
    posterior: Posterior,
    own: tuple[Problem, PolicyLike],
    rivals: Mapping[str, tuple[Problem, PolicyLike]],
    seed: int = 0,
) -> Expectations:
    """Score a policy and its rivals, each on its own problem, in markets from the posterior."""
    problem, _ = own
    generator = seeded_generator(seed, 0, Stream.POSTERIOR)
    n_markets, n_pairs = _sizes(problem)
    root = problem.multiplier * lower_root(problem.gaussian.covariance)
    volatility = problem.gaussian.volatility
    scaling = volatility.scaling if volatility else None
    markets = MarketBatch(*posterior.draw(n_markets, generator), root, scaling)
    found = paired_values([own, *rivals.values()], markets, n_pairs, generator)
    if not np.isfinite(found.values).all():
        raise NumericalError("the policy's utility diverges in some markets that the data support")
    errs_high = found.dominated > _FEW
    _warn_of_missed_paths(list(compress(["the policy", *rivals], errs_high)))
    rates, per_value = _rates(problem, found.values)
    gains = {}
    for place, name in enumerate(rivals, start=1):
        differences = found.pseudo_values[0] - found.pseudo_values[place]
        noise = (1e4 * per_value) ** 2 * differences.var(axis=1, ddof=1) / n_pairs
        drawn = _without_noise(1e4 * (rates[0] - rates[place]), noise)
        gains[name] = Gain(
            expected_bp=float(drawn.mean()),
            error_bp=_error(drawn),
            chance=float((drawn > TIE_BP).mean()),
            range_bp=_range(drawn),
        )
    return Expectations(
        cer=float(rates[0].mean()),
        cer_se=_error(rates[0]),
        cer_range=_range(rates[0]),
        gains=gains,
        errs_high=bool(errs_high[0]),
    )


def weight_range(posterior: Posterior, problem: Problem, seed: int = 0) -> Floats:
    """Quantiles (2, n) of the weights that would be best today in each market, with free trade."""
    draws = posterior.draw(_SOLVED_DRAWS, seeded_generator(seed, 0, Stream.POSTERIOR))
    bundles, per_coefficient = _SMALL_FIT if problem.model.n_assets >= MANY_ASSETS else _FIT
    n_paths = bundles * per_coefficient * monomial_count(problem.model.n_states, 2)
    found = []
    for draw in progress.steps("Solving other markets", list(zip(*draws, strict=True))):
        try:
            market = Coefficients(*draw).into(problem.gaussian)
            nearby = problem.quietly(model=market, initial_state=problem.start, costs=None)
            found.append(
                solve(nearby, FirstDateSolve(bundles=bundles), seed=seed, n_paths=n_paths).weights
            )
        except (NumericalError, InputError):
            continue
    if len(found) < _SOLVED_DRAWS * RANGE[1]:
        raise NumericalError("too many markets that the data support could not be solved")
    return np.quantile(found, RANGE, axis=0)


def _sizes(problem: Problem) -> tuple[int, int]:
    """How many markets, and pairs of paths in each, take less time than the rest of a solve."""
    n_assets = problem.model.n_assets
    if n_assets >= MANY_ASSETS:
        n_markets = 192
    elif n_assets > 1 or problem.costs:
        n_markets = 256
    else:
        n_markets = 512
    n_pairs = 8 if n_assets >= MANY_ASSETS else 12
    if problem.spending:  # what to spend is then a regression over each market's paths
        n_pairs = max(n_pairs, 2 * regressor_count(problem.model.n_states))
    affordable = most_paths(problem) // (_MEMORY_SHARE * n_pairs)
    return min(n_markets, max(affordable, 8)), n_pairs


def _warn_of_missed_paths(names: list[str]) -> None:
    if names:
        warnings.warn(
            f"in many of the markets that the data support, {' and '.join(names)} can do so badly "
            "that the paths miss the worst: the expected CERs behind the gains are too high, "
            "perhaps by far",
            DynfolioWarning,
            stacklevel=3,
        )


def _rates(problem: Problem, values: Floats) -> tuple[Floats, float]:
    """The CERs, and their slope in the value. With spending, each exact one takes a root search."""
    grid = np.linspace(values.min() - 1e-6, values.max() + 1e-6, _RATE_POINTS)
    logs = np.log1p([problem.cer(value) for value in grid])
    rates = np.expm1(np.interp(values, grid, logs))
    return rates, float((1 + rates[0].mean()) * np.ptp(logs) / np.ptp(grid))


def _without_noise(draws: Floats, noise: Floats) -> Floats:
    """The draws, pulled toward their mean until the paths' noise adds nothing to their spread."""
    reliability = 1 - noise.mean() / max(draws.var(), 1e-300)
    return draws.mean() + np.sqrt(max(reliability, _LEAST_RELIABILITY)) * (draws - draws.mean())


def _error(draws: Floats) -> float:
    """From the means of runs of draws, since neighbours are antithetic."""
    means = [run.mean() for run in np.array_split(draws, min(_RUNS, len(draws) // 2))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))


def _range(draws: Floats) -> tuple[float, float]:
    low, high = np.quantile(draws, RANGE)
    return float(low), float(high)
