"""The third choice of a regression method: what is carried back to the date before."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.methods.regression.blocks import Block, regress
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.fitting.regression import as_target, predict, put, take
from dynfolio.numerics.growth import dominant, log_scaled, scaled_exp
from dynfolio.numerics.parallel import ParallelMap


class Outcome(NamedTuple):
    """A date once its weights are chosen."""

    blocks: Sequence[Block]
    members: Members
    today: Floats  # (k, N)
    realised: Floats  # (N,): this period's log growth plus next period's value


class Carry(Protocol):
    def __call__(
        self, outcome: Outcome, power: float, parallel_map: ParallelMap, counts: Counter[str]
    ) -> Floats:
        """Each path's value h at this date."""


def weight_iteration(
    outcome: Outcome, power: float, parallel_map: ParallelMap, counts: Counter[str]
) -> Floats:
    """Keep what the chosen weights go on to earn along each path (equation 6)."""
    return outcome.realised


class ValueIteration(NamedTuple):
    """Replace what each path earns by its regression on today's state (equation 5)."""

    degree: int

    def __call__(
        self, outcome: Outcome, power: float, parallel_map: ParallelMap, counts: Counter[str]
    ) -> Floats:
        order, starts = outcome.members
        reference = dominant(outcome.realised, power)
        utility = scaled_exp(outcome.realised, power, reference)
        centres = outcome.today.T[order[starts[:-1]]].copy()
        fit = regress(
            outcome.blocks,
            lambda block: block.today,
            lambda block: as_target(utility, block.span.points),
            centres,
            self.degree,
            parallel_map,
        )
        # A polynomial can dip below zero where utility cannot; the bundle's least stands in.
        least = np.minimum.reduceat(take(utility[None], order)[0], starts[:-1])
        values = np.empty(len(order))
        for span, today, *_ in outcome.blocks:
            recipe = recipes(len(today), self.degree)
            fitted = predict(
                today, centres[span.bundles], recipe, fit[span.bundles, 0], span.starts
            )
            counts["values_of_wrong_sign"] += int(np.count_nonzero(fitted <= 0))
            floor = np.repeat(least[span.bundles], np.diff(span.starts))
            put(values, span.points, log_scaled(np.maximum(fitted, floor), power, reference))
        return values
