"""What may happen to a household, one period at a time, so that no whole path is ever stored."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.model import Model
from dynfolio.households.timeline import Timeline
from dynfolio.numerics.simulation import Stream, seeded_generator

_ARRAYS_PER_LIFE = 8  # at each date, besides a weight for each asset


class Period(NamedTuple):
    """One period of m lives."""

    states: Floats  # (m, k), as it begins
    next_states: Floats  # (m, k), as it ends
    log_returns: Floats  # (m, n), over cash
    log_cash: Floats  # (m,)
    permanent: Floats  # (m,): the product of the permanent shocks to income so far
    transitory: Floats  # (m,): the factor on this period's income alone

    @classmethod
    def of(cls, model: Model, states: Floats, outcomes: Floats) -> "Period":
        """From the returns and next states (m, n + k) that follow, with no shock to income."""
        log_returns, next_states = np.hsplit(outcomes, [model.n_assets])
        (moving,) = model.moving_cash(np.array([states, next_states]))
        log_cash = model.constant_cash + moving
        ones = np.ones(len(states))
        return cls(states, next_states, log_returns, log_cash, ones, ones)

    def growth(self, weights: Floats) -> Floats:
        """The gross return (m,) on weights (m, n), with the rest in cash."""
        return np.exp(self.log_cash) * (1 + (weights * np.expm1(self.log_returns)).sum(axis=1))


def draw_periods(problem: Problem, timeline: Timeline, n_lives: int, seed: int) -> Iterator[Period]:
    """Seeded futures. The shocks to income are the same in every market."""
    market, wages = seeded_generator(seed, 0, Stream.SCORING).spawn(2)
    law = problem.period
    variances, directions = np.linalg.eigh(law.covariances)
    roots = directions * np.sqrt(variances.clip(0))[:, None]
    states = np.tile(problem.start, (n_lives, 1))
    permanent = np.ones(n_lives)
    for t in range(timeline.n_dates):
        outcomes = law.centre(states)
        normals = market.standard_normal(outcomes.shape)
        jumps = market.choice(len(law.probabilities), n_lives, p=law.probabilities)
        for count in np.unique(jumps):
            lives = jumps == count
            outcomes[lives] += law.means[count] + normals[lives] @ roots[count].T
        permanent = permanent * _factors(wages, timeline.permanent[t], n_lives)
        transitory = _factors(wages, timeline.transitory[t], n_lives)
        period = Period.of(problem.model, states, outcomes)
        yield period._replace(permanent=permanent, transitory=transitory)
        states = period.next_states


def checked_life_count(problem: Problem, n_lives: object) -> int:
    """`n_lives`, if that many lives are within the limits."""
    count = checks.integer("n_lives", n_lives, 1, limits.PATHS)
    values = count * problem.horizon * (problem.model.n_assets + _ARRAYS_PER_LIFE)
    if values > limits.PATH_VALUES:
        raise InputError(
            f"{count} lives over {problem.horizon} dates take {values / 2**27:.1f} GiB, above "
            f"the limit of {limits.PATH_VALUES / 2**27:g} GiB: lower n_lives"
        )
    return count


def _factors(generator: np.random.Generator, deviation: float, count: int) -> Floats:
    """Lognormal, with a mean of one."""
    if not deviation:
        return np.ones(count)
    return generator.lognormal(-(deviation**2) / 2, deviation, count)
