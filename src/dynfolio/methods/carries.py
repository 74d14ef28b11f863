"""The third choice of a regression method: what is carried back to the date before."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.methods.blocks import Block, basis, regress
from dynfolio.numerics.bundling import Members
from dynfolio.numerics.growth import dominant, scaled_exp
from dynfolio.numerics.parallel import Mapper
from dynfolio.numerics.regression import predict


class Outcome(NamedTuple):
    """A date once its weights are chosen."""

    blocks: Sequence[Block]
    members: Members
    today: Floats  # (k, N)
    realised: Floats  # (N,): this period's log growth plus next period's value


class Carry(Protocol):
    def __call__(
        self, outcome: Outcome, power: float, each: Mapper, counts: Counter[str]
    ) -> Floats:
        """Each path's value h at this date."""


def weight_iteration(outcome: Outcome, power: float, each: Mapper, counts: Counter[str]) -> Floats:
    """Keep what the chosen weights go on to earn along each path (equation 6)."""
    return outcome.realised


class ValueIteration(NamedTuple):
    """Replace what each path earns by its regression on today's state (equation 5)."""

    degree: int

    def __call__(
        self, outcome: Outcome, power: float, each: Mapper, counts: Counter[str]
    ) -> Floats:
        order, starts = outcome.members
        reference = dominant(outcome.realised, power)
        utility = scaled_exp(outcome.realised, power, reference)
        centres = outcome.today.T[order[starts[:-1]]].copy()
        fit = regress(
            outcome.blocks,
            lambda block: block.today,
            lambda block: utility[block.span.points][None],
            centres,
            self.degree,
            each,
        )
        # A polynomial can dip below zero where utility cannot; the bundle's least stands in.
        least = np.minimum.reduceat(utility[order], starts[:-1])
        values = np.empty(len(order))
        for span, today, *_ in outcome.blocks:
            functions = basis(today, centres, span, self.degree)
            fitted = predict(fit[span.bundles], functions, span.starts)[0]
            counts["values_of_wrong_sign"] += int(np.count_nonzero(fitted <= 0))
            floor = np.repeat(least[span.bundles], np.diff(span.starts))
            values[span.points] = np.log(np.maximum(fitted, floor)) / power + reference
        return values
