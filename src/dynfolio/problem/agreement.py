"""Test whether given paths agree with a problem's model.

At every given state the model draws a shock of its own, beside the one that the path had. If the
path follows the model, the two can be swapped. Any difference d between them is then symmetric
about zero, and sum(d) / sqrt(sum(d ** 2)) passes x with a chance of at most 2 exp(-x ** 2 / 2).
That holds for any number of paths and any tails, so jumps raise no false alarm.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.features import Feature
from dynfolio.market.step import MarketBatch
from dynfolio.problem.paths import Paths
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator

_FALSE_ALARM = 1e-5  # the chance that the model's own paths fail any of the tests
_IMMATERIAL = 0.005  # standard deviations. A smaller difference may be the rounding of a file
_RIDGE = 0.01  # on the correlations, so that a shock which the others fix does not magnify that
_TAIL = 3.0  # standard deviations
_IMPOSSIBLE = 8.5  # standard deviations, which a normal passes twice in 1e17 draws
_MEMORY = 0.7  # the share of the past shocks that is carried to the next date
_LEAST_UNIT = 1e-3  # of a variable's level, for one that has no shock


def disagreement(problem: Problem, paths: Paths) -> str | None:
    """How the paths differ from the model, or None if nothing shows that they do."""
    paths.check_fit(problem)
    if paths.is_as_drawn or Feature.OTHER_MARKET in problem.features:
        return None
    if not (np.isfinite(paths.returns).all() and np.allclose(paths.states[0], problem.start)):
        return "they hold NaN or infinity, or do not begin at the initial state"
    names = [*problem.model.assets, *problem.model.states]
    shocks = _Shocks(problem)
    sums: dict[str, _Sums] = defaultdict(_Sums)
    past = np.zeros((paths.n_paths, len(names)))
    outlier = None
    for t in range(problem.horizon):
        states = paths.states[t]
        given, drawn = shocks.at(t, states, np.hstack([paths.returns[t], paths.states[t + 1]]))
        for aspect, differences, factors in _aspects(t, given, drawn, states, past, shocks):
            sums[aspect].add(differences, factors)
        past = _MEMORY * past + given
        is_impossible = ~(np.abs(given).max(axis=0) < shocks.reach)
        if is_impossible.any() and not outlier:
            outlier = f"{names[is_impossible.argmax()]} moves further at t = {t} than it ever could"
    return _first_significant(sums, names) or outlier


class _Shocks:
    """The model's shocks, in units of their standard deviations."""

    def __init__(self, problem: Problem) -> None:
        law = problem.period
        self.market = MarketBatch.of(law)
        self.step = problem.stepper(seeded_generator(0, 0, Stream.AGREEMENT))
        self.mean, covariance = law.shock_moments()
        least = _LEAST_UNIT * np.maximum(np.abs(law.centre(problem.start)), _LEAST_UNIT)
        deviations = np.sqrt(covariance.diagonal())
        self.units = np.where(deviations > 0, deviations, least)
        correlations = covariance / np.outer(self.units, self.units)
        precision = np.linalg.inv(correlations + _RIDGE * np.eye(len(correlations)))
        # Takes each shock to the part of it that the others do not explain.
        self.partial = precision / np.sqrt(precision.diagonal()) * np.sqrt(correlations.diagonal())
        widths = np.maximum(np.sqrt(np.einsum("cii->ci", law.covariances)), self.units)
        self.reach = (np.abs(law.means - self.mean) + _IMPOSSIBLE * widths).max(axis=0) / self.units

    def at(self, t: int, states: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
        """Those (m, d) that led from states (m, k) to outcomes (m, d), and fresh ones."""
        centres = self.market.centres(states).T
        scales = self.market.scales(states)
        given, drawn = (
            ((each - centres) / scales - self.mean) / self.units
            for each in (outcomes, np.hstack(self.step(t, states)))
        )
        return given, drawn


def _aspects(
    t: int, given: Floats, drawn: Floats, states: Floats, past: Floats, shocks: _Shocks
) -> Iterator[tuple[str, Floats, Floats]]:
    """What is compared, the plainest first: a name, differences (m, d) and factors (m, q)."""
    ones = np.ones((len(given), 1))
    level = given - drawn
    size = np.abs(given) - np.abs(drawn)
    tails = (np.abs(given) > _TAIL) * given**2 - (np.abs(drawn) > _TAIL) * drawn**2
    skew = given * np.abs(given) - drawn * np.abs(drawn) - math.sqrt(8 / math.pi) * level
    conditions = _standardised(states)
    memory = _standardised(np.hstack([past, np.abs(past)]))
    partial = level @ shocks.partial
    yield "the mean of {}", level, ones
    yield "the volatility of {}", size, ones
    yield "how the mean of {} moves with the states", level, conditions
    yield "how the volatility of {} moves with the states", size, conditions
    yield "a covariance of {}", level, given + drawn
    yield "the weight of the tails of {}", tails, ones
    yield "the skew of {}", skew, ones
    yield "how the mean of {} depends on the past", level, memory
    yield "how the volatility of {} depends on the past", size, memory
    yield "the mean of {}, given the other shocks,", partial, np.hstack([ones, conditions])
    yield f"the mean of {{}} at t = {t}", level, ones
    yield f"the volatility of {{}} at t = {t}", size, ones


def _standardised(values: Floats) -> Floats:
    """Columns of mean 0 and variance 1, or of zeros where all paths are alike."""
    spreads = values.std(axis=0)
    varies = spreads > 1e-9 * np.abs(values).max(axis=0)
    return (values - values.mean(axis=0)) / np.where(varies, spreads, np.inf)


@dataclass
class _Sums:
    """Of the products of d differences with q factors, and of their squares: each is (d, q)."""

    total: Any = 0.0
    squares: Any = 0.0
    count: int = 0

    def add(self, differences: Floats, factors: Floats) -> None:
        self.total += differences.T @ factors
        self.squares += (differences**2).T @ factors**2
        self.count += len(differences)

    def scores(self) -> Floats:
        """For each of the d variables, the most standard errors by which a sum misses zero."""
        size = np.abs(self.total)
        is_material = size > _IMMATERIAL * self.count
        scores = np.divide(size, np.sqrt(self.squares), out=np.zeros_like(size), where=is_material)
        return scores.max(axis=1, initial=0)


def _first_significant(sums: dict[str, _Sums], names: list[str]) -> str | None:
    n_tests = sum(each.total.size for each in sums.values())
    threshold = math.sqrt(2 * math.log(2 * n_tests / _FALSE_ALARM))
    for aspect, each in sums.items():
        scores = each.scores()
        if scores.max() > threshold:
            name = names[scores.argmax()]
            return f"{aspect.format(name)} is off by {scores.max():.0f} standard errors"
    return None
