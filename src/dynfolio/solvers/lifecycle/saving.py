"""How cash on hand is split between spending and saving.

Let c(a) be the spending at which it is best to save a. On the grid that gives endogenous points
a + c(a) of cash on hand. Off it, the secant method solves a + c(a) = cash. That sum is nearly a
line, so from the points of a typical state it takes about two steps.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynfolio.core.arrays import Floats, Integers
from dynfolio.problem.household.preferences import Preferences
from dynfolio.solvers.lifecycle.investing import OnePeriodSolver

_SETTLED = 4e-3  # of spending and of saving; the step that follows is far more exact than this
_MOST_STEPS = 60  # enough to bisect the whole grid, should the secants fail


class Saving(NamedTuple):
    """The best choice at m states."""

    saved: Floats  # (m,)
    weights: Floats  # (m, n)
    log_worth: Floats  # (m,): log A


def rising(spending: Floats) -> Floats:
    """c(a) on the grid (..., J), made to rise. A fit may blur it where next to nothing is saved."""
    return np.minimum.accumulate(spending[..., ::-1], axis=-1)[..., ::-1]


def save(
    solver: OnePeriodSolver, preferences: Preferences, t: int, states: Floats, cash: Floats
) -> Saving:
    """Solve date t at states (m, k) and cash on hand (m,), which is above 0 and within the grid."""
    if len(cash) > 1 and not (np.ptp(cash) or np.ptp(states, axis=0).any()):  # lives with no risk
        alike = save(solver, preferences, t, states[:1], cash[:1])
        return Saving._make(part.repeat(len(cash), axis=0) for part in alike)
    logs = solver.grid.logs
    typical = solver.continuation.frame.origin
    inputs, tilted = solver.inputs_at(np.vstack([states, typical]))
    on_grid = inputs.at(np.full(len(logs), len(states)))
    safest = np.tile(solver.region.safest, (len(logs), 1))
    guide = solver.invest(on_grid, tilted, logs[:, None], safest)

    saved = cash.copy()
    steepness = np.zeros(len(logs))
    if preferences.now[t]:
        spending = rising(
            preferences.spending(t, logs, guide.log_worth[:, 0], guide.elasticity[:, 0])
        )
        saved *= np.interp(cash, np.exp(logs) + spending, 1 / (1 + spending / np.exp(logs)))
        steepness = np.gradient(np.log(spending), logs)
    node = np.searchsorted((logs[1:] + logs[:-1]) / 2, np.log(saved))
    weights = guide.weights[node, 0]
    search = _Secants.start(cash, steepness[node], lowest=solver.grid.span[0])

    log_worth = np.empty(len(cash))
    rows = np.arange(len(cash))
    for _ in range(_MOST_STEPS):
        tried = np.maximum(saved[rows], search.lowest)
        log_tried = np.log(tried)
        found = solver.invest(inputs.at(rows), tilted, log_tried[:, None], weights[rows])
        worth = found.log_worth[:, 0]
        elasticity = found.elasticity[:, 0]
        weights[rows] = found.weights[:, 0]
        is_settled = np.ones(len(rows), bool)
        if preferences.now[t]:
            spent = preferences.spending(t, log_tried, worth, elasticity)
            saved[rows], is_settled = search.step(rows, tried, spent)
        # The worth follows its tangent in money, which also holds all the way down to nothing.
        share = np.minimum(elasticity, 1)
        log_worth[rows] = worth + np.log(1 - share + share * (saved[rows] / tried))
        rows = rows[~is_settled]
        if not len(rows):
            break
    return Saving(saved, weights, log_worth)


@dataclass(eq=False)
class _Secants:
    """Solves a + c(a) = cash in many rows at once, each within a bracket that only narrows."""

    cash: Floats
    steepness: Floats  # a guess at the elasticity of c(a), for the first step
    lowest: float  # the least amount that can be tried
    low: Floats
    high: Floats
    last_tried: Floats
    last_excess: Floats

    @classmethod
    def start(cls, cash: Floats, steepness: Floats, lowest: float) -> "_Secants":
        nothing_yet = np.full(len(cash), np.nan)
        low = np.zeros(len(cash))
        return cls(cash, steepness, lowest, low, cash.copy(), nothing_yet, nothing_yet.copy())

    def step(
        self, rows: Integers, tried: Floats, spent: Floats
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """The next amounts to try, and which of them are as good as the answer."""
        cash = self.cash[rows]
        excess = tried + spent - cash
        low = np.where(excess < 0, tried, self.low[rows])
        high = np.where(excess < 0, self.high[rows], np.minimum(tried, cash))
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = (excess - self.last_excess[rows]) / (tried - self.last_tried[rows])
        first_slope = 1 + self.steepness[rows] * spent / tried
        slope = np.where(np.isfinite(secant), secant.clip(1), first_slope)
        self.low[rows] = low
        self.high[rows] = high
        self.last_tried[rows] = tried
        self.last_excess[rows] = excess

        aim = tried - excess / slope
        is_inside = (low <= aim) & (aim <= high) & (aim > 0) & (aim < cash)
        halfway = np.where(low > 0, np.sqrt(low) * np.sqrt(high), np.minimum(self.lowest, high / 2))
        aim = np.where(is_inside, aim, halfway)
        tolerance = _SETTLED * np.minimum(aim, cash - aim)
        is_near = (np.abs(aim - tried) < tolerance) & (np.abs(excess) < _SETTLED * spent)
        is_settled = is_near | (high - low < _SETTLED * tolerance)

        # Below the grid, saving keeps the share that it has at the lowest node.
        is_below = (tried <= self.lowest) & (excess >= 0)
        return np.where(is_below, cash * (tried / (tried + spent)), aim), is_settled | is_below
