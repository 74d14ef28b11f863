"""A couple's lives with the first death at chosen dates, or with none."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.evaluation.household.outcome import QUANTILES
from dynfolio.evaluation.household.years import Years
from dynfolio.problem.household.survivors import STATUSES
from dynfolio.solvers.lifecycle.futures import Futures
from dynfolio.solvers.lifecycle.lives import Lives, lives_in
from dynfolio.solvers.lifecycle.planning import Plan

_YEARS_ON = (1, 10, 20)  # from which the survivor is alone
_LEAST_CHANCE = 0.02  # that both live until then; a rarer case is not shown


class YearAlone(NamedTuple):
    """A survivor's first year, in money per year."""

    years_from_now: int
    age: float  # the survivor's
    income: float  # the median
    needs: float
    spending_range: tuple[float, ...]  # needs included


@dataclass(frozen=True, eq=False)
class Survivor:
    """One of a couple, who is left alone at each of a few dates.

    Attributes
    ----------
    alive
        "me" or "partner".
    chance
        That this person outlives the other, within the plan.
    first_years
        For each of those dates.
    income, needs, spending
        Shape (Y, N), in the lives with the earliest of them, for each year that this person
        may live to see.
    """

    alive: str
    chance: float
    first_years: list[YearAlone]
    income: Floats
    needs: Floats
    spending: Floats

    def to_dict(self) -> dict[str, Any]:
        return {"chance": self.chance, "first_years": [own._asdict() for own in self.first_years]}


def lives_together(plan: Plan, n_lives: int, seed: int) -> Lives:
    """Lives in which both last to the end."""
    timeline = plan.timeline
    futures = Futures.drawn(plan.policy.problem, timeline, n_lives, seed)
    return lives_in(plan.policy, futures.bereaved(timeline, timeline.n_dates, 0))


def survivors_of(plan: Plan, n_lives: int, seed: int) -> list[Survivor]:
    """Those whom the couple may leave, on the same futures."""
    timeline = plan.timeline
    years = Years.of(plan, widowed=True)
    together = timeline.unchanged
    ahead = [
        year
        for year in _YEARS_ON
        if year < len(years.starts) and together[years.starts[year]] >= _LEAST_CHANCE
    ]
    if not ahead:
        return []
    blocks = np.arange(n_lives) * len(ahead) // n_lives
    found = []
    for status, (age, _) in enumerate(plan.household.people, start=1):
        if not timeline.moves[:, status].any():
            continue
        futures = Futures.drawn(plan.policy.problem, timeline, n_lives, seed)
        lives = lives_in(
            plan.policy, futures.bereaved(timeline, years.starts[ahead][blocks], status)
        )
        income, needs, spending = map(years.yearly, (lives.income, lives.all_needs, lives.outlays))
        first_years = [
            YearAlone(
                year,
                age + year,
                float(np.median(income[year, blocks == block])),
                float(needs[year, blocks == block][0]),
                tuple(np.quantile(spending[year, blocks == block], QUANTILES).tolist()),
            )
            for block, year in enumerate(ahead)
        ]
        may_live = timeline.statuses[status].alive[years.starts] > 0
        last = np.flatnonzero(may_live).max(initial=ahead[0])
        earliest = (own[: last + 1, blocks == 0] for own in (income, needs, spending))
        chance = float(together @ timeline.moves[:, status])
        found.append(Survivor(STATUSES[status], chance, first_years, *earliest))
    return found
