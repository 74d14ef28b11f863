"""The reserve as something to buy: inflation-linked bonds that fall due year by year."""

from typing import NamedTuple

import numpy as np

from dynfolio.evaluation.household.years import Years
from dynfolio.solvers.lifecycle.planning import Plan

_ROUNDING = 1e-9  # of the largest reserve


class Rung(NamedTuple):
    """One year of the ladder, in today's money."""

    years_from_now: int
    age: float
    due: float  # from the reserve in that year
    buy_today: float  # the part of that which today's savings pay for; later income buys the rest
    cost: float  # of that part, today


def ladder(plan: Plan) -> list[Rung]:
    """The years in which anything falls due. The costs add up to what is set aside today.

    Today's own needs are paid at once, so they are not in it.
    """
    timeline = plan.timeline
    years = Years.over(timeline.ages, timeline.periods_per_year)
    discounts = (1 + timeline.reserve_rate) ** (timeline.ages[0] - timeline.ages)
    taken_out = np.r_[0, (timeline.reserve - timeline.set_aside)[1:]]
    # Today's money pays wherever what has been taken out runs further ahead of what was put in.
    costs = np.diff(np.maximum.accumulate(np.cumsum(taken_out * discounts)), prepend=0)
    columns = [years.sums(own).tolist() for own in (taken_out.clip(0), costs / discounts, costs)]
    rungs = (
        Rung(year, round(float(timeline.ages[start]), 6), *amounts)
        for year, (start, *amounts) in enumerate(zip(years.starts, *columns, strict=True))
    )
    return [rung for rung in rungs if rung.due > _ROUNDING * timeline.reserve.max()]
