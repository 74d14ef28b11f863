"""Tilted paths whose normal shocks are shifted toward the outcomes that decide utility.

An importance weight w undoes the shift. Since E[G ** power] is the mean of w G ** power over the
shifted draws, log(w) / power is simply counted as part of the period's log growth. Any shift is
then valid, and a good one leaves almost no noise, because the weight cancels the growth.

`grid_shift` and `paired` each supply a shift. Neither needs a fit to the policy's value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.step import MarketBatch
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.growth import log_growth_from

# From a date, states (m, k) and weights (m, n), to normals (n + k, m) and their log weights (m,).
Shift = Callable[[int, Floats, Floats], tuple[Floats, Floats]]


class Shifted(NamedTuple):
    """One period on m shifted paths."""

    states: Floats  # (m, k)
    weights: Floats  # (m, n)
    returns: Floats  # (m, n)
    next_states: Floats  # (m, k)
    gains: Floats  # (m,): the log growth over cash, with the importance weight counted in


@dataclass(frozen=True)
class ShiftedSampler:
    problem: Problem
    markets: MarketBatch
    n_paths: int  # in all the markets together
    shift: Shift

    def __call__(self, t: int, states: Floats, weights: Floats) -> Shifted:
        problem = self.problem
        if len(states) < self.n_paths:
            states = states.repeat(self.n_paths, axis=0)
            weights = weights.repeat(self.n_paths, axis=0)
        normals, log_weights = self.shift(t, states, weights)
        outcomes = self.markets.step(states, normals)
        returns = np.ascontiguousarray(outcomes[: problem.model.n_assets].T)
        next_states = np.ascontiguousarray(outcomes[problem.model.n_assets :].T)
        next_states = problem.after_decision(states, next_states)
        gains = log_growth_from(weights, returns, problem.region.floor)
        return Shifted(states, weights, returns, next_states, gains + log_weights / problem.power)
