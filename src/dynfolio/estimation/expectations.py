"""What a policy can expect once estimation error is allowed for.

Each draw from the posterior is a market that may be the true one. The policy and its rivals stay
as the fitted model made them, and are scored in each such market on paired paths.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError
from dynfolio.core.investor.policy import Policy
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import most_paths
from dynfolio.estimation.posterior import Coefficients, Posterior, lower_root
from dynfolio.evaluation.paired import Markets, paired_values
from dynfolio.methods.sgbm_tilt import SGBMTilt
from dynfolio.methods.solve import solve
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.numerics.simulation import Stream, seeded_generator
from dynfolio.tilting.value_fit import MANY_ASSETS

RANGE = (0.05, 0.95)  # the quantiles that a range spans
TIE_BP = 0.05  # a smaller gain is none

_SOLVED_DRAWS = 100
_FEW = 0.05  # of the markets, in which one pair of paths may outweigh the rest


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
    own: tuple[Problem, Policy],
    rivals: Mapping[str, tuple[Problem, Policy]],
    seed: int = 0,
) -> Expectations:
    problem, generator = own[0], seeded_generator(seed, 0, Stream.POSTERIOR)
    count, pairs = _sizes(problem)
    root = problem.multiplier * lower_root(problem.model.covariance)
    markets = Markets(*posterior.draw(count, generator), root)
    values, pseudo_values, dominated = paired_values(
        [own, *rivals.values()], markets, pairs, generator
    )
    if not np.isfinite(values).all():
        raise NumericalError("the policy's utility diverges in some markets that the data support")
    missed = [
        name for name, share in zip(["the policy", *rivals], dominated, strict=True) if share > _FEW
    ]
    if missed:
        warnings.warn(
            f"in many of the markets that the data support, {' and '.join(missed)} can do so badly "
            "that the paths miss the worst: the expected CERs behind the gains are too high, "
            "perhaps by far",
            DynfolioWarning,
            stacklevel=2,
        )
    rates, per_value = _rates(problem, values)
    gains = {}
    for place, name in enumerate(rivals, start=1):
        noise = (pseudo_values[0] - pseudo_values[place]).var(axis=1, ddof=1) / pairs
        drawn = _without_noise(1e4 * (rates[0] - rates[place]), (1e4 * per_value) ** 2 * noise)
        gains[name] = Gain(
            float(drawn.mean()), _error(drawn), float((drawn > TIE_BP).mean()), _range(drawn)
        )
    return Expectations(
        float(rates[0].mean()), _error(rates[0]), _range(rates[0]), gains, bool(dominated[0] > _FEW)
    )


def weight_range(posterior: Posterior, problem: Problem, seed: int = 0) -> Floats:
    """Quantiles (2, n) of the weights that would be best today in each market, with free trade."""
    draws = posterior.draw(_SOLVED_DRAWS, seeded_generator(seed, 0, Stream.POSTERIOR))
    n_paths, found = 48 * monomial_count(problem.model.n_states, 2), []
    for draw in progress.steps("Solving other markets", list(zip(*draws, strict=True))):
        try:
            market = Coefficients(*draw).into(problem.model)
            nearby = problem.quietly(model=market, initial_state=problem.start, costs=None)
            found.append(solve(nearby, SGBMTilt(bundles=2), seed=seed, n_paths=n_paths).weights)
        except (NumericalError, InputError):
            continue
    if len(found) < _SOLVED_DRAWS * RANGE[1]:
        raise NumericalError("too many markets that the data support could not be solved")
    return np.quantile(found, RANGE, axis=0)


def _sizes(problem: Problem) -> tuple[int, int]:
    """How many markets, and pairs of paths in each, take less time than the rest of a solve."""
    n = problem.model.n_assets
    count, pairs = (192, 8) if n >= MANY_ASSETS else (256 if n > 1 or problem.costs else 512, 12)
    return min(count, max(most_paths(problem) // (64 * pairs), 8)), pairs


def _rates(problem: Problem, values: Floats) -> tuple[Floats, float]:
    """The CERs, and their slope in the value. With spending, each exact one takes a root search."""
    grid = np.linspace(values.min() - 1e-6, values.max() + 1e-6, 200)
    logs = np.log1p([problem.cer(value) for value in grid])
    rates = np.expm1(np.interp(values, grid, logs))
    return rates, float((1 + rates[0].mean()) * np.ptp(logs) / np.ptp(grid))


def _without_noise(draws: Floats, noise: Floats) -> Floats:
    """The draws, pulled toward their mean until the paths' noise adds nothing to their spread."""
    reliability = 1 - noise.mean() / max(draws.var(), 1e-300)
    return draws.mean() + np.sqrt(max(reliability, 0.25)) * (draws - draws.mean())


def _error(draws: Floats) -> float:
    """From the means of runs of draws, since neighbours are antithetic."""
    means = [run.mean() for run in np.array_split(draws, min(32, len(draws) // 2))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))


def _range(draws: Floats) -> tuple[float, float]:
    low, high = np.quantile(draws, RANGE)
    return float(low), float(high)
