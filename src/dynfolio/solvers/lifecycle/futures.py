"""What may happen to a household: to its market, to its income, and to who is alive."""

from typing import NamedTuple

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats, Integers
from dynfolio.problem.household.timeline import Timeline
from dynfolio.problem.paths import check_memory
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator
from dynfolio.problem.simulator import PathSampler, Period, Stepping

_ARRAYS_PER_LIFE = 8  # at each date, besides a weight for each asset


class Futures(NamedTuple):
    """Those of N lives. Arrays are (T, N). The market's part can be followed only once."""

    sampler: PathSampler[Period]
    permanent: Floats  # the product of the permanent shocks to income so far
    luck: Floats  # the factor on risky income, which has each date's transitory shock too
    status: Integers  # who is alive, if anyone is
    chances: Floats  # that anyone is

    @classmethod
    def drawn(cls, problem: Problem, timeline: Timeline, n_lives: int, seed: int) -> "Futures":
        """The shocks to income and the first deaths are the same in every market."""
        count = _checked_life_count(problem, n_lives)
        market, wages = seeded_generator(seed, 0, Stream.SCORING).spawn(2)
        futures = cls.sure(Stepping(problem, count, problem.stepper(market)), timeline, count)
        if timeline.survivors:
            futures = futures.bereaved(timeline, *_first_deaths(timeline, count))
        if not (timeline.permanent.any() or timeline.transitory.any()):
            return futures
        deviations = np.column_stack([timeline.permanent, timeline.transitory])
        factors = np.ones((*deviations.shape, count))
        risky = deviations[deviations > 0, None]
        factors[deviations > 0] = wages.lognormal(-(risky**2) / 2, risky, (len(risky), count))
        permanent = factors[:, 0].cumprod(axis=0)
        return futures._replace(permanent=permanent, luck=permanent * factors[:, 1])

    @classmethod
    def sure(cls, sampler: PathSampler[Period], timeline: Timeline, n_lives: int) -> "Futures":
        """With no shock to income, and no first death."""
        ones = alike(np.ones(timeline.n_dates), n_lives)
        status = np.broadcast_to(0, ones.shape)
        return cls(sampler, ones, ones, status, alike(timeline.alive, n_lives))

    def bereaved(
        self, timeline: Timeline, dates: Integers | int, left: Integers | int
    ) -> "Futures":
        """With each life in the status `left` (N,) from its date on, and in today's until then."""
        is_alone = np.arange(timeline.n_dates)[:, None] >= dates
        status = np.broadcast_to(is_alone * left, self.luck.shape)
        futures = self._replace(status=status)
        survival = futures.along(np.array([own.survival for own in timeline.statuses]))
        chances = np.r_[np.ones_like(survival[:1]), survival[:-1]].cumprod(axis=0)
        return futures._replace(chances=chances)

    def along(self, by_status: Floats) -> Floats:
        """Values (S, T), as each life meets them."""
        if len(by_status) == 1:
            return alike(by_status[0], self.luck.shape[1])
        return by_status[self.status, np.arange(len(self.status))[:, None]]


def alike(by_date: Floats, n_lives: int) -> Floats:
    """Values (T,), as a view (T, N)."""
    return np.broadcast_to(by_date[:, None], (len(by_date), n_lives))


def _first_deaths(timeline: Timeline, n_lives: int) -> tuple[Integers, Integers]:
    """Each life's first date with one person left, and who that is, at even quantiles.

    They are drawn as if the two never died in one period, since `chances` allow for that.
    """
    moves = timeline.moves / timeline.survival.clip(1e-300)[:, None]
    together = np.r_[1, moves[:-1, 0].cumprod()]
    cumulative = (together[:, None] * moves[:, 1:]).T.ravel().cumsum()
    places = np.searchsorted(cumulative, (np.arange(n_lives) + 0.5) / n_lives)
    survivor, date = np.divmod(places, timeline.n_dates)
    return date + 1, np.where(places < len(cumulative), survivor + 1, 0)


def _checked_life_count(problem: Problem, n_lives: object) -> int:
    """`n_lives`, if that many lives are within the limits."""
    count = checks.integer("n_lives", n_lives, 1, limits.PATHS)
    values = count * problem.horizon * (problem.model.n_assets + _ARRAYS_PER_LIFE)
    check_memory(values, f"{count} lives over {problem.horizon} dates", "n_lives")
    return count
