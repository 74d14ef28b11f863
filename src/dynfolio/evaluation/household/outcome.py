"""How a way of investing and spending turns out, over many lives."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.evaluation.household.lives import Lives
from dynfolio.evaluation.household.years import Years
from dynfolio.problem.household.timeline import Timeline
from dynfolio.solvers.lifecycle.planning import Plan

QUANTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan or a rival, followed through simulated lives.

    Attributes
    ----------
    lives
        The lives themselves.
    description
        One plain sentence that says what is done.
    spending_range
        The 5 %, 50 % and 95 % points of a year's spending in all, needs included, over the years in
        which the household is alive and spends. If it never spends, those of final wealth.
    chance_short
        The chance of running short at least once while alive.
    equivalent_spending
        The sure spending per period, beyond needs, that is as good. None if it is not defined,
        or cannot be estimated well.
    loss
        The share of the plan's equivalent spending that is given up. None likewise.
    """

    lives: Lives
    description: str
    spending_range: tuple[float, float, float]
    chance_short: float
    equivalent_spending: float | None
    loss: float | None

    @classmethod
    def of(cls, plan: Plan, lives: Lives, description: str, equivalent: float | None) -> Self:
        """Sum up some lives, and measure their equivalent spending against the plan's."""
        return cls(
            lives=lives,
            description=description,
            spending_range=spending_range(lives, plan.timeline),
            chance_short=lives.chance_short,
            equivalent_spending=equivalent,
            loss=None if equivalent is None else 1 - equivalent / plan.equivalent_spending,
        )


def spending_range(lives: Lives, timeline: Timeline) -> tuple[float, float, float]:
    """See `Outcome`."""
    if timeline.spends.any():
        amounts, chances = _by_year(lives, timeline)
    else:
        amounts, chances = lives.wealth[-1], np.ones(lives.n_lives)
    low, middle, high = np.quantile(amounts, QUANTILES, weights=chances, method="inverted_cdf")
    return float(low), float(middle), float(high)


def _by_year(lives: Lives, timeline: Timeline) -> tuple[Floats, Floats]:
    """Spending in all in each year (Y, N), and the time that the household lives in each."""
    first = int(timeline.spends.argmax())
    years = Years.over(timeline.ages[first:], timeline.periods_per_year)
    spent = years.yearly(lives.outlays[first:])
    return spent, np.add.reduceat(lives.chances[first:], years.starts)
