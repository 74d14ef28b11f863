"""The third choice of a regression method: what is carried back to the date before.

With W = 1 + x'R the growth of wealth over a period, the paper writes the value v in two ways:

    Equation 5:  v[t](z) = max over x of E[W[t+1] ** (1 - gamma) v[t+1](z') | z]
    Equation 6:  v[t](z) = max over x of E[W[t+1] ** (1 - gamma) U(W[t+2] ... W[T]) | z]

`ValueIteration` is equation 5: it fits v at each date as a function of the state.
`weight_iteration` is equation 6: it keeps what the later weights really earned along each path.
The maximum is the same in both, and the recursion's `OptimiserLike` finds it.

Section 2.1.1 of the paper swaps these two names. Here values are kept as log certainty equivalents
h, so that the products are sums.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.many_targets import as_target
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.fitting.regression import predict, put, take
from dynfolio.numerics.parallel import ParallelMap
from dynfolio.solvers.common.growth import dominant, log_scaled, scaled_exp
from dynfolio.solvers.regression.blocks import PathBlock, regress


class ChosenWeights(NamedTuple):
    """A date once its weights are chosen."""

    blocks: Sequence[PathBlock]
    members: Members
    today: Floats  # (k, N)
    realised: Floats  # (N,): this period's log growth plus next period's value


class Carry(Protocol):
    """Equation 5 or equation 6."""

    def __call__(
        self, outcome: ChosenWeights, power: float, parallel_map: ParallelMap, counts: Counter[str]
    ) -> Floats:
        """Each path's value h at this date."""


def weight_iteration(
    outcome: ChosenWeights, power: float, parallel_map: ParallelMap, counts: Counter[str]
) -> Floats:
    """Equation 6: keep what the chosen weights go on to earn along each path."""
    return outcome.realised


class ValueIteration(NamedTuple):
    """Equation 5: replace what each path earns by its regression on today's state."""

    degree: int

    def __call__(
        self, outcome: ChosenWeights, power: float, parallel_map: ParallelMap, counts: Counter[str]
    ) -> Floats:
        order, starts = outcome.members
        reference = dominant(outcome.realised, power)
        utility = scaled_exp(outcome.realised, power, reference)
        centres = outcome.today.T[order[starts[:-1]]].copy()  # each bundle's first path
        coefficients = regress(
            outcome.blocks,
            regressors=lambda block: block.today,
            targets=lambda block: as_target(utility, block.span.points),
            centres=centres,
            degree=self.degree,
            parallel_map=parallel_map,
        )[:, 0]
        recipe = recipes(len(outcome.today), self.degree)
        # A polynomial can dip below zero where utility cannot. So no fit may fall below the least
        # utility in its bundle, though only those that are not positive are counted.
        least = np.minimum.reduceat(take(utility[None], order)[0], starts[:-1])
        values = np.empty(len(order))
        for block in outcome.blocks:
            points, bundles, own_starts = block.span
            fitted = predict(
                block.today, centres[bundles], recipe, coefficients[bundles], own_starts
            )
            counts["values_of_wrong_sign"] += int(np.count_nonzero(fitted <= 0))
            floors = np.repeat(least[bundles], np.diff(own_starts))
            put(values, points, log_scaled(np.maximum(fitted, floors), power, reference))
        return values
