"""The one-step law of a simulator: its own step, taken many times from each state."""

from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.problem import Problem
from dynfolio.solvers.grid.outcomes import Draws
from dynfolio.solvers.grid.thinning import discrete_columns, stacked, thinned

_VALUES = 2**23  # that are drawn for one law, over all its states
_VALUES_BY_DATE = 2**21  # where each date has a law of its own
_MOST_ROWS = 2**17  # for one state
_LEAST_ROWS = 2**12
_TRIAL_ROWS = 2**12  # over all the states, to see if the date makes a difference
_BELOW_ONE = 1 - 2.0**-53  # the largest uniform draw


class SampledLaw:
    """The random numbers are the same at every state, so the law is smooth in the states."""

    def __init__(self, problem: Problem, anchors: Floats, seed: int) -> None:
        self._problem = problem
        self._seed = seed
        trial = anchors.repeat(max(_TRIAL_ROWS // len(anchors), 1), axis=0)
        first = self._sample(0, trial)
        later = (self._sample(t, trial) for t in range(1, problem.horizon))
        self.changes_with_date = any(not np.array_equal(first, each) for each in later)

    def draws(self, t: int, states: Floats, count: int) -> Draws:
        model = self._problem.model
        n = model.n_assets
        values = _VALUES_BY_DATE if self.changes_with_date else _VALUES
        n_rows = values // (len(states) * (n + 1 + model.n_states))
        n_rows = 2 * (min(max(n_rows, _LEAST_ROWS), _MOST_ROWS) // 2)
        rows = []
        for place, state in enumerate(states):
            sample = self._sample(t, np.tile(state, (n_rows, 1)))
            exact = np.r_[np.zeros(n + 1, bool), discrete_columns(sample[:, n + 1 :])]
            rows.append(thinned(sample, n, exact, count, 1, place))
        return Draws.of(*stacked(rows), n)

    def _sample(self, t: int, states: Floats) -> Floats:
        """Log excess returns, cash's log return and the next states, side by side."""
        problem = self._problem
        generator = _Antithetic(self._seed, len(states))
        returns, following, *own_cash = problem.stepper(generator)(t, states)
        (moving,) = problem.model.moving_cash(np.array([states, following]))
        cash = problem.model.constant_cash + moving + sum(own_cash)
        return np.column_stack([returns, cash, following])


class _Antithetic(np.random.Generator):
    """Its symmetric draws for the later half of the rows mirror those for the earlier half.

    Each row keeps its law, and their mean has next to no error, which is what a weight feels most.
    """

    def __init__(self, seed: int, n_rows: int) -> None:
        super().__init__(np.random.PCG64(seed))
        self._n_rows = n_rows

    def standard_normal(self, *arguments: Any, **options: Any) -> Any:
        return self._mirrored(super().standard_normal(*arguments, **options), 0.0)

    def random(self, *arguments: Any, **options: Any) -> Any:
        return self._mirrored(super().random(*arguments, **options), _BELOW_ONE)

    def standard_t(self, df: Any, size: Any = None) -> Any:
        draws = super().standard_t(df, size)
        return draws if np.ndim(df) else self._mirrored(draws, 0.0)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        shape = np.broadcast_shapes(np.shape(loc), np.shape(scale)) if size is None else size
        return np.add(loc, np.multiply(scale, self.standard_normal(shape)))

    def _mirrored(self, draws: Any, total: float) -> Any:
        if self._n_rows in np.shape(draws):
            rows = np.moveaxis(draws, draws.shape.index(self._n_rows), 0)
            half = self._n_rows // 2
            rows[half : 2 * half] = total - rows[:half]
        return draws
