"""The feasible weights as arrays: a box of bounds, cut by rows that limit sums of the weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core.arrays import Floats

RUIN_FLOOR = 0.05  # low enough to deter ruin, and high enough to keep its utility within range


class Region(NamedTuple):
    """lower <= x <= upper and least <= rows @ x <= most, in the form that kernels take.

    The first row is the sum of the weights. A problem with only bounds has no other.
    """

    lower: Floats  # (n,)
    upper: Floats  # (n,), never above what the cap leaves
    cap: float  # most[0]
    safest: Floats  # feasible weights, as near to cash as may be
    floor: float  # the least gross growth that a period counts for
    rows: Floats  # (L, n); the largest entry of each is 1
    least: Floats  # (L,), and may be minus infinity
    most: Floats  # (L,), and may be infinity

    @property
    def allows_ruin(self) -> bool:
        return self.floor == RUIN_FLOOR

    @property
    def has_limits(self) -> bool:
        """Whether it takes more than the bounds and the cap to describe it."""
        return len(self.rows) > 1 or self.least[0] > -np.inf

    def holds(self, weights: ArrayLike, slack: float = 1e-6) -> bool:
        """Whether every row of `weights` (m, n) is feasible."""
        weights = np.asarray(weights)
        if len(self.lower) == 1:  # its bounds say everything
            least = weights.min(initial=np.inf)
            most = weights.max(initial=-np.inf)
            return bool(least >= self.lower[0] - slack and most <= self.upper[0] + slack)
        if len(self.rows) > len(self.lower) and (weights == weights[:1]).all():
            weights = weights[:1]  # comparing them costs far less than summing so many limits
        totals = weights @ self.rows.T
        return bool(
            (weights >= self.lower - slack).all()
            and (weights <= self.upper + slack).all()
            and (totals >= self.least - slack).all()
            and (totals <= self.most + slack).all()
        )
