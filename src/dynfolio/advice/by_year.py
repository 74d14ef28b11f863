"""Simulated lives, added up by the year of age: what the charts and the table by year show."""

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.evaluation.household.lives import Lives
from dynfolio.evaluation.household.outcome import QUANTILES
from dynfolio.evaluation.household.years import Years
from dynfolio.solvers.lifecycle.planning import Plan

RANGE = ("low", "middle", "high")  # the names of `QUANTILES`

_HARDEST = 0.01  # a bold plan's extra risk lies further out than one future in twenty
_FEW_ALIVE = 0.25  # of those who live to spend at all


def by_year(plan: Plan, lives: Lives) -> pd.DataFrame:
    """See `Plan.table`."""
    years = Years.of(plan)
    starts = years.starts
    spending = years.yearly(lives.outlays)
    columns = {
        "chance_alive": lives.alive[starts],
        "income": np.median(years.yearly(lives.income), axis=1),
        "needs": years.yearly(plan.timeline.all_needs),
        **_range("spending", spending),
        **_range("wealth", lives.wealth[starts]),
        "set_aside": plan.timeline.set_aside[starts],
        "invested": np.median(lives.invested[starts], axis=1),
    }
    is_invested = lives.invested[starts, :, None] > 0
    weights = (lives.weights[starts] * is_invested).sum(axis=1) / is_invested.sum(axis=1).clip(1)
    for asset, own in zip(plan.model.assets, weights.T, strict=True):
        columns[f"weight of {asset}"] = own
    return pd.DataFrame(columns, pd.Index(lives.ages[starts].round(6), name="age"))


def sources_of_spending(plan: Plan, lives: Lives) -> list[tuple[str, Floats]]:
    """What pays for each year's median spending (Y,): each income, the reserve, and investments.

    Regular income pays first, and any that is left over is saved.
    """
    timeline = plan.timeline
    years = Years.of(plan)
    spending = np.median(years.yearly(lives.outlays), axis=1)
    mean_income = years.yearly(timeline.income).clip(1e-300)
    luck = np.median(years.yearly(lives.income), axis=1) / mean_income
    one_offs = {flow.name for flow in plan.household.income if flow.is_one_off}
    incomes = sorted(timeline.income_by_name.items(), key=lambda entry: entry[0] in one_offs)
    means = [(name, luck * years.yearly(own)) for name, own in incomes]
    means.append(("the reserve", years.yearly(timeline.reserve - timeline.set_aside)))
    sources = []
    unpaid = spending
    for name, amounts in [*means, ("investments", spending)]:
        sources.append((name, amounts.clip(0, unpaid)))
        unpaid = unpaid - sources[-1][1]
    return [(name, amounts) for name, amounts in sources if amounts.max() > 1e-9 * spending.max()]


def hardest_times(plan: Plan, lives: Lives) -> float:
    """The least spent in any one year, in the future that only one in a hundred is worse than.

    Years that few live to see are left out. For a household that never spends, it is final wealth.
    """
    years = Years.of(plan, widowed=True)
    timeline = plan.timeline
    if not timeline.spends.any():
        return float(np.quantile(lives.wealth[-1], _HARDEST))
    alive = timeline.alive[years.starts] * timeline.spends[years.starts]
    if not alive.any():  # it starts to spend within its last year
        alive[-1] = 1
    is_likely = alive >= _FEW_ALIVE * alive.max()
    leanest = years.yearly(lives.outlays)[is_likely].min(axis=0)
    return float(np.quantile(leanest, _HARDEST))


def _range(name: str, amounts: Floats) -> dict[str, Floats]:
    ends = np.quantile(amounts, QUANTILES, axis=1)
    return {f"{name}_{end}": values for end, values in zip(RANGE, ends, strict=True)}
