"""A plan's dates, grouped into years."""

from typing import NamedTuple, Self

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.household.mortality import SAME_AGE
from dynfolio.solvers.lifecycle.planning import Plan


class Years(NamedTuple):
    """Whole years, counted from a first date."""

    starts: np.ndarray  # the date that begins each
    counts: np.ndarray  # its periods; the last year may be short
    periods_per_year: float

    @classmethod
    def over(cls, ages: Floats, periods_per_year: float) -> Self:
        """From the first of those ages."""
        years = np.floor(ages - ages[0] + SAME_AGE)
        _, starts, counts = np.unique(years, return_index=True, return_counts=True)
        return cls(starts, counts, periods_per_year)

    @classmethod
    def of(cls, plan: Plan, widowed: bool = False) -> Self:
        """Those that the household may live to see: as it is today, or else `widowed` too."""
        timeline = plan.timeline
        chances = timeline.alive if widowed else timeline.unchanged
        return cls.over(timeline.ages[chances > 0], timeline.periods_per_year)

    def sums(self, flows: Floats) -> Floats:
        """Flows per period (T, ...), added up by the year (Y, ...)."""
        return np.add.reduceat(flows[: self.counts.sum()], self.starts)

    def yearly(self, flows: Floats) -> Floats:
        """Flows per period (T, ...), as each year's yearly rate (Y, ...)."""
        return (self.sums(flows).T * self.periods_per_year / self.counts).T
