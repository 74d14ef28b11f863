"""How many paths each round of the holding value's fit draws, at each date."""

import math
from typing import NamedTuple

from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.return_rule import has_rough_rule
from dynfolio.solvers.tilt.value_fit import power_of_two_within

_MOST_BUNDLES = 16  # these targets are noisy, so they need larger bundles than the cost-free fit
_PATHS_PER_COEFFICIENT = 16  # in one bundle's regression, for the same reason


class Rounds(NamedTuple):
    """Many small rounds find the no-trade band, and a few large ones remove the noise."""

    divisors: tuple[int, ...]  # each round draws the paths divided by its own
    thinning: float = 1.0  # the share of the paths that are still followed a year later
    bundle_size: float = 2.0  # the least, in multiples of `least_paths`

    def sizes(self, problem: Problem, n_paths: int, divisor: int) -> list[int]:
        """For one round, the paths at each date. Each count can be cut into equal bundles."""
        kept = self.thinning ** (1 / problem.model.periods_per_year)
        wanted = (n_paths // divisor * kept**t for t in range(problem.decisions))
        least = least_paths(problem)
        return [math.ceil(max(count, least) / _MOST_BUNDLES) * _MOST_BUNDLES for count in wanted]

    def bundles(self, problem: Problem, n_paths: int) -> int:
        """As many as those paths can fill, in a power of two."""
        filled = int(n_paths / (self.bundle_size * least_paths(problem)))
        return power_of_two_within(min(filled, _MOST_BUNDLES))


_FEW_ASSETS = Rounds((8, 8, 8, 8, 8, 4, 2, 1))
_MANY_ASSETS = Rounds((8, 8, 4, 2, 1))  # their small rounds are so noisy that more find no more


def full_rounds(problem: Problem) -> Rounds:
    return _MANY_ASSETS if has_rough_rule(problem) else _FEW_ASSETS


def least_paths(problem: Problem) -> int:
    """For one bundle, whose regression is on a constant, the shocks, the states and the weights."""
    n_variables = problem.model.n_assets + problem.model.n_states
    return _PATHS_PER_COEFFICIENT * (1 + 2 * n_variables)
